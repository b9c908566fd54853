"""Chains of equal first-order lags, solved exactly over a step."""

import casadi as ca

from bsm_env.engine.graph.maths import Value, clip, column, exp
from bsm_env.engine.graph.model import Lag


def upstream_first(lags: list[Lag], sources: Value) -> list[int]:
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


def advance_lag(lag: Lag, source: Value, end_source: Value, days: Value) -> list[Value]:
    """The exact response of a chain of lags to a source that is linear over the step."""
    z = _in_time_constants(lag, days)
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


def mean_output(lag: Lag, mean_source: Value, end: list[Value], days: Value) -> Value:
    """Over a step: what went in, less what the stages have gained."""
    gained = sum(after - before for before, after in zip(lag.stages, end, strict=True))
    return mean_source - gained * (1 / _in_time_constants(lag, days))


def _in_time_constants(lag: Lag, days: Value) -> Value:
    return clip(days / lag.tau, 1e-9, 1e9)
