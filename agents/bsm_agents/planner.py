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
from bsm_env import Brief, catalogue
from bsm_env.plants import Plant

MOVE_MINUTES = 30
_FAILED = 1e12


def usual_actions(plant: Plant) -> tuple[str, ...]:
    """All the air, the internal recycle and the sludge return."""
    handles = catalogue(plant, "open-loop").handles
    return (*(name for name, handle in handles.items() if handle.is_blower), "Qa", "Qr")


def usual_strategy(plant: Plant) -> str:
    """Sludge takes weeks to build up, so it pays to start from a strategy that keeps much of it."""
    return "abac" if any(each.name == "abac" for each in plant.strategies) else "default"


@dataclass(frozen=True, eq=False)
class Plan:
    commands: Array  # a row per move
    cost: float


class Planner:
    """Chooses ``actions`` for each half hour, on a relaxed model of the plant with ``settings``.

    What the plant holds at the end is valued by the model's `worth`, so a short horizon still knows what sludge
    is good for. If the run ``ends`` with the horizon, only the sludge in stock counts, as in OCI.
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
        outputs = [
            *described.terms,
            *(f"effluent.{name}" for name in economy.soft_limits if name in plant.limits),
        ]
        self.model = brief.model(actions, outputs, strategy=strategy, settings=settings, relaxed=True)
        self.low, self.high = self.model.input_bounds.copy()
        self._cost = self.model.trace(lambda outputs: economy.rate(outputs, plant))
        self._worth = self._worth_of_stock() if ends else self.model.worth(self._cost)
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

        span, minutes = (
            self.high - self.low,
            MOVE_MINUTES * len(guess) / len(hindrance.share if hindrance else guess),
        )
        weight = MINUTES_PER_DAY / MOVE_MINUTES  # a move then costs about 1, as L-BFGS-B's first step assumes

        def cost_and_gradient(scaled: Array) -> tuple[float, Array]:
            commands = self.low + span * scaled.reshape(guess.shape)
            moves = hindrance.delivered(commands) if hindrance else commands
            found = self.model.gradient(
                x, moves, self._cost, minutes, final=self._worth, by=(), tolerance=math.inf, **conditions
            )
            gradient = span * (hindrance.by_commands(found.moves, len(guess)) if hindrance else found.moves)
            if not (np.isfinite(found.cost) and np.isfinite(gradient).all()):
                return _FAILED, np.zeros_like(scaled)
            return weight * (found.cost - self._worth @ self.model.x0), weight * gradient.ravel()

        start = ((guess - self.low) / np.maximum(span, 1e-30)).clip(0, 1).ravel()
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 0, "gtol": 0}
        found = minimize(
            cost_and_gradient, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
        )
        return Plan(
            self.low + span * found.x.reshape(guess.shape),
            found.fun / weight if found.fun < _FAILED else np.inf,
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
