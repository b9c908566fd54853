"""The gases and the footprint: in results, in the cost, in rewards, in plant files and in reports."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import bsm_env
from bsm_controllers import Schedule, Strategy
from bsm_env import InputError
from bsm_env.plants import get_plant
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from bsm_experiments.report.content import Comparison

pytestmark = pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")

SOURCES = ("N2O_direct", "N2O_effluent", "methane", "power", "chemicals", "sludge")
EACH_TANK = Path(__file__).parents[2] / "experiments/studies/strategies/oxygen-in-each-tank.toml"
CALM = {"influent": "constant", "warmup": "none", "sensors": "ideal"}


@pytest.fixture(scope="module")
def calm():
    return bsm_env.evaluate(plant="bsm1g", settings={"footprint.grid": 0.1}, **CALM)


def plant_from(folder, text):
    (folder / "plant.toml").write_text(text)
    return get_plant(folder / "plant.toml")


def test_a_plant_without_nitrous_oxide_reports_tier_1_and_does_not_pay_for_it():
    result = bsm_env.evaluate(**CALM)
    load = bsm_env.steady_state()["influent"]["TN"] * 18.446
    assert result.footprint["N2O_method"] == "IPCC tier 1"
    assert result.footprint["N2O_direct"] == pytest.approx(0.016 * load * 44 / 28 * 273)
    assert result.footprint["GHG"] == pytest.approx(sum(result.footprint[name] for name in SOURCES))
    assert list(result.cost) == ["total", "EQI", "OCI", "violations", "travel"]
    assert "N2O_N" not in result.gas
    with pytest.raises(InputError, match="needs a plant that makes nitrous oxide"):
        gym.make("bsm_env/BSM1-v0", reward=bsm_env.Reward(greenhouse=2))


def test_the_cost_has_the_footprint_with_the_factors_of_the_run(calm):
    usual = bsm_env.steady_state(plant="bsm1g")["footprint"]
    assert calm.footprint["factors"] == usual["factors"] | {"grid": 0.1}
    assert calm.footprint["GHG"] == pytest.approx(usual["GHG"] - 0.75 * usual["power"], rel=1e-4)
    assert calm.cost["GHG"] == pytest.approx(calm.footprint["GHG"], rel=1e-4)
    assert 2 * calm.cost["total"] == pytest.approx(sum(calm.cost.values()))
    assert calm.warnings == []


@pytest.mark.parametrize("ending", [".npz", ".mat", ".xlsx"])
def test_a_saved_result_keeps_its_footprint(calm, ending, tmp_path):
    short = replace(calm, series={name: values[:3] for name, values in calm.series.items()})
    short.save(tmp_path / f"run{ending}")
    loaded = bsm_env.Result.load(tmp_path / f"run{ending}")
    assert (loaded.gas, loaded.footprint) == (calm.gas, json.loads(json.dumps(calm.footprint)))


def test_a_summary_has_the_footprint(calm):
    (row,) = Comparison.of_one(calm).summary.to_dict("records")
    assert (row["GHG"], row["cost of GHG"]) == (calm.footprint["GHG"], calm.cost["GHG"])
    assert row["EF_percent"] == calm.gas["EF_percent"]


def test_the_cost_as_the_reward_agrees_with_a_result():
    options = {"sensors": "ideal", "settings": {"footprint.GWP_N2O": 298}}
    env = gym.make("bsm_env/BSM1G-v0", actions=["Qw"], reward="cost", influent="constant", **options)
    env.reset(seed=0)
    for _ in range(14 * 96):  # back to rest from the lead-in's weather
        _, reward, _, _, info = env.step([2 * 385 / 1844.6 - 1])
    result = bsm_env.evaluate(plant="bsm1g", **CALM | options)
    assert info["GHG"] == pytest.approx(result.cost["GHG"], rel=2e-3)
    assert -reward * 22_500 == pytest.approx(result.cost["total"], rel=2e-3)


def test_washing_out_the_nitrite_oxidisers_does_not_pay_in_a_default_episode():
    oxygen = np.array([[1.5, 1, 0.8], [0.7, 0.7, 0.7], [0.5, 0.5, 0.5], [0.3, 0.3, 0.6]])
    actions = [f"SO{n}_KLa{n}.setpoint" for n in (3, 4, 5)]
    envs = gym.make_vec("bsm_env/BSM1G-v0", 4, strategy="low-n2o", actions=actions, record=["tank5.XNOB"])
    envs.reset(seed=[0] * 4)
    returns, is_over = 0, [False]
    while not is_over[0]:
        _, rewards, _, is_over, info = envs.step(oxygen / 5 - 1)
        returns += rewards
    assert (info["tank5.XNOB"][1:] < 0.85 * info["tank5.XNOB"][0]).all()
    assert (returns[1:] < 1.08 * returns[0]).all()


def test_a_result_says_when_the_nitrite_oxidisers_are_washing_out_or_gone():
    loops = get_plant("bsm1g").strategy(EACH_TANK).loops
    switch = Strategy([*loops, Schedule("oxygen.setpoint", {0: 2, 1: 0.7})])
    assert bsm_env.evaluate(switch, plant="bsm1g", **CALM).whole_run["marks"] == [
        "nitrite oxidisers washing out"
    ]
    state = bsm_env.steady_state(EACH_TANK, plant="bsm1g", settings={"oxygen.setpoint": 0.7})
    assert ["washed out" in text for text in state["warnings"]] == [True]


def test_a_search_from_a_washed_out_plant_finds_the_stable_state():
    plant = get_plant("bsm1g")
    rest = Rest(Setup(plant, plant.strategy(EACH_TANK), settings={"oxygen.setpoint": 0.6}))
    found = [rest.system.observe(*rest.solve({"oxygen.setpoint": SO}), rest.w) for SO in (0.6, 0.75)]
    assert [each["tank5.XNOB"] for each in found] == pytest.approx([0, 26.34496], abs=1e-4)


def test_low_n2o_emits_less_than_abac_and_costs_no_more():
    run = {"plant": "bsm1g", "influent": bsm_env.generate_influent(7, seed=5), "warmup": "none", "record": ()}
    ours, abac = (bsm_env.evaluate(name, **run) for name in ("low-n2o", "abac"))
    assert ours.gas["N2O_N"] < 0.7 * abac.gas["N2O_N"]
    assert ours.cost["total"] < abac.cost["total"]


def test_a_plant_file_sets_temperature_size_and_factors(tmp_path):
    text = 'base = "bsm1g"\nscale_to_flow = 36892\n[kinetics]\nT = 20\n[footprint]\nGWP_N2O = 298'
    state = bsm_env.steady_state("open-loop", plant=plant_from(tmp_path, text))
    assert state["gas"]["EF_percent"] == pytest.approx(0.63394581, rel=1e-6)
    assert state["footprint"]["N2O_direct"] == pytest.approx(2 * 6.3841663 * 44 / 28 * 298, rel=1e-6)


@pytest.mark.parametrize(("base", "model"), [("bsm1", "asmg1"), ("bsm2", "asmg1"), ("bsm1g", "asm1")])
def test_sensors_and_strategies_follow_the_model(tmp_path, base, model):
    plant = plant_from(tmp_path, f'base = "{base}"\nmodel = "{model}"')
    assert {*plant.measured, *plant.task.observations} <= bsm_env.catalogue(plant).signals.keys()
    has_gases = "offgas.N2O" in plant.measured, "low-n2o" in [each.name for each in plant.strategies]
    assert has_gases == (model == "asmg1",) * 2
    assert plant.task.actions[:3] == ("KLa3", "KLa4", "KLa5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "bsm1g"\n[footprint]\nslip = 2', "slip must be between 0 and 1"),
        ('base = "bsm2g"\n[kinetics]\nT = 20', r"Give T under \[influent\]"),
        ('base = "bsm1-lt"\nmodel = "asmg1"', "which ASMG1 lacks"),
    ],
)
def test_a_faulty_plant_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        plant_from(tmp_path, text)
