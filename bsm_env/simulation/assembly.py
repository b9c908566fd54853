"""A plant with its instruments and loops, recorded as one model."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import casadi as ca

from bsm_controllers import Strategy
from bsm_controllers.loop import Loop
from bsm_env.engine.graph.maths import Value, clip, unscale, where
from bsm_env.errors import POSITIVE, InputError, look_up, number
from bsm_env.instruments import noise
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.faults import BLOWER_FAULTS, RandomFaults
from bsm_env.instruments.kit import Instruments
from bsm_env.instruments.sensor import Sensor
from bsm_env.plants import quality
from bsm_env.plants.plant import Plant
from bsm_env.units.sheet import Sheet

FORECAST = r"forecast\.(\w+)\.(\d+)h"
_IDEAL = Sensor("ideal")


@dataclass(frozen=True)
class Setup:
    """What a user chooses about a plant.

    Args:
        settings: values for handles, set-points, gains and parameters. A loop whose target has one is off.
        delayed: whether to include the official models' hydraulic delays.
    """

    plant: Plant
    strategy: Strategy
    instruments: Instruments = field(default_factory=Instruments)
    settings: Mapping[str, float] = field(default_factory=dict)
    delayed: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Mapping):
            raise InputError(f"settings must be like {{'Qr': 30000}}, not {self.settings!r}.")
        object.__setattr__(self, "settings", {name: number(name, v) for name, v in self.settings.items()})

    @property
    def all_settings(self) -> dict[str, float]:
        return {**self.strategy.settings, **self.settings}


@dataclass(frozen=True)
class Target:
    """A handle or a set-point. ``command`` is a wire, and within the limits."""

    command: Value
    default: float
    low: float
    high: float
    unit: str


class Assembly:
    """The model of ``setup``. Ask for every `reading` before making a system of `sheet`.

    Args:
        manual: targets that the caller sets at each step. Their loops are left out.
        scaled: whether it sets them as ``<target>.action``, for which -1 to 1 is the whole range.
        switchable: targets that the caller may take over, by setting ``<target>.manual`` to 1. None is all.
        at_rest: ideal instruments without any dynamics, as the search for a steady state needs.
        relaxed: see `Sheet`.
        smooth: sensors without noise, and with lags in place of sampling and delay, as a linear model needs.
        recorded_noise: whether each noisy sensor takes its noise from a series of its own.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        manual: Collection[str] = (),
        scaled: bool = False,
        switchable: Collection[str] | None = (),
        at_rest: bool = False,
        relaxed: bool = False,
        smooth: bool = False,
        recorded_noise: bool = False,
    ) -> None:
        self.setup, self._at_rest, self._recorded_noise = setup, at_rest, recorded_noise
        plant, self._smooth = setup.plant, smooth
        sheet = self.sheet = Sheet(plant.kinetics, plant.largest_flow, relaxed, continuous=smooth)
        water = sheet.interpolated("influent", [*plant.kinetics.influent_columns, "Q"])
        if smooth:  # so that a model can take any column as an input
            water = {
                name: value + sheet.parameter(f"influent.{name}", 0, low=0) for name, value in water.items()
            }
        influent = sheet.influent(water)
        quality.publish_influent(sheet, influent)
        plant.flowsheet.build(sheet, influent, setup.delayed)
        for name, wave in ("sin", ca.sin), ("cos", ca.cos):
            sheet.signal(f"time.{name}", wave(2 * math.pi * sheet.time), "-", 1, low=-1, sensor="ideal")
        self.readings: dict[str, Value] = {}
        self.controlled: dict[str, str] = {}  # each loop with a set-point, and its signal
        self.read_by: dict[str, list[str]] = defaultdict(list)  # each loop's signals
        self.followed: dict[
            str, tuple[Value, Value]
        ] = {}  # what each set-point's loop achieves, and if it is on
        self.targets: dict[str, Target] = {}
        self.loop_settings: set[str] = set()
        self.loops = without(setup.strategy.loops, {*manual, *setup.settings})

        for name in (*plant.sensors, *setup.instruments.sensors):
            if not self._forecast_column(name):  # a forecast gets its series when it is read
                look_up("signal", name, sheet.signals)
        for name in (*plant.actuators, *setup.instruments.actuators):
            look_up("handle", name, sheet.handles)
        for name, handle in sheet.handles.items():
            actuator = self.actuator(name)
            low = handle.low if actuator.low is None else actuator.low
            high = handle.high if actuator.high is None else actuator.high
            high = number(f"The upper limit of {name}", high, low + POSITIVE)
            self.add_target(name, min(max(handle.default, low), high), low, high, handle.unit)
        for name in (*manual, *(switchable or ())):
            if name.endswith(".correction"):
                self._add_correction(name)
        commands = self._run_loops(switchable)
        for name in (*manual, *(switchable or ())):
            self.target(name)
        self.movable = {*manual, *(self.targets if switchable is None else switchable), *commands}
        for name in self.targets:
            self._connect(name, commands.get(name), scaled and name in manual)

    def reading(self, signal: str) -> Value:
        """What the sensor on ``signal`` shows. The sensor is installed on the first call."""
        if signal not in self.readings:
            sensor, span = self.sensor(signal), self.span(signal)
            unit_noise = self._noise(signal) if sensor.is_noisy else 0.0
            true = self.sheet.signals[signal].value
            self.readings[signal] = sensor.read(
                self.sheet, signal, true, span, unit_noise, self.sheet.signals[signal].unit
            )
        return self.readings[signal]

    def sensor(self, signal: str) -> Sensor:
        instruments = self.setup.instruments
        is_ideal = instruments.realism == "ideal" and signal not in instruments.sensors
        if self._at_rest or is_ideal:
            return _IDEAL
        return self._real_sensor(signal).smoothed() if self._smooth else self._real_sensor(signal)

    def span(self, signal: str) -> tuple[float, float]:
        """The measuring range, which is the same with ideal instruments."""
        sensor = self._real_sensor(signal)
        return sensor.range(signal, self.sheet.signals[signal].low, self.sheet.signals[signal].high)

    def target(self, name: str) -> Target:
        plant = self.setup.plant.name
        hint = f"The plant is {plant}: see bsm list handles. A set-point exists only while its loop is on."
        return look_up("handle or set-point", name, self.targets, hint)

    def add_target(self, name: str, default: float, low: float, high: float, unit: str) -> Value:
        """A set-point's signal has its own name. A handle's command is ``<handle>.command``."""
        label = f"{name}.command" if name in self.sheet.handles else name
        command = self.sheet.signal(label, self.sheet.wire(label), unit, high, low=low, sensor="ideal")
        self.targets[name] = Target(command, default, low, high, unit)
        return command

    def fault_states(self) -> dict[str, Value]:
        """The true state of each installed instrument that can have faults."""
        return {name: hold.symbol for name, hold in self.sheet.holds.items() if name.endswith(".fault")}

    def known_settings(self, settings: Mapping[str, float]) -> dict[str, float]:
        """Those of ``settings`` that this model has. A fuller model must have checked the names."""
        return {name: value for name, value in settings.items() if name in self.sheet.inputs}

    def control_settings(self) -> dict[str, float]:
        """The settings for handles and loops. Those for kinetics and instruments are no part of a controller."""
        return {name: value for name, value in self.setup.settings.items() if self._is_for_control(name)}

    def plant_changes(self, settings: Mapping[str, float]) -> dict[str, float]:
        """Those of ``settings`` that make the plant or its instruments differ from their design."""
        return {
            name: value
            for name, value in settings.items()
            if not self._is_for_control(name) and value != self.sheet.inputs[name].value
        }

    def _is_for_control(self, setting: str) -> bool:
        return setting in self.targets or setting in self.loop_settings

    def _add_correction(self, name: str) -> None:
        """What an agent may add to a handle's command: up to a quarter of its range either way."""
        handle = name.removesuffix(".correction")
        target = look_up("handle", handle, self.targets)
        reach = (target.high - target.low) / 4
        self.followed[handle] = target.command - self.add_target(name, 0, -reach, reach, target.unit), 1

    def _forecast_column(self, signal: str) -> str | None:
        if found := re.fullmatch(FORECAST, str(signal)):
            look_up("influent column", found[1], dict.fromkeys(self.sheet.series["influent"].columns))
        return found[1] if found else None

    def _add_forecast(self, signal: str) -> None:
        """``forecast.Q.2h`` is the influent's flow two hours from now, from a series of its own."""
        if signal not in self.sheet.signals and (column := self._forecast_column(signal)):
            now = self.sheet.signals[f"influent.{column}"]
            ahead = self.sheet.interpolated(signal, [column])[column]
            self.sheet.signal(signal, ahead, now.unit, now.high, low=now.low, sensor="A")

    def _real_sensor(self, signal: str) -> Sensor:
        self._add_forecast(signal)
        standard = Sensor(look_up("signal", signal, self.sheet.signals, "See: bsm list signals").sensor)
        standard = self.setup.plant.sensors.get(signal, standard).or_of_class(standard.kind)
        if self.setup.instruments.realism == "faulty" and standard.kind != "ideal":
            standard = replace(standard, faults=[RandomFaults()])
        return self.setup.instruments.sensors.get(signal, standard).or_of_class(standard.kind)

    def actuator(self, name: str) -> Actuator:
        handle, instruments = self.sheet.handles[name], self.setup.instruments
        is_ideal = instruments.realism == "ideal" and not handle.always_lags
        standard = self.setup.plant.actuators.get(name, handle.actuator).over(handle.actuator)
        if is_ideal:
            standard = Actuator(low=standard.low, high=standard.high)
        if instruments.realism == "faulty" and handle.is_blower:
            standard = replace(standard, faults=[BLOWER_FAULTS])
        return instruments.actuators.get(name, standard).over(standard)

    def _noise(self, signal: str) -> Value:
        if self._recorded_noise:
            return self.sheet.interpolated(f"{signal}.noise", ["noise"])["noise"]
        return noise.seeded_noise(self.sheet, signal)

    def _run_loops(self, switchable: Collection[str] | None) -> dict[str, Value]:
        """Each loop's command, by target. Loops on handles come first, so that their set-points exist."""
        commands: dict[str, Value] = {}
        waiting = list(self.loops)
        while waiting:
            loop = next((loop for loop in waiting if loop.target in self.sheet.handles), None) or next(
                (loop for loop in waiting if loop.target in self.targets), waiting[0]
            )
            waiting.remove(loop)
            target = self.target(loop.target)
            manual = 0.0
            if switchable is None or loop.target in switchable:
                manual = self.sheet.parameter(f"{loop.target}.manual", 0, "-", 0, 1)
            commands[loop.target] = loop.command(_Panel(self, loop, target, 1 - manual))
        return commands

    def _connect(self, name: str, from_loop: Value, scaled: bool) -> None:
        sheet, target, handle = self.sheet, self.targets[name], self.sheet.handles.get(name)
        command: Value = target.default
        if scaled:
            command = unscale(sheet.parameter(f"{name}.action", 0), target.low, target.high)
        elif not (handle and handle.optional) or name in self.movable or name in self.setup.all_settings:
            command = sheet.parameter(name, target.default, target.unit, target.low, target.high)
        if f"{name}.manual" in sheet.inputs:
            command = where(sheet.inputs[f"{name}.manual"].symbol, command, from_loop)
        elif from_loop is not None:
            command = from_loop
        if correction := self.targets.get(f"{name}.correction"):
            command += correction.command
            self.movable.add(name)
        command = clip(command, target.low, target.high)
        sheet.connect(target.command, command)
        if handle:
            actuator = self.actuator(name).as_planned() if sheet.relaxed else self.actuator(name)
            actuator = replace(actuator, faults=None) if self._smooth else actuator
            if (name in self.movable or actuator.faults) and (sheet.relaxed or not self._at_rest):
                command = actuator.follow(sheet, name, command, target.low, target.high, target.unit)
            sheet.connect(sheet.wires[name], command)


