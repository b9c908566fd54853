"""What must work on every platform: the main job, an environment, a study, a tuning and a solver of CasADi.

It runs in a temporary folder with an awkward name, and prints a line for each step.
"""

import contextlib
import json
import math
import platform
import subprocess
import sys
import tempfile
from typing import Any


def bsm(command: str) -> Any:
    done = subprocess.run(
        [sys.executable, "-m", "bsm_experiments", *command.split(), "--json"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode:
        raise RuntimeError(f"bsm {command} failed:\n{done.stderr.decode(errors='replace')}")
    return json.loads(done.stdout)


def processor() -> str:
    import llvmlite.binding as llvm

    return f"{llvm.get_process_triple()}, {llvm.get_host_cpu_name()}, Python {platform.python_version()}"


def main_job() -> str:
    result = bsm("run")
    return "EQI {EQI:.2f}, OCI {OCI:.2f}".format(**result["criteria"])


def environment() -> str:
    import gymnasium as gym

    import bsm_env  # noqa: F401

    env = gym.make("bsm_env/BSM1-v0")
    env.reset(seed=0)
    middle = (env.action_space.low + env.action_space.high) / 2
    return f"return of a day {math.fsum(env.step(middle)[1] for _ in range(96)):.3f}"


def study() -> str:
    result = bsm("compare default --seeds 2 --workers 1 --timeout 3000 --out study")
    return f"{result['new_runs']} runs, mean EQI {result['summary'][0]['EQI']:.2f}"


def tuning() -> str:
    from bsm_env import tune

    loops = tune("SO5_KLa5", method="simc").strategy.loops
    return next(f"K {loop.K:.4g}, Ti {loop.Ti:.4g}" for loop in loops if loop.name == "SO5_KLa5")


def linear_mpc() -> str:
    from bsm_env import evaluate

    result = evaluate("linear-mpc", warmup="none", window=(0, 0.25))
    return f"EQI of 6 h {result.criteria['EQI']:.1f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(" Müller", ignore_cleanup_errors=True) as home, contextlib.chdir(home):
        for step in processor, main_job, environment, study, tuning, linear_mpc:
            print(f"{step.__name__.replace('_', ' ')}: {step()}", flush=True)
