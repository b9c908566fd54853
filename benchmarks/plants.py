"""What a batched step costs on each plant, as a multiple of BSM1's. Run it with nothing else running."""

import sys
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from bsm_env.envs import ENVIRONMENTS
from turns import in_turns, spread

LANES, STEPS = 64, 48


def stepper(name: str) -> Callable[[], float]:
    """Returns a function that gives the microseconds per plant and step, for half a day of random actions."""
    envs = gym.make_vec(name, LANES, threads=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, *envs.action_space.shape))
    envs.reset(seed=0)

    def run() -> float:
        start = time.perf_counter()
        for action in actions:
            envs.step(action)
        return 1e6 * (time.perf_counter() - start) / (STEPS * LANES)

    return run


def main(plants: list[str]) -> None:
    chosen = {plant: name for name, plant in ENVIRONMENTS.items() if plant in ("bsm1", *plants) or not plants}
    costs = in_turns({plant: stepper(name) for plant, name in chosen.items()}, rounds=13)
    for plant, microseconds in costs.items():
        print(
            f"{plant:<10}{np.median(microseconds):>7.2f} µs, {spread(microseconds / costs['bsm1'])} times BSM1"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
