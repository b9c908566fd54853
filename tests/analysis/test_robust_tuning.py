"""The bound on sensitivity, several loops, the start, the relay, reduced models and the page."""

import dataclasses
import json
import math

import control
import numpy as np
import pytest

import bsm_env
from bsm_controllers import GainSchedule, Strategy
from bsm_env import BenchmarkWarning, InputError, PlantModel
from bsm_env.analysis.loads import OpenedPlant
from bsm_env.analysis.margins import Gains
from bsm_env.analysis.robustness import Robustness
from bsm_env.evaluation.slips import times_in_minutes
from bsm_env.influent.weather import weather
from bsm_env.plants import get_plant
from bsm_env.simulation.setup import Setup
from bsm_experiments.report.tuning import loop_rows

DAY = [weather(1)]
s = control.tf("s")


def robustness(strategy, **gains):
    plant = get_plant("bsm1")
    strategy = plant.strategy(strategy)
    loops = [loop for name in gains for loop in strategy.loops if loop.name == name]
    return Robustness(OpenedPlant(Setup(plant, strategy), loops, DAY).linear({}), gains)


def peak_by_python_control(model, controller):
    frequencies = np.geomspace(1, 1e4, 300)
    return 1 / control.stability_margins(control.frd(model.linear() * control.ss(controller), frequencies))[2]


def test_the_peak_sensitivity_with_a_derivative_is_python_controls():
    model = PlantModel(["KLa5"], ["tank5.SO"])
    expected = peak_by_python_control(model, 80 * (1 + 1 / (0.004 * s) + 5e-4 * s / (1 + 5e-4 * s / 8)))
    found = robustness("default", SO5_KLa5=Gains(80, 0.004, 5e-4, 8)).margins({})["SO5_KLa5"]["mean"]
    assert found.peak_sensitivity == pytest.approx(expected, rel=2e-3)
    assert bsm_env.margins(model, 80, 0.004, Td=5e-4, N=8).peak_sensitivity == pytest.approx(
        expected, rel=2e-3
    )
    assert bsm_env.margins(model, 80, 0.004).peak_sensitivity > 1.1 * expected


def test_an_outer_loops_margin_is_taken_with_the_inner_one_at_its_new_gains():
    both = robustness("abac", ammonium=Gains(-1, 0.05), SO3_KLa3=Gains(25, 0.002))
    inner = {"SO3_KLa3.K": 3, "SO3_KLa3.Ti": 0.01}
    model = PlantModel(["SO3_KLa3.setpoint"], ["tank5.SNH"], strategy="abac", settings=inner)
    expected = peak_by_python_control(model, -1 - 1 / (0.05 * s))
    assert both.margins(inner)["ammonium"]["mean"].peak_sensitivity == pytest.approx(expected, rel=2e-3)
    assert both.margins({})["ammonium"]["mean"].peak_sensitivity != pytest.approx(expected, rel=0.01)


def test_the_margins_follow_a_gain_schedule():
    oxygen, nitrate = get_plant("bsm1").strategy("default").loops
    doubled = dataclasses.replace(
        oxygen, gain_schedule=GainSchedule("influent.Q", at=[0, 1e5], K_times=[2, 2])
    )
    scheduled = robustness(Strategy([doubled, nitrate]), SO5_KLa5=Gains(25, 0.002))
    plain = robustness("default", SO5_KLa5=Gains(50, 0.002))
    assert scheduled.peaks({}) == pytest.approx(plain.peaks({}), rel=0.02)


def test_gains_over_the_bound_give_way_and_the_result_says_so():
    tuned = bsm_env.tune(["SO5_KLa5", "SNO2_Qa"], candidates=16, influents=DAY, max_sensitivity=1.5)
    assert tuned.before.peak_sensitivity > 1.5 >= tuned.after.peak_sensitivity
    assert tuned.candidates.peak_sensitivity.max() <= 1.5
    assert list(tuned.after.loops["SNO2_Qa"].margins) == ["low", "mean", "peak"]
    assert "could not stay" in tuned.notes[0]


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
@pytest.mark.parametrize(
    ("gain", "value", "reason"), [("K", 2000, "unstable"), ("K", -25, "wrong sign"), ("Ti", 3, "far from")]
)
def test_useless_gains_are_replaced_by_a_rules(gain, value, reason):
    tuned = bsm_env.tune("SO5_KLa5", settings={f"SO5_KLa5.{gain}": value}, candidates=16, influents=DAY)
    assert reason in tuned.notes[0]
    assert tuned.after.peak_sensitivity <= 1.6
    assert tuned.after.IAE < 0.5 * tuned.before.IAE
    assert any("If you meant 3 minutes" in doubt for doubt in tuned.warnings) == (gain == "Ti")


