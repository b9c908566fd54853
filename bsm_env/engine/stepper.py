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

SHORTEST_STEP = 1e-4  # seconds
LONGEST_STEP = 120.0


@dataclass(frozen=True)
class Step:
    x: Value
    error: Value  # squared norm of each state's estimated error over its scale
    lowest: Value  # among the states that cannot be negative


def take_step(system: System, seconds: Value) -> Step:
    """The state ``seconds`` after the clock, inside one segment."""
    model = system.model
    states = list(model.states.values())
    days = seconds / SECONDS_PER_DAY
    start = ca.vertsplit(system.x)

    def at_end(expression: Value, x: list[Value]) -> Value:
        return ca.substitute([expression], [system.x, model.clock], [column(x), model.clock + seconds])[0]

    lags = list(model.lags.values())
    firsts = list(itertools.accumulate((len(lag.stages) for lag in lags), initial=len(states)))
    lag_order = _upstream_first(lags, system.lag_sources)

    def with_lags(differential: list[Value]) -> list[Value]:
        x = differential + start[len(states) :]
        for index in lag_order:
            source = system.lag_sources[index]
            x[firsts[index] : firsts[index + 1]] = _advance_lag(lags[index], source, at_end(source, x), days)
        return x

    rates = ca.vertsplit(system.rates)
    slopes = [
        _own_slope(state.symbol, rate, state.nonnegative) if state.stiff else 0.0
        for state, rate in zip(states, rates, strict=True)
    ]
    weights = [_phi(days * slope) for slope in slopes]
    moves = [days * phi1 * rate for (phi1, _), rate in zip(weights, rates, strict=True)]
    predicted = [state.symbol + move for state, move in zip(states, moves, strict=True)]
    end_rates = ca.vertsplit(at_end(system.rates, with_lags(predicted)))
    corrections = [
        days * phi2 * (end_rate - rate - slope * move)
        for (_, phi2), end_rate, rate, slope, move in zip(
            weights, end_rates, rates, slopes, moves, strict=True
        )
    ]
    corrected = [value + correction for value, correction in zip(predicted, corrections, strict=True)]

    error, lowest = 0.0, 0.0
    for state, value, correction in zip(states, corrected, corrections, strict=True):
        if state.scale < math.inf:
            error += (correction / state.scale) ** 2
        if state.nonnegative:
            lowest = minimum(lowest, value)
    return Step(column(with_lags(corrected)), error, lowest)


def judge(step: Step, seconds: Value, tolerance: Value) -> tuple[Value, Value]:
    """Whether to accept the step, and how many seconds to try next."""
    error = sqrt(step.error) / tolerance
    physical = step.lowest >= NEGATIVE_LIMIT
    # An error that is NaN fails every comparison: the step is rejected and shrinks.
    growth = where(error < 20, minimum(0.9 / sqrt(error + 1e-6), 4.0), 0.2)
    growth = where(physical, growth, minimum(growth, 0.5))
    return ca.logic_and(error <= 1, physical), minimum(seconds * growth, LONGEST_STEP)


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
