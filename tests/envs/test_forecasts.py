"""A forecast shows the weather that comes, from a run's first reading to its last."""

import numpy as np
import pytest

import bsm_env
from bsm_controllers import PI, Strategy
from bsm_env import PlantEnv, PlantVectorEnv, Reward, Sensor
from rigs import rollout

AHEAD = "forecast.Q.2h"
SEEN = {"observations": ["influent.Q", AHEAD], "actions": ["Qr"]}
QUIET = {"sensors": {AHEAD: Sensor(noise=0, response_minutes=10)}}


def test_the_first_reading_is_the_flow_to_come():
    options = SEEN | QUIET | {"record": ["influent.Q"], "randomise": {"influent.Q": (1, 2)}}
    for env in PlantEnv(**options), PlantVectorEnv(2, **options):
        first = env.reset(seed=0)[0][..., 1]
        later = [env.step(np.zeros(env.action_space.shape))[4]["influent.Q"] for _ in range(8)][-1]
        assert (first + 1) * 50_000 == pytest.approx(later, rel=1e-5)


@pytest.mark.parametrize("plant", ["bsm1", "bsm1-lt"])
def test_a_forecast_sees_beyond_the_episode_and_leaves_its_weather_as_it_is(plant):
    options = {"plant": plant, "sensors": "ideal", "episode_days": 0.5}
    env, blind = PlantEnv(**options | SEEN), PlantEnv(**options | SEEN | {"observations": ["influent.Q"]})
    for each in env, blind:
        each.reset(seed=0)
        each.reset()
    now, ahead, _ = rollout(env, np.zeros((56, 1))).T
    np.testing.assert_array_equal(now[:48], rollout(blind, np.zeros((48, 1)))[:, 0])
    np.testing.assert_allclose(ahead[:48], now[8:], atol=1e-6)
    assert len(set(ahead[40:48])) == 8


def test_a_sensor_sets_a_forecasts_noise():
    env = PlantEnv(**SEEN, sensors={AHEAD: Sensor(noise=500)}, record=[AHEAD], reward=Reward(look_ahead=True))
    env.reset(seed=0)
    steps = [env.step([0]) for _ in range(300)]
    assert np.std([(step[0][1] + 1) * 50_000 - step[4][AHEAD] for step in steps]) == pytest.approx(
        500, rel=0.2
    )


@pytest.mark.parametrize("look_ahead", [False, True])
def test_a_loop_can_read_a_forecast(look_ahead):
    loop = PI(AHEAD, "Qa", setpoint=18_446, K=-1, Ti=1e6, offset=50_000)
    env = PlantEnv(
        strategy=Strategy([loop]),
        actions=["Qr"],
        record=["Qa", AHEAD],
        reward=Reward(look_ahead=look_ahead),
        **QUIET,
    )
    env.reset(seed=0)
    infos = [env.step([0])[4] for _ in range(96)]
    assert np.corrcoef([[info["Qa"], info[AHEAD]] for info in infos], rowvar=False)[0, 1] > 0.95


@pytest.mark.parametrize("warmup", ["none", bsm_env.generate_influent(1, seed=1)])
def test_an_evaluation_foretells_its_weather_from_the_start_and_through_the_warm_up(warmup):
    weather = bsm_env.generate_influent(1)
    series = bsm_env.evaluate(influent=weather, warmup=warmup, **QUIET).series
    # After a warm-up the sensor trails by its 5 min of lag.
    flow = np.interp((120 if warmup == "none" else 115) / 1440, weather.time, weather["Q"])
    assert series[f"{AHEAD}.reading"][0] == pytest.approx(flow, rel=3e-3)


def test_the_time_ahead_may_be_a_fraction_or_in_minutes():
    names = ["forecast.Q.0.5h", "forecast.Q.30min", "influent.Q"]
    env = PlantEnv(observations=names, actions=["Qr"], sensors="ideal")
    first = env.reset(seed=0)[0]
    later = [env.step([0])[0][2] for _ in range(2)][-1]
    assert first[:2] == pytest.approx([later, later], abs=1e-6)
    assert abs(later - first[2]) > 1e-4
    with pytest.raises(bsm_env.InputError, match="min, h or d"):
        PlantEnv(observations=["forecast.Q.soon"])
