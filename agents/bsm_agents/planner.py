"""Optimal control on a `PlantModel`: its gradients, and L-BFGS-B."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from bsm_agents.economy import Economy
from bsm_agents.hindrance import Hindrance
from bsm_agents.values import MINUTES_PER_DAY, Array
from bsm_controllers import Strategy
from bsm_env import Brief

MOVE_MINUTES = 30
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
        self._cost = self.model.trace(lambda outputs: economy.rate(outputs, plant))
        self.worth = self._worth_of_stock() if ends else self.model.worth(self._cost)
        handles = [described.handles.get(name) for name in actions]
        self._mixes_from = np.array([each.mixes_from if each else 0.0 for each in handles])

    def hold(self, actions: Sequence[str]) -> None:
        """Keep these at their steady values."""
        is_held = np.isin(self.model.inputs, actions)
        self.low[is_held] = self.high[is_held] = self.model.u0[is_held]

    def optimise(
        self,
        x: Array,
        guess: Array,
        iterations: int,
        hindrance: Hindrance | None = None,
        worth: Array | None = None,
        **conditions: Any,
    ) -> Plan:
        """From the state ``x``, for as many moves as ``guess`` has. ``conditions`` go to the model's gradient.

        ``worth`` values the last state in place of the planner's own.
        """
        from scipy.optimize import Bounds, minimize

        span, minutes = (
            self.high - self.low,
            MOVE_MINUTES * len(guess) / len(hindrance.share if hindrance else guess),
        )
        weight = MINUTES_PER_DAY / MOVE_MINUTES  # a move then costs about 1, as L-BFGS-B's first step assumes
        final = self.worth if worth is None else worth
        first_worth = {_FAILED: final}  # by the cost of each plan that was tried

        def cost_and_gradient(scaled: Array) -> tuple[float, Array]:
            commands = self.low + span * scaled.reshape(guess.shape)
            moves = hindrance.delivered(commands) if hindrance else commands
            found = self.model.gradient(
                x, moves, self._cost, minutes, final=final, by=(), tolerance=math.inf, **conditions
            )
            gradient = span * (hindrance.by_commands(found.moves, len(guess)) if hindrance else found.moves)
            if not (np.isfinite(found.cost) and np.isfinite(gradient).all()):
                return _FAILED, np.zeros_like(scaled)
            cost = weight * (found.cost - final @ self.model.x0)
            first_worth[cost] = found.state
            return cost, weight * gradient.ravel()

        start = ((guess - self.low) / np.maximum(span, 1e-30)).clip(0, 1).ravel()
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 0, "gtol": 0}
        found = minimize(
            cost_and_gradient, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
        )
        return Plan(
            self.low + span * found.x.reshape(guess.shape),
            found.fun / weight if found.fun < _FAILED else np.inf,
            first_worth[min(first_worth)],
        )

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
