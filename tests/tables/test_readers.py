import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsm_env
from bsm_env import BenchmarkWarning, InputError, load_influent
from bsm_env.influent import Fractions, Pulse
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.tables.rows import MOST_ROWS

CLEAN = """\
time,Q,COD,TSS,NH4,TKN,T
0,18000,381.5,211.25,31.5,54.5,15
0.25,24000,400.5,220.25,33.5,58.5,15.5
0.5,21600,350.5,190.25,28.5,50.5,16
0.75,12000,300.5,160.25,25.5,45.5,15.5
"""
ROWS = CLEAN.splitlines()[1:]


@pytest.fixture
def read(tmp_path):
    def from_text(content, encoding="utf-8", **options):
        (tmp_path / "plant.csv").write_bytes(content.encode(encoding))
        return load_influent(tmp_path / "plant.csv", **options)

    return from_text


def stamped(times, header="Timestamp"):
    rows = (f"{time},{row.split(',', 1)[1]}" for time, row in zip(times, ROWS, strict=True))
    return "\n".join([f"{header},Q,COD,TSS,NH4,TKN,T", *rows])


def assert_same(ours, expected):
    np.testing.assert_allclose(ours.time, expected.time, atol=1e-12)
    np.testing.assert_allclose(ours.values, expected.values, rtol=1e-9)


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "semicolons": GERMAN,
    "thousands": GERMAN.replace("18000", "18.000").replace("24000", "24 000"),
    "quoted thousands": CLEAN.replace("18000", '"18,000"'),
    "tabs and CR": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "spaces": CLEAN.replace(",", "   ").replace("Q", "Q (m3/d)"),
    "titles and empty rows": "Plant 7, inlet\nsep=,\n\n" + CLEAN.replace("\n", "\r\n,,,,,,\r\n") + "# end",
    "spellings": CLEAN.replace(
        "time,Q,COD,TSS,NH4,TKN,T", "Day,Influent flow,cod_mg_l,TSS [g/m³],NH₄-N (mg N/L),tkn,Temp °C"
    ),
    "unit row": CLEAN.replace("T\n", "T\nd,m3/d,mg/l,mg/l,mg/l,mg/l,degC\n"),
    "hours": stamped([10, 16, 22, 28], "t (h)"),
    "iso": stamped(["2024-03-01T12:00:00Z", "2024-03-01 19:00+01:00", "2024-03-02", "2024-03-02 06:00"]),
    "day-first": stamped(["31/01/2024 12:00", "31/01/2024 18:00", "01/02/2024 00:00", "01/02/2024 06:00"]),
    "month-first": stamped(["1/31/24 12:00 PM", "1/31/24 6:00 PM", "2/1/24 12:00 AM", "2/1/24 6:00 AM"]),
    "dotted": stamped(["01.02.2024 12:00", "01.02.2024 18:00", "01.02.2024 24:00", "02.02.2024 06:00"]),
    "month names": stamped(["1-Mar-2024 12:00", "1-Mar-2024 18:00", "2-Mar-2024 0:00", "2 March 2024 6:00"]),
    "date and time": stamped(
        ["2024-03-01,12:00", "2024-03-01,18:00", "2024-03-02,0:00", "2024-03-02,6:00"], "Date,Time"
    ),
}


