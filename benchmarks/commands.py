"""The wall time and peak memory of whole commands, beside those of an empty Python process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

BSM = [sys.executable, "-m", "bsm_experiments"]
COMMANDS = {
    "python, doing nothing": ([sys.executable, "-c", "pass"], False),
    "bsm --help": ([*BSM, "--help"], False),
    "bsm run, empty cache": ([*BSM, "run"], True),
    "bsm run, again": ([*BSM, "run"], False),
    "bsm run --plant bsm2, again": ([*BSM, "run", "--plant", "bsm2"], False),
}


def measure(command: list[str], cache: str) -> tuple[float, float]:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | {"BSM_CACHE": cache})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (command, cold) in COMMANDS.items():
            runs = [measure(command, f"{folder}/{run if cold else 0}") for run in range(3)]
            seconds, megabytes = (statistics.median(values) for values in zip(*runs, strict=True))
            print(f"{name:<36}{seconds:>6.2f} s{megabytes:>6.0f} MB")


if __name__ == "__main__":
    main()
