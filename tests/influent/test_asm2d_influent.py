"""Phosphorus, acetate and ASM2d's components, from a file to the plant's own signals."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from typer.testing import CliRunner

import bsm_env
from bsm_env import BenchmarkWarning, Influent, InputError, load_influent
from bsm_env.influent import InfluentFile, LoadShock, Step
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.plants import get_plant
from bsm_experiments.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")

PLANT = get_plant("bsm1-p")
TIME = np.arange(96) / 96
WAVE = 1 + 0.2 * np.sin(2 * np.pi * TIME + 1)
MEASURED = {"time": TIME, "Q": 18_000 * WAVE, "COD": 400 * WAVE, "NH4": 30 * WAVE, "TKN": 50 * WAVE}
# In the release's order, with Henze's names
STATES = {
    **{
        "S_O2": 0.5,
        "S_F": 45,
        "S_A": 20,
        "S_I": 28,
        "S_NH4": 38,
        "S_N2": 12,
        "S_NO3": 0.7,
        "S_PO4": 7,
        "S_ALK": 6,
    },
    **{"X_I": 50, "X_S": 190, "X_H": 25, "X_PAO": 3, "X_PP": 0.4, "X_PHA": 1.5, "X_AUT": 0.6},
    "X_TSS": 0.75 * 240 + 0.9 * 28.6 + 3.23 * 0.4 + 0.6 * 1.5 + 6,
    **{"X_MeOH": 4, "X_MeP": 2},
}
COMPONENTS = dict(
    zip(
        [each.name for each in PLANT.kinetics.components],
        [v for k, v in STATES.items() if k != "X_TSS"],
        strict=True,
    )
)
LAYOUT = np.column_stack([TIME, np.outer(WAVE, [*STATES.values(), 18_000]), 15 + 0 * TIME, np.zeros((96, 5))])


def received(source, plant=PLANT):
    """What the plant gets at the rows' times, with the totals of the published composition matrix."""
    c = plant.influent(source).converted(plant.kinetics).to_dataframe().iloc[:96]
    c = c.reindex(columns=[*COMPONENTS, "Q"], fill_value=0)
    biomass = c.XBH + c.XPAO + c.XBA
    c["COD"] = c.SF + c.SA + c.SI + c.XI + c.XS + c.XPHA + biomass
    c["TKN"] = c.SNH + 0.03 * c.SF + 0.01 * c.SI + 0.02 * c.XI + 0.04 * c.XS + 0.07 * biomass
    c["TP"] = c.SPO4 + c.XPP + 0.01 * (c.SF + c.XI + c.XS) + 0.02 * biomass + c.XMeP / 4.87
    return {name: column.to_numpy() for name, column in c.items()}


def export(**columns):
    return pd.DataFrame(MEASURED | columns)


def signals_of(influent, plant="bsm1-p"):
    """With the run's warnings, every 15 min."""
    result = bsm_env.evaluate("open-loop", plant=plant, influent=influent, warmup="none")
    return result.to_dataframe(), " ".join(result.warnings)


def plant_file(tmp_path, text, base="bsm1-p"):
    (path := tmp_path / "plant.toml").write_text(f'base = "{base}"\n[influent]\n{text}\n')
    return get_plant(path)


def test_an_asm1_influent_follows_the_published_formula():
    published = {"SF": 41.7, "SA": 27.8, "SI": 30, "SNH": 40.04, "SPO4": 9.01, "XI": 51.2, "XS": 202.32}
    water = received(Influent.from_columns([0, 1], BSM1_AVERAGE))
    assert {name: water[name][0] for name in published} == pytest.approx(published, abs=0.005)


def test_the_official_file_ends_in_its_first_row(official_file):
    official_file("dry")
    dry = load_influent("dry").converted(PLANT.kinetics)
    assert dry.time[-1] == 14
    assert dry.values[-1] == pytest.approx(dry.values[0])


def test_the_plant_receives_the_phosphorus_acetate_COD_and_TKN_of_a_file(tmp_path):
    export(PO4=5 * WAVE, TP=10 * WAVE[::-1] + 2, VFA=15 * WAVE).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    signals, doubts = signals_of(path)
    wanted = {
        "SPO4": 5 * WAVE,
        "TP": 10 * WAVE[::-1] + 2,
        "SA": 15 * WAVE,
        "COD": 400 * WAVE,
        "TKN": 50 * WAVE,
    }
    for name, values in wanted.items():
        assert np.interp(TIME, signals.index, signals[f"influent.{name}"])[1:] == pytest.approx(values[1:])
    assert "a.csv" not in doubts


