"""From a trial's recording to its result."""

import dataclasses
import functools
from importlib import metadata
from typing import Any

import numpy as np

from bsm_env.evaluation import criteria
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.risk import settling_risks
from bsm_env.evaluation.trial import Recording, Trial, Variant
from bsm_env.influent.series import ROWS_PER_DAY


def score(trial: Trial, variant: Variant, recording: Recording) -> Result:
    plant, assembly = trial.setup.plant, trial.assembly
    long_term = plant.procedure.long_term
    first, last = trial.scenario.window
    samples = {name: values[first : last + 1] for name, values in recording.series.items()}
    handles = {
        name: criteria.movement(criteria.commands_to(name, samples), signed=not long_term)
        for name in recording.moved
    }
    controls, loops, doubts = {}, {}, list(recording.doubts)
    for loop in recording.loops:
        if loop.name in assembly.controlled:
            controls[loop.name] = signal = assembly.controlled[loop.name]
            errors = criteria.loop_errors(samples[f"{loop.name}.setpoint"], samples[signal])
            loops[loop.name] = errors | handles[loop.target]
            target, commands = assembly.targets[loop.target], criteria.commands_to(loop.target, samples)
            doubts += criteria.stuck(loop.name, loop.target, commands, (target.low, target.high))

    indices = criteria.indices(samples, plant)
    totals = {
        name[6:]: float(values[-1]) for name, values in recording.series.items() if name[:6] == "total."
    }
    return Result(
        **indices,
        **criteria.effluent(samples, plant.limits),
        risk=settling_risks(samples, smoothed=long_term),
        controllers=loops,
        handles=handles,
        valid=totals["outside_validity"] == 0,
        warnings=[*criteria.doubts(indices, totals, samples["sludge_stock"]), *doubts],
        limits=dict(plant.limits),
        units={name: signal.unit for name, signal in assembly.sheet.signals.items()},
        provenance=_provenance(trial, variant, recording, controls),
        series={"time": np.arange(len(recording.series["EQI"])) / ROWS_PER_DAY} | recording.series,
    )


def _provenance(
    trial: Trial, variant: Variant, recording: Recording, controls: dict[str, str]
) -> dict[str, Any]:
    setup, controller = trial.setup, trial.controller
    sees_future = bool(controller and controller.sees_future) or any(
        name.startswith("forecast.") for name in recording.read
    )
    exact_readings = [
        name
        for name in recording.read
        if trial.assembly.sensor(name).kind == "ideal"
        and trial.assembly.sheet.signals[name].sensor != "ideal"
    ]
    return {
        "plant": setup.plant.name,
        "plant_file": setup.plant.source,
        "controller": {
            "name": controller.name if controller else setup.strategy.name,
            "interval_minutes": float(controller.interval_minutes) if controller else None,
            "strategy": setup.strategy.name,
            "loops": [_plain(loop) for loop in setup.strategy.loops],
            "settings": _plain(dict(setup.strategy.settings)),
            "controls": controls,
            "reads": list(recording.read),
            "moves": list(recording.moved),
            "sees_true_states": bool(exact_readings or (controller and controller.sees_future)),
            "sees_future": sees_future,
            "counts": _plain(getattr(controller.act, "counts", {})) if controller else {},
        },
        **(variant.scenario or trial.scenario).describe(),
        **_plain(setup.instruments.describe()),
        "settings": {**setup.settings, **variant.settings},
        "seed": variant.seed,
        "tolerance": trial.tolerance,
        "exact": setup.delayed,
        "versions": _versions(),
    }


def _plain(value: Any) -> Any:
    """``value`` in JSON's types."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return _plain({"type": type(value).__name__} | fields)
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | np.generic):
        return (
            value.tolist() if isinstance(value, np.ndarray | np.generic) else [_plain(item) for item in value]
        )
    return value if isinstance(value, str | int | float | None) else repr(value)


@functools.cache
def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("bsm-env", "casadi", "llvmlite", "numpy")}
