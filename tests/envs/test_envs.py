"""The options of the environments, on BSM1."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

import bsm_env
from bsm_env import InputError, Reward
from rigs import random_actions, rollout

BSM1 = "bsm_env/BSM1-v0"


def assert_alike(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(map(ours.get, theirs)), list(theirs.values())
    if isinstance(theirs, list | tuple) or getattr(theirs, "dtype", None) == object:  # noqa: E721
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    elif theirs is None:
        assert ours is None
    else:
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_behaves_as_in_gymnasiums_own_vector_environment(mode):
    native = gym.make_vec(BSM1, 3, autoreset_mode=mode, episode_days=1 / 24)
    looped = gym.make_vec(BSM1, 3, "sync", {"autoreset_mode": mode}, episode_days=1 / 24)
    assert isinstance(native, bsm_env.PlantVectorEnv)
    assert native.metadata["autoreset_mode"] is mode

    def reset(mask):
        assert_alike(*(envs.reset(options={"reset_mask": mask.copy()})[0] for envs in (native, looped)))

    assert_alike(native.reset(seed=4), looped.reset(seed=4))
    for step, actions in enumerate(random_actions(native, 14)):
        ours = native.step(actions)
        assert_alike(ours, looped.step(actions))
        if step == 1:
            reset(np.array([False, True, False]))
        if mode is AutoresetMode.DISABLED and ours[3].any():
            with pytest.raises(ResetNeeded):
                native.step(actions)
            reset(ours[3])


def test_a_vector_environment_is_copied_and_shares_snapshots_with_a_single_one():
    batch, single = gym.make_vec(BSM1, 3, max_episode_steps=5), gym.make(BSM1)
    actions = random_actions(batch, 12)
    batch.reset(seed=0)
    observations = batch.step(actions[0])[0]
    np.testing.assert_allclose(
        single.unwrapped.restore(batch.snapshot()["lanes"][1]), observations[1], atol=1e-6
    )
    twins = copy.deepcopy(batch), pickle.loads(pickle.dumps(batch))
    expected = [batch.step(action) for action in actions]
    assert expected[3][3].all()
    for twin in twins:
        np.testing.assert_equal([twin.step(action) for action in actions], expected)
    np.testing.assert_allclose(batch.restore(single.unwrapped.snapshot()), observations[[1, 1, 1]], atol=1e-6)


def test_the_return_does_not_depend_on_the_control_interval():
    returns = []
    for minutes in 1, 7.5, 15, 120:
        env = gym.make(BSM1, interval_minutes=minutes, episode_days=1)
        env.reset(seed=0)
        returns.append(rollout(env, np.full((int(1440 / minutes), 4), 0.2))[:, -1].sum())
    assert returns == pytest.approx([returns[0]] * 4, rel=2e-3)


def test_info_adds_up_to_the_benchmarks_criteria():
    env = gym.make(BSM1, actions=["Qr"], influent="synthetic-rain", sensors="ideal")
    env.reset(seed=0)
    infos = [env.step([0.0])[4] for _ in range(14 * 96)][7 * 96 :]
    result = bsm_env.evaluate(influent="synthetic-rain", sensors="ideal")
    for term in "EQI", "OCI", "AE", "PE", "SP":
        assert np.mean([info[term] for info in infos]) == pytest.approx(
            result.criteria_integrated[term], rel=2e-4
        )
    over = 100 * np.mean([info["violation_SNH"] for info in infos])
    assert over == pytest.approx(result.violations["SNH"]["percent"], abs=0.5)


def test_scaling_is_physical_and_a_set_point_can_be_an_action():
    env = gym.make(BSM1, actions=["SO5_KLa5.setpoint"], observations=["tank5.SO"], sensors="ideal")
    env.reset(seed=0)
    assert env.unwrapped.observation_ranges == {"tank5.SO": (0, 10)}
    assert rollout(env, [[-0.7]] * 12)[-1, 0] == pytest.approx(-0.7, abs=0.02)


def test_the_reward_follows_its_formula_and_can_be_replaced():
    def first_step(reward):
        env = gym.make(BSM1, reward=reward)
        env.reset(seed=0)
        rollout(env, -np.ones((30, 4)))
        return env.step(-np.ones(4))

    _, reward, _, _, info = first_step(Reward(operation=2, violation=3, deferred=0.5))
    assert info["violations"] >= 1
    cost = info["EQI"] + 2 * info["OCI"] + 0.5 * info["cost_deferred"] - 0.1 * info["sludge_gain"]
    assert reward == pytest.approx(-cost / 22_500 - 3 * info["violations"])
    assert first_step(lambda info: -info["AE"])[1] == -info["AE"]


def test_ammonium_below_zero_earns_nothing():
    handles = [f"{kind}{tank}" for kind in ("Qc", "KLa") for tank in range(1, 6)]
    env = gym.make(BSM1, actions=handles, observations=["effluent.SNH"], sensors="ideal")
    env.reset(seed=0)
    rollout(env, np.ones((300, 10)))
    _, reward, _, _, info = env.step(np.ones(10))
    assert env.unwrapped.snapshot()["states"]["settler.SNH1"] < -1
    assert info["outside_validity"] == pytest.approx(1)
    assert info["EQI"] > 0
    assert (
        reward
        <= -(info["EQI"] + info["OCI"] + info["cost_deferred"] - 0.1 * info["sludge_gain"]) / 22_500
        - 0.5
        + 1e-9
    )


def test_frames_show_the_episode():
    env = gym.make(BSM1, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    rollout(env, random_actions(env, 20))
    assert first.dtype == np.uint8
    assert first.shape == env.render().shape == (*first.shape[:2], 3)
    assert (first != env.render()).any()


def test_a_snapshot_of_another_environment_is_refused():
    env = gym.make(BSM1)
    env.reset(seed=0)
    with pytest.raises(InputError, match="another kind of environment"):
        gym.make(BSM1, sensors="ideal").unwrapped.restore(env.unwrapped.snapshot())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"action": ["Qa"]}, "Did you mean 'actions'"),
        ({"actions": "Qa"}, "must be a list"),
        ({"actions": ["Qa", "Qa"]}, "twice"),
        ({"actions": ["kla5"]}, "Did you mean 'KLa5'"),
        ({"observations": []}, "empty"),
        ({"observations": ["tank6.SO"]}, "Unknown signal"),
        ({"interval_minutes": 0.01}, "at least 1"),
        ({"influent": "synthetic-dry", "episode_days": 20}, "episode_days must be between"),
        ({"settings": {"muB": 1}}, "Unknown setting"),
        ({"reward": 3}, "reward must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(BSM1, **options)


def returns_of_a_batch(seed):
    envs = gym.make_vec(BSM1, 16, threads=2)
    envs.reset(seed=seed)
    return sum(envs.step(actions)[1] for actions in random_actions(envs, 20))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn", "threads"])
def test_environments_work_in_other_processes_and_threads(method):
    expected = [returns_of_a_batch(seed) for seed in (0, 1)]
    pool = (
        ThreadPoolExecutor(2)
        if method == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context(method))
    )
    with pool:
        np.testing.assert_array_equal(list(pool.map(returns_of_a_batch, (0, 1))), expected)


@pytest.mark.parametrize("answer", [None, "high", [1, 2, 3], np.nan])
def test_a_reward_function_must_return_numbers(answer):
    for env in (
        bsm_env.PlantEnv(reward=lambda info: answer),
        bsm_env.PlantVectorEnv(2, reward=lambda info: answer),
    ):
        env.reset(seed=0)
        with pytest.raises(InputError, match="The reward function must return a finite number"):
            env.step(env.action_space.sample())


def test_a_reward_function_builds_on_the_default_and_gives_each_lane_its_own():
    def step(**options):
        envs = bsm_env.PlantVectorEnv(2, **options)
        envs.reset(seed=0)
        return envs.step(np.zeros((2, 4)))

    _, default, *_, info = step()
    np.testing.assert_allclose(step(reward=lambda i: i["reward"] - i["AE"])[1], default - info["AE"])
    for reward in lambda i: np.sum([i["EQI"], i["OCI"]]), lambda i: max(i["EQI"], 5000):
        with pytest.raises(InputError, match="is an array with a value for each environment"):
            step(reward=reward)
