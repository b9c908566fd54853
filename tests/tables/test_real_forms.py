"""Tables in the forms in which plants, laboratories and other simulators export them."""

import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bsm_env
from bsm_env import BenchmarkWarning, InputError, load_influent
from bsm_env.influent import InfluentFile
from bsm_env.plants import get_plant
from bsm_env.tables import large_files, text_files
from bsm_experiments.study.definition import Study
from bsm_experiments.study.jobs import plan

INPUTS = Path(__file__).parent / "inputs"
USUAL = ["time", "Q", "COD", "NH4"]
COMPONENTS = ["SI", "SS", "XI", "XS", "XBH", "XBA", "XP", "SO", "SNO", "SNH", "SND", "XND", "SALK"]
OPTIONS = {
    "no-header-first-cells-empty.csv": USUAL,
    "no-header-flow-second.txt": ["time", "Q", *COMPONENTS, "ignore"],
    "no-header-text-in-every-row.csv": [*USUAL, "ignore"],
    "unknown-headings-with-text.csv": {"FT101": "Q (m3/h)", "AT102": "COD", "AT103": "NH4"},
}
# Rows, days, the means of Q, COD and SNH, and the words of the warning that is due.
RIGHT = {
    "alkalinity-as-carbon.tsv": (17, 2, 18121.5, 430.8, 32.85, "mg CaCO3/L or g C/m3"),
    "daily-flow-weekly-samples.csv": (29, 28, 19067.8, 416.3, 31.99, "measured in 5 of 29 rows"),
    "date-without-heading.csv": (17, 2, 18579.0, 419.9, 33.88, ""),
    "dotted-headings.csv": (15, 14, 19584.1, 439.1, 32.81, ""),
    "effluent-under-bare-names.csv": (17, 2, 18852.7, 438.1, 33.34, ""),
    "flow-only.csv": (25, 2, 18782.2, 381.2, 31.56, "made up"),
    "influent-and-effluent-sheets.xlsx": (15, 14, 17396.5, 426.6, 32.16, ""),
    "influent-beside-effluent.csv": (17, 2, 18720.8, 438.4, 33.82, "suspended solids"),
    "modelica-table.txt": (17, 2, 17872.2, 438.8, 34.54, ""),
    "no-header-first-cells-empty.csv": (15, 14, 20301.7, 436.1, 32.93, "gap"),
    "no-header-flow-second.txt": (17, 2, 18754.3, 430.2, 33.69, ""),
    "no-header-text-in-every-row.csv": (15, 14, 18207.8, 418.4, 32.38, ""),
    "numbered-unit-row.tsv": (17, 2, 21389.4, 438.7, 33.98, ""),
    "one-row-per-tag.csv": (9, 2, 18555.8, 453.0, 33.29, ""),
    "simulator-paths.csv": (17, 2, 19738.6, 434.0, 33.72, ""),
    "status-words.csv": (25, 2, 18744.7, 434.2, 34.05, "'#DIV/0!', taken as gaps"),
    "unknown-headings-with-text.csv": (17, 2, 19304.8, 439.6, 33.32, ""),
    "unsorted-and-repeated-rows.csv": (17, 2, 18335.8, 433.8, 32.91, "sorted"),
    "year-month-day-columns.csv": (15, 14, 18785.8, 422.3, 33.04, ""),
}


def quietly(source, **options):
    with warnings.catch_warnings(action="ignore", category=BenchmarkWarning):
        return load_influent(source, **options)


def COD(influent):
    return sum(influent[name] for name in influent.COD_COLUMNS)


def mean_COD(influent):
    return sum(map(influent.mean, influent.COD_COLUMNS))


@pytest.fixture
def read(tmp_path):
    def from_text(content, encoding="utf-8", **options):
        (tmp_path / "plant.csv").write_bytes(content.encode(encoding))
        return quietly(tmp_path / "plant.csv", **options)

    return from_text


@pytest.mark.parametrize("name", sorted(path.name for path in INPUTS.iterdir()))
def test_each_file_gives_its_right_result(name):
    rows, days, flow, organic, ammonium, warning = RIGHT[name]
    influent = quietly(INPUTS / name, columns=OPTIONS.get(name))
    assert (len(influent.time), influent.days) == (rows, days)
    assert (influent.mean("Q"), mean_COD(influent)) == pytest.approx((flow, organic), abs=0.06)
    assert influent.mean("SNH") == pytest.approx(ammonium, abs=0.006)
    assert warning in " ".join(influent.doubts) if warning else not influent.doubts


