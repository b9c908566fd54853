"""No end of an episode may pay, and the reward "cost" is the cost that ranks controllers."""

import pickle

import numpy as np
import pytest

import bsm_env
from bsm_controllers import SampledController
from bsm_env import CostWeights, PlantEnv, PlantVectorEnv, Reward
from bsm_env.engine.graph.maths import scale, unscale
from bsm_env.plants import get_plant
from bsm_env.plants.plant import OPEN_LOOP
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from rigs import rollout

HOURS = (1, 3, 6, 12, 24, 48)
HARD, OFF = 0.453, -1  # the first is 1500 m3/d of BSM2's wastage


def gains(plant, usual, endings, *, days, seed=0, after=0, **options):
    """What each ending adds to the return, in %, by its ``HOURS``. The usual actions go on for ``after`` days."""
    lanes = 1 + len(endings) * len(HOURS)
    envs = PlantVectorEnv(lanes, plant=plant, actions=list(usual), episode_days=days + after, **options)
    envs.reset(seed=[seed] * lanes)
    normal = np.tile([scale(value, *envs.action_ranges[name]) for name, value in usual.items()], (lanes, 1))
    changed = np.array([[ending.get(name, np.nan) for name in usual] for ending in endings])
    changed = np.vstack([normal[0], changed.repeat(len(HOURS), axis=0)])
    steps = 4 * np.array([0, *HOURS * len(endings)])[:, None]
    rewards = [
        envs.step(np.where((left > 0) & (left <= steps) & ~np.isnan(changed), changed, normal))[1]
        for left in range(96 * days, -96 * after, -1)
    ]
    returns = np.sum(rewards, axis=0)
    return (
        100 * (returns[1:] - returns[0]).reshape(len(endings), -1) / -np.sum(rewards[: 96 * days], axis=0)[0]
    )


@pytest.mark.parametrize("seed", range(3))
def test_wasting_hard_at_the_end_of_a_summer_on_BSM2_does_not_pay(seed):
    assert gains("bsm2", {"Qw": 450}, [{"Qw": HARD}], days=28, seed=seed, start_day=300).max() < 0


def test_it_pays_without_the_deferred_cost():
    reward = Reward(deferred=0)
    assert gains("bsm2", {"Qw": 450}, [{"Qw": HARD}], days=28, start_day=300, reward=reward).max() > 1


def test_carbon_and_stored_reject_water_pay_no_more_at_the_end_than_earlier():
    case = "bsm2", {"Qc1": 2, "Qstorage": 400}, [{"Qc1": OFF}, {"Qstorage": OFF}]
    at_the_end, earlier = (gains(*case, days=28, start_day=300, after=after) for after in (0, 10))
    assert (at_the_end < np.maximum(earlier, 0) + 0.1).all()


@pytest.mark.parametrize(
    ("plant", "days", "air", "flows"),
    [
        ("bsm1", 7, {"KLa3": 240, "KLa4": 240, "KLa5": 140}, {"Qa": 20_000, "Qr": 18_446, "Qw": 385}),
        ("bsm1-lt", 28, {"KLa3": 240, "KLa4": 240, "KLa5": 140}, {"Qa": 20_000, "Qr": 18_446, "Qw": 300}),
        ("bsm2", 28, {"KLa3": 140, "KLa4": 140, "KLa5": 70}, {"Qa": 61_944, "Qr": 20_648, "Qw": 450}),
        ("pilot", 7, {"Qair2": 1.056, "Qair3": 0.8}, {"Qa": 200, "Qr": 50, "Qw": 1.92}),
    ],
)
def test_running_a_plant_down_at_the_end_does_not_pay(plant, days, air, flows):
    endings = [dict.fromkeys(air, OFF), {"Qa": OFF}, {"Qr": OFF}, {"Qw": HARD}]
    gain = gains(plant, air | flows, endings, days=days, start_day=120)
    assert gain.max() < 0.1
    assert (gain[:, -1] < 0).all()


def test_sludge_that_a_storm_has_diluted_is_not_worth_parking_in_the_settler():
    assert gains("bsm1", {"Qr": 18_446}, [{"Qr": OFF}], days=7, seed=2, start_day=120).max() < 0


def test_a_reward_pickled_without_the_newer_weight_still_works():
    old = Reward(violation=2)
    del vars(old)["deferred"]
    assert pickle.loads(pickle.dumps(old)) == Reward(violation=2)
    assert repr(old) == "Reward(quality=1.0, operation=1.0, violation=2, sludge=0.1, look_ahead=False)"
    assert repr(Reward(deferred=0)) != repr(Reward())


@pytest.mark.parametrize(
    ("plant", "reward", "typical_cost"),
    [("bsm1", "cost", 22_500), ("bsm2", CostWeights(travel=0.01), 15_000)],
)
def test_the_rewards_add_up_to_the_cost_that_ranks(plant, reward, typical_cost):
    """The environment is put into the steady state from which `evaluate` starts."""
    weather = bsm_env.generate_influent(2, model=plant)
    shared = {"plant": plant, "influent": weather}
    env = PlantEnv(**shared, strategy="open-loop", actions=["KLa4", "Qa", "Qw"], reward=reward)
    actions = np.random.default_rng(0).uniform(-1, 0, (192, 3))
    commands = iter(unscale(actions, *np.array(list(env.action_ranges.values())).T))
    controller = SampledController(
        lambda readings: dict(zip(env.action_ranges, next(commands), strict=True)),
        strategy="open-loop",
        actions=list(env.action_ranges),
    )
    result = bsm_env.evaluate(controller, warmup="none", **shared)
    cost = (CostWeights() if reward == "cost" else reward).cost(result.whole_run, result.travel)
    assert min(cost.values()) > 0

    rest = Rest(Setup(get_plant(plant), OPEN_LOOP))
    env.reset(seed=0)
    snapshot = env.snapshot()
    snapshot["states"] |= zip(rest.system.state_names, rest.solve({})[0], strict=True)
    env.restore(snapshot)
    assert rollout(env, actions)[:, -1].sum() == pytest.approx(-cost["total"] * 192 / typical_cost, rel=5e-4)
