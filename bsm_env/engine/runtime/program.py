"""The slots of a lane's memory, and the stages that take it through time."""

import hashlib
import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from bsm_env.engine.graph.maths import Value, column, maximum, minimum, where
from bsm_env.engine.graph.system import Equations, System
from bsm_env.engine.solver.pace import STEPS_PER_STRIDE, Paces
from bsm_env.engine.solver.stepper import judge, safe_seconds, take_step

# A lane fails, and no longer moves, once it has tried this many more steps than its progress pays for.
_LARGEST_DEBT = 100_000
_STEPS_PER_SECOND = 20


class Assignment(NamedTuple):
    """Slots, and the vector of their new values."""

    slots: Sequence[int]
    values: Value


class Part(NamedTuple):
    """The slots of the fast or the slow equations."""

    x: range
    totals: int  # how many of ``x`` are totals, which come first
    clock: int
    step: int  # the seconds to try next


class Program:
    """Everything that the native loop computes, as assignments to one vector of slots."""

    def __init__(self, system: System) -> None:
        self.system = system
        model = system.model
        self._symbols: list[Value] = []
        self.segment_start = self._place(model.segment_start).start
        self.run_start = self._place(model.run_start).start
        self.segment_end, self.stride_end, self.stop, self.tolerance, self.seed = self._slots(5)
        self.attempts, self.debt, self.failed, self.accepted = self._slots(4)
        clock, step, slow_clock, slow_step = self._place(model.clock).start, *self._slots(3)
        self._paces = paces = Paces(system, self._symbols[slow_clock], self._symbols[slow_step])
        self.fast = self._part(paces.fast, clock, step)
        self.slow = self._part(paces.slow, slow_clock, slow_step)
        self._holds = self._place(column(hold.symbol for hold in model.holds.values()))
        self._memos = self._place(paces.memos)
        self.trial = self._slots(max(len(self.fast.x), len(self.slow.x)))
        self.p = self._place(system.p)
        self.series = {name: self._place(column(s.before + s.after)) for name, s in model.series.items()}
        self.outputs = self._place(
            column(model.last_outputs.get(name, ca.SX.sym(name)) for name in system.output_names)
        )
        self.memory = column(self._symbols)
        slot_of = {symbol.element_hash(): slot for slot, symbol in enumerate(self._symbols)}
        self.x = np.array([slot_of[symbol.element_hash()] for symbol in system.x.elements()], np.intp)
        per_segment = {*self._holds, *self.p, *itertools.chain(*self.series.values())}
        per_segment |= {self.segment_start, self.run_start, self.segment_end, self.tolerance, self.seed}
        self.changing_in_segment = set(range(len(self._symbols))) - per_segment

    @cached_property
    def fingerprint(self) -> str:
        """Equal for programs that compile to the same code, whatever their parameters' values."""
        system, model = self.system, self.system.model
        expressions = [
            system.moving.rates,
            system.moving.updates,
            system.moving.lag_sources,
            system.hold_sources,
            system.outputs,
            *model.grids,
        ]
        expressions += [value for lag in model.lags.values() for value in (lag.tau, lag.scale)] + [
            draw.index for draw in model.draws
        ]
        traits = [
            (state.scale, state.stiff, state.nonnegative, state.slow, state.is_total)
            for state in model.states.values()
        ]
        expressions += [model.longest_step, float(model.continuous)]
        text = self.function(column(expressions)).serialize()
        return hashlib.sha256(f"{text}{traits}{[draw.stream for draw in model.draws]}".encode()).hexdigest()

    def singles(self, part: Part) -> set[int]:
        """The slots that hold floats in single precision, while ``part`` takes a step. Clocks and totals never do."""
        states = (slot for each in (self.fast, self.slow) for slot in each.x[each.totals :])
        return {*states, *self._memos[1:], *self.trial[part.totals :]}

    def function(self, values: Value) -> Value:
        """``values`` as a CasADi function of the slots followed by the random draws."""
        draws = [draw.symbol for draw in self.system.model.draws]
        return ca.Function("stage", [column([self.memory, *draws])], [ca.densify(values)])

    def open_segment(self) -> Assignment:
        model = self.system.model
        ends = [series.after[0] for series in model.series.values()]
        ends += [(model.ticks(seconds) + 1) * seconds for seconds in model.grids]
        stop = self.memory[self.stop]
        # A lane that waits for its neighbours gets an end in the past, so that it neither steps nor samples.
        end = where(model.clock < stop, ca.mmin(column([stop, *ends])), model.clock - 1)
        return Assignment([self.segment_end], end)

    def open_stride(self) -> Assignment:
        """The fast part takes no further step once it is a whole step of the slow part ahead."""
        clock, slow_step = self.memory[self.fast.clock], self.memory[self.slow.step]
        end = minimum(self.memory[self.segment_end], clock + maximum(slow_step, 1))
        return Assignment([self.stride_end, *self._memos], column([end, self._paces.memo_values]))

    def attempt_fast(self) -> Assignment:
        """It goes no faster than the slow part, should that turn out to be the quicker."""
        longest = minimum(self.system.model.longest_step, self.memory[self.slow.step])
        longest = minimum(longest, safe_seconds(self._paces.fast, self.memory[self.tolerance]))
        return self._attempt(self._paces.fast, self.fast, self.segment_end, self.stride_end, longest)

    def attempt_slow(self) -> Assignment:
        longest = STEPS_PER_STRIDE * self.system.model.longest_step
        return self._attempt(self._paces.slow, self.slow, self.fast.clock, self.fast.clock, longest)

    def _attempt(self, equations: Equations, part: Part, goal: int, limit: int, longest: Value) -> Assignment:
        """Try one step towards ``goal``, into the trial slots. A lane that has reached ``limit`` stays as it is."""
        clock, end, proposed = (self.memory[slot] for slot in (part.clock, goal, part.step))
        steps_left = ca.ceil((end - clock) / minimum(proposed, longest) - 1e-9)
        is_last = steps_left <= 1
        seconds = where(is_last, end - clock, (end - clock) / steps_left)
        step = take_step(equations, seconds)
        good, next_seconds = judge(step, seconds, self.memory[self.tolerance])
        failed, debt = self.memory[self.failed], self.memory[self.debt]
        running = ca.logic_and(clock < self.memory[limit], ca.logic_not(failed))
        accepted = ca.logic_and(running, good)
        paid = where(accepted, seconds * _STEPS_PER_SECOND, 0) if part is self.fast else 0
        debt = maximum(debt + running - paid, 0)
        reached = where(accepted, where(is_last, end, clock + seconds), clock)
        values = {
            self.accepted: accepted,
            part.clock: where(failed, maximum(clock, end), reached),
            part.step: where(running, next_seconds, proposed),
            self.debt: debt,
            self.failed: ca.logic_or(failed, debt > _LARGEST_DEBT),
        }
        if part is self.fast:
            values[self.attempts] = self.memory[self.attempts] + running
        return Assignment([*self.trial[: len(part.x)], *values], column([step.x, *values.values()]))

    def close_segment(self) -> Assignment:
        """Sample the holds that are due. Evaluated with the next segment's start, the clock."""
        model = self.system.model
        arrived = self.memory[self.segment_end] == model.clock
        sampled, has_stopped = [], self.memory[self.stop] == model.clock if model.continuous else 0
        for index, hold in enumerate(model.holds.values()):
            is_due = model.ticks(hold.seconds) * hold.seconds == model.clock
            due = ca.logic_and(arrived, ca.logic_or(is_due, has_stopped))
            sampled.append(where(due, self.system.hold_sources[index], hold.symbol))
        return Assignment([self.segment_start, *self._holds], column([model.clock, *sampled]))

    def observe(self) -> Assignment:
        return Assignment(self.outputs, self.system.outputs)

    def _part(self, equations: Equations, clock: int, step: int) -> Part:
        return Part(self._place(equations.x), sum(state.is_total for state in equations.states), clock, step)

    def _slots(self, count: int) -> range:
        return self._place(ca.SX.sym("slot", count))

    def _place(self, symbols: Value) -> range:
        first = len(self._symbols)
        self._symbols += symbols.elements()
        return range(first, len(self._symbols))
