"""How the batch's cost changes with its size and its threads."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np

import bsm_env
from bsm_env.engine.graph.maths import Array
from turns import in_turns
from widths import started

ROUNDS = 25
SIZES = 64, 640, 4096


def stepper(lanes: int, threads: int) -> Callable[[], float]:
    """Returns a function that gives the microseconds per plant and step, without resets."""
    envs = gym.make_vec("bsm_env/BSM1-v0", lanes, threads=threads)
    actions = np.random.default_rng(0).uniform(-1, 1, (11, lanes, 4))
    envs.reset(seed=0)

    def run() -> float:
        steps, start = max(32_768 // lanes, 16), time.perf_counter()
        for step in range(steps):
            envs.step(actions[step % len(actions)])
        seconds = time.perf_counter() - start
        if steps > 672 / ROUNDS:
            envs.reset()
        return 1e6 * seconds / (steps * lanes)

    return run


def unrelated(threads: int) -> Callable[[], float]:
    """Two batches that share nothing, in one long call each: the most that this machine's second core gives."""
    batches = [started(bsm_env.PlantEnv()._task, 512) for _ in range(2)]
    pool = ThreadPoolExecutor(threads)

    def run() -> float:
        start = time.perf_counter()
        list(pool.map(lambda batch: batch.advance(900, 24), batches))
        return time.perf_counter() - start

    return run


def gain(one: Array, two: Array) -> str:
    return "{1:.2f} times one (quartiles {0:.2f} and {2:.2f})".format(*np.percentile(one / two, [25, 50, 75]))


def sizes_and_threads() -> None:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    runners = {(4096, 1): stepper(4096, 1)}
    print(f"Memory per plant: {(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 4096:.0f} kB")
    runners |= {
        (lanes, n): stepper(lanes, n) for lanes in SIZES[::-1] for n in (1, 2) if (lanes, n) not in runners
    }
    costs = in_turns(runners | {(0, n): unrelated(n) for n in (1, 2)}, ROUNDS)
    for lanes in SIZES:
        one, two = costs[lanes, 1], costs[lanes, 2]
        print(f"{lanes:>5} plants: {np.median(one):.2f} µs each; two threads give {gain(one, two)}")
    print(f"Two unrelated batches: two threads give {gain(costs[0, 1], costs[0, 2])}")


if __name__ == "__main__":
    stepper(8, 1)  # compiles, so that the memory is the plants' alone
    sizes_and_threads()
