"""What a plant of one activated sludge line gets where nothing else is said."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from bsm_controllers import PI, Strategy
from bsm_controllers.strategies import Layout, Offer
from bsm_env.influent.weather import BSM1_AVERAGE, Resembling
from bsm_env.instruments.actuator import Actuator
from bsm_env.kinetics.components import Roles
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.plants.plant import OPEN_LOOP, Plant, Procedure, TaskDefaults


def small_plant(
    name: str,
    description: str,
    line: ActivatedSludge,
    influent: Mapping[str, float],
    strategies: Sequence[Strategy],
    **more: Any,
) -> Plant:
    """A plant that is run and scored as BSM1 is, on BSM1's weather scaled to its own mean influent."""
    weather = Resembling(influent)
    dry = "dry" if weather.is_bsm1 else "synthetic-dry"
    size = influent["Q"] / BSM1_AVERAGE["Q"]
    task = TaskDefaults(
        **controls(line),
        episode_days=7,
        weather=weather,
        lead_in="synthetic-dry",
        starts=range(8, 15),
        period=7,
        typical_cost=22_500 * size,
    )
    return Plant(
        name,
        description,
        line,
        influent,
        (OPEN_LOOP, *strategies),
        Procedure(dry, warmup=dry, windows={14: (7, 14)}),
        task,
        standard_sensors(len(line.tanks)),
        largest_flow=float(f"{100_000 * size:.2g}"),
        **more,
    )


def controls(line: ActivatedSludge) -> dict[str, Any]:
    """An environment's default actions and observations."""
    last, air = len(line.tanks), _air_handles(line)
    observed = [
        f"tank{_last_anoxic(line) or 1}.SNO",
        *(f"tank{n}.SO" for n in air),
        f"tank{last}.SNH",
        f"tank{last}.SNO",
    ]
    return {
        "actions": (*air.values(), "Qa"),
        "observations": tuple(dict.fromkeys(["influent.Q", "influent.SNH", *observed])),
    }


def layout_of(
    line: ActivatedSludge,
    size: float = 1.0,
    actuators: Mapping[str, Actuator] | None = None,
    roles: Roles | None = None,
) -> Layout:
    """Where the strategies find their tanks. A tank is anoxic if it has no air in open loop.

    Where the kinetics' ``roles`` have a metal, it goes to the first aerated tank.
    """
    air, anoxic, count = _air_handles(line), _last_anoxic(line), len(line.tanks)
    later = itertools.dropwhile(air.__contains__, range(anoxic + 1, count + 1))
    zone = list(itertools.takewhile(lambda number: number not in air, later))
    limits = {}
    for name, handle in ("Qa", line.Qa), ("Qr", line.Qr), ("Qw", line.Qw):
        own = (actuators or {}).get(name, Actuator())
        limits[name] = own.low or handle.low, own.high or handle.high
    return Layout(
        {f"tank{number}": handle for number, handle in air.items()},
        f"tank{anoxic}" if anoxic else None,
        post_anoxic=(f"tank{zone[-1]}", f"Qc{zone[0]}") if zone else None,
        swing=line.tanks[anoxic - 1].air_handle(anoxic) if anoxic > line.recycle_to else None,
        outlet=f"tank{count}",
        size=size,
        limits=limits,
        carbon=f"Qc{line.recycle_to}",
        anaerobic=f"tank{line.recycle_to - 1}" if 1 < line.recycle_to <= anoxic else None,
        nitrous_oxide=roles.nitrous_oxide if roles else None,
        phosphate=roles.phosphate if roles else None,
        metal=f"Qm{next(iter(air), 1)}" if roles and roles.metal else None,
    )


def runnable(offers: Sequence[Offer]) -> tuple[Strategy, ...]:
    return tuple(each for each in offers if isinstance(each, Strategy))


def usual_loops(line: ActivatedSludge, inflow: float) -> Strategy:
    """BSM1's two loops, moved to this line's tanks and scaled to its handles."""
    loops = []
    for number, air in list(_air_handles(line).items())[-1:]:
        gain = 25 if air.startswith("KLa") else 0.1
        loops.append(PI(f"tank{number}.SO", air, setpoint=2, K=gain, Ti=0.002, Tt=0.001))
    if anoxic := _last_anoxic(line):
        loops.append(
            PI(
                f"tank{anoxic}.SNO",
                "Qa",
                setpoint=1,
                K=10_000 * inflow / BSM1_AVERAGE["Q"],
                Ti=0.025,
                Tt=0.015,
            )
        )
    return Strategy(
        loops, name="default", description="Oxygen in the last aerated tank, nitrate in the last anoxic one"
    )


def standard_sensors(tanks: int) -> tuple[str, ...]:
    return (
        *(f"tank{number}.{each}" for number in range(1, tanks + 1) for each in ("SO", "SNO", "SNH")),
        *(f"tank{tanks}.{each}" for each in ("TSS", "OUR")),
        *(f"{stream}.{each}" for stream in ("influent", "effluent") for each in ("Q", "SNH", "TSS", "COD")),
        "effluent.SNO",
        "effluent.TN",
        "underflow.TSS",
        "settler.blanket",
    )


def _air_handles(line: ActivatedSludge) -> dict[int, str]:
    return {
        number: tank.air_handle(number) for number, tank in enumerate(line.tanks, start=1) if tank.is_aerated
    }


def _last_anoxic(line: ActivatedSludge) -> int:
    """The tank before the first aerated one, if the recycle brings it nitrate, or 0."""
    before_air = next(iter(_air_handles(line)), 1) - 1
    return before_air if before_air >= line.recycle_to else 0
