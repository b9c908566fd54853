"""One integration step and its error control, as a graph.

The method is the second-order exponential Runge-Kutta scheme of Cox and Matthews (2002), with only
the diagonal of the Jacobian, and only for the states marked stiff. For the others it is Heun's method.
Its order does not depend on how good that diagonal is. Lags are advanced exactly.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from bsm_env.engine.graph.maths import (
    SECONDS_PER_DAY,
    TINY,
    Value,
    clip,
    column,
    maximum,
    minimum,
    sqrt,
    where,
)
from bsm_env.engine.graph.model import State
from bsm_env.engine.graph.system import Equations, System
from bsm_env.engine.solver.lags import advance_lag, mean_output, upstream_first

NEGATIVE_LIMIT = -1e-7
"""A step that takes a non-negative state below this is rejected."""

_SLOWEST_STIFF_SLOPE = -10.0  # 1/d
_BEND_PER_TOLERANCE = (
    25  # takes the fewest steps under random actions; anything from 20 to 40 does nearly as well
)
_SHORTEST_GUESS = 20  # seconds


@dataclass(frozen=True)
class Step:
    x: Value
    error: Value  # squared norm of each state's estimated error over its scale
    lowest: Value  # among the states that cannot be negative


def take_step(equations: Equations, seconds: Value, order: int = 2) -> Step:
    """The state ``seconds`` after the clock, inside one segment. The first ``order`` has no estimate of its error."""
    span = _Span(equations, seconds)
    states, rates, days = equations.states, equations.rates.elements(), span.days
    x0, each = span.start[: len(states)], range(len(states))
    stiff = [i for i in each if states[i].stiff]
    own_slopes = [_own_slope(states[i], rates[i]) if states[i].stiff else 0.0 for i in each]

    early = span.early()
    f0, slopes = (span.at_start(column(values), early).elements() for values in (rates, own_slopes))
    phi1, phi2 = (ca.densify(phi).elements() for phi in _phi(days * column(slopes)))
    moves = [days * phi1[i] * f0[i] for i in each]
    predicted = span.with_lags([_not_below_zero(states[i], x0[i] + moves[i]) for i in each])

    if order == 1:
        return Step(span.kept(predicted), ca.SX(0), ca.SX(0))
    late = span.late(early, predicted)
    f1 = span.at_end(equations.rates, late).elements()
    changes = [x0[i] + days * f1[i] - predicted[i] for i in each]  # in this form f0 need not be kept
    corrections = [0.5 * change for change in changes]
    for i in stiff:
        corrections[i] = days * phi2[i] * (f1[i] - f0[i] - slopes[i] * moves[i])
    x1 = [predicted[i] + corrections[i] for i in each]

    # So far each rate has seen a straight line between the two ends of the step. Stiff states curve, so add
    # what the area between curve and line does to the others. That keeps the balances closed: the oxygen
    # that a tank loses is the oxygen that its bacteria use.
    coupling = span.at_end(ca.jacobian(equations.rates, column(x0[i] for i in stiff)), late)
    slopes_by: dict[int, dict[int, Value]] = defaultdict(dict)  # of each rate, by each stiff state
    for i, position, slope in zip(*coupling.sparsity().get_triplet(), coupling.nonzeros(), strict=True):
        slopes_by[i][stiff[position]] = slope
    areas: dict[int, Value] = {}
    for i in stiff:  # each passes on what it gets from those before it, as in a chain of intermediates
        earlier = {j: slopes_by[i].pop(j) for j in areas if j in slopes_by[i]}
        pushed = sum(slope * areas[j] for j, slope in earlier.items())
        at_the_end = sum(slope * (x1[j] - predicted[j]) for j, slope in earlier.items())
        x1[i] += phi1[i] * pushed + days * (phi2[i] - 0.5 * phi1[i]) * at_the_end
        beyond_line = x1[i] - x0[i] - 0.5 * days * (f0[i] + f1[i]) - pushed
        areas[i] = beyond_line / minimum(slopes_by[i].pop(i, 0), _SLOWEST_STIFF_SLOPE)
    x1 = [x1[i] + phi1[i] * sum(slope * areas[j] for j, slope in slopes_by[i].items()) for i in each]

    squares: dict[float, Value] = defaultdict(float)  # by scale, which saves multiplications
    lowest = 0.0
    for i, (state, value) in enumerate(zip(states, x1, strict=True)):
        if state.scale == math.inf:
            continue
        if not state.stiff:
            squares[2 * state.scale] += changes[i] ** 2
        else:  # a stiff concentration matters most near zero, where the kinetics bend
            size = clip(value, 0, state.symbol) if state.nonnegative else 0
            squares[1] += (corrections[i] / (state.scale + size)) ** 2
        lowest = minimum(lowest, value) if state.nonnegative else lowest
        x1[i] = _not_below_zero(state, value)
    error = sum(total / scale**2 for scale, total in squares.items())
    return Step(span.kept(span.with_lags(x1)), error, lowest)


def fixed_step(
    system: System, seconds: Value, others: Sequence[Value], order: int = 2
) -> tuple[Value, Step, list[Value]]:
    """A step outside the native loop, for a continuous model, and ``others`` at its start. Every hold samples.

    Both are expressions of the symbols that come first: the clock, and each series at the start and at the end.
    """
    model, clock = system.model, ca.SX.sym("now")
    old, new, timing = [model.clock, model.segment_start, model.run_start], [clock] * 3, [clock]
    for series in model.series.values():
        before, after = (ca.SX.sym(name, len(series.columns)) for name in ("before", "after"))
        old += [*series.before, *series.after]
        new += [clock, before, clock + seconds, after]
        timing += [before, after]
    step = take_step(system.moving, seconds, order)
    x, error, lowest, *rest = ca.substitute(
        [column([step.x, system.hold_sources]), step.error, step.lowest, *others],
        [column(old)],
        [column(new)],
    )
    return column(timing), Step(x, error, lowest), rest


class _Span:
    """The stretch of time that one step covers, and the lags over it.

    The rates do not see a lag's output at the two ends, but two values whose mean is its exact mean. On a
    straight line they lie at a third and at two thirds, where the trapezoid is exact even for a product with
    another line, such as that of a blower's KLa with the oxygen deficit.
    """

    def __init__(self, equations: Equations, seconds: Value) -> None:
        self._equations, self._seconds = equations, seconds
        self.days = seconds / SECONDS_PER_DAY
        self.start = equations.x.elements()
        edges = itertools.accumulate(
            (len(lag.stages) for lag in equations.lags), initial=len(equations.states)
        )
        stages = (slice(*pair) for pair in itertools.pairwise(edges))
        lags = list(zip(equations.lags, equations.lag_sources.elements(), stages, strict=True))
        self._lags = [lags[index] for index in upstream_first(equations.lags, equations.lag_sources)]

    def at_start(self, expression: Value, x: list[Value]) -> Value:
        return ca.densify(ca.substitute(expression, self._equations.x, column(x)))

    def at_end(self, expression: Value, x: list[Value]) -> Value:
        clock = self._equations.clock
        return ca.substitute([expression], [self._equations.x, clock], [column(x), clock + self._seconds])[0]

    def with_lags(self, differential: list[Value]) -> list[Value]:
        """The whole state vector at the end, given its differential part."""
        x = differential + self.start[len(differential) :]
        for lag, source, stages in self._lags:
            x[stages] = advance_lag(lag, source, self.at_end(source, x), self.days)
        return x

    def kept(self, end: list[Value]) -> Value:
        """The state vector as it is to be kept after the step."""
        return column([self.at_end(self._equations.updates, end), *end[len(self._equations.states) :]])

    def early(self) -> list[Value]:
        """The state vector for the first rates. Nothing is known yet of how the lags' sources change."""
        x = self.start.copy()
        for lag, source, stages in self._lags:
            end = advance_lag(lag, source, source, self.days)
            mean = mean_output(lag, source, end, self.days)
            x[stages.stop - 1] = mean - (end[-1] - mean) / 3
        return x

    def late(self, early: list[Value], predicted: list[Value]) -> list[Value]:
        """The state vector for the second rates."""
        x = predicted.copy()
        for lag, source, stages in self._lags:
            end_source = self.at_end(source, predicted)
            mean_source = source if ca.is_equal(source, end_source) else (source + end_source) / 2
            mean = mean_output(lag, mean_source, predicted[stages], self.days)
            x[stages.stop - 1] = 2 * mean - early[stages.stop - 1]
        return x


