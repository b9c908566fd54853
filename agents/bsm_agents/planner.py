"""Optimal control of a plant's own equations: a compiled simulation, its adjoint, and L-BFGS-B."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from bsm_agents.economy import Economy
from bsm_agents.hindrance import Hindrance
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, TINY, Array, Value, column
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.scan import Scan
from bsm_env.engine.solver.steady import steady_adjoint
from bsm_env.engine.solver.stepper import take_step
from bsm_env.plants.plant import Plant
from bsm_env.simulation.assembly import Assembly, Setup
from bsm_env.simulation.cost import sludge_in_stock
from bsm_env.simulation.rest import Rest, every_signal, running_cost
from bsm_env.units.sheet import Sheet
from bsm_env.units.tank import MIXED_BY_AIR_FROM

_STEP_SECONDS = 75  # stable for substrate uptake at full sludge return


def usual_actions(plant: Plant) -> tuple[str, ...]:
    """All the air, the internal recycle and the sludge return."""
    handles = Assembly(Setup(plant, plant.strategy("open-loop"))).sheet.handles
    return (*(name for name, handle in handles.items() if handle.is_blower), "Qa", "Qr")


def usual_strategy(plant: Plant) -> str:
    """Sludge takes weeks to build up, so it pays to start from a strategy that keeps much of it."""
    return "abac" if any(each.name == "abac" for each in plant.strategies) else "default"


def _stable_seconds(sheet: Sheet) -> float:
    """In one step, solids may sink through little more than half a layer of the settler."""
    if not (layers := sum(name.startswith("settler.TSS") for name in sheet.states)):
        return _STEP_SECONDS
    height, velocity = (sheet.inputs[f"settler.{name}"].value for name in ("height", "v0_max"))
    return min(_STEP_SECONDS, 0.6 * SECONDS_PER_DAY * height / layers / max(velocity, 1))


@dataclass(frozen=True, eq=False)
class Plan:
    commands: Array  # a row per move
    cost: float


class Planner:
    """Chooses ``actions``, each held for ``move_seconds``, on the model of ``setup`` with ideal instruments.

    What the plant holds at the end is valued by the adjoint of the strategy's steady state: that is what each
    state adds to all later costs. So a short horizon still knows the worth of sludge. If the run
    ``ends`` with the horizon, only the sludge in stock counts, as in OCI.
    """

    def __init__(
        self, setup: Setup, actions: Sequence[str], economy: Economy, move_seconds: int, ends: bool = False
    ) -> None:
        assembly = self.assembly = Assembly(setup, manual=actions, at_rest=True, relaxed=True)
        sheet, plant = assembly.sheet, setup.plant
        self.actions, self._steps_per_move = tuple(actions), math.ceil(move_seconds / _stable_seconds(sheet))
        self._seconds = move_seconds / self._steps_per_move
        signals = every_signal(sheet)
        cost = running_cost(sheet, plant, economy.quality, economy.operation, economy.lost_sludge)
        cost = cost / plant.task.typical_cost + economy.near_limits(signals, plant.limits)
        system = self.system = System(sheet, {"cost": cost} | signals)
        self.low, self.high = np.array(
            [(assembly.targets[n].low, assembly.targets[n].high) for n in actions]
        ).T
        self.positions = [list(sheet.inputs).index(name) for name in actions]

        rest = Rest(setup)
        self.steady_x, self.p, self.steady_commands = rest.frozen(assembly, system, actions)
        self.w = rest.w
        self._worth = steady_adjoint(system, self.steady_x, self.p, self.w)
        if ends:
            stock = (
                economy.operation
                * plant.cost_index.sludge
                * sludge_in_stock(sheet.terms)
                / plant.task.typical_cost
            )
            slope = ca.Function("slope", [system.x, system.p], [ca.gradient(stock, system.x)])
            self._worth = slope(self.steady_x, self.p).full().ravel()
        self._forward, self._backward = self._compile()

    def hold(self, actions: Sequence[str]) -> None:
        """Keep these at their steady values."""
        is_held = np.isin(self.actions, actions)
        self.low[is_held] = self.high[is_held] = self.steady_commands[is_held]

    def step_times(self, clock: float, moves: int) -> Array:
        return clock + self._seconds * np.arange(moves * self._steps_per_move + 1)

    def optimise(
        self,
        x: Array,
        p: Array,
        clock: float,
        influent: tuple[Array, Array],
        guess: Array,
        iterations: int,
        hindrance: Hindrance | None = None,
    ) -> Plan:
        """From the state ``x``, for as many moves as ``guess`` has. ``influent`` is seconds and rows."""
        from scipy.optimize import Bounds, minimize

        times = self.step_times(clock, len(guess))
        w = np.column_stack([np.interp(times, influent[0], values) for values in influent[1].T])
        count, span = len(self.actions), self.high - self.low
        rows = np.column_stack([np.zeros((len(times) - 1, count)), times[:-1], w[:-1], w[1:]])
        # The cost of one move is then of the order of 1, as L-BFGS-B's first step assumes.
        weight = SECONDS_PER_DAY / (self._seconds * self._steps_per_move)

        def cost_and_gradient(scaled: Array) -> tuple[float, Array]:
            commands = np.repeat(self.low + span * scaled.reshape(guess.shape), self._steps_per_move, axis=0)
            rows[:, :count] = hindrance.delivered(commands) if hindrance else commands
            end, trail = self._forward(np.append(x, 0), rows, p)
            cost = end[-1] + self._worth @ (end[:-1] - self.steady_x)
            gradient = self._backward(self._worth, trail, p, backwards=True)[1]
            gradient = hindrance.by_commands(gradient) if hindrance else gradient
            gradient = (gradient.reshape(len(guess), -1, count).sum(axis=1) * span).ravel()
            if not (np.isfinite(cost) and np.isfinite(gradient).all()):
                return 1e12, np.zeros_like(scaled)
            return weight * cost, weight * gradient

        start = ((guess - self.low) / np.maximum(span, TINY)).clip(0, 1).ravel()
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 0, "gtol": 0}
        found = minimize(
            cost_and_gradient, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
        )
        return Plan(
            self.low + span * found.x.reshape(guess.shape), found.fun / weight if found.fun < 1e12 else np.inf
        )

    def rounded(self, commands: Array, shares: Array | float = 1.0) -> dict[str, float]:
        """The model takes mixing energy for a ramp. In the plant it is a step, so go to either side of it.

        ``shares`` of the commands are delivered.
        """
        mixing = (MIXED_BY_AIR_FROM + 0.1) / np.maximum(shares, 1e-9)
        is_on_ramp = np.char.startswith(self.actions, "KLa") & (commands < mixing)
        commands = np.where(is_on_ramp, mixing * (commands > mixing / 2), commands).clip(self.low, self.high)
        return dict(zip(self.actions, commands.tolist(), strict=True))

    def _compile(self) -> tuple[Scan, Scan]:
        system, model = self.system, self.system.model
        series, seconds = model.series["influent"], self._seconds
        u, clock = ca.SX.sym("u", len(self.actions)), ca.SX.sym("now")
        before, after = (ca.SX.sym(name, len(series.columns)) for name in ("before", "after"))
        x_next = column([take_step(system.moving, seconds).x, system.hold_sources])
        known: list[tuple[Value, Value]] = [
            (system.p[self.positions], u),
            (column([model.clock, model.segment_start, model.run_start]), column([clock] * 3)),
            (column([*series.before, *series.after]), column([clock, before, clock + seconds, after])),
            (column(draw.symbol for draw in model.draws), ca.SX.ones(len(model.draws)) / 2),
        ]
        old, new = (column(side) for side in zip(*known, strict=True))
        x_next, cost = ca.substitute([x_next, system.outputs[0] * seconds / SECONDS_PER_DAY], [old], [new])

        row, total, adjoint = (
            column([u, clock, before, after]),
            ca.SX.sym("total"),
            ca.SX.sym("adjoint", system.x.numel()),
        )
        trail = column([system.x, row])
        slopes = ca.gradient(cost + ca.dot(adjoint, x_next), column([system.x, u]))
        return (
            Scan(column([system.x, total]), row, system.p, column([x_next, total + cost]), trail),
            Scan(adjoint, trail, system.p, slopes[: system.x.numel()], slopes[system.x.numel() :]),
        )
