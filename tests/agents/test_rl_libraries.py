"""The adapter, the wrappers and the datasets, in the libraries that they are for."""

import pickle

import gymnasium as gym
import minari
import numpy as np
import pytest
from mo_gymnasium.wrappers import LinearReward, MORecordEpisodeStatistics
from mo_gymnasium.wrappers.vector import MOSyncVectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from bsm_agents.rl import ConstraintCost, VectorReward, record_dataset, sb3_vec_env
from bsm_env import InputError, Sensor, evaluate
from bsm_env.plants import get_plant

BSM1 = "bsm_env/BSM1-v0"


def test_evaluate_policy_gives_the_raw_returns_of_make_vec_env():
    returns = []
    for envs in sb3_vec_env(2, episode_days=0.25), make_vec_env(lambda: gym.make(BSM1, episode_days=0.25), 2):
        envs = VecNormalize(envs)
        returns.append(evaluate_policy(PPO("MlpPolicy", envs, seed=0), envs, 2, return_episode_rewards=True))
    np.testing.assert_allclose(*returns, rtol=1e-4)


def test_methods_and_attributes_keep_to_their_lanes():
    envs, actions = sb3_vec_env(3), np.zeros((3, 4))
    envs.reset()
    envs.step(actions)
    ((observation, _),) = envs.env_method("reset", seed=7, indices=1)
    np.testing.assert_allclose(observation, gym.make(BSM1).reset(seed=7)[0], atol=1e-6)
    assert [each["steps"] for each in envs.env_method("snapshot", indices=[1, -1])] == [0, 1]
    envs.env_method("restore", envs.env_method("snapshot", indices=1)[0], indices=[2])
    first, second, third = envs.step(actions)[0]
    assert (second == third).all()
    assert (first != second).any()

    envs.set_attr("level", 1)
    envs.set_attr("level", 2, indices=[1])
    assert envs.get_attr("level") == [1, 2, 1]
    assert envs.get_attr("action_space", 0) == [envs.action_space]
    with pytest.raises(InputError, match="share close"):
        envs.env_method("close", indices=0)


def test_vector_reward_works_in_mo_gymnasium():
    def make():
        return VectorReward(gym.make(BSM1, episode_days=1 / 96), ["EQI", "OCI"])

    env = LinearReward(MORecordEpisodeStatistics(make()), np.array([1.0, 2.0]))
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.zeros(4))
    assert reward == pytest.approx(-info["EQI"] - 2 * info["OCI"])
    envs = MOSyncVectorEnv([make, make])
    envs.reset(seed=0)
    np.testing.assert_allclose(envs.step(np.zeros((2, 4)))[1][0], info["episode"]["r"])


def test_both_wrappers_survive_their_spec_and_a_pickle():
    env, rewards = VectorReward(ConstraintCost(gym.make(BSM1)), ["AE", "cost"]), []
    for twin in env, gym.make(env.spec), pickle.loads(pickle.dumps(env)):
        twin.reset(seed=0)
        rewards.append(twin.step(np.zeros(4))[1])
        assert twin.unwrapped.reward_space.shape == (2,)
    np.testing.assert_array_equal(rewards, [rewards[0]] * 3)


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "store"))
    (tmp_path / "store").mkdir()
    return tmp_path / "store"


def test_a_dataset_that_fails_leaves_nothing_behind(store, monkeypatch):
    for name in "bsm1/abac", "a b-v0", "../abac-v0", "", None:
        with pytest.raises(InputError, match="a name with a version"):
            record_dataset(name, "no such controller")

    with pytest.raises(InputError, match="Widen that range"):
        record_dataset("bsm1/default-v0", episodes=1, days=1, actions={"KLa3": (0, 100)})

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("minari.dataset._storages.hdf5_storage.HDF5Storage.update_episodes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        record_dataset("bsm1/deep/default-v0", episodes=1, days=1)
    assert not list(store.iterdir())


@pytest.mark.parametrize("sensors", ["realistic", {"tank5.SNH": Sensor("ideal")}])
def test_a_dataset_recovers_its_environment(store, sensors):
    record_dataset("bsm1/abac-v0", "abac", episodes=1, days=1, actions=["KLa5"], sensors=sensors)
    dataset = minari.load_dataset("bsm1/abac-v0")
    env = dataset.recover_environment()
    options = env.unwrapped.options
    assert (options.sensors, options.strategy, list(options.actions)) == (sensors, "abac", ["KLa5"])
    env.reset(seed=0)
    assert [env.step(action)[3] for action in dataset[0].actions] == dataset[0].truncations.tolist()


def test_a_datasets_rewards_are_those_that_its_environment_gives(store):
    rewards, violations = [], []

    class Noted(gym.Wrapper):
        def step(self, action):
            stepped = self.env.step(action)
            rewards.append(stepped[1])
            violations.append(stepped[4]["violations"])
            return stepped

    model = PPO("MlpPolicy", gym.make(BSM1), seed=0)
    model.policy.action_net.bias.data -= 0.5  # so little air that it breaks limits
    dataset = record_dataset("bsm1/ppo-v0", model, episodes=1, days=1)
    weather = get_plant("bsm1").task.weather(np.random.default_rng([0, 0]), 0, 1)
    evaluate(model, env=Noted(dataset.recover_environment()), influent=weather, warmup="none")
    assert np.ptp(rewards[:95]) > 0.5
    # The moment at which a limit is crossed is known only to a step of the solver.
    whole = np.flatnonzero(np.isclose(violations[:95], np.round(violations[:95])))
    assert len(whole) > 85
    np.testing.assert_allclose(dataset[0].rewards[whole], np.take(rewards, whole), atol=0.01)
