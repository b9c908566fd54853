"""How the batch's cost changes with its size, its threads and the vector width, and what one step is made of."""

import resource
import statistics
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import bsm_env
from bsm_env.engine import jit, kernel
from bsm_env.engine.batch import Batch, program_of

ARITHMETIC = {"fadd", "fsub", "fmul", "fdiv", "fcmp"}


def stepper(lanes: int, threads: int) -> Callable[[], float]:
    """Returns a function that gives the microseconds per plant and step, without resets."""
    envs = gym.make_vec("bsm_env/BSM1-v0", lanes, threads=threads)
    actions = np.random.default_rng(0).uniform(-1, 1, (11, lanes, 4))
    envs.reset(seed=0)

    def run() -> float:
        steps, start = max(32_768 // lanes, 8), time.perf_counter()
        for step in range(steps):
            envs.step(actions[step % len(actions)])
        return 1e6 * (time.perf_counter() - start) / (steps * lanes)

    return run


def attempter(task: Any, width: int) -> Callable[[], float]:
    """Returns a function that gives the nanoseconds per lane for one attempted step of the solver."""
    batch, random = Batch(task.system, width, width=width), np.random.default_rng(0)
    slots = batch.slots_of(task.actions)
    for lane in range(width):
        batch.load(lane, task.start(random))

    def run() -> float:
        seconds, attempts = 0.0, 0.0
        for actions in random.uniform(-1, 1, (60, width, len(slots))):
            batch.write(slots, task.commands(actions, actions.shape))
            before, start = batch.attempts.copy(), time.perf_counter()
            batch.advance(900)
            seconds, attempts = (
                seconds + time.perf_counter() - start,
                attempts + (batch.attempts - before).max(),
            )
        return 1e9 * seconds / attempts / width

    return run


def in_turns(runners: dict[Any, Callable[[], float]]) -> dict[Any, float]:
    rounds = [[run() for run in runners.values()] for _ in range(9)]
    return dict(zip(runners, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def main() -> None:
    runners = {(lanes, 1): stepper(lanes, 1) for lanes in (64, 512)}
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    runners[4096, 1] = stepper(4096, 1)
    print(f"Memory per plant: {(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 4096:.0f} kB")
    costs = in_turns(runners | {(lanes, 2): stepper(lanes, 2) for lanes in (64, 512, 4096)})
    for lanes in 64, 512, 4096:
        gain = costs[lanes, 1] / costs[lanes, 2]
        print(f"{lanes:>5} plants: {costs[lanes, 1]:.2f} µs each; two threads give {gain:.2f} times one")

    features = jit._features
    for plant in "bsm1", "bsm2":
        task = bsm_env.PlantEnv(plant=plant)._task
        text = kernel._write_module(program_of(task.system), 1).split("@attempt(")[1].split("}\ndefine")[0]
        counts = Counter(line.split(" = ")[-1].split()[0] for line in text.splitlines())
        operations = sum(counts[name] for name in ARITHMETIC)
        widths = {"one plant": attempter(task, 1), "the host's widest": attempter(task, jit.native_width())}
        jit._features = lambda: features().replace("+avx512", "-avx512")
        widths["4 lanes without AVX-512"] = attempter(task, 4)
        jit._features = features
        print(f"{plant}: {operations} operations per step, {counts['fdiv']} of them divisions")
        for name, nanoseconds in in_turns(widths).items():
            print(f"  {name:<26}{nanoseconds:>6.0f} ns per step, {operations / nanoseconds:.1f} GFLOP/s")


if __name__ == "__main__":
    main()
