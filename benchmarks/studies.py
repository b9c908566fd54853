"""A Monte Carlo study of the default PI on BSM1: how time and memory grow with the number of runs."""

import sys
import tempfile
from pathlib import Path

from commands import BSM, measure

STUDY = """
controllers = ["default"]
distributions = { muA = { uniform = [0.4, 0.6] }, bH = { uniform = [0.24, 0.36] } }
"""


def main(sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "study.toml")).write_text(STUDY)
        for runs in sizes:
            command = [*BSM, "compare", str(study), "--seeds", str(runs), "--out", f"{folder}/{runs}"]
            seconds, megabytes = measure(command, folder)
            print(
                f"{runs:>6} runs: {seconds:.0f} s, {1000 * seconds / runs:.0f} ms each, at most {megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 10_000])
