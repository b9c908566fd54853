"""What a plant gets because its kinetics have phosphorus: a limit, analysers, and the metal as an action."""

from dataclasses import replace

from bsm_controllers import phosphorus
from bsm_controllers.strategies import Layout, Offer, Tuning
from bsm_env.instruments.sensor import Sensor
from bsm_env.plants import generic
from bsm_env.plants.plant import Plant
from bsm_env.plants.sizing import line_of

TP_LIMIT = 2.0  # g P/m3, as published
_COST_FACTOR = 1.25  # of EQI plus OCI, over a plant without phosphorus
_BEFORE_UPTAKE = 60.0  # g/m3 of phosphate or ammonium, which neither the air nor the recycle has lowered yet


def with_phosphorus(plant: Plant) -> Plant:
    """``plant`` as it is, unless its kinetics have a phosphate. Ranges and classes are our own choice."""
    roles, line = plant.kinetics.roles, line_of(plant)
    if not roles.phosphate:
        return plant
    tanks = [f"tank{number}" for number in range(1, len(line.tanks) + 1)]
    phosphate = {place: f"{place}.{roles.phosphate}" for place in ("influent", *tanks, "effluent")}
    unaerated = [name for name, tank in zip(tanks, line.tanks, strict=True) if not tank.is_aerated]
    ranges = {
        **{f"{name}.{roles.phosphate}": _BEFORE_UPTAKE for name in ("tank1_inlet", "underflow", *unaerated)},
        **{f"{name}.SNH": _BEFORE_UPTAKE for name in ("tank1_inlet", *tanks[: line.recycle_to - 1])},
        **{phosphate["influent"]: 30, "influent.TP": 40, "influent.SNH": 80},
        **{"effluent.TP": 15, "underflow.TP": 2000},
    }
    metal = generic.layout_of(line, roles=roles).metal
    task = replace(
        plant.task,
        actions=(*plant.task.actions, *([metal] if metal else [])),
        observations=(*plant.task.observations, phosphate["influent"], phosphate[tanks[-1]]),
        typical_cost=_COST_FACTOR * plant.task.typical_cost,
    )
    return replace(
        plant,
        limits={**plant.limits, "TP": TP_LIMIT},
        measured=tuple(dict.fromkeys([*plant.measured, *phosphate.values(), "effluent.TP"])),
        sensors={name: Sensor(high=high) for name, high in ranges.items()} | dict(plant.sensors),
        task=task,
    )


def phosphorus_strategies(layout: Layout) -> list[Offer]:
    return [
        phosphorus.metal(layout, Tuning(1, K=-0.1, Ti=1), Tt=0.5),
        phosphorus.metal_feedforward(
            layout, Tuning(1, K=-0.3, Ti=1), per_load=2e-6, load=166_000, filter_days=0.02
        ),
    ]