def without(loops: Sequence[Loop], taken: Collection[str]) -> list[Loop]:
    """The loops that are left when the targets ``taken`` are set from outside, and outer loops lose their inner."""
    lost = {f"{loop.name}.setpoint" for loop in loops if loop.target in taken}
    kept = [loop for loop in loops if loop.target not in taken and getattr(loop, "signal", None) not in lost]
    return without(kept, lost) if lost else kept


class _Panel:
    """One loop's view of an assembly: see `bsm_controllers.loop.Panel`."""

    def __init__(self, assembly: Assembly, loop: Loop, target: Target, in_charge: Value) -> None:
        self._assembly, self._sheet, self._name = assembly, assembly.sheet, loop.name
        self.limits, self.nominal, self._unit = (target.low, target.high), target.default, target.unit
        self.applied, inner_in_charge = assembly.followed.get(loop.target, (target.command, 1))
        self.in_charge = in_charge * inner_in_charge

    def reading(self, signal: str) -> Value:
        sensor = self._assembly.sensor(signal)
        self._assembly.read_by[self._name].append(signal)
        if sensor.is_noisy and not sensor.is_sampled:
            self._sheet.break_every(noise.GRID_SECONDS / 2)  # whole minutes would overstate clipped noise
        return self._assembly.reading(signal)

    def setpoint(self, value: float, signal: str) -> Value:
        low, high = self._assembly.span(signal)
        self._assembly.controlled[self._name] = signal
        name = f"{self._name}.setpoint"
        unit = self._sheet.signals[signal].unit
        return self._assembly.add_target(name, number(name, value, low, high), low, high, unit)

    def report(self, achieved: Value) -> None:
        self._assembly.followed[f"{self._name}.setpoint"] = achieved, self.in_charge

    def setting(self, name: str, value: float, unit: str = "", low: float = -math.inf) -> Value:
        self._assembly.loop_settings.add(f"{self._name}.{name}")
        return self._sheet.parameter(f"{self._name}.{name}", value, unit, low)

    def filtered(self, name: str, value: Value, days: float) -> Value:
        return self._sheet.lag(f"{self._name}.{name}", value, days) if days else value

    def minute(self, changes_at: Sequence[int]) -> Value:
        self._sheet.break_every(60 * math.gcd(*changes_at))
        return self._sheet.ticks(60)

    def state(self, name: str, scale: float) -> Value:
        return self._sheet.state(f"{self._name}.{name}", 0.0, scale, stiff=True, unit=self._unit)

    def set_rate(self, state: Value, rate: Value) -> None:
        self._sheet.set_rate(state, rate)
