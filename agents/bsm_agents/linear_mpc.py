"""Offset-free linear tracking MPC on the plant's python-control model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from bsm_controllers import Readings, SampledController, Strategy
from bsm_controllers.errors import POSITIVE, InputError, look_up, number
from bsm_controllers.sampled import distinct_names, interval_seconds
from bsm_env import Brief, PlantModel
from bsm_env.plants import Plant


@dataclass(frozen=True, kw_only=True)
class LinearMPC:
    """Holds signals at their set-points within the handles' limits, by a quadratic programme at each interval.

    A Kalman filter estimates a lasting disturbance on each action, which removes any offset. Errors count in
    shares of their sensor's range, and moves in shares of their handle's.

    Args:
        setpoints, actions: by default those of the strategy's PI loops, so that it has the same sensors and handles.
        move_weight: the price of moving. More makes it calmer.
        disturbance: how far a disturbance wanders in a day, as a share of its handle's range. More makes it quicker.
    """

    setpoints: Mapping[str, float] = field(default_factory=dict)
    actions: Sequence[str] = ()
    strategy: str | Strategy = "default"
    interval_minutes: float = 1
    horizon_minutes: float = 120
    move_weight: float = 0.03
    disturbance: float = 0.4

    def __post_init__(self) -> None:
        interval = interval_seconds(self.interval_minutes) / 60
        number("horizon_minutes", self.horizon_minutes, 2 * interval, 10_000 * interval)
        number("move_weight", self.move_weight, POSITIVE)
        number("disturbance", self.disturbance, POSITIVE)

    def strategy_for(self, plant: Plant) -> str | Strategy:
        if not (self.setpoints or plant.strategy(self.strategy).loops):
            raise InputError(
                f"linear-mpc takes its set-points from a strategy's PI loops, and has none on {plant.name}. "
                "Aerate a tank, choose a strategy with loops, or give set-points and actions."
            )
        return self.strategy

    def attach(self, brief: Brief) -> SampledController:
        real = brief.catalogue(self.strategy_for(brief.plant))
        loops = [loop for loop in real.loops.values() if loop.target in real.handles]
        usual = {
            each.controls: real.setpoints[each.setpoint].default
            for each in loops
            if each.controls and each.setpoint
        }
        setpoints = self.setpoints or usual
        actions = distinct_names("actions", self.actions or [loop.target for loop in loops if loop.controls])
        if not 0 < len(setpoints) == len(actions):
            raise InputError("LinearMPC needs as many set-points as actions, or a strategy with PI loops.")
        model = brief.model(actions, list(setpoints), strategy=self.strategy)
        return SampledController(
            _Tracker(self, model, setpoints),
            interval_minutes=self.interval_minutes,
            strategy=self.strategy,
            observations=list(setpoints),
            actions=actions,
            name="linear-mpc",
        )


class _Tracker:
    def __init__(self, options: LinearMPC, model: PlantModel, setpoints: Mapping[str, float]) -> None:
        from scipy.linalg import solve_discrete_are

        self._model, days, count = model, options.interval_minutes / 1440, len(model.inputs)
        low, high = model.input_bounds
        signals = [look_up("signal", name, model.catalogue.signals) for name in setpoints]
        self._u_scale, self._y_scale = high - low, np.array([each.high - each.low for each in signals])
        self._target = (
            np.array([number(name, value) for name, value in setpoints.items()]) - model.y0
        ) / self._y_scale
        sampled = model.linear(minutes=options.interval_minutes)
        B, C = sampled.B * self._u_scale, sampled.C / self._y_scale[:, None]
        self._A = np.block([[sampled.A, B], [np.zeros_like(B.T), np.eye(count)]])
        self._B, self._C = np.vstack([B, np.zeros((count, count))]), np.hstack([C, np.zeros((count, count))])

        noise = np.maximum([each.noise for each in signals] / self._y_scale, 1e-3)
        Q, R = np.diag([0.0] * len(B) + [options.disturbance**2 * days] * count), np.diag(np.square(noise))
        P = solve_discrete_are((1 - 1e-7) * self._A.T, self._C.T, Q, R)
        self._gain = np.linalg.solve(self._C @ P @ self._C.T + R, self._C @ P).T

        # The actions may change at steps 0, 1, 2, 4, 8, ... of the horizon.
        steps = round(options.horizon_minutes / options.interval_minutes)
        blocks = [0, *(1 + int(np.log2(step)) for step in range(1, steps))]
        size = count * (blocks[-1] + 1)
        free, forced = self._C, np.zeros((len(self._A), size))
        self._from_state, hessian, self._from_target = (
            np.zeros((size, len(self._A))),
            np.zeros((size, size)),
            np.zeros((size, count)),
        )
        for block in blocks:
            free, forced = free @ self._A, self._A @ forced
            forced[:, count * block : count * (block + 1)] += self._B
            response = self._C @ forced
            hessian += response.T @ response
            self._from_state += response.T @ free
            self._from_target += response.T
        moves = np.eye(size) - np.eye(size, k=-count)
        self._hessian = ca.DM(hessian + options.move_weight * moves.T @ moves)
        self._from_last = options.move_weight * np.eye(size, count)
        self._bounds = {
            key: np.tile((end - model.u0) / self._u_scale, size // count)
            for key, end in (("lbx", low), ("ubx", high))
        }
        self._solver = ca.conic(
            "tracking",
            "daqp",
            {"h": self._hessian.sparsity(), "a": ca.Sparsity(0, size)},
            {"error_on_fail": False},
        )

    def reset(self) -> None:
        self._x, self._u = np.zeros(len(self._A)), np.zeros(len(self._u_scale))
        self.counts = {"solves": 0, "fallbacks": 0}

    def __call__(self, readings: Readings) -> dict[str, float]:
        model = self._model
        y = (np.array([readings[name] for name in model.outputs]) - model.y0) / self._y_scale
        self._x += self._gain @ (y - self._C @ self._x)
        slope = self._from_state @ self._x - self._from_target @ self._target - self._from_last @ self._u
        solution = np.array(self._solver(h=self._hessian, g=slope, **self._bounds)["x"].nonzeros())
        self.counts["solves"] += 1
        if np.isfinite(solution).all():
            self._u = solution[: len(self._u)]
        else:  # keep the last commands
            self.counts["fallbacks"] += 1
        self._x = self._A @ self._x + self._B @ self._u
        return dict(zip(model.inputs, (model.u0 + self._u * self._u_scale).tolist(), strict=True))
