"""Ten times the work, in a run or a sweep: python benchmarks/growth.py

Each size gets a process of its own, which does a small case first, so that imports and compiling do not count. Time is
the processor's, and memory is the rise of the process's peak. benchmarks/studies.py does the same for whole studies.
"""

import resource
import subprocess
import sys
import time
import warnings
from typing import Any


def run(days: int, controller: str) -> Any:
    import bsm_env

    influent = bsm_env.generate_influent(days, seed=0)
    return lambda: bsm_env.evaluate(controller, influent=influent, warmup="none", record=())


def sweep(seeds: int, controller: str) -> Any:
    import bsm_env

    return lambda: bsm_env.Sweep(controller).run(range(seeds))


def study(seeds: int, controller: str) -> Any:
    """The worker's time counts, and its memory does not: that holds at most 64 runs."""
    import tempfile

    from bsm_experiments import Study, compare

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            compare(Study(controllers=[controller], seeds=seeds), folder, workers=1)

    return work


CASES = {
    "days under default": (run, "default", 364),
    "days under rl": (run, "rl", 364),
    "seeds in a sweep of default": (sweep, "default", 64),
    "seeds in a sweep of rl": (sweep, "rl", 64),
    "seeds in a study of rl": (study, "rl", 64),
}


def used() -> tuple[float, float]:
    """Seconds and megabytes."""
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    seconds = time.process_time() + children.ru_utime + children.ru_stime
    return seconds, own.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def serve(name: str, size: int) -> None:
    warnings.simplefilter("ignore")
    prepare, controller, _ = CASES[name]
    prepare(2, controller)()
    memory, work = used()[1], prepare(size, controller)
    start = used()[0]
    work()
    print(used()[0] - start, used()[1] - memory)


def main(words: list[str]) -> None:
    for name, (_, _, usual) in CASES.items():
        if words and not any(word in name for word in words):
            continue
        (seconds, megabytes), (more_seconds, more_megabytes) = (
            map(
                float, subprocess.check_output([sys.executable, __file__, "--serve", name, str(size)]).split()
            )
            for size in (usual, 10 * usual)
        )
        print(
            f"{usual} and {10 * usual} {name}: {seconds:.2f} and {more_seconds:.2f} s "
            f"({more_seconds / seconds:.1f} times), {megabytes:.0f} and {more_megabytes:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    serve(sys.argv[2], int(sys.argv[3])) if sys.argv[1:2] == ["--serve"] else main(sys.argv[1:])
