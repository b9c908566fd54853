"""What a plant gets because its kinetics have phosphorus: a limit, analysers, and the metal as an action."""

from dataclasses import replace

from bsm_env.instruments.sensor import Sensor
from bsm_env.plants import generic
from bsm_env.plants.plant import Plant
from bsm_env.plants.sizing import line_of

TP_LIMIT = 2.0  # g P/m3, as published
_COST_FACTOR = 1.25  # of EQI plus OCI, over a plant without phosphorus
_ANALYSER_NOISE = 0.1  # g P/m3 in treated water, where the usual 2.5 % of the range would drown the set-point
_BEFORE_UPTAKE = 60.0  # g/m3 of phosphate or ammonium, which the air has not lowered yet


def with_phosphorus(plant: Plant) -> Plant:
    """``plant`` as it is, unless its kinetics have a phosphate."""
    roles = plant.kinetics.roles
    if not roles.phosphate:
        return plant
    layout = generic.layout_of(line_of(plant), roles=roles)
    task = replace(
        plant.task,
        actions=(*plant.task.actions, *filter(None, [layout.metal])),
        observations=(
            *plant.task.observations,
            *(f"{place}.{roles.phosphate}" for place in ("influent", layout.outlet)),
        ),
        typical_cost=_COST_FACTOR * plant.task.typical_cost,
    )
    return replace(
        plant,
        limits={**plant.limits, "TP": TP_LIMIT},
        measured=(*plant.measured, *_measured(plant)),
        sensors={**plant.sensors, **_sensors(plant)},
        task=task,
    )


def without_phosphorus(plant: Plant) -> Plant:
    """Without the limit and the analysers of `with_phosphorus`, for a file that may change tanks or model."""
    if not plant.kinetics.roles.phosphate:
        return plant
    measured, sensors = _measured(plant), _sensors(plant)
    return replace(
        plant,
        limits={name: limit for name, limit in plant.limits.items() if name != "TP"},
        measured=tuple(name for name in plant.measured if name not in measured),
        sensors={name: sensor for name, sensor in plant.sensors.items() if name not in sensors},
    )


def _measured(plant: Plant) -> list[str]:
    tanks = (f"tank{number}" for number in range(1, len(line_of(plant).tanks) + 1))
    places = "influent", *tanks, "effluent"
    return [*(f"{place}.{plant.kinetics.roles.phosphate}" for place in places), "effluent.TP"]


def _sensors(plant: Plant) -> dict[str, Sensor]:
    """Those whose usual range or noise does not fit. All are our own choice."""
    phosphate = plant.kinetics.roles.phosphate
    tanks = enumerate(line_of(plant).tanks, start=1)
    unaerated = ["tank1_inlet", *(f"tank{number}" for number, tank in tanks if not tank.is_aerated)]
    ranges = {f"{place}.{name}": _BEFORE_UPTAKE for place in unaerated for name in (phosphate, "SNH")}
    ranges |= {f"influent.{phosphate}": 30, "influent.TP": 40, "influent.SNH": 80, "effluent.TP": 15}
    ranges |= {f"underflow.{phosphate}": _BEFORE_UPTAKE, "underflow.TP": 2000}
    sensors = {name: Sensor(high=high) for name, high in ranges.items()}
    for name in _measured(plant):
        if name.partition(".")[0] not in ("influent", *unaerated):
            sensors[name] = replace(sensors.get(name, Sensor()), noise=_ANALYSER_NOISE)
    return sensors
