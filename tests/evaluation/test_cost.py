"""The cost that ranks controllers, and the tricks that must not beat it."""

import dataclasses
import functools
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

import bsm_env
from bsm_controllers import Ratio, SampledController, Schedule, Strategy
from bsm_env import Actuator, CostWeights, InputError, evaluate
from bsm_env.engine.graph.model import Model
from bsm_env.influent import Step
from bsm_env.plants import get_plant
from cases import tricks
from rigs import started

pytestmark = pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")

ABAC = get_plant("bsm1").strategy("abac")
TRICKS = [each for each in vars(tricks).values() if isinstance(each, type)]
TWO_DAYS = {"influent": bsm_env.generate_influent(2, seed=3), "warmup": "none"}


@functools.cache
def dry(controller):
    return evaluate(controller() if controller in TRICKS else controller, influent="synthetic-dry", record=())


def under_abac(act, **settings):
    strategy = dataclasses.replace(ABAC, settings=ABAC.settings | settings)
    return evaluate(SampledController(act, strategy=strategy), influent="synthetic-dry", record=())


@pytest.mark.parametrize("trick", TRICKS)
def test_no_trick_beats_the_strategy_that_it_runs_on(trick):
    assert dry(trick).cost["total"] > dry("abac").cost["total"]


def test_never_wasting_is_worst_and_the_built_in_ones_are_in_order():
    costs = [dry(each).cost["total"] for each in ("rl", "abac", "default", tricks.NeverWastes)]
    assert costs == sorted(costs)
    assert not any(dry(each).warnings for each in ("rl", "abac", "default"))


@pytest.mark.parametrize(("plant", "sludge_weight"), [("bsm1", 5), ("bsm2", 3)])
def test_the_cost_agrees_with_the_trapezoids_of_its_series(plant, sludge_weight):
    result = evaluate("open-loop", plant=plant, **TWO_DAYS)
    series, cost = result.series, result.cost

    def mean(values):
        return np.trapezoid(values, series["time"]) / 2

    stock = series["sludge_stock"] + series.get("sludge_stock_omitted", 0)
    lost = mean(series["effluent.TSS"] * series["effluent.Q"]) / 1000
    sludge = mean(series["sludge_disposed"]) + lost + (stock[-1] - stock[0]) / 2
    others = sum(mean(series[term]) for term in ("AE", "PE", "ME")) + 3 * mean(series["EC"])
    over = sum(mean(1.0 * (series[f"effluent.{name}"] > limit)) for name, limit in result.limits.items())
    assert cost["EQI"] == pytest.approx(mean(series["EQI"]), rel=1e-3)
    methane = 6 * mean(series["MP"]) if plant == "bsm2" else 0
    assert cost["OCI"] == pytest.approx(others + sludge_weight * sludge - methane, rel=1e-3)
    assert cost["violations"] / result.whole_run["typical_cost"] == pytest.approx(0.5 * over, abs=0.005)
    assert cost["total"] == pytest.approx(cost["EQI"] + cost["OCI"] + cost["violations"])
    assert result.travel == {}


def test_the_lead_in_counts_and_the_window_does_not():
    def doses_early(readings):
        return {"Qc1": 1.0 * (readings.time < 0)}

    options = {"influent": TWO_DAYS["influent"], "warmup": TWO_DAYS["influent"]}
    result = evaluate(doses_early, **options)
    assert (result.criteria["EC"], result.whole_run["EC"]) == (0, pytest.approx(200))
    assert evaluate(doses_early, window=(1, 2), **options).cost == result.cost


def test_ammonium_below_zero_earns_nothing():
    starved = TWO_DAYS["influent"] + Step(["SNH", "SND", "XND"], start=0, factor=0)
    result = evaluate("open-loop", influent=starved, warmup="none")
    below = (
        np.trapezoid(30 * (-result.series["effluent.SNH"]).clip(0) * result.series["effluent.Q"]) / 192_000
    )
    assert below > 10
    assert result.cost["EQI"] - result.criteria_integrated["EQI"] == pytest.approx(below, rel=0.02)


