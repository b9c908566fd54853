"""``bsm list``"""

from collections.abc import Callable
from typing import Any

from bsm_controllers import PI
from bsm_controllers.errors import look_up
from bsm_env.drivers.agents import named_agents, strategy_of
from bsm_env.influent import sources
from bsm_env.plants import PLANTS, get_plant
from bsm_env.simulation.assembly import Assembly, Setup
from bsm_experiments.commands.terminal import print_json, print_table, say
from bsm_experiments.controllers import load_controller

Rows = list[dict[str, Any]]


def show(what: str | None, plant_name: str, controller: str, as_json: bool) -> None:
    plant = get_plant(plant_name)
    strategy = strategy_of(plant, load_controller(controller))
    assembly = Assembly(Setup(plant, strategy), switchable=None)
    topics = {what: look_up("list", what, _TOPICS)} if what else _TOPICS
    tables = {topic: rows(assembly) for topic, rows in topics.items()}
    if as_json:
        print_json(tables)
        return
    for topic, rows in tables.items():
        if rows and (what or topic not in ("loops", "signals", "parameters")):
            print_table([topic, *list(rows[0])[1:]], (list(row.values()) for row in rows))
        else:
            say(f"{len(rows)} {topic}: bsm list {topic}")


def _controllers(assembly: Assembly) -> Rows:
    described = {each.name: each.description for each in assembly.setup.plant.strategies}
    described |= {
        name: (load().__doc__ or "").split("\n")[0] for name, load in named_agents().items() if name[0] != "."
    }
    return [{"name": name, "description": text} for name, text in described.items()]


def _loops(assembly: Assembly) -> Rows:
    return [
        {"name": loop.name, "controller": strategy.name}
        | {key: getattr(loop, key) for key in ("signal", "target", "setpoint", "K", "Ti")}
        for strategy in assembly.setup.plant.strategies
        for loop in strategy.loops
        if isinstance(loop, PI)
    ]


def _handles(assembly: Assembly) -> Rows:
    return [
        {"name": name, "unit": each.unit, "low": each.low, "high": each.high, "default": each.default}
        for name, each in assembly.targets.items()
    ]


def _signals(assembly: Assembly) -> Rows:
    return [
        {"name": name, "unit": each.unit}
        | dict(zip(("low", "high"), assembly.span(name), strict=True))
        | {"sensor": assembly.sensor(name).kind}
        for name, each in assembly.sheet.signals.items()
    ]


def _parameters(assembly: Assembly) -> Rows:
    return [
        {"name": name, "unit": each.unit, "default": each.value}
        for name, each in Assembly(assembly.setup).sheet.inputs.items()
        if name not in assembly.targets
    ]


_TOPICS: dict[str, Callable[[Assembly], Rows]] = {
    "plants": lambda _: [{"name": name, "description": each.description} for name, each in PLANTS.items()],
    "controllers": _controllers,
    "loops": _loops,
    "influents": lambda _: [
        {"name": name, "origin": "official file" if name in sources.OFFICIAL_NAMES else "generated"}
        for name in sources.NAMES
    ],
    "handles": _handles,
    "signals": _signals,
    "parameters": _parameters,
}
