"""Plant files: a user's own plant in TOML, from scratch or as changes to a built-in one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from bsm_controllers.files import as_table, build, parse, read_text, strategy_from, tables, under
from bsm_controllers.sampled import distinct_names
from bsm_env.errors import POSITIVE, InputError, look_up, number
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.faults import Fault
from bsm_env.instruments.sensor import Sensor
from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.interfaces import Copp2003Interface, FinalInterface
from bsm_env.kinetics.models import MODELS
from bsm_env.plants import generic
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.plants.plant import OPEN_LOOP, Plant
from bsm_env.units.sheet import Handle

FORMAT = 1
_UNITS = ("primary", "thickener", "digester", "trucks", "dewatering", "storage", "discharges")
_KEYS = (
    *(
        "base",
        "name",
        "description",
        "influent",
        "model",
        "kinetics",
        "tanks",
        "flows",
        "settler",
        "carbon",
        "interface",
    ),
    *("sensors", "actuators", "limits", "loops", "settings", "environment", *_UNITS),
)
_INTERFACES = {"final": FinalInterface(), "copp2003": Copp2003Interface()}
_MOST_TANKS = 100


def read_plant(path: str | PathLike[str], built_in: Mapping[str, Plant]) -> Plant:
    with under(str(path)):
        text = read_text(path)
        single_tanks = set(re.findall(r"\btank\d+\b", text))
        table = parse(text, [*_KEYS, *single_tanks], FORMAT)
        if "base" not in table and (
            missing := [key for key in ("influent", "tanks", "flows", "settler") if key not in table]
        ):
            raise InputError(
                f'a plant from scratch needs [{missing[0]}]. Or start from one, with base = "bsm1".'
            )
        base = look_up("base", table.get("base", "bsm1"), built_in)
        plant = _with_controls(_with_flowsheet(base, table), base, table)
        name, description = str(table.get("name", Path(path).stem)), str(table.get("description", ""))
        return replace(plant, name=name, description=description, source=text)


def _with_flowsheet(base: Plant, table: Mapping[str, Any]) -> Plant:
    kinetics = _kinetics(base, table)
    with under("influent"):
        influent = dict(base.constant_influent) if "base" in table else {}
        known = dict.fromkeys([*kinetics.influent_columns, "Q", "T"])
        for name, value in as_table(table.get("influent", {})).items():
            look_up("component", name, known, "An influent is in ASM1's components, whatever the model.")
            influent[name] = number(name, value, low=0)
        number("Q", influent.get("Q"), POSITIVE)

    old: Any = base.flowsheet
    units = {}
    for key in table.keys() & {*_UNITS, "interface"}:
        with under(key):
            if not hasattr(old, key):
                raise InputError(f"{base.name} has no such unit. Choose a base that has it.")
            units[key] = (
                look_up("interface", table[key], _INTERFACES)
                if key == "interface"
                else _unit(getattr(old, key), table[key])
            )
    if isinstance(old, ActivatedSludge):
        line = _line(old, table)
        return generic.small_plant(
            "", "", line, influent, base.strategies[1:], kinetics=kinetics, sensors=base.sensors
        )
    line = _line(old.line, table)
    plant = replace(
        base, flowsheet=replace(old, line=line, **units), constant_influent=influent, kinetics=kinetics
    )
    if "tanks" in table:
        measured = [name for name in base.measured if not name.startswith("tank")]
        measured = list(dict.fromkeys([*generic.standard_sensors(len(line.tanks)), *measured]))
        plant = replace(plant, task=replace(base.task, **generic.controls(line)), measured=measured)
    return plant


def _kinetics(base: Plant, table: Mapping[str, Any]) -> Kinetics:
    """``model`` may stand at the top or among the parameters."""
    with under("kinetics"):
        changes = dict(as_table(table.get("kinetics", {})))
    names = [str(each["model"]).lower() for each in (table, changes) if "model" in each]
    if len(set(names)) > 1:
        raise InputError(f"model is {names[0]!r} at the top and {names[1]!r} under [kinetics]. Keep one.")
    changes.pop("model", None)
    kinetics = base.kinetics
    if names and not isinstance(kinetics, model := look_up("model", names[0], MODELS)):
        kinetics = build(model, {"SOsat": kinetics.SOsat})  # which belongs to the site
        if hasattr(base.flowsheet, "check"):
            base.flowsheet.check(kinetics)
    with under("kinetics"):
        return build(kinetics, changes)


def _unit(unit: Any, changes: Any) -> Any:
    """The digester's table also takes the keys of its kinetics."""
    changes = dict(as_table(changes))
    if hasattr(unit, "kinetics"):
        kinetic = {key: changes.pop(key) for key in list(changes) if hasattr(unit.kinetics, key)}
        unit = replace(unit, kinetics=build(unit.kinetics, kinetic))
    return build(unit, changes)


