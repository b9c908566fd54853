"""How the batch's cost changes with its size, its threads and the vector width, and what one step is made of."""

import math
import re
import resource
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np

import bsm_env
from bsm_env.engine.compiler import jit
from bsm_env.engine.graph.maths import Array
from bsm_env.engine.runtime import kernel
from bsm_env.engine.runtime.batch import Batch, program_of
from bsm_env.engine.solver.pace import STEPS_PER_STRIDE

ROUNDS = 25
SIZES = 64, 512, 4096
OPERATIONS = {"fadd": 1, "fsub": 1, "fmul": 1, "fdiv": 1, "fcmp": 1, "fmuladd": 2}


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


def started(task: Any, lanes: int, width: int | None = None) -> Batch:
    batch, random = Batch(task.system, lanes, width=width), np.random.default_rng(0)
    for lane in range(lanes):
        batch.load(lane, task.episodes.start(random))
    return batch


def unrelated(threads: int) -> Callable[[], float]:
    """Two batches that share nothing, in one long call each: the most that this machine's second core gives."""
    batches = [started(bsm_env.PlantEnv()._task, 512) for _ in range(2)]
    pool = ThreadPoolExecutor(threads)

    def run() -> float:
        start = time.perf_counter()
        list(pool.map(lambda batch: batch.advance(900, 24), batches))
        return time.perf_counter() - start

    return run


def operations(task: Any) -> dict[str, Counter[str]]:
    """The floating-point operations of one lane in each native function, with those of its exponentials."""
    counts: dict[str, Counter[str]] = {}
    module = kernel._write_module(program_of(task.system), 8)
    for name, body in re.findall(r"define internal void @(\w+)(.*?)\n}", module, re.DOTALL):
        counts[name] = Counter()
        for operation in re.findall(rf"\b({'|'.join(OPERATIONS)})\b", body):
            counts[name][operation] += OPERATIONS[operation]
        for helper, doubles in re.findall(r"call void @((?:exp|log)_of_(\d+))", body):
            counts[name].update({each: count * int(doubles) // 8 for each, count in counts[helper].items()})
    return counts


def solver(
    task: Any, width: int, counts: dict[str, Counter[str]]
) -> Callable[[], tuple[float, float, float]]:
    """Returns a function that gives, for 15 min, the microseconds per lane, the steps and the GFLOP/s."""
    batch, random = started(task, width, width), np.random.default_rng(0)
    slots = batch.slots_of(task.spaces.action_inputs)

    def run() -> tuple[float, float, float]:
        rows = []
        for actions in random.uniform(-1, 1, (25, width, len(task.actions))):
            batch.write(slots, actions)
            before, start = batch.attempts.copy(), time.perf_counter()
            batch.advance(900)
            seconds, steps = time.perf_counter() - start, (batch.attempts - before).max()
            strides = math.ceil(steps / STEPS_PER_STRIDE)
            rows.append(
                [
                    seconds / width,
                    steps,
                    steps * counts["attempt_fast"].total() + strides * counts["attempt_slow"].total(),
                ]
            )
        seconds, steps, done = np.mean(rows, axis=0)
        return 1e6 * seconds, steps, done / seconds / 1e9

    return run


def in_turns(runners: dict[Any, Callable[[], Any]]) -> dict[Any, Array]:
    rounds = [[run() for run in runners.values()] for _ in range(ROUNDS)]
    return dict(zip(runners, map(np.array, zip(*rounds, strict=True)), strict=True))


def gain(one: Array, two: Array) -> str:
    return "{1:.2f} times one (quartiles {0:.2f} and {2:.2f})".format(*np.percentile(one / two, [25, 50, 75]))


def sizes_and_threads() -> None:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    runners = {(4096, 1): stepper(4096, 1)}
    print(f"Memory per plant: {(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 4096:.0f} kB")
    runners |= {
        (lanes, n): stepper(lanes, n) for lanes in SIZES[::-1] for n in (1, 2) if (lanes, n) not in runners
    }
    costs = in_turns(runners | {(0, n): unrelated(n) for n in (1, 2)})
    for lanes in SIZES:
        one, two = costs[lanes, 1], costs[lanes, 2]
        print(f"{lanes:>5} plants: {np.median(one):.2f} µs each; two threads give {gain(one, two)}")
    print(f"Two unrelated batches: two threads give {gain(costs[0, 1], costs[0, 2])}")


def widths(plant: str) -> None:
    task, features = bsm_env.PlantEnv(plant=plant)._task, jit._features
    counts = operations(task)
    for pace in "fast", "slow":
        step = counts[f"attempt_{pace}"]
        print(f"{plant}: {step.total()} operations per {pace} step, {step['fdiv']} of them divisions")
    runners = {
        "one plant": solver(task, 1, counts),
        "the host's widest": solver(task, jit.native_width(), counts),
    }
    jit._features = lambda: features().replace("+avx512", "-avx512")
    runners["4 lanes without AVX-512"] = solver(task, 4, counts)
    jit._features = features
    for name, rows in in_turns(runners).items():
        print(
            "  {:<26}{:>6.2f} µs per 15 min, {:.1f} steps, {:.1f} GFLOP/s".format(
                name, *np.median(rows, axis=0)
            )
        )


if __name__ == "__main__":
    stepper(8, 1)  # compiles, so that the memory is the plants' alone
    sizes_and_threads()
    widths("bsm1")
    widths("bsm2")
