"""Gains that a sampled controller or an agent writes, and the loops of python-control systems."""

import math
import pickle

import control
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import bsm_env
from bsm_controllers import PI, Readings, SampledController, Strategy, from_control
from bsm_env import InputError
from bsm_env.influent.weather import weather

pytestmark = pytest.mark.filterwarnings("ignore::bsm_env.BenchmarkWarning")

K, TI = "SO5_KLa5.K", "SO5_KLa5.Ti"
s = control.tf("s")


def run(controller, **more):
    return bsm_env.evaluate(controller, influent=weather(1), warmup="none", sensors="ideal", **more)


@pytest.mark.parametrize("Ti", [0.2, math.inf])
def test_a_new_gain_makes_no_bump_and_none_hands_it_back(Ti):
    before = []

    def tuner(readings):
        before.append(readings["KLa5.command"])
        return {K: 200.0 if 0.5 <= readings.time < 0.75 else None}

    slow = Strategy([PI("tank5.SO", "KLa5", setpoint=2, K=10, Ti=Ti)])
    series = run(SampledController(tuner, strategy=slow, observations=["KLa5.command"])).series
    error = 2 - series["tank5.SO"]
    assert list(series[K][[47, 48, 71, 72]]) == [10, 200, 200, 10]
    assert 190 * abs(error[48]) > 20  # the bump that was avoided
    assert series["KLa5.command"][:-1] == pytest.approx(before, abs=1e-6)
    assert abs(error[60:72]).mean() < abs(error[48]) / 2


def test_written_gains_act_like_the_same_settings():
    gains = {K: 5.0, TI: 0.01}
    written = run(lambda readings: gains)
    assert written.series["tank5.SO"] == pytest.approx(
        run("default", settings=gains).series["tank5.SO"], abs=0.01
    )
    assert written.controllers["SO5_KLa5"]["IAE"] > 5 * run("default").controllers["SO5_KLa5"]["IAE"]
    with pytest.raises(InputError, match="Ti on day 0 must be above 0"):
        run(lambda readings: {TI: 0.0})


def test_gains_are_actions_with_a_usual_or_a_chosen_range():
    actions = {K: None, TI: (0.001, 0.1), "SO5_KLa5.Td": (0, 0.001)}
    env = gym.make(
        "bsm_env/BSM1-v0", actions=actions, observations=["tank5.SO", K], record=list(actions)
    ).unwrapped
    assert env.action_ranges == actions | {K: (6.25, 100)}
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    info = env.step(np.array([3, 1, 0], np.float32))[-1]
    assert [info[name] for name in actions] == pytest.approx([100, 0.1, 0.0005])
    twin, action = pickle.loads(pickle.dumps(env)), np.zeros(3, np.float32)
    assert twin.step(action)[1] == env.step(action)[1]
    result = bsm_env.evaluate(lambda observation: -np.ones(3), env=env, influent=weather(1), warmup="none")
    assert result.series[K][-1] == pytest.approx(6.25)


def test_a_gain_of_zero_or_an_impossible_range_is_refused():
    with pytest.raises(InputError, match="no hint of a range"):
        gym.make("bsm_env/BSM1-v0", actions=["SO5_KLa5.Td"])
    with pytest.raises(InputError, match="above 0"):
        gym.make("bsm_env/BSM1-v0", actions={TI: (0, 1)})


def test_a_python_control_loop_is_scored_against_its_own_set_point():
    result = run(from_control(25 + 12_500 / s, setpoints={"tank5.SO": 1.5}, targets=["KLa5"]))
    scores, error = result.controllers["SO5_KLa5"], np.abs(result.series["tank5.SO"] - 1.5)
    assert scores["IAE"] == pytest.approx(error[:-1].sum() / 96)
    assert scores["IAE_integrated"] == pytest.approx(scores["IAE"], rel=0.3)
    assert scores.keys() == result.controllers["SNO2_Qa"].keys()


PI_LOOP = 25 + 12_500 / s


@pytest.mark.parametrize(
    "system",
    [
        PI_LOOP,
        12_500 / s,
        PI_LOOP / (0.001 * s + 1),
        PI_LOOP / (0.001 * s + 1) ** 4,
        1e4 * (1 + 40 / s) / (0.003 * s + 1) ** 2,
        PI_LOOP * (1 - 0.001 * s) / (1 + 0.001 * s),
        control.tf([8], [1, -1, 0, 0], 1 / 1440),
        control.combine_tf([[PI_LOOP / (0.001 * s + 1), 1000 / s]]),
    ],
)
def test_a_linear_system_leaves_a_limit_soon_after_its_error_turns(system):
    setpoints = dict.fromkeys(["a", "b"][: system.ninputs], 0)
    act, air, history = from_control(system, setpoints=setpoints, targets=["air"]).act, 100, []
    for minute in range(660):
        readings = dict.fromkeys(setpoints, -1 if minute < 600 else 1) | {"air.command": air}
        air = np.clip(act(Readings(minute / 1440, readings))["air"], 0, 360)
        history.append(air)
    assert history[500:600] == pytest.approx([360] * 100)
    assert min(history[600:615]) < 350  # wound up, it would stay for some 9 hours
