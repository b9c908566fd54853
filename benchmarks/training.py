"""The time that training takes.

    python benchmarks/training.py                     PPO's steps per second, and the simulator's share
    python benchmarks/training.py FOLDER [SEED...]    the default `bsm train` against another checkout's

Times are the processor's. Both policies are scored by this checkout, as `bsm run` scores them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import bsm_env
from bsm_agents.rl import train
from turns import spread

HERE = Path(__file__).resolve().parents[1]
STEPS = 1_500_000
TIMED_COMMAND = """
import atexit, sys, time
from bsm_experiments.cli import main
atexit.register(lambda: print(time.process_time()))
sys.exit(main())
"""


def simulators_share() -> None:
    step, stepping = bsm_env.PlantVectorEnv.step, 0.0

    def timed_step(envs: bsm_env.PlantVectorEnv, actions: Any) -> Any:
        nonlocal stepping
        start = time.process_time()
        result = step(envs, actions)
        stepping += time.process_time() - start
        return result

    bsm_env.PlantVectorEnv.step = timed_step
    with tempfile.TemporaryDirectory() as folder:
        train(Path(folder, "warm-up"), steps=1)
        start, stepping = time.process_time(), 0.0
        train(Path(folder, "timed"), steps=STEPS)
        seconds = time.process_time() - start
    print(f"PPO makes {STEPS / seconds:.0f} steps/s. The simulator takes {stepping / seconds:.0%}.")


def trained(checkout: Path, *flags: str) -> tuple[float, float]:
    """The seconds of a whole `bsm train`, from its imports to its score, and the cost of its policy."""
    paths = os.pathsep.join(str(checkout / each) for each in ("", "controllers", "agents", "experiments"))
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(
            [sys.executable, "-c", TIMED_COMMAND, "train", "agent", *flags],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": paths},
        )
        return float(printed.split()[-1]), bsm_env.evaluate(Path(folder, "agent/policy.npz")).cost["total"]


def against(other: Path, seeds: list[str]) -> None:
    if not (other / "experiments/bsm_experiments").is_dir():
        sys.exit(f"{other} is not a checkout of bsm-env.")
    for checkout in other, HERE:
        trained(checkout, "--steps", "1")  # so that neither compiles while it is timed
    ratios = []
    for seed in seeds:
        theirs, their_cost = trained(other, "--seed", seed)
        ours, our_cost = trained(HERE, "--seed", seed)
        ratios.append(theirs / ours)
        print(
            f"seed {seed}: {ours:.0f} s to a cost of {our_cost:.0f}, against {theirs:.0f} s to {their_cost:.0f}",
            flush=True,
        )
    print(f"bsm train: {spread(ratios)} times as fast")


if __name__ == "__main__":
    against(Path(sys.argv[1]).resolve(), sys.argv[2:] or ["0"]) if sys.argv[1:] else simulators_share()
