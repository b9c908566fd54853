"""A plant's equations as CasADi expressions."""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca

from bsm_controllers.sampled import distinct_names
from bsm_env.engine.graph.maths import column
from bsm_env.engine.solver.stepper import fixed_step
from bsm_env.errors import POSITIVE, number
from bsm_env.simulation.layout import Layout


class Symbolic:
    """What `PlantModel.casadi` returns. Time is in days.

    Attributes:
        x, u, p: the symbols of the state, the inputs, and the parameters that were asked for.
        rates, y: dx/dt and the outputs, as expressions of those.
        f, h: the same two as functions of ``(x, u)``, or of ``(x, u, p)`` if there are parameters.
    """

    def __init__(self, layout: Layout, parameters: Sequence[str]) -> None:
        self._layout, names = layout, distinct_names("parameters", parameters)
        self.x, self.u, self.p = (
            layout.system.x,
            ca.SX.sym("u", len(layout.inputs)),
            ca.SX.sym("p", len(names)),
        )
        self.rates, self.y, self._all_parameters = layout.equations(
            self.u, dict(zip(names, self.p.elements(), strict=True))
        )
        self._arguments = [self.x, self.u, self.p] if names else [self.x, self.u]
        self.f, self.h = (
            ca.Function("f", self._arguments, [self.rates]),
            ca.Function("h", self._arguments, [self.y]),
        )

    def step(self, minutes: float = 15, longest_seconds: float | None = None) -> Any:
        """A function with the arguments of `f` that gives the next state, by the engine's method with fixed steps.

        The plant is too stiff for a plain Runge-Kutta step. By default a step lasts up to 75 s.
        """
        system, seconds = self._layout.system, 60 * number("minutes", minutes, POSITIVE, 1e5)
        longest = self._layout.longest_step if longest_seconds is None else longest_seconds
        count = math.ceil(seconds / number("longest_seconds", longest, seconds / 1e5))
        timing, step, _ = fixed_step(system, seconds / count, [])
        known = column([ca.SX.zeros(timing.numel()), self._all_parameters])
        once = ca.Function(
            "once", self._arguments, [ca.substitute(step.x, column([timing, system.p]), known)]
        )
        x, *others = arguments = [ca.MX.sym("argument", each.numel()) for each in self._arguments]
        for _ in range(count):
            x = once(x, *others)
        return ca.Function("step", arguments, [x])