@pytest.mark.parametrize("variant", SAME)
def test_a_variant_reads_as_the_clean_file(read, variant):
    assert_same(read(SAME[variant]), read(CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"])
def test_encodings(read, encoding):
    assert_same(
        read("Kläranlage\n" + GERMAN.replace("Q;", "Q (m³/d);").replace("T\n", "T (°C)\n"), encoding),
        read(CLEAN),
    )


@pytest.mark.parametrize(
    ("heading", "quantity", "expected"),
    [
        ("Q (m3/h)", "Q", 2400),
        ("Flow L/s", "Q", 8640),
        ("Q [m3 h-1]", "Q", 2400),
        ("Q_m3h", "Q", 2400),
        ("Q (ML/d)", "Q", 1e5),
        ("Q (1000 m3/d)", "Q", 1e5),
        ("Flow (MGD)", "Q", 378_541.1784),
        ("Temperature (°F)", "T", 340 / 9),
        ("Alkalinity (mg CaCO3/L)", "SALK", 100 / 50.04),
        ("S_NH (kg/m3)", "SNH", 1e5),
        ("Snh (µg/L)", "SNH", 0.1),
    ],
)
def test_units(heading, quantity, expected):
    columns = {
        "t": [0, 1],
        "Q": 1,
        "SI": 1,
        "SS": 1,
        "XI": 1,
        "XS": 1,
        "XBH": 1,
        "SNH": 1,
        "SND": 1,
        "XND": 1,
    }
    columns.pop(quantity, None)
    assert load_influent(columns | {heading: 100})[quantity] == pytest.approx(expected)


def test_a_workbook_a_dataframe_and_an_array_read_as_the_text(read, tmp_path):
    expected = read(CLEAN)
    frame = pd.read_csv(tmp_path / "plant.csv")
    assert_same(load_influent(frame.to_numpy(), columns=list(frame)), expected)
    frame.index = pd.Timestamp("2024-01-02", tz="Europe/Berlin") + pd.to_timedelta(
        frame.pop("time").to_numpy(), "D"
    )
    assert_same(load_influent(frame[frame.columns[::-1]]), expected)
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        pd.DataFrame({"remarks": ["none"]}).to_excel(book, sheet_name="cover")
        frame.tz_localize(None).to_excel(book, sheet_name="data", index_label="Date", startrow=2, startcol=1)
    assert_same(load_influent(tmp_path / "plant.xlsx"), expected)
    with pd.ExcelWriter(tmp_path / "plant.xlsx", mode="a") as book:
        frame.tz_localize(None).to_excel(book, sheet_name="more", index_label="Date")
    with pytest.raises(InputError, match="'data', 'more' all hold influent"):
        load_influent(tmp_path / "plant.xlsx")
    assert_same(load_influent(tmp_path / "plant.xlsx", sheet="more"), expected)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_a_saved_influent_reads_back(tmp_path, suffix):
    influent = bsm_env.generate_influent(2) + Pulse("Q", start=0.301, days=0.1, factor=2)
    influent.save(tmp_path / f"weather.{suffix}")
    assert_same(load_influent(tmp_path / f"weather.{suffix}"), influent)


def test_the_default_fractions_give_back_bsm1s_influent():
    for measured in {"NH4": 31.56}, {"TKN": 54.4256, "TSS": 211.2675}:
        influent = load_influent({"time": [0, 1], "Q": 18_446, "COD": 381.19} | measured)
        assert {name: influent.mean(name) for name in BSM1_AVERAGE} == pytest.approx(BSM1_AVERAGE, rel=1e-3)


@given(st.floats(100, 1000), st.floats(0, 0.74), st.floats(0, 60), st.floats(0.05, 0.2), st.floats(0, 0.5))
def test_fractionation_keeps_what_was_measured(COD, solids, NH4, organic_N, inert):
    measured = {"COD": COD, "TSS": solids * COD, "NH4": NH4, "TKN": NH4 + organic_N * COD}
    c = load_influent({"time": [0, 1], "Q": 1} | measured, fractions=Fractions(inert_of_particulate=inert))
    assert c["SI"] + c["SS"] + c["XI"] + c["XS"] + c["XBH"] == pytest.approx(COD)
    assert 0.75 * (c["XI"] + c["XS"] + c["XBH"]) == pytest.approx(measured["TSS"])
    assert c["SNH"] + c["SND"] + c["XND"] + 0.08 * c["XBH"] + 0.06 * c["XI"] == pytest.approx(measured["TKN"])


AMBIGUOUS = stamped(["01/02/2024 12:00", "01/02/2024 18:00", "02/02/2024 00:00", "02/02/2024 06:00"])
WHOLE = "time (h);Q;COD;NH4\n0;18.000;400;30\n1;19.500;400;30\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AMBIGUOUS, r"row 4, column 1 \(Timestamp\): the date may be day-first or month-first"),
        (WHOLE, r"row 2, column 2 \(Q\): '18.000' may hold a decimal or a thousands sign"),
        (CLEAN.replace("400.5", "4x5"), r"row 3, column 3 \(COD\): '4x5' is not a number"),
        (
            GERMAN.replace("400,5", "400.5"),
            r"row 3, column 3 \(COD\): '400.5' is not a number with the decimal sign ','",
        ),
        (CLEAN.replace("28.5", "-999"), r"row 4, column 5 \(NH4\): -999 is negative"),
        (CLEAN.replace("0.5,21600", "0.25,21600"), r"row 4, column 1 \(time\): the time repeats"),
        (CLEAN.replace("0.75,", "3,"), r"row 5, column 1 \(time\): a gap of 60 h"),
        (CLEAN.replace("400.5", "400,5"), "row 3 has 8 cells where 7 are expected"),
        (CLEAN.replace("Q,", "Q (buckets),"), "has the unit 'buckets'"),
        (CLEAN.replace("COD", "COD (kg)"), "has the unit 'kg'"),
        (CLEAN.replace("TSS", "S_S"), "may be suspended solids"),
        (CLEAN.replace("TKN", "Ammonium"), "both hold SNH"),
        (CLEAN.replace("COD", "COD effluent"), "no column with values for COD"),
        (CLEAN.replace(",16\n", ",289\n"), "289 °C is too warm"),
        ("\n".join(ROWS), "no official layout has 7 columns"),
        ("a,b,c\n1,2,3\n4,5,6", "The headings are: 'a', 'b', 'c'"),
        ("", "empty"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_is_unclear(read):
    assert_same(read(AMBIGUOUS, dates="day-first"), read(CLEAN))
    assert read(WHOLE, decimal=",")["Q"].tolist() == [18_000, 19_500]
    renamed = read(
        CLEAN.replace("Q,", "FT101 (m3/h),").replace("TKN", "Ammonium"),
        columns={"FT101 (m3/h)": "Q", "Ammonium": "TKN"},
    )
    assert_same(renamed, read(CLEAN).scaled(24))


def test_gaps_are_interpolated_with_a_warning_up_to_a_limit():
    frame = pd.DataFrame({"hour": np.arange(48.0), "Q": 1000 + np.arange(48.0), "COD": 400, "NH4": 30})
    with pytest.warns(BenchmarkWarning, match=r"row 10, column 1 \(hour\): a gap was interpolated"):
        load_influent(frame.drop([10, 11]))
    frame.loc[5:14, "Q"] = np.nan
    with pytest.raises(InputError, match=r"row 5, column 2 \(Q\): a gap of 11 h"):
        load_influent(frame)
    with pytest.warns(BenchmarkWarning, match="gaps at 10 of 48 rows"):
        np.testing.assert_allclose(load_influent(frame, max_gap_hours=12)["Q"], 1000 + np.arange(48))


@given(st.binary(max_size=300), st.integers(0, len(CLEAN)))
def test_damage_gives_a_message_and_no_crash(tmp_path_factory, garbage, position):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(CLEAN[:position].encode() + garbage + CLEAN[position:].encode())
    try:
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(load_influent(path).values).all()
    except InputError as error:
        assert "damaged.csv" in str(error)


def test_too_large_a_file_is_refused_unread(tmp_path):
    (tmp_path / "long.csv").write_bytes(b"\n" * (MOST_ROWS + 1000))
    with pytest.raises(InputError, match="more than 6,000,000 lines"):
        load_influent(tmp_path / "long.csv")


def test_a_flow_in_thousands_is_refused_unless_allowed(read):
    thousands = read(CLEAN).scaled(1e-3)
    for run in bsm_env.evaluate, bsm_env.PlantEnv:
        with pytest.raises(InputError, match=r"mean flow of plant.csv is 20.2 m3/d.*any_flow"):
            run(influent=thousands)
    assert bsm_env.evaluate("open-loop", influent=thousands, any_flow=True).effluent_average["Q"] == 0


def test_the_three_formats_of_the_dry_file_score_the_same(release_file):
    names = "dryinfluent.ascii", "dryinfluent.mat", "Inf_dry_2006.txt"
    first, *others = (bsm_env.evaluate(influent=release_file(name)) for name in names)
    assert first.provenance["influent"]["official"]
    assert [other.criteria for other in others] == [first.criteria] * 2


def test_the_other_official_layouts(release_file):
    for name in "constinfluent.ascii", "constinfluent.mat":
        constant = load_influent(release_file(name))
        assert {each: constant.mean(each) for each in BSM1_AVERAGE} == pytest.approx(BSM1_AVERAGE)
    for name in "Inf_rain_2006.txt", "Inf_strm_2006.txt":
        with pytest.warns(BenchmarkWarning, match="does not dilute SI"):
            assert not load_influent(release_file(name)).official


def test_the_commands(bsm, tmp_path):
    (tmp_path / "plant.csv").write_text(AMBIGUOUS)
    assert "--dates day-first" in bsm("influent", "inspect", "plant.csv", status=2).stderr
    bsm(
        "influent",
        "convert",
        "plant.csv",
        "clean.csv",
        "--dates",
        "day-first",
        "--fraction",
        "inert_of_soluble=0",
    )
    shown = json.loads(bsm("influent", "inspect", "clean.csv", "--json", "--plot", "plot.png").stdout)
    assert (shown["rows"], shown["columns"]["SI"]["max"], shown["columns"]["Q"]["max"]) == (4, 0, 24_000)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in bsm("influent", "generate", "clean.csv", status=2).stderr
    assert (
        "needs days"
        in bsm("influent", "generate", "new.csv", "--disturb", "pulse:Q,start=1", status=2).stderr
    )
