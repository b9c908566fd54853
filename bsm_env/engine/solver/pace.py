"""A system's equations in two parts, which move at their own pace.

The fast part runs ahead for a *stride* of a few steps, and sees the slow states go on along their present trend.
The slow part then catches up, and sees the fast states change linearly over the stride. Both views are of
second order, as the method is.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Value, column, maximum, minimum, ratio
from bsm_env.engine.graph.system import Equations, System

STEPS_PER_STRIDE = 4


class Paces:
    """The `fast` and the `slow` equations. Both read `memos`, which hold `memo_values` as the stride began."""

    def __init__(self, system: System, slow_clock: Value, slow_step: Value) -> None:
        fast, slow = _split(system.moving)
        now = system.model.clock
        stride_start = ca.SX.sym("stride_start")
        memos = [(stride_start, now)]

        days = minimum(now - stride_start, slow_step) / SECONDS_PER_DAY  # no further than is safe for a step
        ahead = []
        for index in _read_among(slow.x, fast.rates, fast.updates, fast.lag_sources):
            state, trend = slow.states[index], ca.SX.sym("trend")
            memos.append((trend, 0 if state.stiff else slow.rates[index]))
            value = state.symbol + days * trend
            ahead.append((state.symbol, maximum(value, 0) if state.nonnegative else value))

        share, between = ratio(slow_clock - stride_start, now - stride_start), [(now, slow_clock)]
        for index in _read_among(fast.x, slow.rates, slow.lag_sources):
            last, first = fast.x[index], ca.SX.sym("first")
            memos.append((first, last))
            between.append((last, first + share * (last - first)))

        self.fast = _substitute(fast, ahead)
        self.slow = replace(_substitute(slow, between), clock=slow_clock)
        self.memos, self.memo_values = (column(side) for side in zip(*memos, strict=True))


def _split(whole: Equations) -> tuple[Equations, Equations]:
    """The states that are marked slow, with the totals that read them and the lags that only an observer reads."""
    states, lags = whole.states, whole.lags
    marked = column(state.symbol for state in states if state.slow)
    reads_slow = set(ca.jacobian_sparsity(whole.rates, marked).row())
    slow_states = [s.slow or (s.is_total and i in reads_slow) for i, s in enumerate(states)]
    read = _read_among(column(lag.stages[-1] for lag in lags), whole.rates, whole.updates, whole.lag_sources)
    # A short chain of lags passes on the last bend of a fast source, which a stride would miss.
    reads_fast = set(ca.jacobian_sparsity(whole.lag_sources, whole.x).row())
    slow_lags = [i not in read and (len(lag.stages) > 2 or i not in reads_fast) for i, lag in enumerate(lags)]

    def part(is_slow: bool) -> Equations:
        """Its totals come first."""
        mine = [i for i, each in enumerate(slow_states) if each == is_slow]
        mine.sort(key=lambda i: not states[i].is_total)
        my_lags = [each == is_slow for each in slow_lags]
        return Equations(
            [states[i] for i in mine],
            column([whole.rates[mine, 0]]),
            column([whole.updates[mine, 0]]),
            list(itertools.compress(lags, my_lags)),
            column(itertools.compress(ca.vertsplit(whole.lag_sources), my_lags)),
            whole.clock,
        )

    return part(False), part(True)


def _read_among(symbols: Value, *expressions: Value) -> list[int]:
    return sorted(set(ca.jacobian_sparsity(column(expressions), symbols).get_col()))


def _substitute(equations: Equations, pairs: Sequence[tuple[Value, Value]]) -> Equations:
    old, new = (column(pair[side] for pair in pairs) for side in (0, 1))
    rates, updates, sources = ca.substitute(
        [equations.rates, equations.updates, equations.lag_sources], [old], [new]
    )
    return replace(equations, rates=rates, updates=updates, lag_sources=sources)
