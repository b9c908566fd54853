"""Targets, which are the handles, set-points and gains that can be commanded, and who outside the model sets them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

from bsm_env.engine.graph.maths import Value, unscale
from bsm_env.errors import POSITIVE, look_up, number
from bsm_env.kinetics.elsewhere import of_another_model
from bsm_env.plants.plant import Plant
from bsm_env.simulation.equipment import Equipment
from bsm_env.units.sheet import Sheet

_GAIN_REACH = 4


@dataclass(frozen=True)
class Target:
    """``command`` is a wire, and within the limits. A correction is added to the handle that it ``corrects``.

    A gain has no finite limits, so an agent's range for it is by default the ``usual`` one.
    """

    command: Value
    default: float
    low: float
    high: float
    unit: str
    corrects: str | None = None
    usual: tuple[float, float] | None = None

    @property
    def span(self) -> tuple[float, float]:
        """What -1 to 1 stands for in the parameter of a scaled action."""
        return self.usual or (self.low, self.high)

    @property
    def is_gain(self) -> bool:
        return self.usual is not None


class Access(Enum):
    """How a caller sets its targets.

    Attributes:
        DIRECT: at each step, in their own units. Their loops are left out.
        SCALED: likewise, with -1 to 1 for the whole range.
        SWITCHED: when it wants to. Their loops stay, each with a switch that hands its target over.
    """

    DIRECT = auto()
    SCALED = auto()
    SWITCHED = auto()


@dataclass(frozen=True)
class Caller:
    """Whoever steps the model, and the ``targets`` that it sets. None is all that there turn out to be."""

    targets: Collection[str] | None = ()
    access: Access = Access.DIRECT

    @property
    def named(self) -> Collection[str]:
        return self.targets or ()

    @property
    def replaces_loops_on(self) -> Collection[str]:
        return () if self.access is Access.SWITCHED else self.named

    def input_for(self, target: str) -> str:
        """The parameter through which ``target`` is set."""
        return f"{target}.action" if self.sets(target, Access.SCALED) else target

    def sets(self, target: str, access: Access | None = None) -> bool:
        return access in (None, self.access) and (self.targets is None or target in self.targets)


def publish_target(
    sheet: Sheet, name: str, default: float, span: tuple[float, float], unit: str, corrects: str | None = None
) -> Target:
    """A set-point's signal has its own name. A handle's command is ``<handle>.command``."""
    label, (low, high) = f"{name}.command" if name in sheet.handles else name, span
    command = sheet.signal(label, sheet.wire(label), unit, high, low=low, sensor="ideal")
    return Target(command, default, low, high, unit, corrects)


def publish_gain(sheet: Sheet, name: str, default: float, caller: Caller) -> Target:
    """The parameter ``name`` as a target and a signal. It is wired at once, since a lag's time cannot be a wire."""
    gain = sheet.inputs[name]
    low, high = sorted((default / _GAIN_REACH, default * _GAIN_REACH)) if default else (0, 1)
    target = publish_target(sheet, name, default, (low, high), gain.unit or "-")
    command = gain.symbol
    if caller.sets(name, Access.SCALED):
        command = unscale(sheet.parameter(caller.input_for(name), 0), low, high)
    sheet.connect(target.command, command)
    return replace(target, low=gain.low, high=gain.high, usual=(low, high))


def handle_targets(equipment: Equipment) -> dict[str, Target]:
    """Each handle, within its actuator's limits."""
    sheet, targets = equipment.sheet, {}
    for name, handle in sheet.handles.items():
        actuator = equipment.actuator(name)
        low = handle.low if actuator.low is None else actuator.low
        high = handle.high if actuator.high is None else actuator.high
        high = number(f"The upper limit of {name}", high, low + POSITIVE)
        default = min(max(handle.default, low), high)
        targets[name] = publish_target(sheet, name, default, (low, high), handle.unit)
    return targets


def correction_targets(sheet: Sheet, handles: Mapping[str, Target], caller: Caller) -> dict[str, Target]:
    """``<handle>.correction`` is what a caller adds to a command: up to a quarter of its range either way."""
    targets = {}
    for name in caller.named:
        if (corrected := name.removesuffix(".correction")) != name:
            handle = look_up("handle", corrected, handles)
            reach = (handle.high - handle.low) / 4
            targets[name] = publish_target(sheet, name, 0, (-reach, reach), handle.unit, corrected)
    return targets


def find_target(name: str, targets: Mapping[str, Target], plant: Plant) -> Target:
    hint = f"The plant is {plant.name}: see bsm list handles. A set-point exists only while its loop is on."
    return look_up("handle or set-point", name, targets, of_another_model(name, plant.kinetics, hint))
