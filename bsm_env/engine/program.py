"""The slots of a lane's memory, and the stages that take it through time."""

import hashlib
from functools import cached_property

import casadi as ca

from bsm_env.engine.maths import Value, column, maximum, minimum, where
from bsm_env.engine.stepper import judge, take_step
from bsm_env.engine.system import System

Assignment = tuple[list[int], Value]
"""Slots, and the vector of their new values."""

# A lane fails, and no longer moves, once it has tried this many more steps than its progress pays for.
_LARGEST_DEBT = 100_000
_STEPS_PER_SECOND = 20


class Program:
    """Everything that the native loop computes, as assignments to one vector of slots."""

    def __init__(self, system: System) -> None:
        self.system = system
        model = system.model
        self._symbols: list[Value] = []
        self.clock = self._place(model.clock).start
        self.segment_start = self._place(model.segment_start).start
        self.run_start = self._place(model.run_start).start
        self.segment_end, self.stop, self.step, self.tolerance, self.seed = self._slots(5)
        self.attempts, self.debt, self.failed = self._slots(3)
        self.x = self._place(system.x)
        self.p = self._place(system.p)
        self.series = {name: self._place(column(s.before + s.after)) for name, s in model.series.items()}
        self.outputs = self._place(ca.SX.sym("output", len(system.output_names)))
        self.memory = column(self._symbols)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for programs that compile to the same code, whatever their parameters' values."""
        system, model = self.system, self.system.model
        expressions = [system.rates, system.lag_sources, system.hold_sources, system.outputs, *model.grids]
        expressions += [lag.tau for lag in model.lags.values()] + [draw.index for draw in model.draws]
        traits = [(state.scale, state.stiff, state.nonnegative) for state in model.states.values()]
        expressions += [model.longest_step]
        text = self.function(column(expressions)).serialize()
        return hashlib.sha256(f"{text}{traits}{[draw.stream for draw in model.draws]}".encode()).hexdigest()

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
        return [self.segment_end], where(model.clock < stop, ca.mmin(column([stop, *ends])), model.clock - 1)

    def attempt(self) -> Assignment:
        """Try one step. A lane that has reached its segment's end stays exactly as it is."""
        clock, end, proposed = (self.memory[slot] for slot in (self.clock, self.segment_end, self.step))
        steps_left = ca.ceil((end - clock) / proposed - 1e-9)
        is_last = steps_left <= 1
        seconds = where(is_last, end - clock, (end - clock) / steps_left)
        step = take_step(self.system, seconds)
        good, next_seconds = judge(step, seconds, self.memory[self.tolerance])
        failed, debt = self.memory[self.failed], self.memory[self.debt]
        running = ca.logic_and(clock < end, ca.logic_not(failed))
        accepted = ca.logic_and(running, good)
        debt = maximum(debt + running - where(accepted, seconds * _STEPS_PER_SECOND, 0), 0)
        values = {
            self.clock: where(
                accepted, where(is_last, end, clock + seconds), where(failed, maximum(clock, end), clock)
            ),
            self.step: where(running, minimum(next_seconds, self.system.model.longest_step), proposed),
            self.attempts: self.memory[self.attempts] + running,
            self.debt: debt,
            self.failed: debt > _LARGEST_DEBT,
        }
        moving = self.x.stop - self.x.start - len(self.system.model.holds)
        x = where(accepted, step.x[:moving, 0], self.system.x[:moving, 0])
        return [*values, *range(self.x.start, self.x.start + moving)], column([*values.values(), x])

    def close_segment(self) -> Assignment:
        """Sample the holds that are due. Evaluated with the next segment's start, the clock."""
        model = self.system.model
        arrived = self.memory[self.segment_end] == model.clock
        sampled = []
        for index, hold in enumerate(model.holds.values()):
            due = ca.logic_and(arrived, model.ticks(hold.seconds) * hold.seconds == model.clock)
            sampled.append(where(due, self.system.hold_sources[index], hold.symbol))
        return [self.segment_start, *range(self.x.stop - len(sampled), self.x.stop)], column(
            [model.clock, *sampled]
        )

    def observe(self) -> Assignment:
        return list(range(self.outputs.start, self.outputs.stop)), self.system.outputs

    def _slots(self, count: int) -> range:
        placed = self._place(ca.SX.sym("slot", count))
        return range(placed.start, placed.stop)

    def _place(self, symbols: Value) -> slice:
        first = len(self._symbols)
        self._symbols += [symbols[index] for index in range(symbols.numel())]
        return slice(first, len(self._symbols))
