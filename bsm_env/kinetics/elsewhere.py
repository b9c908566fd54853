"""The hint for a name that only another kinetic model has."""

import dataclasses

from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.models import MODELS


def of_another_model(name: object, kinetics: Kinetics, otherwise: str = "") -> str:
    """Which models have the signal, handle or parameter ``name``, if ``kinetics`` do not."""
    parts = {stem for part in str(name).split(".") for stem in (part, part.rstrip("0123456789"))}
    lacking = parts - _names(kinetics)
    others = [f'"{key}"' for key, model in MODELS.items() if lacking & _names(model())]
    if not others:
        return otherwise
    return f"{kinetics.label} has no such thing: it needs a plant with model = {' or '.join(others)}."


def _names(kinetics: Kinetics) -> set[str]:
    """Its components and parameters, and what a plant gets for its roles."""
    roles = kinetics.roles
    fields = dataclasses.fields(kinetics) if dataclasses.is_dataclass(kinetics) else ()
    return {
        *(each.name for each in (*kinetics.components, *fields)),
        *(["Qm", "metal_strength"] if roles.metal else []),
        *(["TP"] if roles.phosphate else []),
        *(["offgas", f"{roles.nitrous_oxide}_stripped"] if roles.nitrous_oxide else []),
    }
