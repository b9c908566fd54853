"""Wiring: from whoever drives a target to its command, and through its actuator to the plant."""

from dataclasses import dataclass

from bsm_env.engine.graph.maths import Value, clip, unscale, where
from bsm_env.simulation.equipment import Equipment, declare_the_rest
from bsm_env.simulation.loops import Control
from bsm_env.simulation.targets import Access, Caller


@dataclass(frozen=True)
class Wiring:
    """Which targets are ``movable`` during a run, and the parameter through which each target is set."""

    movable: frozenset[str]
    inputs: dict[str, str]


def wire(equipment: Equipment, control: Control, caller: Caller) -> Wiring:
    sheet, inputs = equipment.sheet, {}
    driven = {name for name in control.targets if caller.sets(name) or name in control.commands}
    corrections = {each.corrects: each.command for each in control.targets.values() if each.corrects}
    movable = frozenset([*driven, *corrections])
    for name, target in control.targets.items():
        if target.is_gain:
            inputs[name] = caller.input_for(name)
            continue
        handle = sheet.handles.get(name)
        command: Value = target.default
        if caller.sets(name, Access.SCALED):
            inputs[name] = caller.input_for(name)
            command = unscale(sheet.parameter(inputs[name], 0), *target.span)
        elif not (handle and handle.optional) or name in driven or name in equipment.setup.all_settings:
            inputs[name] = name
            command = sheet.parameter(name, target.default, target.unit, target.low, target.high)
        if name in control.switches:
            command = where(sheet.inputs[control.switches[name]].symbol, command, control.commands[name])
        elif name in control.commands:
            command = control.commands[name]
        if name in corrections:
            command += corrections[name]
        command = clip(command, target.low, target.high)
        sheet.connect(target.command, command)
        if handle:
            actuator = equipment.modelled_actuator(name)
            if name in movable or actuator.faults or equipment.actuator_settings(name):
                by_loop = (
                    1 - sheet.inputs[control.switches[name]].symbol
                    if name in control.switches
                    else name in control.commands
                )
                command = actuator.follow(sheet, name, command, target.low, target.high, target.unit, by_loop)
                declare_the_rest(sheet, name, equipment.actuator_settings(name))
            sheet.connect(sheet.wires[name], command)
    return Wiring(movable, inputs)