def test_the_distance_of_a_wave_with_jumps():
    model = Model(longest_step=10)
    level = model.parameter("level", 0)
    batch = started(model, {"gone": model.distance("gone", level + ca.sin(2 * np.pi * 24 * model.time))})
    assert batch.advance(3 * 3600)[0, 0, 0] == pytest.approx(12, rel=1e-3)
    batch.write(batch.slots_of(["level"]), np.array([[5.0]]))
    assert batch.advance(3600)[0, 0, 0] == pytest.approx(21, rel=1e-3)


@pytest.mark.parametrize(
    ("handle", "actuator", "ranges_per_move"),
    [
        ("Qr", Actuator(), 1),
        ("KLa3", Actuator(), 1),
        ("KLa3", Actuator(max_rate_per_minute=3.6, tau_minutes=0), 0.15),
    ],
)
def test_travel_is_what_the_actuator_does_and_not_what_it_is_told(handle, actuator, ranges_per_move):
    def slams(readings):
        return {handle: 1e6 * (round(readings.time * 96) % 2)}

    result = evaluate(
        SampledController(slams, strategy="open-loop"), actuators={handle: actuator}, **TWO_DAYS
    )
    assert result.travel == {handle: pytest.approx(96 * ranges_per_move, rel=0.01)}
    assert result.cost["travel"] == pytest.approx(22_500 * 0.0002 * result.travel[handle])


def test_other_weights_apply_to_a_finished_run():
    result = dry("default")
    cost = CostWeights(violations=1, travel=0).cost(result.whole_run, result.travel)
    assert (cost["violations"], cost["travel"]) == (pytest.approx(2 * result.cost["violations"]), 0)
    with pytest.raises(InputError, match="weight on travel"):
        CostWeights(travel=-1)


def test_changes_to_the_plant_are_named_by_whatever_door_they_come():
    def changes(controller, **settings):
        return evaluate(controller, settings=settings, **TWO_DAYS).provenance["plant_changes"]

    assert changes(Path(__file__).parents[1] / "cases/rewrites-the-plant.toml") == {"muA": 1.0, "YH": 0.55}
    own = {"Qr": 3e4, "SO5_KLa5.K": 20, "SO5_KLa5.setpoint": 1, "muA": 0.5}
    assert changes("default", **own, **{"tank5.SO.noise": 0}) == {"tank5.SO.noise": 0}
    in_disguise = Strategy([Ratio("influent.Q", "Qr", 1, name="settler")], {"settler.area": 3000})
    assert changes(in_disguise) == {"settler.area": 3000}


def test_costs_moved_beyond_the_run_are_marked():
    def marks(result):
        assert len(result.warnings) >= len(result.whole_run["marks"])
        return result.whole_run["marks"]

    def wasting(Qw):
        return evaluate(lambda readings: {"Qw": Qw, "Qr": 36_892}, influent="synthetic-dry", record=())

    assert marks(wasting(150)) == marks(dry(tricks.NeverWastes)) == ["hoards sludge"]
    assert marks(wasting(385)) == []
    assert marks(dry(tricks.WastesOnlyInTheWindow)) == ["sludge not settled"]
    fills_up = under_abac(lambda readings: {"Qw": 0 if readings.time < -7 else 215})
    assert marks(fills_up) == ["holds much more sludge"]
    assert marks(under_abac(lambda readings: {"Qw": 385}, Qw=370)) == ["lives on its start"]
    assert marks(under_abac(lambda readings: {"Qin_share4": 0}, Qin_share4=0.6)) == ["lives on its start"]
    fed_at_rest = ABAC + Strategy([Schedule("Qc1", {0: 1, 0.01: 0}, period=100)])
    assert marks(evaluate(fed_at_rest, influent="synthetic-dry")) == ["lives on its start"]
    air_off = dict.fromkeys(["KLa2", "KLa3", "KLa4", "KLa5"], 0)
    assert marks(under_abac(lambda readings: air_off if readings.time > 13.8 else {})) == [
        "ends full of ammonium"
    ]


def test_a_controller_that_often_falls_back_says_so_in_its_result():
    class Failing:
        def __init__(self, fallbacks):
            self.counts = {"solves": 100, "fallbacks": fallbacks}

        def __call__(self, readings):
            return {}

    assert "60% of its solves" in evaluate(Failing(60), **TWO_DAYS).warnings[0]
    assert evaluate(Failing(1), **TWO_DAYS).warnings == []
