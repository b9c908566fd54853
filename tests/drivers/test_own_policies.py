"""What the shipped policy and datasets do, a user's own code does with public names."""

import gymnasium as gym
import numpy as np
import pytest

import bsm_env
from bsm_env import BenchmarkWarning, InputError, PolicyInterface, Replay, TrainedAgent

DAY = bsm_env.generate_influent(1)
ONE_DAY = {"influent": DAY, "warmup": "none"}
RANGES = {"observations": {"tank5.SNH": (0, 8)}, "actions": {"KLa5": (60, 240)}}


def half(observation):
    return observation[-1:] / 2


def test_an_exported_function_scores_as_in_its_environment():
    env = gym.wrappers.FlattenObservation(
        gym.wrappers.FrameStackObservation(gym.make("bsm_env/BSM1-v0", **RANGES), 2)
    )
    trained = TrainedAgent(half, env)
    assert trained.interface == PolicyInterface(**RANGES, history=2)
    assert trained.acts_like(half)
    assert not trained.acts_like(lambda observation: observation[:1] / 2)
    exported = bsm_env.evaluate(trained.interface.agent(half), **ONE_DAY)
    assert exported.criteria == pytest.approx(bsm_env.evaluate(half, env=env, **ONE_DAY).criteria, rel=1e-6)


def test_a_replay_shows_the_actions_that_a_policy_chose_for_its_observations():
    run = Replay(PolicyInterface(**RANGES).agent(half), **RANGES).run(DAY)
    assert (len(run.observations), len(run.rewards)) == (97, 96)
    assert np.ptp(run.actions) > 0.1
    np.testing.assert_allclose(run.actions, run.observations[:-1] / 2, atol=1e-6)


@pytest.mark.parametrize("actions", [["KLa5"], {}, {"KLa5": 3}, {"KLa5": (240, 60)}, {"KLa5": (0, np.inf)}])
def test_an_interface_needs_ranges(actions):
    with pytest.raises(InputError, match="lowest and highest"):
        PolicyInterface(RANGES["observations"], actions)


@pytest.mark.parametrize(
    ("action", "message"), [([0, 0], "has shape"), (None, "array of numbers"), ([np.nan], "KLa5")]
)
def test_what_is_no_action_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        bsm_env.evaluate(PolicyInterface(**RANGES).agent(lambda _: action), **ONE_DAY)


def test_an_action_in_physical_units_is_doubted():
    with pytest.warns(BenchmarkWarning, match="not in physical units"):
        bsm_env.evaluate(PolicyInterface(**RANGES).agent(lambda _: [120]), **ONE_DAY)