def _line(line: ActivatedSludge, table: Mapping[str, Any]) -> ActivatedSludge:
    tanks = list(line.tanks)
    if "tanks" in table:
        entries, kind, tanks = tables(table["tanks"], "tanks"), type(tanks[0]), []
        if not 1 <= len(entries) <= _MOST_TANKS:
            raise InputError(f"tanks must have between 1 and {_MOST_TANKS} entries.")
        for index, entry in enumerate(entries, start=1):
            with under(f"tanks[{index}]"):
                tanks.append(build(kind, entry))
    positions = {f"tank{index + 1}": index for index in range(len(tanks))}
    for key in table:
        if re.fullmatch(r"tank\d+", key):
            position = look_up("tank", key, positions)
            with under(key):
                tanks[position] = build(tanks[position], table[key])
    with under("flows"):
        flows = _flows(line, as_table(table.get("flows", {})), from_scratch="base" not in table)
    with under("settler"):
        settler = build(line.settler, table.get("settler", {}))
    carbon = number("carbon", table.get("carbon", line.carbon), low=0)
    return replace(line, tanks=tuple(tanks), settler=settler, carbon=carbon, **flows)


def _flows(line: ActivatedSludge, table: Mapping[str, Any], from_scratch: bool) -> dict[str, Any]:
    """From ``Qa`` and ``Qa_max``, and likewise for Qr and Qw. From scratch, the limit is twice the flow."""
    handles: dict[str, Handle] = {name: getattr(line, name) for name in ("Qa", "Qr", "Qw")}
    for key in table:
        look_up("key", key, dict.fromkeys([*handles, *(f"{name}_max" for name in handles)]))
    for name, handle in handles.items():
        flow = number(name, table.get(name, None if from_scratch else handle.default), low=0)
        high = table.get(
            f"{name}_max", handle.high if flow <= handle.high and not from_scratch else 2 * flow or 1
        )
        handles[name] = replace(handle, default=flow, high=number(f"{name}_max", high, max(flow, POSITIVE)))
    return handles


def _with_controls(plant: Plant, base: Plant, table: Mapping[str, Any]) -> Plant:
    strategies = {each.name: each for each in plant.strategies}
    line: Any = getattr(plant.flowsheet, "line", plant.flowsheet)
    sensors = dict(base.sensors)
    if "tanks" in table:  # the base's strategies and sensors name tanks that may now be others
        sensors = {}
        strategies = {
            OPEN_LOOP.name: OPEN_LOOP,
            "default": generic.usual_loops(line, plant.constant_influent["Q"]),
        }
    own = strategy_from({**table, "name": "default", "description": "The loops of the plant file"})
    usual = own if "loops" in table else strategies["default"]
    strategies["default"] = replace(usual, settings={**usual.settings, **own.settings})

    with under("limits"):
        limits = dict(plant.limits)
        known = dict.fromkeys([*limits, "TKN", "Q", *(each.name for each in plant.kinetics.components)])
        for name, value in as_table(table.get("limits", {})).items():
            look_up("effluent quantity", name, known)
            limits[name] = number(name, value, low=0)
    with under("environment"):
        changes = dict(as_table(table.get("environment", {})))
        for key, value in changes.items():
            look_up("key", key, dict.fromkeys(["actions", "observations", "episode_days"]))
            if key == "episode_days":
                changes[key] = number(key, value, POSITIVE)
            else:
                changes[key] = _ranges(value) if isinstance(value, Mapping) else distinct_names(key, value)
    return replace(
        plant,
        strategies=tuple(strategies.values()),
        limits=limits,
        task=replace(plant.task, **changes),
        sensors=sensors | _instruments(Sensor, "sensors", table),
        actuators=_instruments(Actuator, "actuators", table),
    )


def _ranges(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """``[]`` stands for the usual range. An unquoted ``tank5.SO`` arrives as a table in a table."""
    ranges: dict[str, Any] = {}
    for name, entry in table.items():
        if isinstance(entry, Mapping):
            ranges |= _ranges(entry, f"{prefix}{name}.")
        else:
            ranges[prefix + name] = None if entry == [] else entry
    return ranges


def _instruments(kind: Any, key: str, table: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    with under(key):
        waiting = list(as_table(table.get(key, {})).items())
    while waiting:
        name, entry = waiting.pop(0)
        with under(f"{key}.{name}"):
            entry = dict(as_table(entry))
            if entry and all(isinstance(value, Mapping) for value in entry.values()):  # an unquoted tank5.SO
                waiting += [(f"{name}.{inner}", value) for inner, value in entry.items()]
                continue
            if "faults" in entry:
                entry["faults"] = [build(Fault, fault) for fault in tables(entry["faults"], "faults")]
            found[name] = build(kind, entry)
    return found
