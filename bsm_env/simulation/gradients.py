"""The gradient of a rollout's cost."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from bsm_env.engine.graph.maths import Array, Value, column
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.adjoint import Adjoint
from bsm_env.engine.solver.steady import steady_adjoint
from bsm_env.errors import InputError, SimulationError, look_up, number, unknown_name
from bsm_env.simulation.layout import Layout


@dataclass(frozen=True)
class Traced:
    """A cost as a CasADi function of the values ``names``, with a text that identifies it."""

    names: tuple[str, ...]
    function: Value
    identity: str


Cost: TypeAlias = Traced | str | Mapping[str, float] | Callable[[Mapping[str, Any]], Any]

_MOST_HALVINGS = 6


@dataclass(frozen=True, eq=False)
class Gradient:
    """A rollout's ``cost``, and its slope by each of the ``moves``, the first ``state`` and the ``parameters``."""

    cost: Any
    moves: Array
    state: Array
    parameters: dict[str, Any]


class Differentiator:
    """Compiles each cost once."""

    def __init__(self, layout: Layout, inputs: Sequence[str]) -> None:
        self._layout, self._inputs = layout, inputs
        self._compiled: dict[tuple[str, tuple[int, ...]], Adjoint] = {}
        self._last_timing: tuple[Any, Array] = None, np.empty(0)

    def adjoint(self, cost: Cost, data: Sequence[str], parameters: Sequence[str]) -> Adjoint:
        layout, traced = self._layout, self.traced(cost, data)
        key = traced.identity, tuple(map(layout.position_of, parameters))
        if key not in self._compiled:
            symbols = ca.SX.sym("data", len(data))
            rate = traced.function(column([layout.system.outputs, layout.system.p[layout.inputs], symbols]))
            self._compiled[key] = Adjoint(layout.system, rate, layout.inputs, symbols, key[1])
        return self._compiled[key]

    def worth(self, cost: Cost) -> Array:
        layout, system = self._layout, self._layout.system
        rate = self.traced(cost, ()).function(column([system.outputs, system.p[layout.inputs]]))
        return steady_adjoint(System(system.model, {"cost": rate}), layout.x0, layout.p, layout.no_series)

    def along(
        self,
        adjoint: Adjoint,
        start: tuple[Array, Array],
        moves: Array,
        timing: "Timing",
        final: Array,
        tolerance: float,
    ) -> tuple[float, Array, Array, Array]:
        """From the state and parameters ``start``. The steps are halved until each is within ``tolerance``."""
        (x, p), steps = start, math.ceil(timing.seconds / self._layout.longest_step)
        for _ in range(_MOST_HALVINGS + 1):
            rows = np.hstack([moves.repeat(steps, axis=0), self._timing_rows(timing, len(moves), steps)])
            sweep = adjoint.forward(x, rows, p, timing.seconds / steps)
            if tolerance == math.inf or (sweep.error <= tolerance and np.isfinite(sweep.x).all()):
                by_x, by_p, by_u = adjoint.backward(sweep, final, p, timing.seconds / steps)
                return (
                    sweep.cost + float(final @ sweep.x),
                    by_u.reshape(len(moves), steps, -1).sum(axis=1),
                    by_x,
                    by_p,
                )
            steps *= 2
        raise SimulationError(
            f"Even steps of {2 * timing.seconds / steps:.2g} s are too long for this rollout's gradient. Check the "
            "state and the parameters for a slip in the units, or allow a larger tolerance."
        )

    def _timing_rows(self, timing: "Timing", moves: int, steps: int) -> Array:
        """An optimiser asks for the same ones many times over."""
        key = timing.clock, timing.seconds, timing.table.tobytes(), moves, steps
        if key != self._last_timing[0]:
            times = timing.clock + timing.seconds / steps * np.arange(moves * steps + 1)
            clock, *columns = timing.table.T
            w = np.column_stack([np.interp(times, clock, values) for values in columns])
            self._last_timing = key, np.column_stack([times[:-1], w[:-1], w[1:]])
        return self._last_timing[1]

    def traced(self, cost: Cost, data: Sequence[str]) -> Traced:
        """A function of the outputs, the inputs and the data. An output hides an input of the same name."""
        names = (*self._layout.system.output_names, *self._inputs, *data)
        if isinstance(cost, Traced):
            if cost.names != names:
                raise InputError("This cost was traced for another model, or for other data. Trace it again.")
            return cost
        symbols = ca.SX.sym("value", len(names))
        values = dict(reversed(list(zip(names, symbols.elements(), strict=True))))
        hint = "A cost can use the model's outputs and inputs, and the keys of data."
        try:
            if callable(cost):
                rate = ca.SX(cost(values))
            else:
                weights = cost if isinstance(cost, Mapping) else {cost: 1}
                rate = sum(
                    number(name, w) * look_up("name", name, values, hint) for name, w in weights.items()
                )
        except KeyError as error:
            raise unknown_name("name", error.args[0], values, hint) from error
        except (RuntimeError, NotImplementedError, TypeError) as error:
            raise InputError(
                "The cost is called once, with symbols, and must return one. Use casadi's fmax, fmin, exp and "
                "if_else in place of Python's max, min, math.exp and if."
            ) from error
        if ca.SX(rate).shape != (1, 1) or "nan" in str(rate):
            raise InputError(
                f"The cost must be one number, made with arithmetic and casadi's functions, not {rate}."
            )
        function = ca.Function("cost", [symbols], [rate])
        return Traced(names, function, function.serialize())


@dataclass(frozen=True, eq=False)
class Timing:
    """When a rollout begins and how long each move lasts, in seconds, and its influent."""

    clock: int
    seconds: int
    table: Array
