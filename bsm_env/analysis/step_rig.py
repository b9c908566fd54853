"""The plant of a closed-loop step test, compiled once and run with and without the step."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsm_controllers.loop import Loop
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch
from bsm_env.errors import InputError, look_up, number
from bsm_env.influent.columns import FURTHER_UNITS, changeable_on
from bsm_env.influent.disturbances import LoadShock, Step
from bsm_env.influent.series import UNITS, Influent
from bsm_env.instruments.noise import GRID_SECONDS
from bsm_env.simulation.assembly import Assembly, assemble
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.recorder import check_rows
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.targets import Access, Caller
from bsm_env.simulation.weather import settle_forecasts, weather_tables

LOAD = "load"
_USUAL_SIZE = 0.1  # of the value at rest, or of the range where that is zero
_TOLERANCE = 1e-3  # a response is the difference of two runs
_LEAST_ROWS = 2000
_ROW_SECONDS = (1, 2, 5, 10, GRID_SECONDS // 2, 60, 300)


@dataclass(frozen=True)
class Conditions:
    """The ``influent`` is run from the steady state, and the step comes ``start`` seconds into it."""

    influent: Influent
    start: int = 0
    seed: int = 0
    is_noisy: bool = False

    @property
    def has_weather(self) -> bool:
        return bool(np.ptp(self.influent.values, axis=0).any())


class Trace(NamedTuple):
    """One run from the step on. ``at_limit`` says when the loop, or one under it, could ask for no more."""

    minutes: Array
    signal: Array
    setpoint: Array
    output: Array
    at_limit: Array


class StepRig:
    """``loop`` on its plant, ready for a step in a set-point, a handle, ``influent.<column>`` or ``load``.

    Attributes:
        held: the loop that usually moves the stepped set-point, and stands still during the test.
    """

    def __init__(self, setup: Setup, loop: str, step: str) -> None:
        plain = assemble(setup)
        self.setup, self.loop, self.step = setup, _find_loop(plain, loop), step
        columns = UNITS | {name: FURTHER_UNITS[name] for name in changeable_on(setup.plant.kinetics)}
        loads = {LOAD: "of the load"} | {f"influent.{name}": unit for name, unit in columns.items()}
        units = {name: target.unit for name, target in plain.targets.items()} | loads
        self.step_unit = look_up("set-point, handle or load", step, units, "See: bsm list handles")
        mover = next((each.name for each in plain.control.loops if each.target == step), None)
        self.held = None if step in plain.sheet.handles else mover
        # A step in a handle is added to what its loop asks for, so that the loop stays closed.
        self._target = None if step in loads else f"{step}.correction" if mover and not self.held else step
        caller = Caller([self._target] if self._target else [], Access.SWITCHED)
        self._assembly = assembly = assemble(setup, Mode.REAL, caller)
        self.signal, signals = assembly.control.controlled[loop], assembly.sheet.signals
        self.unit, self.output = signals[self.signal].unit, assembly.targets[self.loop.target]
        if self.held in {each.name for each in self._chain()}:
            raise InputError(
                f"A step in {step} would switch off {self.held}, which {loop} acts through. Step {loop}.setpoint, "
                "a handle or a load, or test the loop that has this set-point."
            )
        outputs = {name: signals[name].value for name in (self.signal, f"{loop}.setpoint")}
        outputs["output"] = signals[self.loop.target].value
        outputs["at_limit"] = sum(self._at_limit(each) for each in self._chain()) > 0
        outputs["stepped"] = assembly.targets[self._target].command if self._target else 0
        self._system = System(assembly.sheet, outputs)
        self.settings = dict(
            zip(
                self._system.model.inputs,
                self._system.parameter_vector(setup.all_settings).tolist(),
                strict=True,
            )
        )
        self._rest, self._batch = Rest(setup), Batch(self._system, tolerance=_TOLERANCE)

    @property
    def noise_settings(self) -> list[str]:
        return [name for signal in self._assembly.readings if (name := f"{signal}.noise") in self.settings]

    @property
    def has_integral(self) -> bool:
        """A loop without a ``Ti`` to tell by is taken to have one."""
        return self.settings.get(f"{self.loop.name}.Ti", getattr(self.loop, "Ti", 0)) != math.inf

    def usual_size(self) -> float:
        if self.step == LOAD:
            return _USUAL_SIZE
        at_rest = self._rest.start(self._system, self.setup.all_settings, 0, 0)[1]
        if self._target is None:
            if not at_rest.get(self.step):
                raise InputError(f"{self.step} is zero on this plant, or unused. Give the step a size.")
            return _USUAL_SIZE * at_rest[self.step]
        target = self._assembly.targets[self.step]
        value = at_rest.get(self.step, target.default)
        size = _USUAL_SIZE * (abs(value) or target.high - target.low)
        return size if value + size <= target.high else -size

    def run(self, conditions: Conditions, seconds: int, size: float) -> Trace:
        """With a ``size`` of 0, the same run without the step."""
        system, batch, start = self._system, self._batch, conditions.start
        silence = {} if conditions.is_noisy else dict.fromkeys(self.noise_settings, 0.0)
        lane = self._rest.start(system, self.setup.all_settings | silence, 0, conditions.seed)[0]
        tables = weather_tables(system, self._influent(conditions, size), 0)
        batch.load(0, settle_forecasts(system, dataclasses.replace(lane, tables=tuple(tables.values()))))
        before = batch.advance(start)[0].copy()
        self._write(self._commands(float(before[0, -1]), size))
        longest = GRID_SECONDS // 2 if seconds <= 30 * SECONDS_PER_DAY else math.inf
        interval = max(each for each in _ROW_SECONDS if each <= min(max(seconds / _LEAST_ROWS, 1), longest))
        count = seconds // interval
        check_rows(count, len(system.output_names))
        first = batch.advance(0)[0].copy()
        first[0, 2] = before[0, 2]  # so that a jump of the output counts as travel
        signal, setpoint, output, at_limit, _ = np.vstack([first, batch.advance(interval, count)[0]]).T
        return Trace(np.arange(count + 1) * interval / 60, signal, setpoint, output, at_limit)

    def _influent(self, conditions: Conditions, size: float) -> Influent:
        """The run without the step gets the same rows, and with them the same solver steps."""
        if self._target:
            return conditions.influent
        day, column = conditions.start / SECONDS_PER_DAY, self.step.removeprefix("influent.")
        amount = size or 1e-12
        if self.step == LOAD:
            factor = 1 + number("The size of a step in the load, as a share of it,", amount, low=-1)
            return conditions.influent + Step(LoadShock.columns, start=day, factor=factor)
        return conditions.influent + Step(column, start=day, add=amount)

    def _commands(self, present: float, size: float) -> dict[str, float]:
        if self._target is None:
            return {}
        target, switch = (
            self._assembly.targets[self._target],
            self._assembly.control.switches.get(self._target),
        )
        if not target.low <= present + size <= target.high:
            raise InputError(
                f"A step of {size:g} {self.step_unit} in {self.step} is out of range. Give a size from "
                f"{target.low - present:.4g} to {target.high - present:.4g}."
            )
        return {self._assembly.wiring.inputs[self._target]: present + size} | (
            {switch: 1.0} if switch else {}
        )

    def _write(self, values: Mapping[str, float]) -> None:
        if values:
            self._batch.write(self._batch.slots_of(list(values)), np.array(list(values.values())))

    def _chain(self) -> Iterator[Loop]:
        """The loop, and the inner loops through which it acts."""
        by_setpoint = {f"{each.name}.setpoint": each for each in self._assembly.control.loops}
        loop: Loop | None = self.loop
        while loop is not None:
            yield loop
            loop = by_setpoint.pop(loop.target, None)

    def _at_limit(self, loop: Loop) -> Value:
        target, own = self._assembly.targets[loop.target], self._assembly.control.commands[loop.target]
        low, high = (getattr(loop, end, None) for end in ("low", "high"))
        low, high = target.low if low is None else low, target.high if high is None else high
        return (own <= low) + (own >= high) + (target.command <= target.low) + (target.command >= target.high)


def _find_loop(assembly: Assembly, name: str) -> Loop:
    setup, control = assembly.setup, assembly.control
    loops = {loop.name: loop for loop in control.loops if loop.name in control.controlled}
    owners = [each.name for each in setup.plant.strategies if name in {loop.name for loop in each.loops}]
    hint = f"The controller is {setup.strategy.name}."
    if name in {loop.name for loop in setup.strategy.loops}:
        hint = f"{name} holds no signal at a set-point, or a setting for its target has switched it off."
    elif owners:
        hint += f" Choose one that has this loop: {', '.join(owners)}."
    return look_up("loop", name, loops, hint)