def test_what_the_files_leave_open():
    with pytest.raises(InputError, match=r"absurd means: COD \d{5}, SNH 0"):
        load_influent(INPUTS / "no-header-flow-second.txt")
    with pytest.raises(InputError, match=r"(?s)'Time', 'FT101', 'AT102', 'AT103', 'State'.*AT102=COD"):
        load_influent(INPUTS / "unknown-headings-with-text.csv")
    carbon = load_influent(INPUTS / "alkalinity-as-carbon.tsv", columns={"S_ALK": "SALK (g C/m3)"})
    assert carbon.mean("SALK") == pytest.approx(6.5)


def table(header, row="{t},{Q},{COD},{N}", order=(0, 1, 2)):
    rows = (
        row.format(
            t=f"2025-03-{13 + i} 00:00",
            d=13 + i,
            i=i + 1,
            Q=24_000 + 2400 * i,
            h=1000 + 100 * i,
            COD=400 + i,
            N=30 + i,
        )
        for i in order
    )
    return "\n".join([header, *rows]) + "\n"


BESIDE = "{t},{h},40,2,{COD},{N}"
PER_TAG = "{t},FT,{h},m3/h,Good\n{t},Influent COD,{COD},mg/L,Good\n{t},Effluent COD,40,mg/L,Good\n{t},NH4 in,{N},,Good"
FORMS = {
    "german": table("Datum,Zulaufmenge (m³/h),CSB Ablauf,NH4-N BB1,CSB Zulauf,NH4-N Zulauf", BESIDE),
    "german glued": table("Zeit,Zulauf [m3/h],CSB,NH4,CSBzu,NH4_zu", BESIDE),
    "french": table(
        "Date,Débit d'entrée (m3/h),DCO sortie,N-NH4 bassin 2,DCO eau brute,N-NH4 entrée", BESIDE
    ),
    "spanish": table("Fecha,Caudal de entrada (m3/h),DQO salida,Amonio efluente,DQO,Amonio", BESIDE),
    "dutch": table("Tijd,Debiet (m3/uur),CZV afloop,NH4 beluchting,CZV aanvoer,NH4 aanvoer", BESIDE),
    "marks in brackets": table(
        "Time,Q in m3/h,COD (out),NH4 (tank 5),COD (in) (mg/L),NH4 (mg/L) inlet", BESIDE
    ),
    "camel case": table("Time,InfluentFlow (m3/h),CODeff,EffluentNH4,CODinf,InfluentNH4", BESIDE),
    "merged cells": table(
        ",,Effluent,,Influent,\nTime,Flow,COD,NH4,COD,NH4\n,m3/h,mg/l,mg/l,mg/l,mg/l", BESIDE
    ).replace(",,Effluent", ",Influent,Effluent"),
    "places below": table("Time,Flow,COD,NH4,COD,NH4\n,in,out,out,in,in\nUnit,m3/h,,,,", BESIDE),
    "parts": table("Time,Inflow (m3/h),Influent.Soluble.COD,NH4 load in,Influent.COD,NH4 in", BESIDE),
    "sumo": table(
        "Sumo__Date,Sumo__Plant__Influent1__Q (m3/h),Sumo__Plant__Effluent1__TCOD,Sumo__Plant__CSTR3__SNHx,"
        "Sumo__Plant__Influent1__TCOD,Sumo__Plant__Influent1__SNHx",
        BESIDE,
    ),
    "openmodelica": table('"time","wwtp.inlet.Q","wwtp.inlet.COD","wwtp.inlet.Snh"', "{d},{Q},{COD},{N}"),
    "modelica": table("#1\n# time[d] Q[m3/h] COD NH4\ndouble tab1(3,4)", "{d} {h} {COD} {N}"),
    "r": table('"","Date","Flow..m..h.","COD..mg.O2.L.","NH4.N..mg.N.L."', '"{i}",{t},{h},{COD},{N}'),
    "r row names": table('"day" "Q" "COD" "NH4"', '"{i}" {d} {Q} {COD} {N}'),
    "units above": table(",m3/h,mg/L,mg/L\nTime,Q,COD,NH4", "{t},{h},{COD},{N}"),
    "units in a comment": table("# t Q COD NH4\n# d m3/h g/m3 g/m3", "{d} {h} {COD} {N}"),
    "units after a description": table(
        "Time,Q,COD,NH4\nwhen,meter,lab,lab\n<->,<m3/h>,<mg/L>,<mg/L>", "{t},{h},{COD},{N}"
    ),
    "date in parts": table("Tag,Monat,Jahr,Stunde,Q,CSB,NH4", "{d},3,2025,6,{Q},{COD},{N}"),
    "month by name": table("Año,Mes,Día,Hora,Q,DQO,NH4", "2025,marzo,{d},06:30,{Q},{COD},{N}"),
    "date and hour": table("Date,Hour,Q,COD,NH4", "{d}.03.2025,7,{Q},{COD},{N}"),
    "a month beside the date": table("Fecha,Mes,Q,DQO,NH4", "{t},3,{Q},{COD},{N}"),
    "time last": table("Q,COD,NH4,", "{Q},{COD},{N},{t}"),
    "a load too": table("Time,Q,COD (kg/d),COD (mg/L),Ammonia as N", "{t},{Q},9000,{COD},{N}"),
    "newest first": table("Time,Q,COD,NH4", order=(2, 1, 0)),
    "totals": table("Time,Q,COD,NH4") + "Mean,26400,401,31\nMax,28800,402,32\n",
    "tags": table("Timestamp,TagName,Value,Unit,Quality", PER_TAG, (2, 1, 0)).replace("FT", "Flow"),
    "bad quality": table("Zeit,Messgröße,Wert,Einheit,Status", PER_TAG)
    .replace("FT", "Flow")
    .replace("1100,m3/h,Good", "0,m3/h,Bad"),
    "opc codes": table("Time,Q,Q quality,COD,NH4", "{t},{Q},192,{COD},{N}").replace("26400,192", "0,24"),
    "status words": table("Time,Q,COD,NH4").replace("26400,401,31", "I/O Timeout,Err:502,Störung"),
    "sample points": table("Date,Location,Q,COD,NH4", "{t},Effluent,{Q},40,2\n{t},Influent,{Q},{COD},{N}"),
}


