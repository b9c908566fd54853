"""An agent is scored as it was trained: in its own wrappers, which really run."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

import bsm_env
from bsm_agents.rl import Policy, sb3_vec_env
from bsm_env import Actuator, BenchmarkWarning, InputError
from bsm_env.influent.weather import weather
from bsm_env.instruments import Fault

ONE_DAY = {"influent": weather(1), "warmup": "none"}


def make(**options):
    return gym.make("bsm_env/BSM1-v0", **{"actions": ["KLa5"], "observations": ["time.sin"]} | options)


def air(result):
    return result.series["KLa5.command"][:96] / 180 - 1


def idle(observation):
    return np.zeros(1)


class Gentle(gym.Wrapper):
    """A shield that lets the action move by 0.2 a step."""

    def reset(self, **arguments):
        self.last = np.zeros(1)
        return self.env.reset(**arguments)

    def step(self, action):
        self.last += np.clip(action - self.last, -0.2, 0.2)
        return self.env.step(self.last)


class Tap(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.passed = []

    def action(self, action):
        self.passed.append(float(action[0]))
        return action


def test_the_plant_gets_the_actions_of_stepping_the_wrappers_by_hand():
    tap = Tap(make(episode_days=1, max_episode_steps=96))
    env = wrappers.StickyAction(Gentle(wrappers.DelayObservation(tap, 2)), 0.4)
    env = wrappers.TimeAwareObservation(wrappers.RepeatAction(env, 3), normalize_time=True)
    env = wrappers.FrameStackObservation(env, 2)

    def agent(frames):
        return np.sin([9 * frames[0, 0] + 40 * frames[1, 1]])

    results = [
        bsm_env.evaluate(agent, env=env, seed=seed, influent=weather(2), warmup="none") for seed in (5, 5, 6)
    ]
    assert (tap.passed, env.get_wrapper_attr("timesteps"), env.unwrapped._np_random) == ([], 0, None)
    observation = env.reset(seed=5)[0]
    for _ in range(64):
        observation, _, _, truncated, _ = env.step(agent(observation))
        observation = env.reset()[0] if truncated else observation
    assert np.ptp(tap.passed) > 0.5
    np.testing.assert_allclose(results[0].series["KLa5.command"][:-1] / 180 - 1, tap.passed, atol=1e-5)
    assert results[0].criteria == results[1].criteria
    assert (air(results[0]) != air(results[2])).any()
    assert not results[0].provenance["controller"]["sees_true_states"]


def test_episodes_begin_anew_while_the_plant_runs_on():
    seen = []
    env = wrappers.TimeAwareObservation(wrappers.TimeLimit(make(), 10))
    bsm_env.evaluate(lambda observation: seen.append(observation) or [0], env=env, **ONE_DAY)
    steps = np.arange(96)
    np.testing.assert_allclose(np.transpose(seen), [np.sin(2 * np.pi * steps / 96), steps % 10], atol=1e-6)


def test_every_kind_of_chance_in_a_wrapper_comes_from_the_seed():
    class Shaky(gym.ActionWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.chance = np.random.default_rng()

        def action(self, action):
            return (self.chance.uniform() + np.random.uniform() + self.action_space.sample()) / 4

    first, again = (air(bsm_env.evaluate(idle, env=Shaky(make()), **ONE_DAY)) for _ in range(2))
    np.testing.assert_array_equal(first, again)


def test_wrappers_get_the_real_info_and_reward_and_may_shape_the_reward_with_them():
    infos = []

    class Shaped(gym.Wrapper):
        def step(self, action):
            observation, reward, terminated, truncated, info = self.env.step(action)
            infos.append(info | {"reward": reward})
            return observation, reward - info["EQI"], terminated, truncated, info

    env = Shaped(make(reward=lambda info: -info["AE"]))
    result = bsm_env.evaluate(lambda observation: observation / 2, env=env, **ONE_DAY)
    scored = infos[:95]
    env.reset(seed=0)
    assert scored[0].keys() - {"reward"} == env.step([0])[4].keys()
    for term in "EQI", "AE":
        expected = 96 * np.diff(result.series[f"total.{term}"])[:95]
        np.testing.assert_allclose([info[term] for info in scored], expected, rtol=2e-3)
    assert all(info["reward"] == -info["AE"] for info in scored)
    assert not result.provenance["controller"]["sees_true_states"]


@pytest.mark.parametrize("leak", ["info", "reward", "snapshot", "deepcopy", "privileged_state"])
def test_true_values_that_reach_the_agent_are_labelled(leak):
    model = bsm_env.PlantModel(["KLa5"], ["tank5.SNH"])

    class Leaky(gym.Wrapper):
        def step(self, action):
            _, reward, terminated, truncated, info = self.env.step(action)
            value = {
                "info": lambda: info["EQI"] > 100,
                "reward": lambda: reward,
                "snapshot": lambda: self.unwrapped.snapshot()["clock"],
                "privileged_state": lambda: self.unwrapped.privileged_state(model)[0],
                "deepcopy": lambda: copy.deepcopy(self.unwrapped).step(action)[1],
            }[leak]()
            return np.float32([value]), reward, terminated, truncated, info

    with pytest.warns(BenchmarkWarning, match="true"):
        result = bsm_env.evaluate(np.tanh, env=Leaky(make()), **ONE_DAY)
    assert result.provenance["controller"]["sees_true_states"]
    assert result.provenance["controller"]["sees_future"] == (leak in ("snapshot", "deepcopy"))
    assert result.warnings


def test_a_function_that_names_the_environment_sees_the_one_that_is_scored(tmp_path):
    timed = wrappers.TimeAwareObservation(make(max_episode_steps=200))
    env = wrappers.TransformAction(timed, lambda action: action + timed.timesteps / 100, None)
    env = Monitor(env, str(tmp_path))
    np.testing.assert_allclose(
        air(bsm_env.evaluate(idle, env=env, **ONE_DAY)), np.arange(96) / 100, atol=1e-9
    )


def test_a_vec_env_wrapper_runs_and_its_log_is_left_alone(tmp_path):
    class Ramp(VecEnvWrapper):
        def reset(self):
            self.level = np.zeros((self.num_envs, 1))
            return self.venv.reset()

        def step_async(self, actions):
            self.level += 0.01
            self.venv.step_async(actions + self.level)

        def step_wait(self):
            return self.venv.step_wait()

    envs = DummyVecEnv([lambda: Monitor(make(episode_days=0.25), str(tmp_path)), lambda: make()])
    log, seen = (tmp_path / "monitor.csv").read_text(), []
    result = bsm_env.evaluate(
        lambda frames: seen.append(frames) or [0], env=VecFrameStack(Ramp(envs), 2), **ONE_DAY
    )
    np.testing.assert_allclose(air(result), np.arange(1, 97) / 100, atol=1e-9)
    np.testing.assert_allclose(seen[24], [0, 1], atol=1e-6)  # a new episode, at 6 o'clock
    assert (tmp_path / "monitor.csv").read_text() == log


def test_a_recurrent_policy_keeps_its_memory_through_an_episode():
    env = make(episode_days=1)
    model = RecurrentPPO("MlpLstmPolicy", env, seed=0, policy_kwargs={"lstm_hidden_size": 8})
    model.policy.action_net.weight.data *= 100
    memory, expected = None, []
    for step in range(96):
        action, memory = model.predict(
            np.float32([np.sin(2 * np.pi * step / 96)]), memory, deterministic=True
        )
        expected.append(action[0])
    np.testing.assert_allclose(air(bsm_env.evaluate(model, **ONE_DAY)), expected, atol=1e-5)
    with pytest.raises(InputError, match="recurrent"):
        Policy.from_sb3(model)


def test_the_environments_options_hold_unless_an_argument_says_otherwise():
    env = make(actuators={"KLa5": Actuator(max_rate_per_minute=1)}, sensors="ideal", tolerance=0.01)
    result = bsm_env.evaluate(lambda observation: [1], env=env, **ONE_DAY)
    assert np.diff(result.series["KLa5"])[:5] == pytest.approx(15, rel=0.01)
    assert (result.provenance["sensors"], result.provenance["tolerance"]) == ("ideal", 0.01)
    given = {"actuators": {"KLa5": Actuator()}, "sensors": "realistic", "tolerance": 0.03}
    result = bsm_env.evaluate(lambda observation: [1], env=env, **given, **ONE_DAY)
    assert result.series["KLa5"][2] == pytest.approx(360, rel=0.01)
    assert (result.provenance["sensors"], result.provenance["tolerance"]) == ("realistic", 0.03)


def test_the_options_that_do_not_hold_are_in_the_result():
    class Told(gym.Wrapper):
        def reset(self, **arguments):
            observation, info = self.env.reset(**arguments)
            infos.append(info)
            return observation, info

    infos, env = [], make(randomise={"muA": (0.4, 0.45), "influent.Q": (1.1, 1.2)}, influent="synthetic-rain")
    with pytest.warns(BenchmarkWarning):
        result = bsm_env.evaluate(idle, env=Told(env), warmup="none")
    assert infos[0] == {"randomise.muA": 0.5, "randomise.influent.Q": 1, "time": 0}
    assert result.provenance["controller"]["not_applied"] == ["influent", "randomise"]
    assert "randomise of muA" in result.warnings[-1]
    assert "whatever the environment's is" in result.warnings[-2]


@pytest.mark.parametrize(
    "wrap",
    [
        Gentle,
        lambda env: wrappers.StickyAction(env, 0.02),
        lambda env: wrappers.RepeatAction(env, 2),
        lambda env: wrappers.DelayObservation(env, 1),
        lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 50)),
        lambda env: wrappers.DiscretizeAction(env, 3),
    ],
)
def test_a_policy_file_refuses_the_wrappers_that_it_cannot_hold(wrap):
    with pytest.raises(InputError, match="cannot hold"):
        Policy.from_sb3(PPO("MlpPolicy", wrap(make())))


def test_a_policy_file_remembers_its_actuators(tmp_path):
    slow = {"KLa5": Actuator(max_rate_per_minute=1)}
    Policy.from_sb3(PPO("MlpPolicy", Tap(make(actuators=slow)))).save(tmp_path / "mine.npz")
    assert not bsm_env.evaluate(tmp_path / "mine.npz", actuators=slow, **ONE_DAY).warnings
    with pytest.warns(BenchmarkWarning, match=r"trained with Actuator\(max_rate_per_minute=1\) on KLa5"):
        bsm_env.evaluate(tmp_path / "mine.npz", **ONE_DAY)


@pytest.mark.parametrize("algorithm", [PPO, A2C, SAC, TD3, DDPG, DQN])
def test_a_reloaded_model_is_refused_without_its_statistics_and_only_then(algorithm, tmp_path):
    env = make(observations=None)
    env = wrappers.DiscretizeAction(env, 3) if algorithm is DQN else env

    def reloaded(envs, **arguments):
        small = {"n_steps": 32} if algorithm in (PPO, A2C) else {"buffer_size": 100}
        with warnings.catch_warnings(action="ignore"):
            algorithm("MlpPolicy", envs, seed=0, policy_kwargs={"net_arch": [4]}, **small).learn(32).save(
                path
            )
        return algorithm.load(path)

    path, envs = tmp_path / "model.zip", VecNormalize(DummyVecEnv([lambda: env]))
    model = reloaded(envs)
    for use in (lambda: bsm_env.evaluate(model, env=env)), lambda: Policy.from_sb3(model, env):
        with pytest.raises(InputError, match="trained under VecNormalize"):
            use()
    with pytest.raises(InputError, match="no statistics yet"):
        bsm_env.evaluate(model, env=VecNormalize(DummyVecEnv([lambda: env])))
    with pytest.raises((InputError, BenchmarkWarning), match="trained under VecNormalize"):
        bsm_env.evaluate(algorithm.load(path, env), **ONE_DAY)
    count = envs.obs_rms.count
    assert bsm_env.evaluate(model, env=envs, **ONE_DAY).valid
    assert (envs.obs_rms.count, envs.training) == (count, True)
    assert bsm_env.evaluate(reloaded(env), env=env, **ONE_DAY).valid


def test_a_batchs_history_and_time_limit_hold():
    seen, envs = (
        [],
        sb3_vec_env(3, history=2, actions=["KLa5"], observations=["time.sin"], max_episode_steps=24),
    )
    bsm_env.evaluate(lambda frames: seen.append(frames) or [0], env=envs, **ONE_DAY)
    np.testing.assert_allclose([seen[1], seen[24]], [[0, np.sin(2 * np.pi / 96)], [1, 1]], atol=1e-6)


def test_chosen_ranges_hold_in_scoring_and_in_a_policy_file(tmp_path):
    env = make(actions={"SO5_KLa5.setpoint": (0.5, 3)}, observations={"time.sin": (0, 1)})
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": []})
    model.policy.action_net.weight.data[:] = 1  # it repeats its observation
    Policy.from_sb3(model).save(tmp_path / "mine.npz")
    expected = 0.5 + 2.5 * np.sin(2 * np.pi * np.arange(96) / 96).clip(0)
    for agent in model, tmp_path / "mine.npz":
        result = bsm_env.evaluate(agent, **ONE_DAY)
        np.testing.assert_allclose(result.series["SO5_KLa5.setpoint"][:96], expected, atol=1e-5)


@pytest.mark.parametrize("rate", [None, 1])
def test_a_policy_does_not_miss_the_faults_of_its_actuators(rate):
    faulty = {"KLa5": Actuator(max_rate_per_minute=rate, faults=[Fault("capacity", start=0.5, size=0.9)])}
    policy = Policy.from_sb3(PPO("MlpPolicy", make(actuators=faulty), seed=0))
    assert not bsm_env.evaluate(policy, actuators=faulty, **ONE_DAY).warnings


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_models_predict_is_refused_with_the_remedy(wrapped):
    envs = VecNormalize(sb3_vec_env(2))
    model = PPO("MlpPolicy", envs)
    with pytest.raises(InputError, match="Give the model itself"):
        bsm_env.evaluate(
            (lambda seen: model.predict(seen)) if wrapped else model.predict, env=envs, **ONE_DAY
        )
