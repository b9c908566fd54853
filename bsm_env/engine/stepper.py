"""One integration step and its error control, as a graph.

The method is the second-order exponential Runge-Kutta scheme of Cox and Matthews (2002), with only
the diagonal of the Jacobian, and only for the states marked stiff. For the others it is Heun's method.
Its order does not depend on how good that diagonal is. Lags are advanced exactly.
"""

import itertools
import math
from dataclasses import dataclass

import casadi as ca

from bsm_env.engine.maths import SECONDS_PER_DAY, Value, clip, column, exp, maximum, minimum, sqrt, where
from bsm_env.engine.model import Lag
from bsm_env.engine.system import System

NEGATIVE_LIMIT = -1e-7
"""A step that takes a non-negative state below this is rejected."""

_SLOWEST_STIFF_SLOPE = -10.0  # 1/d


@dataclass(frozen=True)
class Step:
    x: Value
    error: Value  # squared norm of each state's estimated error over its scale
    lowest: Value  # among the states that cannot be negative


def take_step(system: System, seconds: Value) -> Step:
    """The state ``seconds`` after the clock, inside one segment."""
    span = _Span(system, seconds)
    states, days = list(system.model.states.values()), span.days
    x0, f0 = span.start[: len(states)], ca.vertsplit(system.rates)
    stiff = [index for index, state in enumerate(states) if state.stiff]
    slopes = [0.0] * len(states)
    for index in stiff:
        slopes[index] = _own_slope(x0[index], f0[index], states[index].nonnegative)
    phi1, phi2 = (ca.vertsplit(ca.densify(phi)) for phi in _phi(days * column(slopes)))
    each = range(len(states))

    moves = [days * phi1[i] * f0[i] for i in each]
    predicted = span.with_lags([x0[i] + moves[i] for i in each])
    f1 = ca.vertsplit(span.at_end(system.rates, predicted))
    corrections = [days * phi2[i] * (f1[i] - f0[i] - slopes[i] * moves[i]) for i in each]

    def sensitivity(indices: list[int]) -> Value:
        return span.at_end(ca.jacobian(system.rates, column(span.start[i] for i in indices)), predicted)

    # So far each rate has seen a straight line between the two ends of the step. Lags and stiff states
    # curve, so add what the area between curve and line does to the others. That keeps the balances
    # closed: the oxygen that a tank loses is the oxygen that its bacteria use.
    lag_outputs, lag_areas = span.lag_areas(predicted)
    from_lags = ca.vertsplit(ca.densify(sensitivity(lag_outputs) @ lag_areas))
    x1 = [predicted[i] + corrections[i] + phi1[i] * from_lags[i] for i in each]
    coupling, areas = sensitivity(stiff), []
    for position, i in enumerate(stiff):
        beyond_line = x1[i] - x0[i] - 0.5 * days * (f0[i] + f1[i]) - from_lags[i]
        areas.append(beyond_line / minimum(coupling[i, position], _SLOWEST_STIFF_SLOPE))
        coupling[i, position] = 0
    from_stiff = ca.vertsplit(ca.densify(coupling @ column(areas)))
    x1 = [x1[i] + phi1[i] * from_stiff[i] for i in each]

    error, lowest = 0.0, 0.0
    for state, value, correction in zip(states, x1, corrections, strict=True):
        if state.scale < math.inf:
            # A stiff concentration matters most near zero, where the kinetics bend.
            size = clip(value, 0, state.symbol) if state.stiff and state.nonnegative else 0
            error += (correction / (state.scale + size)) ** 2
            lowest = minimum(lowest, value) if state.nonnegative else lowest
    return Step(column(span.with_lags(x1)), error, lowest)