def assert_right(influent):
    np.testing.assert_allclose(influent.time, [0, 1, 2])
    np.testing.assert_allclose(influent["Q"], [24_000, 26_400, 28_800])
    np.testing.assert_allclose([COD(influent), influent["SNH"]], [[400, 401, 402], [30, 31, 32]])


@pytest.mark.parametrize("form", FORMS)
def test_other_files_of_the_same_kinds(read, form):
    assert_right(read(FORMS[form]))


def test_code_pages(read):
    assert_right(read(FORMS["french"], "cp850"))
    russian = table("Время,Расход сточных вод,COD,NH4")
    assert_right(read(russian, "cp1251", columns={"Расход сточных вод": "Q"}))


def test_old_and_open_workbooks(tmp_path):
    import xlwt

    rows = [line.split(",") for line in table("day,Q,COD,NH4", "{d},{Q},{COD},{N}").split()]
    frame = pd.DataFrame(rows[1:], columns=rows[0]).astype(float)
    with pd.ExcelWriter(tmp_path / "plant.ods") as book:
        (frame / 10).to_excel(book, sheet_name="Ablauf", index=False)
        frame.to_excel(book, sheet_name="Zulauf", index=False)
    sheet = (old := xlwt.Workbook()).add_sheet("data")
    for row, cells in enumerate([rows[0], *frame.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    old.save(tmp_path / "plant.xls")
    assert_right(load_influent(tmp_path / "plant.ods"))
    assert_right(load_influent(tmp_path / "plant.xls"))
    assert "titled 'Ablauf'" in " ".join(quietly(tmp_path / "plant.ods", sheet="Ablauf").doubts)


def test_what_may_be_effluent_is_never_taken_silently(read):
    assert "(NH4) is not marked as influent" in read(table("Time,Q,COD_in,NH4")).doubts[0]
    assert "(COD_xy) may be that" in read(table("Time,Q,COD,NH4,COD_xy", "{t},{Q},{COD},{N},500")).doubts[0]
    assert "not the effluent's" in read(table("Time,Q,COD,NH4", "{t},{Q},60,2")).doubts[0]
    paired = table("Time,Q,COD_in,COD,NH4_in,NO3", "{t},{Q},{COD},40,{N},9")
    assert read(paired).mean("SNO") == 0
    with pytest.raises(InputError, match="no column with values for SNH"):
        read(table("Time,Q,COD_in,COD,NH4", "{t},{Q},{COD},40,2"))


@pytest.mark.parametrize(
    ("content", "guess"),
    [
        (table("Time,Q_out,COD,NH4"), "Q_out=Q"),
        (table("Sumo__Time,Q,COD,NH4", "{i}800000,{Q},{COD},{N}"), r"Sumo__Time=time \(ms\)"),
        (table("Time,Q,Rain", "{t},{Q},1"), "--concentration plant"),
    ],
    ids=["outflow", "milliseconds", "unknown column"],
)
def test_a_question_comes_with_a_likely_answer(read, content, guess):
    with pytest.raises(InputError, match=f"(?s)These options read it.*{guess}"):
        read(content)


def minutes(days):
    time = pd.date_range("2025-03-03 06:00", periods=days * 1440 + 1, freq="min")
    return pd.DataFrame({"Time": time, "Q": 18_000 + 5000 * np.sin(np.arange(len(time)) * np.pi / 720)})


def test_weekly_samples_get_the_daily_pattern_and_keep_their_mean():
    frame = minutes(14)
    frame.loc[::10_080, ["COD", "NH4"]] = 400, 30
    influent = quietly(frame)
    assert (mean_COD(influent), influent.mean("SNH")) == pytest.approx((400, 30))
    assert 9 < 6 + influent["SNH"][:1440].argmax() / 60 < 13  # the morning peak, by the file's clock
    assert "Measured: Q, COD, SNH." in influent.notes
    assert "Made up: the course of COD, SNH within each day" in " ".join(influent.notes)
    assert np.ptp(quietly(frame, max_gap_hours=168)["SNH"]) == 0


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_flow_alone_takes_given_means_or_the_plants_and_the_result_says_so():
    path, plant = INPUTS / "flow-only.csv", get_plant("bsm2")
    assert plant.influent(path).mean("XS") == pytest.approx(plant.constant_influent["XS"])
    given = plant.influent(InfluentFile(path, concentrations={"COD": 500}))
    assert (mean_COD(given), given.mean("SNH")) == pytest.approx((500, plant.constant_influent["SNH"]))
    result = bsm_env.evaluate("open-loop", influent=path, warmup="none")
    assert any("made up" in each and "the plant's own" in each for each in result.warnings)
    with pytest.raises(InputError, match="has a column for COD"):
        load_influent(INPUTS / "status-words.csv", concentrations={"COD": 500})


OPEN = "Time;FT 1;COD;NH4\n01/02/2024;18.000;400;30\n02/02/2024;19.500;410;31\n02/02/2024;19.700;410;31\n"


def test_all_questions_come_at_once_with_a_command_that_works(bsm, tmp_path):
    (tmp_path / "my plant.csv").write_text(OPEN)
    message = bsm("influent", "inspect", "my plant.csv", status=2).stderr
    assert "4 things are open" in message
    command = re.search(r"^  bsm (.*)", message, re.MULTILINE)[1]
    assert "'" not in command
    shown = json.loads(bsm(*shlex.split(command), "--json").stdout)
    assert shown["columns"]["Q"]["max"] == 19_600
    assert [each["became"] for each in shown["origins"]] == ["time", "Q", "COD", "SNH"]


def test_plant_files_studies_environments_and_commands_take_the_options(bsm, tmp_path):
    (tmp_path / "a.csv").write_text(table("Time,FT,COD,NH4"))
    file = 'file = "a.csv", columns = { FT = "Q" }'
    (tmp_path / "plant.toml").write_text(f'base = "bsm1"\ninfluent = {{ {file} }}')
    plant = get_plant(tmp_path / "plant.toml")
    assert plant.constant_influent["Q"] == pytest.approx(26_400)
    assert_right(bsm_env.Protocol(plant).influent)
    (tmp_path / "study.toml").write_text(
        f'controllers = ["open-loop"]\ninfluents = [{{ {file} }}]\nwarmup = {{ {file} }}'
    )
    job, _ = next(plan(Study.load(tmp_path / "study.toml")))
    assert_right(job.protocol.influent)
    env = bsm_env.PlantEnv(influent={"file": tmp_path / "a.csv", "columns": {"FT": "Q"}}, sensors="ideal")
    env.reset(seed=0)
    run = json.loads(
        bsm("run", "--influent", "a.csv", "--warmup", "a.csv", "--column", "FT=Q", "--json").stdout
    )
    assert run["provenance"]["warmup"] == run["provenance"]["influent"] == job.protocol.influent.describe()
    assert "names none" in bsm("run", "--dates", "day-first", status=2).stderr


@pytest.mark.parametrize(
    "form", ["german", "newest first", "totals", "bad quality", "opc codes", "status words", "r"]
)
def test_the_quick_way_reads_as_the_slow_one(read, monkeypatch, form):
    content = FORMS[form].replace("\n", "\r\n") + "\r\n"
    slow, quick_chunks, read_columns = read(content), [], large_files.read_columns
    monkeypatch.setattr(text_files, "_LARGE_BYTES", 0)
    monkeypatch.setattr(
        large_files,
        "read_columns",
        lambda *given: quick_chunks.append(read_columns(*given)) or quick_chunks[-1],
    )
    quick = read(content)
    assert quick_chunks[0] is not None
    assert (quick.describe(), quick.notes, quick.doubts) == (slow.describe(), slow.notes, slow.doubts)
