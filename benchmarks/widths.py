"""What one step of the solver is made of, and what share of the processor's peak each vector width reaches."""

import ctypes
import math
import re
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import bsm_env
from bsm_env.engine.compiler import jit
from bsm_env.engine.compiler.ir import DOUBLE, SINGLE, Writer
from bsm_env.engine.runtime import kernel
from bsm_env.engine.runtime.batch import Batch, program_of
from bsm_env.engine.solver.pace import STEPS_PER_STRIDE
from turns import in_turns

OPERATIONS = {"fadd": 1, "fsub": 1, "fmul": 1, "fdiv": 1, "fcmp": 1, "fmuladd": 2}


def started(task: Any, lanes: int, **options: Any) -> Batch:
    batch, random = Batch(task.system, lanes, **options), np.random.default_rng(0)
    for lane in range(lanes):
        batch.load(lane, task.episodes.start(random))
    return batch


def operations(task: Any) -> dict[str, Counter[str]]:
    """The floating-point operations of one lane in each native function, with those of its exponentials."""
    counts: dict[str, Counter[str]] = {}
    module = kernel._write_module(program_of(task.system), 8)
    for name, body in re.findall(r"define internal void @(\w+)(.*?)\n}", module, re.DOTALL):
        counts[name] = Counter()
        for operation in re.findall(rf"\b({'|'.join(OPERATIONS)})\b", body):
            counts[name][operation] += OPERATIONS[operation]
        for helper, doubles in re.findall(r"call void @((?:exp|log)_of_(\d+)_doubles)", body):
            counts[name].update({each: count * int(doubles) // 8 for each, count in counts[helper].items()})
    return counts


def peak(width: int, single: bool) -> Callable[[], float]:
    """Returns a function that gives the GFLOP/s of nothing but independent multiply-adds."""
    writer, chains, repeats = Writer(width, SINGLE if single else DOUBLE), range(12), 100_000
    writer.lines += ["define void @spin(ptr %out) #0 {", "entry:", "br label %loop", "loop:"]
    writer.lines += ["%i = phi i64 [ 0, %entry ], [ %next, %loop ]"]
    writer.lines += [
        f"%a{k} = phi {writer.real} [ {writer.constant(k)}, %entry ], [ %b{k}, %loop ]" for k in chains
    ]
    for k in chains:
        value = writer.intrinsic("fmuladd", f"%a{k}", writer.constant(0.75), writer.constant(0.75))
        writer.lines.append(f"%b{k} = freeze {writer.real} {value}")
    writer.lines += ["%next = add i64 %i, 1", f"%more = icmp slt i64 %next, {repeats}"]
    writer.lines += ["br i1 %more, label %loop, label %done", "done:"]
    writer.lines += [f"store volatile {writer.real} %b{k}, ptr %out, align 1" for k in chains]
    writer.lines += ["ret void", "}", 'attributes #0 = { "min-legal-vector-width"="512" }']
    address = jit.load(writer.text(), writer.text).get_function_address("spin")
    spin, out = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address), np.zeros(width)

    def run() -> float:
        start = time.perf_counter()
        spin(out.ctypes.data)
        return 2 * width * len(chains) * repeats / (time.perf_counter() - start) / 1e9

    return run


def solver(task: Any, width: int, single: bool, counts: dict[str, Counter[str]]) -> Callable[[], list[float]]:
    """Returns a function that gives, for 15 min: µs per lane, steps, GFLOP/s, and percent of that width's peak."""
    batch, random = started(task, width, width=width, single=single), np.random.default_rng(0)
    slots, best = batch.slots_of(task.spaces.action_inputs), peak(width, single)

    def run() -> list[float]:
        rows = []
        for actions in random.uniform(-1, 1, (25, width, len(task.actions))):
            batch.write(slots, actions)
            before, start = batch.attempts.copy(), time.perf_counter()
            batch.advance(900)
            seconds, steps = time.perf_counter() - start, (batch.attempts - before).max()
            strides = math.ceil(steps / STEPS_PER_STRIDE)
            done = steps * counts["attempt_fast"].total() + strides * counts["attempt_slow"].total()
            rows.append([seconds / width, steps, done])
        seconds, steps, done = np.mean(rows, axis=0)
        return [1e6 * seconds, steps, done / seconds / 1e9, 100 * done / seconds / 1e9 / best()]

    return run


def widths(plant: str) -> None:
    task, features, widest = bsm_env.PlantEnv(plant=plant)._task, jit._features, jit.native_width()
    counts = operations(task)
    for pace in "fast", "slow":
        step = counts[f"attempt_{pace}"]
        print(f"{plant}: {step.total()} operations per {pace} step, {step['fdiv']} of them divisions")
    runners = {
        "one plant": solver(task, 1, False, counts),
        f"{widest} doubles": solver(task, widest, False, counts),
        f"{2 * widest} floats": solver(task, 2 * widest, True, counts),
    }
    jit._features = lambda: features().replace("+avx512", "-avx512")
    kernel._KERNELS.clear()
    runners["4 doubles without AVX-512"] = solver(task, 4, False, counts)
    runners["8 floats without AVX-512"] = solver(task, 8, True, counts)
    jit._features = features
    for name, rows in in_turns(runners, rounds=25).items():
        line = "  {:<27}{:>6.2f} µs per 15 min, {:.1f} steps, {:.1f} GFLOP/s, {:.0f} % of the peak"
        print(line.format(name, *np.median(rows, axis=0)))


if __name__ == "__main__":
    widths("bsm1")
    widths("bsm2")
