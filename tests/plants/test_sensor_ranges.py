"""Sensors can read what their plant holds, and a run says so when they cannot, or when the digester is sour."""

import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import bsm_env
from bsm_controllers import SampledController
from bsm_env import BenchmarkWarning, PolicyInterface, Sensor
from bsm_env.plants import PLANTS

ROOT = Path(__file__).parents[2]
RELEASED = json.loads((ROOT / "tests/released/1/ranges.json").read_text())  # plant: {signal: (low, high)}
SHORT_RUN = {"influent": bsm_env.generate_influent(0.5), "warmup": "none"}
# These cannot pass the end near which they rest: a unit holds them there, or they are shares and waves.
BOUNDED = ("sludge_cake.TSS", "sludge_cake.COD", "sludge_cake.TKN", "sludge_cake.TN", "storage.volume")


def at_rest(plant):
    state = bsm_env.steady_state(plant=plant)
    streams = {
        f"{name}.{label}": value
        for name, block in state.items()
        if isinstance(block, dict)
        for label, value in block.items()
    }
    return streams | state["signals"]


def fits(name, value, low, high):
    room = 0 if name in BOUNDED or name.startswith(("f_", "time.")) else 0.1
    return low - 1e-9 <= value <= high - room * (high - low)


@pytest.mark.parametrize("plant", [*PLANTS, str(ROOT / "examples/asm3.toml")])
def test_every_signal_rests_inside_its_range_and_only_wrong_ranges_changed(plant):
    rest, signals = at_rest(plant), bsm_env.catalogue(plant).signals
    assert [name for name, each in signals.items() if not fits(name, rest[name], each.low, each.high)] == []
    changed = [
        name
        for name, span in RELEASED.get(plant, {}).items()
        if name in signals
        and span != [signals[name].low, signals[name].high]
        and fits(name, rest[name], *span)
    ]
    # These two rest just inside, and are outside for a quarter of an ordinary run or more.
    assert set(changed) <= {"risk.rising_margin", "thickener_underflow.XND"}


def saturations(result):
    return [text for text in result.warnings if "saturated" in text]


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_a_saturated_reading_is_in_the_result_but_a_true_zero_is_not():
    def act(readings):
        return {"KLa3": 240 + 0 * (readings["tank5.TSS"] + readings["influent.SNO"])}

    controller = SampledController(act, observations=["tank5.TSS", "influent.SNO", "tank4.TSS"])
    narrow = {"tank5.TSS": Sensor(high=1000), "tank4.TSS": Sensor(high=1000)}  # the second is never read
    (warning,) = saturations(bsm_env.evaluate(controller, sensors=narrow, **SHORT_RUN))
    assert "tank5.TSS was saturated for 100%" in warning
    assert "read 1000" in warning
    assert not saturations(bsm_env.evaluate(controller, **SHORT_RUN))


@pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")
def test_a_loop_whose_feed_forward_is_saturated_has_a_warning():
    result = bsm_env.evaluate(sensors={"influent.Q": Sensor(high=5000)}, **SHORT_RUN)
    assert ["influent.Q" in text for text in saturations(result)] == [True]


@pytest.mark.parametrize(
    "options",
    [
        {"observations": {"tank5.TSS": (0, 1000)}, "sensors": "ideal"},
        {"observations": {"tank5.TSS": (5000, 9000)}},
        {"observations": ["tank5.TSS"], "sensors": {"tank5.TSS": Sensor(high=1000)}},
    ],
)
def test_an_environment_warns_of_an_observation_that_starts_saturated(options):
    with pytest.warns(BenchmarkWarning, match="tank5.TSS starts saturated"):
        gym.make("bsm_env/BSM1-v0", **options)


def test_a_corrected_signal_is_observed_and_a_stored_policy_keeps_its_scaling():
    env = gym.make("bsm_env/BSM1-v0", observations=["underflow.TKN", "influent.SNO"])
    assert -0.6 < env.reset(seed=0)[0][0] < 0
    seen = []
    released = PolicyInterface({"underflow.TKN": (0, 500)}, {"KLa5": (0, 360)})
    with warnings.catch_warnings(action="ignore"):
        bsm_env.evaluate(released.agent(lambda x: seen.append(x[0]) or [0.0]), **SHORT_RUN)
    assert np.median(seen) == 1


def test_a_sour_digester_is_flagged():
    assert bsm_env.steady_state(plant="bsm2")["warnings"] == []
    small = {"plant": "bsm2", "settings": {"digester.V": 600}}
    with pytest.warns(BenchmarkWarning, match="sour"):
        state = bsm_env.steady_state(**small)
    assert state["digester"]["CH4"] < 1
    assert "sour" in state["warnings"][0]
    with warnings.catch_warnings(action="ignore"):
        run = {"influent": bsm_env.generate_influent(3), "record": []}
        from_the_start = bsm_env.evaluate(**small, **run)
        later = bsm_env.evaluate(plant="bsm2", settings={"trucks.per_day": 10, "trucks.strength": 20}, **run)
    assert any("sour in the steady state" in text for text in from_the_start.warnings)
    assert any("turned sour" in text for text in later.warnings)