class _Span:
    """The stretch of time that one step covers, and the lags over it."""

    def __init__(self, system: System, seconds: Value) -> None:
        self._system, self._seconds = system, seconds
        self.days = seconds / SECONDS_PER_DAY
        self.start = ca.vertsplit(system.x)
        self._lags = list(system.model.lags.values())
        edges = itertools.accumulate(
            (len(lag.stages) for lag in self._lags), initial=len(system.model.states)
        )
        self._stages = [slice(*pair) for pair in itertools.pairwise(edges)]
        self._order = _upstream_first(self._lags, system.lag_sources)

    def at_end(self, expression: Value, x: list[Value]) -> Value:
        clock = self._system.model.clock
        return ca.substitute([expression], [self._system.x, clock], [column(x), clock + self._seconds])[0]

    def with_lags(self, differential: list[Value]) -> list[Value]:
        """The whole state vector at the end, given its differential part."""
        x = differential + self.start[len(differential) :]
        for index in self._order:
            source = self._system.lag_sources[index]
            x[self._stages[index]] = _advance_lag(
                self._lags[index], source, self.at_end(source, x), self.days
            )
        return x

    def lag_areas(self, end: list[Value]) -> tuple[list[int], Value]:
        """Where each S-shaped lag's output is, and by how much its integral exceeds the trapezoid's."""
        outputs, areas = [], []
        for index, (lag, stages) in enumerate(zip(self._lags, self._stages, strict=True)):
            if len(lag.stages) > 1:
                source, output = self._system.lag_sources[index], stages.stop - 1
                ahead = source + self.at_end(source, end) - self.start[output] - end[output]
                outputs.append(output)
                areas.append(0.5 * self.days * ahead - lag.tau * (sum(end[stages]) - sum(self.start[stages])))
        return outputs, column(areas)


def judge(step: Step, seconds: Value, tolerance: Value) -> tuple[Value, Value]:
    """Whether to accept the step, and how many seconds to try next."""
    error = sqrt(step.error) / tolerance
    physical = step.lowest >= NEGATIVE_LIMIT
    # An error that is NaN fails every comparison: the step is rejected and shrinks.
    growth = where(error < 20, minimum(0.9 / sqrt(error + 1e-6), 4.0), 0.2)
    growth = where(physical, growth, minimum(growth, 0.5))
    return ca.logic_and(error <= 1, physical), seconds * growth


def _own_slope(state: Value, rate: Value, nonnegative: bool) -> Value:
    slope = minimum(ca.densify(ca.jacobian(rate, state)), 0.0)
    if nonnegative:
        # A saturating uptake hardly slows until its substrate is gone, so its tangent overshoots zero.
        slope = minimum(slope, rate / maximum(state, 1e-9))
    return slope


def _phi(z: Value) -> tuple[Value, Value]:
    """(e^z - 1)/z and (e^z - 1 - z)/z^2 for z <= 0, with e^z replaced by 1/(1 - z + z^2/2 - z^3/6)."""
    numerator = 1 + z * (z * (1 / 6) - 0.5)
    decay = 1 / (1 - z * numerator)
    return numerator * decay, (0.5 + z * (z * (1 / 6) - 1 / 3)) * decay


def _upstream_first(lags: list[Lag], sources: Value) -> list[int]:
    """An order in which a signal crosses sensor, loop and actuator within one step."""
    feeds = ca.jacobian_sparsity(sources, column(lag.stages[-1] for lag in lags)).get_triplet()
    order: list[int] = []
    seen: set[int] = set()

    def visit(index: int) -> None:
        if index not in seen:
            seen.add(index)
            for fed, feeder in zip(*feeds, strict=True):
                if fed == index:
                    visit(feeder)
            order.append(index)

    for index in range(len(lags)):
        visit(index)
    return order


def _advance_lag(lag: Lag, source: Value, end_source: Value, days: Value) -> list[Value]:
    """The exact response of a chain of lags to a source that is linear over the step."""
    z = clip(days / lag.tau, 1e-9, 1e9)
    passed = [exp(-z)]  # Poisson weights: the share of a stage's content that moves on by k stages
    for k in range(1, len(lag.stages)):
        passed.append(passed[-1] * z / k)
    offsets = [stage - source for stage in lag.stages]
    stages, step_response, ramp_response = [], 1.0, 1.0
    for index in range(len(lag.stages)):
        step_response -= passed[index]
        ramp_response -= step_response * (1 / z)
        free = sum((passed[index - k] * offsets[k] for k in range(index + 1)), source)
        stages.append(free + ramp_response * (end_source - source))
    return stages
