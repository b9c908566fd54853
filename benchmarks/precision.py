"""How far single precision moves an episode of 28 days: python benchmarks/precision.py [PLANT...]"""

import sys

import gymnasium as gym
import numpy as np

from bsm_env.envs import ENVIRONMENTS

LANES, DAYS = 16, 28


def episodes(name: str, precision: str) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's return and its last solids. Half of them get random actions, and half on-off ones."""
    envs = gym.make_vec(name, LANES, episode_days=DAYS, precision=precision, record=["tank1.TSS"])
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (96 * DAYS, *envs.action_space.shape))
    actions[:, LANES // 2 :] = np.sign(actions[:, LANES // 2 :])
    steps = [envs.step(action) for action in actions]
    return sum(step[1] for step in steps), steps[-1][4]["tank1.TSS"]


if __name__ == "__main__":
    for name, plant in ENVIRONMENTS.items():
        if plant in sys.argv[1:] or not sys.argv[1:]:
            errors = np.abs(np.divide(episodes(name, "single"), episodes(name, "double")) - 1)
            (random, on_off), sludge = errors[0].reshape(2, -1).max(axis=1), errors[1].max()
            print(
                f"{plant:<10}worst return: {random:.1e} with random actions, {on_off:.1e} on-off; sludge {sludge:.1e}",
                flush=True,
            )
