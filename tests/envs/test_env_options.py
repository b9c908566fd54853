"""Chosen ranges, and what ``info`` and a reward function are told."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from test_envs import BSM1, assert_alike

import bsm_env
from bsm_controllers import SampledController
from bsm_env import InputError, PlantEnv, PlantVectorEnv
from rigs import rollout

SETPOINT = "SO5_KLa5.setpoint"
RANGED = {
    "actions": {SETPOINT: (0.5, 3), "Qr": None},
    "observations": {"tank5.SO": (0, 4)},
    "record": [SETPOINT, "Qr", "tank5.SO"],
    "sensors": "ideal",
}
DRAWN = {"randomise": {"muA": (0.4, 0.6), "influent.Q": (1, 2)}, "episode_days": 1 / 24}


@pytest.mark.parametrize(("action", "setpoint"), [(-7, 0.5), (-1, 0.5), (0, 1.75), (1, 3), (7, 3)])
def test_an_action_spans_its_chosen_range_and_saturates_there(action, setpoint):
    single, batch = PlantEnv(**RANGED), PlantVectorEnv(2, **RANGED)
    for env in single, batch, pickle.loads(pickle.dumps(single)):
        assert env.action_ranges == {SETPOINT: (0.5, 3), "Qr": (0, 36_892)}
        assert env.observation_ranges == {"tank5.SO": (0, 4)}
        env.reset(seed=0)
        observation, *_, info = env.step(np.broadcast_to([action, 0], env.action_space.shape))
        assert info[SETPOINT] == pytest.approx(setpoint)
        assert info["Qr"] == pytest.approx(18_446)
        assert observation[..., 0] == pytest.approx(info["tank5.SO"] / 2 - 1, abs=1e-6)


def test_a_snapshot_holds_the_same_plant_whatever_the_ranges():
    whole, ranged = PlantEnv(**RANGED | {"actions": [SETPOINT, "Qr"]}), PlantEnv(**RANGED)
    np.testing.assert_array_equal(whole.reset(seed=0)[0], ranged.reset(seed=0)[0])
    rollout(whole, [[0.3, 0.2]] * 3)
    ranged.restore(whole.snapshot())
    np.testing.assert_allclose(rollout(ranged, [[1, 0]] * 4), rollout(whole, [[-0.4, 0]] * 4), rtol=1e-6)


def test_a_pickle_from_when_ranges_were_ignored_keeps_the_scaling_that_it_had():
    state = PlantEnv(**RANGED | {"actions": [SETPOINT, "Qr"]}).__getstate__()
    env = object.__new__(PlantEnv)
    env.__setstate__(state | {"format": 1, "options": state["options"] | RANGED})
    env.reset(seed=0)
    assert env.step([0, 0])[4][SETPOINT] == np.mean(env.action_ranges[SETPOINT]) == 5


def test_a_plant_file_gives_ranges(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text('base = "bsm1"\n[environment]\nactions = { SO5_KLa5.setpoint = [0.5, 3], Qr = [] }')
    assert PlantEnv(plant=path).action_ranges == {SETPOINT: (0.5, 3), "Qr": (0, 36_892)}
    assert PlantEnv(plant=path, actions=[SETPOINT]).action_ranges == {SETPOINT: (0.5, 3)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"actions": {"KLa5": (3, 1)}}, "low end below"),
        ({"actions": {"KLa5": 3}}, r"must be \(low, high\)"),
        ({"actions": {"KLa5": (0, np.inf)}}, "finite number"),
        ({"actions": {"KLa5": (0, 400)}}, "beyond its limits, 0 to 360"),
        ({"actions": [("KLa5", (0, 100))]}, "is not a name"),
        ({"observations": {"tank5.SO": (20, 30)}}, "would never change"),
        ({"record": {"tank5.SO": (0, 4)}}, "names only"),
        ({"record": ["tank5.so"]}, "Did you mean 'tank5.SO'"),
    ],
)
def test_bad_ranges(options, message):
    with pytest.raises(InputError, match=message):
        PlantEnv(**options)


def test_ranges_are_refused_where_they_would_mean_nothing():
    with pytest.raises(InputError, match="names only"):
        SampledController(lambda readings: {}, actions={"KLa5": (0, 100)})
    with pytest.raises(InputError, match="names only"):
        bsm_env.evaluate(influent="synthetic-dry", record={"tank5.SO": (0, 4)})


def test_a_reward_function_sees_every_true_signal():
    seen = []

    def reward(info):
        seen.append(info)
        return -info["effluent.SNH"] * info.get("tank5.SO")

    single, batch = PlantEnv(reward=reward), PlantVectorEnv(2, reward=reward)
    single.reset(seed=1)
    earned = single.step(np.zeros(4))[1]
    states = single.snapshot()["states"]
    assert earned == pytest.approx(-states["settler.SNH1"] * states["tank5.SO"])
    single.step(np.ones(4))
    assert "tank5.SO" in seen[0]
    assert seen[0]["tank5.SO"] == states["tank5.SO"] != seen[1]["tank5.SO"]
    batch.reset(seed=0)
    assert batch.step(np.zeros((2, 4)))[1][1] == pytest.approx(earned, rel=1e-3)
    misspelt = PlantEnv(reward=lambda info: info["effluent.snh"])
    misspelt.reset(seed=0)
    with pytest.raises(InputError, match=r"Did you mean 'effluent\.SNH'"):
        misspelt.step(np.zeros(4))


def test_info_tells_what_was_drawn():
    env, other = (PlantEnv(influent="synthetic-dry", **DRAWN) for _ in range(2))
    check_env(env, skip_render_check=True)
    info, snapshot = env.reset(seed=0)[1], env.snapshot()
    assert info["randomise.muA"] == snapshot["parameters"]["muA"] != 0.5
    flow = bsm_env.load_influent("synthetic-dry")["Q"]
    np.testing.assert_allclose(snapshot["series"]["influent"][:, -1], info["randomise.influent.Q"] * flow)
    other.restore(snapshot)
    for name in "randomise.muA", "randomise.influent.Q":
        assert other.step(np.zeros(4))[4][name] == info[name] != env.reset()[1][name]
    del snapshot["parameters"]["influent.Q.factor"], snapshot["contents"]  # as the first release stored it
    other.restore(snapshot)
    assert np.isnan(other.step(np.zeros(4))[4]["randomise.influent.Q"])


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_batch_tells_what_was_drawn_as_gymnasiums_own_does(mode):
    pair = (
        gym.make_vec(BSM1, 2, autoreset_mode=mode, **DRAWN),
        gym.make_vec(BSM1, 2, "sync", {"autoreset_mode": mode}, **DRAWN),
    )
    assert_alike(*(envs.reset(seed=4) for envs in pair))
    for step in range(10):
        ours, theirs = (envs.step(np.zeros((2, 4))) for envs in pair)
        assert_alike(ours, theirs)
        mask = np.array([False, True]) if step == 1 else ours[3] & (mode is AutoresetMode.DISABLED)
        if mask.any():
            ours, theirs = (envs.reset(options={"reset_mask": mask.copy()})[1] for envs in pair)
            assert_alike(*({name: values[mask] for name, values in info.items()} for info in (ours, theirs)))
