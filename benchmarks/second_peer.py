"""BSM1 beside aquakin 0.1.0, on the official dry weather: python benchmarks/second_peer.py PYTHON

aquakin needs JAX, so install it apart from the project, and give that environment's Python.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

DAYS = 1  # of each round
SETTINGS = {"rtol": 1e-3, "forward_fast": True}


def serve() -> None:
    """In aquakin's environment: reads the influent, and then runs once for each line."""
    import aquakin
    import jax.numpy as jnp
    from aquakin.plant.bsm import bsm1_warm_start, build_bsm1
    from aquakin.plant.influent import InfluentSeries

    dry, model = json.loads(input()), aquakin.load_model("asm1")
    columns = np.transpose([dry[name.replace("_", "")] for name in model.species])
    plant = build_bsm1(model, use_takacs=True)
    plant.add_influent(
        "feed", InfluentSeries(jnp.array(dry["time"]), jnp.array(dry["Q"]), jnp.array(columns), model)
    )
    state, times = bsm1_warm_start(plant), jnp.linspace(0, DAYS, 96 * DAYS + 1)
    for _ in sys.stdin:
        state = plant.solve((0.0, float(DAYS)), times, y0=state, **SETTINGS).state[-1]
        print(DAYS if np.isfinite(state).all() else "diverged", flush=True)


def main(python: str) -> None:
    import bsm_env
    from speed import race, runner

    dry = bsm_env.load_influent("dry")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, __file__], **pipes) as server:

        def ask(line: str) -> float:
            print(line, file=server.stdin, flush=True)
            return float(server.stdout.readline())

        start, columns = time.perf_counter(), {name: dry[name].tolist() for name in dry.columns}
        ask(json.dumps(columns | {"time": dry.time.tolist()}) + "\n")
        print(f"aquakin's first run, with its compilation, takes {time.perf_counter() - start:.0f} s")
        runners: dict[str, Callable[[], float]] = {"aquakin": lambda: ask("")}
        race(
            runners
            | {
                "one environment": runner("BSM1", influent=dry),
                "64 in a batch": runner("BSM1", 64, influent=dry),
            }
        )


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else serve()
