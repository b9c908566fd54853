"""Optimal control on a `PlantModel`: its gradients, and a quasi-Newton search."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from bsm_agents.descent import Descent
from bsm_agents.economy import Economy
from bsm_agents.hindrance import Hindrance
from bsm_agents.values import MINUTES_PER_DAY, Array
from bsm_controllers import Strategy
from bsm_env import Brief

MOVE_MINUTES = 30
_WEIGHT = MINUTES_PER_DAY / MOVE_MINUTES  # a move then costs about 1, as an optimiser's first step assumes
_FAILED = 1e12


@dataclass(frozen=True, eq=False)
class Plan:
    commands: Array  # a row per move
    cost: float
    worth: Array  # what a unit more of each first state adds to that cost


class Planner:
    """Chooses ``actions`` for each half hour, on a relaxed model of the plant with ``settings``.

    What the plant holds at the end is valued by the model's `worth`, so a short horizon still knows what sludge
    is good for. If the run ``ends`` with the horizon, only the sludge in stock counts, as in OCI. The model's
    GHG has counted that already.
    """

    def __init__(
        self,
        brief: Brief,
        actions: Sequence[str],
        strategy: str | Strategy,
        settings: Mapping[str, float],
        economy: Economy,
        ends: bool = False,
    ) -> None:
        plant, self._economy = brief.plant, economy
        described = brief.catalogue(strategy)
        outputs = [*described.terms, *economy.outputs(plant)]
        self.model = brief.model(actions, outputs, strategy=strategy, settings=settings, relaxed=True)
        self.low, self.high = self.model.input_bounds.copy()
        self.cost = self.model.trace(lambda outputs: economy.rate(outputs, plant))
        self.worth = self._worth_of_stock() if ends else self.model.worth(self.cost)
        handles = [described.handles.get(name) for name in actions]
        self._mixes_from = np.array([each.mixes_from if each else 0.0 for each in handles])

    def hold(self, actions: Sequence[str]) -> None:
        """Keep these at their steady values."""
        is_held = np.isin(self.model.inputs, actions)
        self.low[is_held] = self.high[is_held] = self.model.u0[is_held]

    def optimise(
        self, x: Array, guess: Array, iterations: int, hindrance: Hindrance | None = None, **conditions: Any
    ) -> Plan:
        """From the state ``x``, for as many moves as ``guess`` has. ``conditions`` go to the model's gradient."""
        from scipy.optimize import Bounds, minimize

        search = _Search(self, x, guess, self.worth, hindrance, conditions)

        def objective(flat: Array) -> tuple[float, Array]:
            cost, slope = search.objective(flat.reshape(guess.shape))
            return min(cost, _FAILED), slope.ravel()

        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 0, "gtol": 0}
        minimize(
            objective, search.start.ravel(), jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
        )
        return search.best

    def improve(
        self, x: Array, guess: Array, iterations: int, descent: Descent, worth: Array, **conditions: Any
    ) -> Plan:
        """As `optimise`, but quickly, for a ``guess`` that is nearly right. ``worth`` values the last state."""
        search = _Search(self, x, guess, worth, None, conditions | {"order": 1})
        descent(search.objective, search.start, iterations)
        return search.best

    def rounded(self, commands: Array, shares: Array | float = 1.0) -> dict[str, float]:
        """The model takes mixing energy for a ramp. In the plant it is a step, so go to either side of it.

        ``shares`` of the commands are delivered.
        """
        mixing = (self._mixes_from + 0.1) / np.maximum(shares, 1e-9)
        is_on_ramp = (self._mixes_from > 0) & (commands < mixing)
        commands = np.where(is_on_ramp, mixing * (commands > mixing / 2), commands).clip(self.low, self.high)
        return dict(zip(self.model.inputs, commands.tolist(), strict=True))

    def _worth_of_stock(self) -> Array:
        model, equations = self.model, self.model.casadi()
        terms = dict(zip(model.outputs, equations.y.elements(), strict=True))
        stock = terms["sludge_stock"] + terms.get("sludge_stock_omitted", 0)
        slope = ca.Function("slope", [equations.x, equations.u], [ca.gradient(stock, equations.x)])
        weight = self._economy.operation * model.plant.cost_index.sludge / model.plant.task.typical_cost
        return weight * slope(model.x0, model.u0).full().ravel()


class _Search:
    """One solve as an optimiser sees it, with each command from 0 to 1. It keeps the ``best`` plan that was tried."""

    def __init__(
        self,
        planner: Planner,
        x: Array,
        guess: Array,
        worth: Array,
        hindrance: Hindrance | None,
        conditions: Mapping[str, Any],
    ) -> None:
        self._low, self._span, self._hindrance = planner.low, planner.high - planner.low, hindrance
        moves = hindrance.delivered(guess) if hindrance else guess
        minutes = MOVE_MINUTES * len(guess) / len(moves)
        self._gradient = planner.model.objective(
            x, moves, planner.cost, minutes, final=worth, by=(), tolerance=math.inf, **conditions
        )
        self._at_rest = worth @ planner.model.x0
        self.start = ((guess - self._low) / np.maximum(self._span, 1e-30)).clip(0, 1)
        self.best = Plan(guess, math.inf, worth)

    def objective(self, scaled: Array) -> tuple[float, Array]:
        commands, hindrance = self._low + self._span * scaled, self._hindrance
        found = self._gradient(hindrance.delivered(commands) if hindrance else commands)
        slope = self._span * (hindrance.by_commands(found.moves, len(scaled)) if hindrance else found.moves)
        cost = found.cost - self._at_rest
        if not (np.isfinite(cost) and np.isfinite(slope).all()):
            return math.inf, np.zeros_like(scaled)
        if cost < self.best.cost:
            self.best = Plan(commands, cost, found.state)
        return _WEIGHT * cost, _WEIGHT * slope
