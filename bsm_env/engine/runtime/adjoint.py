"""The integral of a cost along a run with fixed steps, and its exact gradient by the adjoint method."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value, column, maximum
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.scan import Scan
from bsm_env.engine.solver.stepper import fixed_step


class Sweep(NamedTuple):
    """A run forwards."""

    cost: float
    x: Array  # at its end
    error: float  # the largest of any step, on the scale of the solver's tolerance
    trail: Array


class Adjoint:
    """For ``cost``, an expression of ``system``'s symbols and of ``data``, with the parameters ``moved`` as inputs.

    A step's row holds the moved parameters, the data, and what `fixed_step` takes. The gradient also covers the
    constant parameters ``watched``.
    """

    def __init__(
        self,
        system: System,
        cost: Value,
        moved: Sequence[int],
        data: Value,
        watched: Sequence[int],
        order: int = 2,
    ) -> None:
        x, u, seconds = system.x, ca.SX.sym("u", len(moved)), ca.SX.sym("seconds")
        timing, step, (cost,) = fixed_step(system, seconds, [cost], order)
        x_next, cost, error = ca.substitute(
            [step.x, cost * seconds / SECONDS_PER_DAY, step.error], [system.p[list(moved), 0]], [u]
        )
        row, constants = column([u, data, timing]), column([system.p, seconds])
        trail, adjoint, slopes = (
            column([x, row]),
            ca.SX.sym("adjoint", x.numel()),
            ca.SX.sym("slopes", len(watched)),
        )
        total, worst = ca.SX.sym("total"), ca.SX.sym("worst")
        self._forward = Scan(
            column([x, total, worst]),
            row,
            constants,
            column([x_next, total + cost, maximum(worst, error)]),
            trail,
        )
        wanted = [x, system.p[list(watched), 0], u]
        gradient = ca.gradient(cost + ca.dot(adjoint, x_next), column(wanted))
        by_x, by_p, by_u = ca.vertsplit(gradient, np.cumsum([0, *(each.numel() for each in wanted)]).tolist())
        self._backward = Scan(
            column([adjoint, slopes]), trail, constants, column([by_x, slopes + by_p]), by_u
        )
        self._watched = len(watched)

    def forward(self, x: Array, rows: Array, p: Array, seconds: float) -> Sweep:
        end, trail = self._forward(np.append(x, [0, 0]), rows, np.append(p, seconds))
        return Sweep(float(end[-2]), end[:-2], float(np.sqrt(end[-1])), trail)

    def backward(self, sweep: Sweep, final: Array, p: Array, seconds: float) -> tuple[Array, Array, Array]:
        """The gradient of ``cost + final @ x`` by the first state, the watched parameters and each row's inputs."""
        start = np.append(final, np.zeros(self._watched))
        carry, by_u = self._backward(start, sweep.trail, np.append(p, seconds), backwards=True)
        return carry[: len(final)], carry[len(final) :], by_u
