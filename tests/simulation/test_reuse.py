"""A model that serves again gives what a fresh one gives, to the last bit."""

import dataclasses
import gc
import subprocess
import sys
import weakref

import gymnasium as gym
import numpy as np
import pytest

import bsm_env
from bsm_controllers import PI, Strategy
from bsm_env import BenchmarkWarning, InputError, Reward, Sensor
from bsm_env.plants import drawing, get_plant
from bsm_env.simulation import reuse

DAY = {"influent": bsm_env.generate_influent(1, seed=0), "warmup": "none"}
DEFAULT = get_plant("bsm1").strategy("default")


def retuned(strategy=DEFAULT, **changes):
    first, *others = strategy.loops
    return dataclasses.replace(strategy, loops=[dataclasses.replace(first, **changes), *others])


def scores(controller="default", **options):
    result = bsm_env.evaluate(controller, **DAY | options)
    return repr(result.to_dict()), np.array(list(result.series.values())).tobytes()


def steps(**options):
    env = gym.make("bsm_env/BSM1-v0", **options)
    return repr([env.reset(seed=1)[0].tolist(), [env.step(np.zeros(4))[1:] for _ in range(3)]])


def afresh(run, *arguments, **options):
    kept = reuse._kept[:]
    reuse._kept.clear()
    drawing._drawn_once.cache_clear()
    try:
        return run(*arguments, **options)
    finally:
        reuse._kept[:] = kept


def models():
    return {id(each.model) for each in reuse._kept}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"settings": {"SO5_KLa5.K": 20}}, {"settings": {"SO5_KLa5.K": 45}}),
        ({"settings": {"muA": 0.45}}, {"settings": {"muA": 0.55}}),
        ({}, {"controller": retuned(K=60, Ti=0.01, Tt=0.003, setpoint=1.2, offset=100)}),
    ],
)
def test_other_values_need_no_new_model_and_give_the_fresh_result(first, second):
    before, kept = scores(**first), models()
    again = scores(**second)
    assert models() == kept
    assert again == afresh(scores, **second) and again[1] != before[1]
    assert scores(**first) == before


def test_a_run_after_others_is_that_of_a_new_process_with_an_empty_store_of_steady_states(tmp_path):
    code = (
        "bsm_env.evaluate(influent=bsm_env.generate_influent(1, seed=0), warmup='none', "
        "settings={'SO5_KLa5.K': 27.5}).cost"
    )
    for gain in 12, 45:
        scores(settings={"SO5_KLa5.K": gain})
    fresh = "import bsm_env.simulation.rest as rest; rest.cached = lambda key, make: make()"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import bsm_env; {fresh}; print({code})"], text=True
    )
    assert printed.strip() == str(eval(code))


def test_the_steady_state_is_that_of_the_real_gain():
    # Without an integral, the gain leaves an offset: KLa5 = offset + K (2 - SO).
    for K in 12, 25:
        loop = PI("tank5.SO", "KLa5", setpoint=2, K=K, Ti=np.inf, offset=100)
        at_rest = bsm_env.steady_state(Strategy([loop]))
        assert at_rest["signals"]["KLa5"] == pytest.approx(100 + K * (2 - at_rest["tank5"]["SO"]), rel=1e-7)


def test_a_users_loop_is_judged_by_what_it_writes():
    outside = {"factor": 1.0, "K": 25.0}

    @dataclasses.dataclass
    class Own:
        name: str = "own"
        target: str = "KLa5"

        def command(self, panel):
            return 100 + outside["factor"] * panel.gain("K", outside["K"]) * (2 - panel.reading("tank5.SO"))

    strategy = Strategy([Own()])
    seen, kept = {scores(strategy)}, models()
    outside["K"] = 30.0
    seen.add(scores(strategy))
    assert models() == kept
    outside["factor"] = 1 + 1e-12
    seen.add(last := scores(strategy))
    assert len({series for _, series in seen}) == 3 and last == afresh(scores, strategy)


def test_a_plant_that_is_changed_in_place_or_in_its_file_is_seen(tmp_path):
    plant = dataclasses.replace(get_plant("bsm1"), settings={"muA": 0.5})
    usual = scores(plant=plant)[1]
    plant.settings["muA"] = 0.45
    slow = scores(plant=plant)[1]
    assert slow != usual and slow == afresh(scores, plant=plant)[1]
    for muA, expected in (0.5, usual), (0.45, slow):
        (tmp_path / "plant.toml").write_text(f'base = "bsm1"\n[kinetics]\nmuA = {muA}')
        assert scores(plant=tmp_path / "plant.toml")[1] == expected


def test_other_sensors_are_seen():
    sensors = {"tank5.SO": Sensor("A", response_minutes=1)}
    before = scores(sensors=sensors)
    sensors["tank5.SO"] = Sensor("A", response_minutes=3)
    assert before[1] != scores(sensors=sensors)[1] == afresh(scores, sensors=sensors)[1]


def test_a_value_out_of_range_is_refused_the_second_time_too():
    scores(), scores(settings={"muA": 0.5}), steps(settings={"SO5_KLa5.Ti": 0.002})
    for run, options, name in [
        (scores, {"controller": retuned(setpoint=99)}, "SO5_KLa5.setpoint"),
        (scores, {"settings": {"muA": -1}}, "muA"),
        (steps, {"settings": {"SO5_KLa5.Ti": -1}}, "SO5_KLa5.Ti"),
    ]:
        with pytest.raises(InputError, match=name):
            run(**options)


@pytest.mark.parametrize(
    ("first", "second", "serves"),
    [
        ({"settings": {"Qw": 385}}, {"settings": {"Qw": 300}}, True),
        ({"strategy": retuned()}, {"strategy": retuned(setpoint=1)}, True),
        # These two rewards depend on the steady state, which each change moves.
        ({"settings": {"muA": 0.5}}, {"settings": {"muA": 0.45}}, False),
        (
            {"strategy": retuned(), "reward": Reward(look_ahead=True)},
            {"strategy": retuned(setpoint=1), "reward": Reward(look_ahead=True)},
            False,
        ),
    ],
)
def test_a_second_environment_is_a_fresh_one(first, second, serves):
    before, kept = steps(**first), models()
    again = steps(**second)
    assert (models() == kept) == serves
    assert before != again == afresh(steps, **second)


def test_two_environments_share_no_state_and_each_warns():
    options = {"observations": {"tank5.SNO": (0, 1)}, "randomise": {"muA": [0.4, 0.4]}}
    with pytest.warns(BenchmarkWarning, match="starts saturated"):
        one = gym.make("bsm_env/BSM1-v0", **options).unwrapped
    with pytest.warns(BenchmarkWarning, match="starts saturated"):
        other = gym.make("bsm_env/BSM1-v0", **options).unwrapped
    options["randomise"]["muA"][:] = 0.6, 0.6
    one.observation_ranges.clear()
    assert one.reset(seed=0)[1]["randomise.muA"] == other.reset(seed=0)[1]["randomise.muA"] == 0.4
    expected = one.step(np.zeros(4))[1]
    one.step(np.ones(4))
    assert other.step(np.zeros(4))[1] == expected and other.observation_ranges


def test_old_models_are_let_go(monkeypatch):
    monkeypatch.setattr(reuse, "_MOST_MODELS", 2)
    monkeypatch.setattr(reuse, "_kept", [])
    scores()
    systems = [weakref.ref(each.model.system) for each in reuse._kept]
    scores(settings={"muA": 0.5})
    gc.collect()
    assert [each() for each in systems] == [None, None]