@pytest.mark.parametrize(
    ("heading", "column", "factor"),
    [
        *((each, "SPO4", 1) for each in ("PO4", "PO4-P", "ortho-P", "OP", "SPO4", "S_PO4", "o-PO4-P [mg/l]")),
        *((each, "SPO4", 1) for each in ("P-PO4 (mg P/L)", "PO4 (mg/L as P)", "Orthophosphate as P (mg/L)")),
        *((each, "SPO4", 1) for each in ("Soluble reactive phosphorus", "PO4-P Zulauf", "PO4 (mg PO4-P/L)")),
        *(
            (each, "SPO4", 0.32614)
            for each in ("PO4 (mg PO4/L)", "PO4 (mg/L as PO4)", "Phosphate as PO4 (mg/L)")
        ),
        *((each, "SPO4", 30.974) for each in ("PO4 (mmol/L)", "PO4 [mmol P/L]")),
        ("PO4-P (µg/L)", "SPO4", 1e-3),
        *(
            (each, "TP", 1)
            for each in ("TP", "total P", "Ptot", "P ges", "Pges. [mg/l]", "T-P", "TP_in", "Pt")
        ),
        *(
            (each, "TP", 1)
            for each in ("Total phosphorus (g P/m3)", "Fósforo total", "Gesamt-P", "TP (as P)")
        ),
        ("TP (kg/d)", "TP", 1000 / 18_000 / WAVE),
        ("Pges-Fracht [kg/d]", "TP", 1000 / 18_000 / WAVE),
        *((each, "SA", 1) for each in ("VFA", "Acetate (mg COD/L)", "S_A")),
        ("VFA (mg/L as acetic acid)", "SA", 1.0657),
        ("NO2-N", "SNO2", 1),
    ],
)
def test_headings_and_units_as_plants_write_them(heading, column, factor):
    assert load_influent(export(**{heading: 6 / factor + 0 * TIME}))[column] == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize("heading", ["TP_out", "Effluent PO4-P", "soluble TP", "TP limit", "P (mm)", "PT101"])
def test_what_only_looks_like_influent_phosphorus_is_left_out(heading):
    influent = PLANT.influent(export(**{heading: 1 + 0 * TIME}))
    assert not {"SPO4", "TP"} & {*influent.columns}
    assert "made up: its phosphorus" in influent.doubts[-1]


@given(PO4=st.none() | st.floats(0, 15), TP=st.none() | st.floats(0, 20), VFA=st.floats(0, 150))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_a_file_is_met_or_doubted(PO4, TP, VFA):
    columns = {
        name: value * WAVE for name, value in {"PO4": PO4, "TP": TP, "VFA": VFA}.items() if value is not None
    }
    water, doubts = received(export(**columns)), " ".join(PLANT.influent(export(**columns)).doubts)
    bound = (water["TP"] - water["SPO4"] - water["XPP"])[0] / WAVE[0]
    assert water["COD"] == pytest.approx(400 * WAVE)
    assert water["SA"] == pytest.approx(VFA * WAVE)
    if PO4 is not None or TP is not None:
        assert water["TKN"] == pytest.approx(50 * WAVE)
    if TP is not None:
        assert water["TP"] == pytest.approx(max(TP, bound) * WAVE)
        assert ("The plant gets" in doubts) == (bound + (PO4 or 0) > TP)
    if PO4 is not None and "The plant gets" not in doubts:
        assert water["SPO4"] == pytest.approx(PO4 * WAVE)


def test_a_contradiction_reaches_the_result():
    signals, doubts = signals_of(Influent.from_columns([0, 0.1], BSM1_AVERAGE | {"SPO4": 9, "TP": 8}))
    assert signals["influent.TP"].to_numpy() == pytest.approx(8)
    assert "the phosphate is more than the TP" in doubts


def test_daily_samples_give_the_means_of_their_days():
    time = np.arange(24 * 6 + 1) / 24
    daily = np.where(np.arange(len(time)) % 24 == 8, 1, np.nan)
    samples = {"COD": 400 * daily, "NH4": 30 * daily, "PO4": 5 * daily, "TP": 8.7 * daily}
    influent = PLANT.influent(
        pd.DataFrame({"time": time, "Q": 18_000 + 3000 * np.sin(6.28 * time)} | samples)
    )
    assert (influent.converted(PLANT.kinetics).mean("SPO4"), influent.mean("TP")) == pytest.approx((5, 8.7))
    assert np.ptp(influent["SPO4"]) > 1