def test_the_relay_finds_the_linear_models_ultimate_gain():
    tuned = bsm_env.tune("SO5_KLa5", method="relay", influents=DAY)
    ultimate = bsm_env.margins(PlantModel(["KLa5"], ["tank5.SO"]), 1, math.inf).gain
    assert tuned.relay_tests["SO5_KLa5"].ultimate_gain == pytest.approx(ultimate, rel=0.1)
    assert tuned.after.peak_sensitivity <= 1.6


def test_a_run_points_out_a_ti_in_minutes():
    with pytest.warns(BenchmarkWarning) as caught:
        result = bsm_env.evaluate(influent=DAY[0], warmup="none", settings={"SNO2_Qa.Ti": 36})
    assert caught
    assert any("If you meant 36 minutes, give 0.025" in doubt for doubt in result.warnings)
    for plant in map(get_plant, ("bsm1", "bsm2", "pilot")):
        for strategy in map(plant.strategy, plant.strategies):
            assert not times_in_minutes(strategy.loops, strategy.settings)


def test_a_reduced_model_has_the_error_that_it_states():
    model = PlantModel(["KLa5", "Qa"], ["tank5.SO", "tank2.SNO"])
    small, points = model.reduced(8, days=1), 1j * np.geomspace(1, 3e4, 150)
    full = model.linear()(points)
    errors = np.abs(small.system(points) - full).max(axis=-1) / np.abs(full).max(axis=-1)
    assert small.system.nstates == 8
    np.testing.assert_allclose(small.errors, errors, rtol=0.1)
    assert model.reduced(16, days=1).error < small.error < 0.2
    with pytest.raises(InputError, match="states have an effect"):
        model.reduced(500)


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_the_command_and_its_page_name_an_unstable_loop(bsm, tmp_path):
    DAY[0].save(tmp_path / "day.csv")
    common = "tune", "SO5_KLa5", "--method", "lambda", "--influent", "day.csv", "--survey", "8", "--force"
    shown = json.loads(bsm(*common, "--set", "SO5_KLa5.K=2000", "--json").stdout)
    assert (shown["before"]["gain margin is"], shown["after"]["gain margin is"]) == ("unstable", "finite")
    page = (tmp_path / "tuned.html").read_text(encoding="utf-8")
    assert page.count("data:image/svg+xml") == 7
    assert "<td>gain margin</td><td>unstable</td>" in page
    assert "http" not in page


def test_a_loop_without_delay_has_an_infinite_gain_margin():
    tuned = bsm_env.tune("SO5_KLa5", method="lambda", sensors="ideal", influents=DAY)
    assert ["gain margin", "infinite", "infinite"] in loop_rows(tuned, "SO5_KLa5")


@pytest.mark.parametrize(
    ("loop", "options", "message"),
    [
        ("SO5_KLa5", {"max_sensitivity": 0.9}, "must be above 1"),
        (["SO5_KLa5", "SO5_KLa5"], {}, "twice"),
        (None, {"max_sensitivity": 1.6, "objective": "cost", "vary": {"Qr": (1e4, 2e4)}}, "Name the loop"),
        ("SO5_KLa5", {"vary": {"SO5_KLa5.K": (500, 900)}, "candidates": 16}, "No gains within the bounds"),
    ],
)
def test_bad_input(loop, options, message):
    with pytest.raises(InputError, match=message):
        bsm_env.tune(loop, influents=DAY, **options)


def test_a_rules_gain_is_the_one_that_acts_under_a_gain_schedule():
    plain = get_plant("bsm1").strategy("do").loops[0]
    tripled = dataclasses.replace(
        plain, gain_schedule=GainSchedule("influent.Q", at=[1000, 2000], K_times=[1, 3])
    )
    K, scheduled_K = (
        bsm_env.tune(
            "SO5_KLa5", controller=Strategy([each]), method="amigo", influents=[weather(0.5)]
        ).after.settings["SO5_KLa5.K"]
        for each in (plain, tripled)
    )
    assert 3 * scheduled_K == pytest.approx(K, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*the samples miss")  # those gains make the pump chatter
def test_a_built_in_plants_gains_on_a_resized_one_are_pointed_out(tmp_path):
    (plant := tmp_path / "small.toml").write_text('base = "bsm1"\nscale_to_flow = 750\n')
    options = {"plant": plant, "influent": weather(0.25).scaled(750 / 18_446), "warmup": "none"}
    with pytest.warns(BenchmarkWarning, match="gains of SNO2_Qa are those for a built-in plant"):
        bsm_env.evaluate(bsm_env.get_strategy("default"), **options)
    assert bsm_env.evaluate(bsm_env.get_strategy("default", plant), **options).warnings == []
