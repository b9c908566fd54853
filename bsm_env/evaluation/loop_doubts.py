"""Warnings about a run's loops: one that oscillates, and a schedule that acts before its day."""

from collections.abc import Iterator, Sequence

import numpy as np

from bsm_controllers import OnOff, Schedule
from bsm_controllers.loop import Loop
from bsm_env.engine.graph.maths import MINUTES_PER_DAY
from bsm_env.evaluation.criteria import Samples
from bsm_env.evaluation.loop_totals import Cycles
from bsm_env.influent.series import ROWS_PER_DAY
from bsm_env.simulation.scenario import Scenario

_LEAST_CYCLES = 5
_LEAST_SHARE = 0.1  # of the scored time
_LEAST_SHARE_WITH_TIMER = 1 / 3  # each switch sets the loops ringing
_HARMONICS = np.arange(1, 4)


def oscillation(
    loop: Loop, signal: str, samples: Samples, loops: Sequence[Loop], is_commanded: bool
) -> Iterator[str]:
    """``is_commanded`` says that a sampled controller writes its set-point."""
    if any(isinstance(each, OnOff) for each in _cascade(loop, loops)):  # cycling is how it works
        return
    cycles, days = Cycles.of(loop.name, samples), (len(samples[signal]) - 1) / ROWS_PER_DAY
    has_timer = any(isinstance(each, Schedule) and each.period and each.period < 1 for each in loops)
    share = _LEAST_SHARE_WITH_TIMER if has_timer else _LEAST_SHARE
    if cycles.number < _LEAST_CYCLES or cycles.days < share * days or _keeps_time(cycles, loops):
        return
    setpoint, true = (np.abs(np.diff(samples[name])).sum() for name in (f"{loop.name}.setpoint", signal))
    if is_commanded and setpoint > true / 2:  # it only does as it is told
        return
    yield (
        f"{loop.name} oscillates: {signal} swings with a period of {cycles.minutes:.0f} min for "
        f"{min(cycles.days / days, 1):.0%} of the scored time, which the 15 min samples may hide. See it with "
        "record_minutes=1 or bsm step. Lower the loop's gain, or shorten the delay of its instruments."
    )


def _cascade(loop: Loop, loops: Sequence[Loop]) -> Iterator[Loop]:
    """``loop``, and those that move its set-point."""
    yield loop
    for outer in loops:
        if outer.target == f"{loop.name}.setpoint":
            yield from _cascade(outer, loops)


def _keeps_time(cycles: Cycles, loops: Sequence[Loop]) -> bool:
    """Whether the cycles are those that a timer forces on the plant."""
    periods = (loop.period for loop in loops if isinstance(loop, Schedule) and loop.period)
    return any(
        np.isclose(cycles.minutes * _HARMONICS, period * MINUTES_PER_DAY, rtol=0.03).any()
        for period in periods
    )


def early_schedules(loops: Sequence[Loop], scenario: Scenario) -> Iterator[str]:
    """A period that outlasts the test, and is neither a day nor a week, was probably meant as 'once'."""
    lead_in = scenario.warmup.days if scenario.warmup else 0
    for loop in loops:
        if not isinstance(loop, Schedule) or loop.period is None:
            continue
        if loop.period < scenario.influent.days or loop.period <= 1 or loop.period == 7:
            continue
        first_day, last_day = min(loop.values), max(loop.values)
        last = loop.values[last_day]
        if first_day > 0 or (lead_in and last != loop.values[first_day]):
            where = "in the lead-in" if lead_in else f"before day {first_day:g}"
            yield (
                f"{loop.name} repeats every {loop.period:g} d, into the past too, so its value for day "
                f"{last_day:g} ({loop.target} = {last:g}) already acts {where}. For a change that happens "
                "once, give period=None, or leave the period out of the file."
            )