def safe_seconds(equations: Equations, tolerance: Value) -> Value:
    """A guess at the longest step that would pass, from how far the S-shaped lags still have to go.

    A lag's bend comes a little after its source has jumped, so the last step's error gives no warning of it.
    """
    bend = TINY
    for lag, source in zip(equations.lags, equations.lag_sources.elements(), strict=True):
        if len(lag.stages) > 1 and lag.scale < math.inf:
            bend = maximum(bend, ca.fabs(source - lag.stages[-1]) / (lag.scale * lag.tau**2))
    return maximum(SECONDS_PER_DAY * sqrt(_BEND_PER_TOLERANCE * tolerance / bend), _SHORTEST_GUESS)


def judge(step: Step, seconds: Value, tolerance: Value) -> tuple[Value, Value]:
    """Whether to accept the step, and how many seconds to try next."""
    error = sqrt(step.error) / tolerance
    physical = step.lowest >= NEGATIVE_LIMIT
    # An error that is NaN fails every comparison: the step is rejected and shrinks.
    growth = where(error < 20, minimum(0.9 / sqrt(error + 1e-6), 4.0), 0.2)
    growth = where(physical, growth, minimum(growth, 0.5))
    return ca.logic_and(error <= 1, physical), seconds * growth


def _not_below_zero(state: State, value: Value) -> Value:
    """Below zero the rates ignore a concentration, so a stiff one would lose the slope that keeps it stable."""
    return maximum(value, 0) if state.stiff and state.nonnegative else value


def _own_slope(state: State, rate: Value) -> Value:
    slope = minimum(ca.densify(ca.jacobian(rate, state.symbol)), 0.0)
    if state.nonnegative:
        # A saturating uptake hardly slows until its substrate is gone, so its tangent overshoots zero.
        slope = minimum(slope, rate / maximum(state.symbol, 1e-9))
    return slope


def _phi(z: Value) -> tuple[Value, Value]:
    """(e^z - 1)/z and (e^z - 1 - z)/z^2 for z <= 0, with e^z replaced by 1/(1 - z + z^2/2 - z^3/6)."""
    numerator = 1 + z * (z * (1 / 6) - 0.5)
    decay = 1 / (1 - z * numerator)
    return numerator * decay, (0.5 + z * (z * (1 / 6) - 1 / 3)) * decay