def test_a_plant_without_phosphorus_says_so_and_gets_the_same_as_ever():
    bsm1, file = get_plant("bsm1"), export(PO4=5 * WAVE, TP=10 * WAVE, VFA=15 * WAVE)
    flawed = export(PO4=-WAVE), export(PO4=WAVE, OP=WAVE), export(TP=["1..2"] * 96)
    for source in (file, load_influent(file), *flawed):
        influent = bsm1.influent(source)
        assert influent.describe() == load_influent(export()).describe()
        assert [doubt for doubt in influent.doubts if "phosphorus" in doubt and "ignored" in doubt]
    for source in flawed:
        with pytest.raises(InputError, match=r"column \d"):
            PLANT.influent(source)


def write_layout(kind, folder):
    path = folder / f"{kind}.txt"
    if kind == "mat":
        savemat(path := folder / "a.mat", {"DRYINFLUENT": LAYOUT})
    elif kind == "Henze's":
        pd.DataFrame(LAYOUT[:, :22], columns=["t", *STATES, "Q", "Temp"]).to_csv(path, index=False)
    elif kind == "ours":
        load_influent(LAYOUT).save(path := folder / "a.csv")
    else:
        np.savetxt(path, LAYOUT[:, :kind], delimiter="\t")
    return path


@pytest.mark.parametrize("kind", [27, 22, 21, "mat", "Henze's", "ours"])
def test_every_component_of_the_asm2d_layout_arrives(kind, tmp_path):
    influent = PLANT.influent(path := write_layout(kind, tmp_path))
    assert not influent.doubts
    assert (influent.time[-1], *influent.values[-1]) == pytest.approx((1, *influent.values[0]))
    water = received(path)
    for name, value in (COMPONENTS | {"Q": 18_000}).items():
        assert water[name] == pytest.approx(value * WAVE)


def test_the_asm2d_layout_in_a_run_of_either_model():
    signals, water = signals_of(LAYOUT)[0], received(LAYOUT)
    asm1, doubts = signals_of(LAYOUT, "bsm1")
    for frame, names in (signals, COMPONENTS), (asm1, ["COD", "TKN", "Q"]):
        for name in names:
            assert np.interp(TIME, frame.index, frame[f"influent.{name}"])[1:] == pytest.approx(
                water[name][1:]
            )
    assert "converted to ASM1's" in doubts
    assert "no phosphorus" in doubts


def test_another_table_of_that_width_is_not_taken_for_asm2d():
    asm1 = load_influent("synthetic-dry")
    with pytest.raises(InputError, match="absurd means"):
        load_influent(np.column_stack([asm1.time, asm1.values, np.ones((len(asm1.time), 11))]))


def test_the_two_models_do_not_mix():
    with pytest.raises(InputError, match="which have no SS"):
        PLANT.influent(Influent.from_columns([0, 1], BSM1_AVERAGE | {"SF": 40}))


@pytest.mark.parametrize(
    "source", [export(PO4=5 * WAVE, TP=10 * WAVE, VFA=9 * WAVE), export(TP=10 * WAVE), export(), LAYOUT]
)
def test_a_disturbance_adds_what_it_names(source):
    influent = load_influent(source)
    before = received(influent)
    for column, totals in {
        "SPO4": "TP",
        "TP": "SPO4",
        "SA": "COD",
        "SF": "COD",
        "SS": "COD",
        "XMeOH": "XMeOH",
    }.items():
        after = received(influent + Step(column, start=0, add=2))
        for name in {column, totals} - {"SS"}:
            assert after[name] == pytest.approx(before[name] + 2)
    shocked = received(influent + LoadShock(start=0, days=2, factor=1.5))
    for name in "TP", "SPO4", "SA", "SNH":
        assert shocked[name] == pytest.approx(1.5 * before[name], rel=2e-3)
    assert received(influent.scaled(2))["TP"] == pytest.approx(before["TP"])


@pytest.mark.parametrize(
    "means",
    [{"SPO4": 5}, {"TP": 9}, {"SPO4": 4, "TP": 9, "SA": 10}, {"SF": 60, "SNH": 33, "TP": 9, "XMeOH": 2}],
)
def test_the_weather_of_a_plant_file_follows_its_means(means, tmp_path):
    plant = plant_file(tmp_path, "\n".join(f"{name} = {value}" for name, value in means.items()))
    assert {name: received("constant", plant)[name][0] for name in means} == pytest.approx(means)
    weather = plant.influent(plant.procedure.influent)
    assert {name: weather.mean(name) for name in means} == pytest.approx(means, rel=2e-3)
    assert all(np.ptp(weather[name]) > 0.3 * mean for name, mean in means.items())
    assert not plant.influent(plant.task.weather(np.random.default_rng(0), 0, 14)).doubts
    phosphorus = {name: mean for name, mean in means.items() if "P" in name}
    filled = plant.influent(export())
    assert {name: filled.mean(name) for name in phosphorus} == pytest.approx(phosphorus)


