"""A plant at another size, and the size that a plant file describes."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bsm_env.influent.rescaled import Rescaled
from bsm_env.influent.series import UNLESS_GIVEN
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.plants.generic import small_plant
from bsm_env.plants.plant import Plant
from bsm_env.units.sheet import Handle

_GROWING_UNITS = ("m3", "m2", "m3/d", "m3/(d bar)")  # heights and rates per volume stay
_EXTENSION = 1.25  # a flow within this factor of the base's is taken for the same plant, extended
_ROUNDING = 0.01  # of the figures in a file


def line_of(plant: Plant) -> ActivatedSludge:
    line: Any = getattr(plant.flowsheet, "line", plant.flowsheet)
    return line


def resized(plant: Plant, flow: float) -> Plant:
    """A built-in plant with everything in proportion to the mean inflow ``flow``, bar its strategies."""
    factor = flow / plant.constant_influent["Q"]
    return replace(
        plant,
        flowsheet=_scaled(plant.flowsheet, factor),
        constant_influent={**plant.constant_influent, "Q": flow},
        task=replace(plant.task, typical_cost=factor * plant.task.typical_cost),
        largest_flow=factor * plant.largest_flow,
        size=factor * plant.size,
    )


def with_own_weather(plant: Plant, built_in: Plant, from_scratch: bool) -> Plant:
    """``plant`` with the weather of ``built_in``, moved to its own mean influent."""
    own, usual = plant.constant_influent, built_in.constant_influent
    if isinstance(plant.flowsheet, ActivatedSludge):
        alike = small_plant("", "", plant.flowsheet, own, ())
        plant = replace(plant, task=alike.task, procedure=alike.procedure)
        if from_scratch or plant.size == 1:  # a resized base keeps the noise of its flow meters in proportion
            plant = replace(plant, largest_flow=alike.largest_flow)
    elif own != usual:
        plant = replace(
            plant,
            task=replace(plant.task, weather=Rescaled(built_in.task.weather, usual, own)),
            procedure=replace(plant.procedure, influent=plant.task.lead_in),
        )
    own, usual = UNLESS_GIVEN | dict(own), UNLESS_GIVEN | dict(usual) | {"Q": plant.size * usual["Q"]}
    only_resized = all(math.isclose(own.get(name, 0), usual.get(name, 0)) for name in own | usual)
    return replace(plant, procedure=built_in.procedure) if only_resized else plant


def is_another_size(line: ActivatedSludge, flow: float, base: Plant) -> bool:
    """Whether ``line`` is built for ``flow``, and is not the line of ``base`` under another load."""
    old, factor = line_of(base), flow / base.constant_influent["Q"]
    volume = sum(tank.V for tank in line.tanks) / sum(tank.V for tank in old.tanks)
    area, returned = line.settler.area / old.settler.area, line.Qr.default / old.Qr.default
    if not is_far_from(flow, base):
        return all(abs(each / factor - 1) < min(_ROUNDING, abs(factor - 1) / 2) for each in (volume, area))

    def follows(ratio: float) -> bool:
        """It has gone at least half of the flow's way."""
        return ratio > 0 and math.log(ratio) / math.log(factor) >= 0.5

    return follows(volume) or (follows(area) and follows(returned))


def is_far_from(flow: float, base: Plant, factor: float = _EXTENSION) -> bool:
    return not 1 / factor < flow / base.constant_influent["Q"] < factor


def has_same_tanks(line: ActivatedSludge, other: ActivatedSludge) -> bool:
    return len(line.tanks) == len(other.tanks) and all(
        one.is_aerated == two.is_aerated and math.isclose(one.V, two.V, rel_tol=_ROUNDING)
        for one, two in zip(line.tanks, other.tanks, strict=True)
    )


def _scaled(part: Any, factor: float) -> Any:
    """A flowsheet or any part of it. A field's unit says whether it grows."""
    if isinstance(part, tuple):
        return tuple(_scaled(each, factor) for each in part)
    if isinstance(part, Handle) and part.unit in _GROWING_UNITS:
        return replace(part, default=factor * part.default, low=factor * part.low, high=factor * part.high)
    if not dataclasses.is_dataclass(part) or isinstance(part, type):
        return part
    changes = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        grows = field.metadata.get("grows") or field.metadata.get("unit") in _GROWING_UNITS
        changes[field.name] = factor * value if grows else _scaled(value, factor)
    return replace(part, **changes)


def left_out(table: Mapping[str, Any], plant: Plant) -> list[str]:
    """The volumes, areas and flows that a plant has, and for which its file ``table`` gives no figure."""
    wanted = [("settler", "area"), *(("flows", name) for name in ("Qa", "Qr", "Qw"))]
    wanted += [(unit, "V") for unit in ("primary", "digester", "storage") if hasattr(plant.flowsheet, unit)]
    return [f"{unit}.{key}" for unit, key in wanted if key not in table.get(unit, {})]
