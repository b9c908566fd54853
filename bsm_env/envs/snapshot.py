"""Snapshots: the state of an episode in plain dicts and arrays, with every value under its name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import LaneState, make_table
from bsm_env.envs.randomisation import FACTORS
from bsm_env.errors import InputError, check_format

FORMAT = 1


def describe_lane(system: System, lane: LaneState, random: np.random.Generator, steps: int) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "states": dict(zip(system.state_names, lane.x.tolist(), strict=True)),
        "parameters": dict(zip(system.model.inputs, lane.p.tolist(), strict=True)),
        "series": {name: table[:-1] for name, table in zip(system.model.series, lane.tables, strict=True)},
        "clock": lane.clock,
        "run_start": lane.run_start,
        "seed": lane.seed,
        "solver_step": lane.step,
        "solver_slow_step": lane.slow_step,
        "steps": steps,
        "random": random.bit_generator.state,
    }


def read_lane(
    system: System, snapshot: Any, kept: Mapping[str, float]
) -> tuple[LaneState, np.random.Generator, int]:
    """The parameters in ``kept`` have those values, and not the snapshot's."""
    if not isinstance(snapshot, Mapping) or "states" not in snapshot:
        raise InputError("This is not a snapshot of one environment. Give what its snapshot() returned.")
    check_format("The snapshot", snapshot.get("format"), FORMAT)
    if different := set(system.state_names) ^ snapshot["states"].keys():
        raise InputError(
            f"The snapshot is from another kind of environment: only one of the two has {min(different)}. "
            "Make the environment with the same plant, actions, observations and sensors."
        )
    defaults = {name: parameter.value for name, parameter in system.model.inputs.items()}
    # The first release scaled the influent and did not keep the factor.
    defaults |= dict.fromkeys(defaults.keys() & FACTORS.values(), np.nan)
    parameters = {**defaults, **snapshot["parameters"], **kept}
    lane = LaneState(
        x=np.array([snapshot["states"][name] for name in system.state_names]),
        p=np.array([parameters[name] for name in defaults]),
        tables=tuple(_table(snapshot["series"][name]) for name in system.model.series),
        clock=snapshot["clock"],
        run_start=snapshot["run_start"],
        seed=snapshot["seed"],
        step=snapshot["solver_step"],
        slow_step=snapshot["solver_slow_step"],
    )
    generator = getattr(np.random, snapshot["random"]["bit_generator"])()
    generator.state = snapshot["random"]
    return lane, np.random.Generator(generator), snapshot["steps"]


def _table(rows: Array) -> Array:
    return make_table(rows[:, 0], rows[:, 1:].T)
