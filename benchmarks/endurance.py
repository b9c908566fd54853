"""A million on-off steps on all handles, and 20 000 resets: python benchmarks/endurance.py [PLANT...]

It ends with an error if a lane diverges or anything is not finite.
"""

import sys
import warnings

import gymnasium as gym
import numpy as np

import bsm_env
from bsm_env.envs import ENVIRONMENTS

LANES, STEPS, RESETS = 64, 1_000_000, 20_000
# Lanes differ in how often a handle switches: at every other step, or after days.
SWITCHES_PER_STEP = np.geomspace(0.5, 0.003, LANES)[:, None]


def check(what: str, *arrays: np.ndarray) -> None:
    if not all(np.isfinite(each).all() for each in arrays):
        sys.exit(f"{what} gave a value that is not finite.")


def endure(name: str, plant: str) -> None:
    handles = list(bsm_env.catalogue(plant).handles)
    envs, random = gym.make_vec(name, LANES, actions=handles), np.random.default_rng(0)
    envs.reset(seed=0)
    actions = random.choice([-1.0, 1.0], envs.action_space.shape)
    for _ in range(STEPS // LANES):
        actions[random.random(actions.shape) < SWITCHES_PER_STEP] *= -1
        observations, rewards, _, _, info = envs.step(actions)
        check(f"A step of {name}", observations, rewards, np.array(list(info.values())))
    envs = gym.make_vec(name, LANES)
    for seed in range(0, RESETS, LANES):
        check(
            f"A reset of {name}", envs.reset(seed=seed)[0], *envs.step(np.zeros(envs.action_space.shape))[:2]
        )
    print(f"{name}: {STEPS:,} on-off steps on {len(handles)} handles and {RESETS:,} resets, all finite")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bsm_env.BenchmarkWarning)
    for name, plant in ENVIRONMENTS.items():
        if plant in sys.argv[1:] or not sys.argv[1:]:
            endure(name, plant)
