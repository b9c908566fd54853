"""Snapshots: the state of an episode in plain dicts and arrays, with every value under its name."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import LaneState, make_table
from bsm_env.envs.randomisation import FACTORS
from bsm_env.envs.task import Task
from bsm_env.errors import BenchmarkWarning, InputError, check_format, number, whole_number

FORMAT = 1
_LATEST = 1e12  # seconds
_LAST_ROW_HOLDS = 3600  # seconds: an influent may end one row before midnight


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
        "contents": {  # so that a loss shows
            "parameters": len(lane.p),
            "series_end": {
                name: float(table[-2, 0])
                for name, table in zip(system.model.series, lane.tables, strict=True)
            },
        },
    }


def read_lane(
    task: Task, snapshot: Any, kept: Mapping[str, float]
) -> tuple[LaneState, np.random.Generator, int]:
    """The parameters in ``kept`` have those values, and not the snapshot's."""
    if not isinstance(snapshot, Mapping) or "states" not in snapshot:
        raise InputError("This is not a snapshot of one environment. Give what its snapshot() returned.")
    check_format("The snapshot", snapshot.get("format"), FORMAT)
    states = snapshot["states"]
    if different := set(task.system.state_names) ^ (states.keys() if isinstance(states, Mapping) else set()):
        raise InputError(
            f"The snapshot is from another kind of environment: only one of the two has {min(different)}. "
            "Make the environment with the same plant, actions, observations and sensors."
        )
    try:
        lane, steps = _lane(task.system, snapshot, kept), whole_number("steps", snapshot["steps"], 0, 2**53)
        _check_whole(task, snapshot, lane, steps)
        generator = getattr(np.random, snapshot["random"]["bit_generator"])()
        generator.state = snapshot["random"]
        return lane, np.random.Generator(generator), steps
    except (LookupError, ValueError, TypeError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The snapshot is damaged: {cause}. Give all that snapshot() returned.") from error


def _lane(system: System, snapshot: Mapping[str, Any], kept: Mapping[str, float]) -> LaneState:
    defaults = {name: parameter.value for name, parameter in system.model.inputs.items()}
    # The first release scaled the influent and did not keep the factor.
    defaults |= dict.fromkeys(defaults.keys() & FACTORS.values(), np.nan)
    parameters = {**defaults, **snapshot["parameters"], **kept}
    x = np.array([snapshot["states"][name] for name in system.state_names], float)
    if not np.isfinite(x).all():
        raise InputError(f"its state {system.state_names[np.isfinite(x).argmin()]} is not a finite number")
    return LaneState(
        x=x,
        p=np.array([parameters[name] for name in defaults], float),
        tables=tuple(
            _table(name, snapshot["series"][name], len(each.columns))
            for name, each in system.model.series.items()
        ),
        clock=number("clock", snapshot["clock"], -_LATEST, _LATEST),
        run_start=number("run_start", snapshot["run_start"], -_LATEST, _LATEST),
        seed=whole_number("seed", snapshot["seed"], 0, 2**53),
        step=number("solver_step", snapshot["solver_step"], low=0),
        slow_step=number("solver_slow_step", snapshot["solver_slow_step"], low=0),
    )


def _table(name: str, values: Any, columns: int) -> Array:
    rows = np.asarray(values, float)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] != 1 + columns:
        raise InputError(
            f"its series {name} has the shape {rows.shape}, and needs rows of {1 + columns} numbers"
        )
    if not np.isfinite(rows).all() or (rows[1:, 0] < rows[:-1, 0]).any():
        raise InputError(f"its series {name} must hold finite numbers, in the order of time")
    return make_table(rows[:, 0], rows[:, 1:].T)


def _check_whole(task: Task, snapshot: Mapping[str, Any], lane: LaneState, steps: int) -> None:
    """A snapshot of the first release lists no contents, and may come from a shorter episode than ``task``'s."""
    contents, tables = snapshot.get("contents"), dict(zip(task.system.model.series, lane.tables, strict=True))
    for name, table in tables.items():
        if table[0, 0] > lane.clock or (contents and table[-2, 0] < contents["series_end"][name]):
            raise InputError(f"its series {name} is cut short")
    if contents:
        if len(snapshot["parameters"]) < contents["parameters"]:
            raise InputError("it lacks some of its parameters")
        return
    lasts_until = tables["influent"][-2, 0] + _LAST_ROW_HOLDS + task.seconds
    if lasts_until < lane.clock and steps < task.steps:
        raise InputError("its series influent is cut short")
    if lasts_until < lane.clock + (task.steps - steps) * task.seconds:
        warnings.warn(
            "The snapshot's influent ends before this episode does, so its last row will hold. It is cut short, "
            "or comes from a shorter episode.",
            BenchmarkWarning,
            stacklevel=4,
        )