def test_the_release_s_rounding_holds_only_for_its_own_water(tmp_path):
    assert PLANT.steady_influent["SNH"] == 40.04
    assert plant_file(tmp_path, "SNH = 41.56").steady_influent["SNH"] == pytest.approx(50.04, abs=0.005)


def test_a_plant_file_takes_its_means_from_a_file(tmp_path):
    export(PO4=5 + 0 * TIME, TP=10 + 0 * TIME).to_csv(tmp_path / "a.csv", index=False)
    water = received("constant", plant_file(tmp_path, 'file = "a.csv"\nTP = 11'))
    assert (water["SPO4"][0], water["TP"][0], 8 * water["TKN"][0]) == pytest.approx((5, 11, water["COD"][0]))
    np.savetxt(tmp_path / "b.txt", LAYOUT)
    water = received("constant", plant_file(tmp_path, 'file = "b.txt"'))
    assert water["XPP"][0] / water["SNH"][0] == pytest.approx(0.4 / 38)
    assert "SS" in plant_file(tmp_path, 'file = "b.txt"', "bsm1").constant_influent
    assert "less phosphate" in plant_file(tmp_path, "SPO4 = 8\nTP = 9").doubts[0]
    with pytest.raises(InputError, match="ASM1 has no TP"):
        plant_file(tmp_path, "TP = 9", "bsm1")


def test_an_environment_sees_foresees_and_restores_the_phosphorus():
    names = ["influent.SPO4", "influent.TP", "forecast.SPO4.1h", "forecast.TP.1h"]
    env = gym.make(
        "bsm_env/BSM1P-v0",
        influent=load_influent(export(PO4=5 * WAVE, TP=10 * WAVE)),
        observations=dict.fromkeys(names, (0, 40)),
        randomise={"influent.SPO4": (2, 2)},
        sensors="ideal",
    ).unwrapped
    env.reset(seed=0)
    snapshot = env.snapshot()
    env.reset(seed=1)
    env.restore(snapshot)
    seen = 20 * (env.step(np.zeros(env.action_space.shape))[0] + 1)
    assert seen == pytest.approx([10 * WAVE[1], 15 * WAVE[1], 10 * WAVE[5], 15 * WAVE[5]], rel=1e-5)


def test_a_greenhouse_plant_receives_nitrite():
    signals, doubts = signals_of(export(NO2=0.3 + 0 * TIME, NO3=1 + 0 * TIME).iloc[:8], "bsm1g")
    assert signals[["influent.SNO2", "influent.SNO3"]].iloc[-1].tolist() == pytest.approx([0.3, 1])
    assert "ignored" not in doubts


def test_the_command_inspects_and_converts_without_loss(tmp_path):
    export(PO4=5 * WAVE, TP=10 * WAVE).to_csv(path := tmp_path / "a.csv", index=False)

    def run(*words):
        result = CliRunner().invoke(app, ["influent", *map(str, words)])
        assert result.exit_code == 0, result.output
        return result.stdout

    shown = json.loads(run("inspect", path, "--json", "--plot", tmp_path / "a.png"))
    assert (shown["origins"][-1]["became"], shown["columns"]["TP"]["max"]) == ("TP", pytest.approx(12, 1e-3))
    fed = json.loads(run("inspect", path, "--json", "--plant", "bsm1-p"))["columns"]
    assert (fed["TP"], "SF" in fed) == (pytest.approx(shown["columns"]["TP"]), True)
    for number, options in enumerate([(), ("--plant", "bsm1-p")]):
        run("convert", path, clean := tmp_path / f"{number}.csv", *options)
        with warnings.catch_warnings():
            warnings.simplefilter("error", BenchmarkWarning)
            again = received(InfluentFile(clean))
        for name, values in received(path).items():
            assert again[name] == pytest.approx(values)


def test_given_means_stand_in_for_columns():
    influent = load_influent(export(), concentrations={"PO4-P": 5, "Ptot": 9})
    assert (influent.mean("SPO4"), influent.mean("TP")) == pytest.approx((5, 9))
