"""What the solver adds up about each loop that holds a signal at a set-point, and no sample can miss.

A cycle runs from one peak of the true signal to the next. Noise makes cycles too, but of uneven length, so only a
streak of even ones counts as an oscillation. The thresholds are our own choice.
"""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, Array, Value, maximum, minimum, where
from bsm_env.simulation.assembly import Assembly
from bsm_env.units.sheet import Sheet

_SWING_OF_SETPOINT, _SWING_OF_RANGE = 0.1, 0.005  # a smaller turn than either is no peak
_EVEN = 0.2  # how far a cycle's length may differ from the last one's
_STREAK = 5
_LONGEST_CYCLE = 0.3  # days; longer ones are the load's own rhythm


class Cycles(NamedTuple):
    """The cycles of a loop's oscillation, and the ``days`` that they took together."""

    number: float
    days: float

    @classmethod
    def of(cls, loop: str, samples: Mapping[str, Array]) -> "Cycles":
        totals = (samples[f"total.{total}.{loop}"] for total in ("cycles", "oscillating"))
        return cls(*(float(total[-1] - total[0]) for total in totals))

    @property
    def minutes(self) -> float:
        """The mean length of one."""
        return MINUTES_PER_DAY * self.days / self.number


def loop_totals(assembly: Assembly) -> dict[str, Value]:
    """For each loop: ``total.IAE.<loop>``, and the ``total.cycles`` and days ``total.oscillating`` likewise."""
    sheet, totals = assembly.sheet, {}
    for loop, name in assembly.control.controlled.items():
        setpoint, signal = sheet.signals[f"{loop}.setpoint"].value, sheet.signals[name].value
        totals[f"total.IAE.{loop}"] = sheet.total(f"total.IAE.{loop}", ca.fabs(setpoint - signal))
        target = assembly.targets[f"{loop}.setpoint"]
        swing = maximum(_SWING_OF_SETPOINT * ca.fabs(setpoint), _SWING_OF_RANGE * (target.high - target.low))
        totals |= _count_cycles(sheet, loop, _has_peaked(sheet, loop, signal, swing))
    return totals


def _has_peaked(sheet: Sheet, loop: str, signal: Value, swing: Value) -> Value:
    """True after the one step in which ``signal`` has fallen by ``swing`` from a peak."""
    rising, extreme = (sheet.total(f"total.{name}.{loop}", 0) for name in ("rising", "extreme"))
    turns = where(rising, extreme - signal, signal - extreme) > swing
    further = where(rising, maximum(extreme, signal), minimum(extreme, signal))
    _after_each_step(sheet, rising, where(turns, 1 - rising, rising))
    _after_each_step(sheet, extreme, where(turns, signal, further))
    return turns * rising


def _count_cycles(sheet: Sheet, loop: str, has_peaked: Value) -> dict[str, Value]:
    last_peak, last_length, streak, cycles, oscillating = (
        sheet.total(f"total.{name}.{loop}", 0)
        for name in ("last_peak", "last_length", "streak", "cycles", "oscillating")
    )
    length = sheet.time - last_peak
    is_even = (ca.fabs(length - last_length) < _EVEN * last_length) * (length < _LONGEST_CYCLE)
    counts = has_peaked * is_even * (streak >= _STREAK - 1)
    _after_each_step(sheet, last_peak, where(has_peaked, sheet.time, last_peak))
    _after_each_step(sheet, last_length, where(has_peaked, length, last_length))
    _after_each_step(sheet, streak, where(has_peaked, is_even * (streak + 1), streak))
    _after_each_step(sheet, cycles, cycles + counts)
    _after_each_step(sheet, oscillating, oscillating + counts * length)
    return {total.name(): total for total in (cycles, oscillating)}


def _after_each_step(sheet: Sheet, total: Value, value: Value) -> None:
    sheet.states[total.name()].update = value
