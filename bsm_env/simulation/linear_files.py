"""Linear models for Matlab and Octave."""

from os import PathLike
from pathlib import Path
from typing import Any

from bsm_controllers.machine import write_atomically
from bsm_env.errors import InputError, look_up
from bsm_env.simulation.linear import Reduced
from bsm_env.simulation.model import PlantModel
from bsm_env.storage import matlab_bytes


def save_linear(model: Any, path: str | PathLike[str]) -> None:
    """Write a ``.mat`` file with ``A``, ``B``, ``C``, ``D``, the sample time ``Ts`` in days, and the names.

    Args:
        model: a `PlantModel`, which adds its steady state and its units, or what its ``linear`` or ``reduced`` gave.
    """
    look_up("file type", Path(path).suffix.lower(), {".mat": None})
    system, known = model.system if isinstance(model, Reduced) else model, {}
    if isinstance(model, PlantModel):
        system, known = model.linear(), _operating_point(model)
    if not all(hasattr(system, name) for name in ("A", "input_labels")):
        raise InputError(f"Give a PlantModel or one StateSpace, and not a {type(model).__name__}.")
    names = {
        f"{kind}Name": getattr(system, f"{kind.lower()}_labels") for kind in ("Input", "Output", "State")
    }
    timing = {"Ts": -1.0 if system.dt is True else float(system.dt or 0), "TimeUnit": "days"}
    matrices = {name: getattr(system, name) for name in "ABCD"}
    write_atomically(Path(path), matlab_bytes(matrices | timing | names | known))


def _operating_point(model: PlantModel) -> dict[str, Any]:
    plant = model.catalogue
    units = {
        name: each.unit
        for table in (plant.signals, plant.handles, plant.setpoints)
        for name, each in table.items()
    }
    return {
        "x0": model.x0,
        "u0": model.u0,
        "y0": model.y0,
        "InputUnit": [units.get(name, "") for name in model.inputs],
        "OutputUnit": [units.get(name, "") for name in model.outputs],
        "StateUnit": list(model.state_units),
    }
