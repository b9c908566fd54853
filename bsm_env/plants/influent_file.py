"""The ``[influent]`` of a plant file: means, or the name of a file of measurements."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bsm_controllers.files import as_table
from bsm_env.errors import POSITIVE, InputError, look_up, number
from bsm_env.influent.changes import offering
from bsm_env.influent.columns import ONLY_ASM1, is_asm2d, unused_by
from bsm_env.influent.conversion import conflicts
from bsm_env.influent.series import COLUMNS, Influent
from bsm_env.influent.sources import InfluentFile
from bsm_env.kinetics.contract import Kinetics
from bsm_env.plants.plant import Plant


def take_influent_file(
    table: dict[str, Any], folder: Path, base: Plant, kinetics: Kinetics
) -> Influent | None:
    """The file's influent. In ``table``, its means replace the file's name and options. Means given there win."""
    given = as_table(table.get("influent", {}))
    if "file" not in given:
        return None
    means = {name: value for name, value in given.items() if name[:1].isupper()}
    file = InfluentFile.from_table({name: value for name, value in given.items() if name not in means})
    influent = (
        file.beside(folder)
        .read(constant_influent(base.constant_influent, means, kinetics), kinetics)
        .influent
    )
    measured = {name: influent.mean(name) for name in influent.columns}
    table["influent"] = constant_influent(measured, means, kinetics)
    return influent


def constant_influent(
    inherited: Mapping[str, float], given: Mapping[str, Any], kinetics: Kinetics
) -> dict[str, float]:
    """``inherited`` with the means that a file has ``given``. With SF among them, all are ASM2d's."""
    known = dict.fromkeys([*kinetics.influent_columns, "Q", "T"])
    if takes_either := is_asm2d(known):
        known |= dict.fromkeys([*COLUMNS, "TP", "XNI"])
    for name in given:
        if name in unused_by(kinetics):
            model = "asmg1" if name == "SNO2" else "asm2d"
            raise InputError(f'{kinetics.label} has no {name}. Remove it, or choose model = "{model}".')
        look_up("component", name, known, "An influent is in ASM1's components, or on ASM2d in its own.")
    means = {name: number(name, value, low=0) for name, value in given.items()}
    if takes_either:
        if "SF" in means and means.keys() & ONLY_ASM1:
            raise InputError(
                f"SF is ASM2d's component, and {min(means.keys() & ONLY_ASM1)} is ASM1's. Keep to one model's."
            )
        converted = offering(inherited, means.keys() & {"SF", *ONLY_ASM1}) if inherited else {}
        inherited = {name: mean for name, mean in converted.items() if name != "SPO4" or name in inherited}
    influent = {name: float(mean) for name, mean in inherited.items()} | means
    number("Q", influent.get("Q"), POSITIVE)
    return influent


def with_doubts(plant: Plant) -> Plant:
    """About means that the plant will not receive as they are."""
    if not is_asm2d(plant.kinetics.influent_columns):
        return plant
    doubts = [
        f"In the constant influent, {conflict}."
        for conflict, holds in conflicts(plant.constant_influent, plant.kinetics).items()
        if holds
    ]
    return replace(plant, doubts=(*plant.doubts, *doubts))
