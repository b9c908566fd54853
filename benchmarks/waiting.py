"""What users wait for, against another checkout: python benchmarks/waiting.py FOLDER [WORD...]

Only the jobs whose name has one of the words are run. Each job gets a process in either checkout, on the same core,
and the two take turns. To add a job, write a function like those below.
"""

import dataclasses
import functools
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from turns import in_turns, spread

Work = Callable[[int], object]
"""Does a job once. It gets a number that no earlier call had, and runs in the other checkout too."""

PLANT_FILE = 'base = "bsm1"\n[kinetics]\nmuA = 0.55\n[settings]\nQw = 350\n'
OWN_FUNCTION = """
import numpy as np

def aerate(readings):
    return {"SO5_KLa5.setpoint": np.clip(0.5 * readings["tank5.SNH"], 0.5, 3)}

aerate.takes_arrays = True
"""


class Job(NamedTuple):
    work: Work
    rounds: int
    untimed: int  # the calls that come first, and compile


JOBS: dict[str, Job] = {}


def job(name: str, /, rounds: int = 15, untimed: int = 2, **arguments: Any) -> Callable[[Any], Any]:
    """Adds a function to `JOBS`. It runs in an empty folder, and gets the ``arguments`` after its number."""

    def add(work: Any) -> Any:
        JOBS[name] = Job(functools.partial(work, **arguments), rounds, untimed)
        return work

    return add


@job("evaluate again, gain in settings, plant file", plant="plant.toml")
@job("evaluate again, gain in settings, BSM1", plant="bsm1")
def evaluate_with_settings(call: int, plant: str) -> None:
    import bsm_env

    Path("plant.toml").write_text(PLANT_FILE)
    bsm_env.evaluate(plant=plant, settings={"SO5_KLa5.K": _new_gain()})


@job("evaluate again, gain in a new PI, two weeks of BSM2", plant="bsm2", influent="synthetic-dry")
@job("evaluate again, gain in a new PI, BSM1", plant="bsm1")
def evaluate_new_loop(call: int, plant: str, **options: Any) -> None:
    import bsm_env
    from bsm_env.plants import get_plant

    default = get_plant(plant).strategy("default")
    first, *others = default.loops
    loops = [dataclasses.replace(first, K=_new_gain()), *others]
    bsm_env.evaluate(dataclasses.replace(default, loops=loops), plant=plant, **options)


def _new_gain() -> float:
    """One for which no cache on the disk has a steady state."""
    return np.random.default_rng().uniform(15, 40)


@job("make_vec and reset again, 8 of BSM1", name="BSM1", lanes=8)
@job("make and reset again, BSM2", name="BSM2")
@job("make and reset again, BSM1", name="BSM1")
def make_and_reset(call: int, name: str, lanes: int = 0) -> None:
    import gymnasium as gym

    import bsm_env  # noqa: F401, for its environments

    name = f"bsm_env/{name}-v0"
    (gym.make_vec(name, lanes) if lanes else gym.make(name)).reset(seed=call)


@job("study of 64 seeds, own function", rounds=2, untimed=1, controller="own.py:aerate")
@job("study of 64 seeds, rl", rounds=2, untimed=1, controller="rl")
def study(call: int, controller: str) -> None:
    """With its worker's start and its report."""
    from bsm_experiments import Study, compare

    Path("own.py").write_text(OWN_FUNCTION)
    done = compare(Study(controllers=[controller], seeds=64 if call else 2), f"study{call}", workers=1)
    assert not done.failures, done.failures


@job("mpc over the 28 days of BSM1", rounds=2, untimed=1)
def mpc(call: int) -> None:
    import bsm_env

    short = {} if call else {"influent": bsm_env.generate_influent(0.25), "warmup": "none"}
    bsm_env.evaluate("mpc", **short)


def serve(name: str) -> None:
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # a job may print
    for call, _ in zip(itertools.count(), sys.stdin):
        start = time.perf_counter()
        JOBS[name].work(call)
        print(time.perf_counter() - start, file=answers, flush=True)


def started(checkout: Path, name: str, folder: str) -> "subprocess.Popen[str]":
    paths = os.pathsep.join(str(checkout / each) for each in ("", "controllers", "agents", "experiments"))
    command = [sys.executable, str(Path(__file__).resolve()), "--serve", name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths}, **pipes)


def seconds(server: "subprocess.Popen[str]") -> float:
    print(file=server.stdin, flush=True)
    return float(server.stdout.readline() or sys.exit("The job has failed."))


def measure(name: str, other: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as here,
        tempfile.TemporaryDirectory() as there,
        started(Path(__file__).resolve().parents[1], name, here) as ours,
        started(other, name, there) as theirs,
    ):
        runners = {server: functools.partial(seconds, server) for server in (ours, theirs)}
        for run in [*runners.values()] * JOBS[name].untimed:
            run()
        now, then = in_turns(runners, JOBS[name].rounds).values()
    print(
        f"{name}: {spread(then / now)} times as fast, {np.median(now):.3g} s against {np.median(then):.3g} s",
        flush=True,
    )


def main(other: Path, words: list[str]) -> None:
    if hasattr(os, "sched_setaffinity"):  # the cores of a shared machine differ
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name in JOBS:
        if not words or any(word in name for word in words):
            measure(name, other.resolve())


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    serve(sys.argv[2]) if sys.argv[1] == "--serve" else main(Path(sys.argv[1]), sys.argv[2:])
