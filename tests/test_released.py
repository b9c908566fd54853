"""What users stored with a release still opens. released/1 holds a file of each format, as version 1 wrote it."""

import contextlib
import json
import pickle
import shutil
import sqlite3
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import bsm_env
from bsm_agents.rl import train
from bsm_experiments import compare

STORED = Path(__file__).parent / "released" / "1"
EQI = json.loads((STORED / "EQI.json").read_text())  # what that release computed from each file
SHORT_RUN = {"influent": bsm_env.generate_influent(0.25), "warmup": "none"}


def stored(name):
    content = (STORED / name).read_bytes()
    return json.loads(content) if name.endswith(".json") else pickle.loads(content)


def two_hours_of_EQI(env):
    action = np.full(env.action_space.shape, 0.1, np.float32)
    return sum(np.sum(env.step(action)[4]["EQI"]) for _ in range(8))


def keys_of(tree, path=""):
    branches = tree.items() if isinstance(tree, dict) else ()
    return {path}.union(*(keys_of(value, f"{path}/{key}") for key, value in branches))


@pytest.mark.parametrize(
    "name", ["environment.pickle", "bsm2-environment.pickle", "lt-environment.pickle", "batch.pickle"]
)
def test_a_pickled_environment_goes_on_as_it_did(name):
    assert two_hours_of_EQI(stored(name)) == pytest.approx(EQI[name], rel=1e-3)


def test_a_snapshot_goes_on_as_it_did():
    env = gym.make("bsm_env/BSM1-v0", episode_days=0.25)
    env.unwrapped.restore(stored("snapshot.pickle"))
    assert two_hours_of_EQI(env) == pytest.approx(EQI["snapshot.pickle"], rel=1e-3)


def test_a_result_opens_whole_and_its_files_give_it_again():
    then, loaded = stored("result.json"), bsm_env.Result.load(STORED / "result.npz")
    assert {key: loaded.to_dict()[key] for key in then} == then
    assert len(loaded.series["EQI"]) == 25
    now = bsm_env.evaluate(STORED / "strategy.toml", plant=STORED / "plant.toml", **SHORT_RUN)
    assert keys_of(then) <= keys_of(now.to_dict())
    assert now.criteria == pytest.approx(then["criteria"], rel=1e-3)


def test_the_steady_state_keeps_its_keys_and_values():
    then, now = stored("steady.json"), bsm_env.steady_state()
    assert keys_of(then) <= keys_of(now)
    assert now["tank5"] == pytest.approx(then["tank5"], rel=1e-6)


def test_a_policy_scores_as_it_did():
    result = bsm_env.evaluate(STORED / "policy.npz", **SHORT_RUN)
    assert result.criteria["EQI"] == pytest.approx(EQI["policy.npz"], rel=1e-3)


def test_training_resumes_from_a_checkpoint(tmp_path):
    for name in "checkpoint.pickle", "policy.npz":
        shutil.copy(STORED / name, tmp_path)
    options = {"actions": ["KLa5"], "observations": ["tank5.SNH"], "episode_days": 0.25}
    train(tmp_path, steps=384, num_envs=2, history=1, sensors="realistic", **options)
    then, now = stored("checkpoint.pickle")["curve"], np.loadtxt(tmp_path / "curve.csv", str, delimiter=",")
    assert now[1 : len(then) + 1, 0].tolist() == [str(row["steps"]) for row in then]
    assert now[-1, 0] == "384"


def test_a_study_goes_on_in_its_folder_and_keeps_its_runs(tmp_path):
    def runs():
        with contextlib.closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
            return set(database.execute("SELECT key, result FROM runs"))

    shutil.copy(STORED / "runs.sqlite", tmp_path)
    before = runs()
    assert len(compare(STORED / "study.toml", tmp_path, workers=1).records) == len(before) == 2
    assert before <= runs()
