"""An extended Kalman filter for a plant's states, its influent and some of its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from bsm_agents.forecast import InfluentForecast
from bsm_agents.linearisation import Matrices, transition
from bsm_agents.residuals import Residuals, Update
from bsm_agents.values import MINUTES_PER_DAY, Array
from bsm_controllers.errors import MOST_MINUTES, POSITIVE, InputError, look_up, number
from bsm_controllers.sampled import distinct_names
from bsm_env import PlantModel, SimulationError

_STATE_NOISE = 0.02  # of a state's scale, per root of a day
_PARAMETER_NOISE = 0.02  # of an adapted parameter, likewise
_LEAST_NOISE = 0.005  # of a sensor's range: even an exact sensor gets some, for the model is not exact
_MODEL_ERROR = 0.1  # of one reading's variance, which no number of readings averages out
_TRANSITION_DAYS = 121 / MINUTES_PER_DAY


class _Transition(NamedTuple):
    matrix: Array
    days: float  # that it covers
    since: float


class KalmanFilter:
    """Estimates all of a model's states from its outputs' readings, so it is a soft sensor too.

    It also estimates the influent's flow, loads and temperature, and the parameters ``adapt``. The sensors' noise
    is that of the model's instruments. All its other constants are our own choice.

    Args:
        model: its inputs are what is known, such as the commands, and its outputs are what is measured.
        adapt: by default the rates that the plant's kinetics name as uncertain.
        day: the time at the start, when the plant is taken to be near the model's steady state.

    Attributes:
        x: the estimate of the model's states. ``filter["tank3.XBA"]`` is one of them.
        parameters: the estimate of each adapted one.
        forecast: an `InfluentForecast` that learns from the filter's estimates.
        day: the time of the last update.
    """

    def __init__(self, model: PlantModel, *, adapt: Sequence[str] | None = None, day: float = 0) -> None:
        self.model, self.forecast = model, InfluentForecast(model.plant)
        adapted = model.plant.kinetics.uncertain if adapt is None else distinct_names("adapt", adapt)
        self._nominal = {name: look_up("parameter", name, model.parameters) for name in adapted}
        for name, value in self._nominal.items():
            if not value or name.startswith("influent."):
                raise InputError(
                    f"{name} cannot be adapted: it is zero or part of the influent. Leave it out."
                )
        hint = "A filter's model has only what is measured as its outputs."
        signals = [look_up("signal", name, model.catalogue.signals, hint) for name in model.outputs]
        self._noise = np.array([max(each.noise, _LEAST_NOISE * (each.high - each.low)) for each in signals])
        self._floors = np.array([each.low if each.sensor.is_noisy else -1e9 for each in signals])
        jitters = [each.noise > 0 and not each.sensor.is_sampled for each in signals]
        spread, fading_days = self.forecast.spread, self.forecast.fading_days
        self._residuals = Residuals(model.outputs, jitters, len(model.states) + len(spread) + len(adapted))
        self._positions = {name: index for index, name in enumerate(model.states)}
        self._drivers = slice(len(model.states), len(model.states) + len(spread))
        self._slopes, self._settable = self._linearisation()
        self._estimated = model.parameters.keys() - self._settable

        # Lags and other states that follow the rest at once are not uncertain themselves.
        size = np.minimum(model.state_scales, np.abs(model.x0) + 0.5) * model.state_has_memory
        count = len(adapted)
        self._first_doubt = np.concatenate([0.03 * size, spread, [0.1] * count])
        self._wander = np.concatenate(
            [(_STATE_NOISE * size) ** 2, 2 * spread**2 / fading_days, [_PARAMETER_NOISE**2] * count]
        )
        self._largest_doubt = np.pad(model.state_scales, (0, len(spread) + count), constant_values=np.inf)
        self._is_positive = np.pad(model.state_bounds[0] == 0, (0, len(spread) + count), constant_values=True)
        self.reset(day)

    def reset(self, day: float = 0) -> None:
        """Start again from the steady state. The forecast keeps its usual day, unless the time has gone back."""
        self.day = number("day", day)
        self._z = np.concatenate([self.model.x0, np.ones(len(self._first_doubt) - len(self.model.x0))])
        self._P = np.diag(self._first_doubt**2)
        self._kept: _Transition | None = None
        if self.forecast.day is not None and day < self.forecast.day:
            self.forecast = InfluentForecast(self.model.plant)
        self.forecast.set_drivers(day, self._z[self._drivers])
        self._residuals.reset()

    @property
    def x(self) -> Array:
        return self._z[: self._drivers.start].copy()

    @property
    def parameters(self) -> dict[str, float]:
        factors = self._z[self._drivers.stop :].clip(0.3, 3).tolist()
        return {
            name: value * factor for (name, value), factor in zip(self._nominal.items(), factors, strict=True)
        }

    @property
    def deviations(self) -> Array:
        """The standard deviation that the filter puts on each entry of `x`."""
        return np.sqrt(np.abs(np.diag(self._P)))[: self._drivers.start]

    @property
    def distrusted(self) -> dict[str, str]:
        """The sensors that seem faulty now, each with the reason: ``frozen``, ``reads high`` or ``reads low``."""
        return self._residuals.distrusted()

    def __getitem__(self, state: str) -> float:
        return float(self._z[look_up("state", state, self._positions)])

    def update(
        self, u: ArrayLike, readings: Any, minutes: float = 15, *, settings: Mapping[str, float] | None = None
    ) -> Array:
        """Move on by ``minutes`` in which the inputs were ``u``, correct by the readings, and return `x`.

        Args:
            readings: those at the end, by name or in the order of the outputs. A list of such, taken evenly over the
                interval, averages out noise. NaN, or a name left out, is a gap.
            settings: parameters of the model that are known to have other values now, such as a constant handle.
        """
        rows, days = (
            self._rows(readings),
            number("minutes", minutes, POSITIVE, MOST_MINUTES) / MINUTES_PER_DAY,
        )
        for name in (settings or {}).keys() & self._estimated:
            raise InputError(
                f"The filter estimates {name}, so it cannot be a setting. Choose others with adapt=."
            )
        known, moves = {**(settings or {}), **self.parameters}, min(len(rows), 2)
        seconds = max(round(60 * minutes / moves), 1)  # the solver's clock counts whole ones
        drivers = self.forecast.drivers_at(self.day + np.array([0, days]))
        influent = self.forecast.influent(np.array([0, moves * seconds / 86400]), drivers)
        xs, ys = self.model.rollout(
            self.x, np.array([u] * moves), seconds / 60, parameters=known, influent=influent, day=self.day
        )
        z = np.concatenate([xs[-1], drivers[-1], self._z[self._drivers.stop :]])
        with np.errstate(all="ignore"):  # a mean of readings belongs halfway
            z, P = self._corrected(z, *self._linear_model(z, u, known, days), ys[0], rows, days)
        if not (np.isfinite(z).all() and np.isfinite(P).all()):
            raise SimulationError(
                "The filter's estimate is not finite. Check the readings' units, and call reset()."
            )
        self._z, self._P, self.day = z, (P + P.T) / 2, round(self.day + days, 12)
        self.forecast.set_drivers(self.day, z[self._drivers])
        return self.x

    def _linear_model(
        self, z: Array, u: ArrayLike, known: dict[str, float], days: float
    ) -> tuple[Array, Array]:
        """The transition over ``days``, which is kept for a while since it takes most of the time, and H."""
        values = self.model.parameters | known
        A, H = self._slopes(z, u, [values[name] for name in self._settable])
        kept = self._kept
        if kept is None or kept.days != days or self.day + days > kept.since + _TRANSITION_DAYS:
            kept = self._kept = _Transition(transition(A, days), days, self.day)
        return kept.matrix, H

    def _predicted_doubt(self, transition: Array, days: float) -> Array:
        P = transition @ self._P @ transition.T
        P.flat[:: len(P) + 1] += self._wander * days
        # A settler's linear model can be unstable where the real fluxes switch, and the doubt would grow for ever.
        doubt = np.sqrt(np.abs(P.diagonal()))
        for state in np.flatnonzero(doubt > self._largest_doubt):
            shrink = self._largest_doubt[state] / doubt[state]
            P[state] *= shrink
            P[:, state] *= shrink
        return P

    def _corrected(
        self, z: Array, transition: Array, H: Array, expected: Array, rows: Array, days: float
    ) -> tuple[Array, Array]:
        from scipy.special import ndtr

        # A sensor cuts its noise off at the low end, which raises its mean near there.
        above = (expected - self._floors) / self._noise
        expected = self._floors + self._noise * (
            above * ndtr(above) + np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
        )
        counts = np.isfinite(rows).sum(axis=0)
        used = (counts > 0) & ~self._residuals.find_frozen(rows)
        H, surprise = (H * ndtr(above)[:, None])[used], (np.nansum(rows, axis=0) / counts - expected)[used]
        R = self._noise[used] ** 2 * (1 / counts[used] + _MODEL_ERROR)
        P = self._predicted_doubt(transition, days)
        PH = P @ H.T
        spread = H @ PH
        covariance = spread + np.diag(R)
        R *= np.maximum(surprise**2 / (16 * (np.diag(spread) + R)), 1) ** 2  # doubt an outlier
        gain = np.linalg.solve(spread + np.diag(R), PH.T).T
        self._residuals.add(Update(used, surprise, covariance, transition, H, gain), days)
        return np.maximum(z + gain @ surprise, np.where(self._is_positive, 0.2 * z, -np.inf)), P - gain @ PH.T

    def _linearisation(self) -> tuple[Matrices, list[str]]:
        """The Jacobians of the rates and of the outputs by all that is estimated, and the parameters that they take."""
        model = self.model
        drivers, factors = (
            ca.SX.sym("drivers", len(self.forecast.drivers)),
            ca.SX.sym("factors", len(self._nominal)),
        )
        estimated = {f"influent.{name}": value for name, value in self.forecast.composition(drivers).items()}
        estimated |= {
            name: value * factors[index] for index, (name, value) in enumerate(self._nominal.items())
        }
        estimated = {name: value for name, value in estimated.items() if name in model.parameters}
        settable = [name for name in model.parameters if name not in estimated]
        equations, others = model.casadi([*estimated, *settable]), ca.SX.sym("others", len(settable))
        arguments = equations.x, equations.u, ca.vertcat(*estimated.values(), others)
        z = ca.vertcat(equations.x, drivers, factors)
        rates = ca.vertcat(equations.f(*arguments), -drivers / self.forecast.fading_days, 0 * factors)
        slopes = [ca.jacobian(rates, z), ca.jacobian(equations.h(*arguments), z)]
        return Matrices([z, equations.u, others], slopes), settable

    def _rows(self, readings: Any) -> Array:
        def row(sample: Any) -> Any:
            if not isinstance(sample, Mapping):
                return sample
            if not any(name in sample for name in self.model.outputs) and len(sample):
                look_up("reading", next(iter(sample)), dict.fromkeys(self.model.outputs))
            return [sample.get(name, np.nan) for name in self.model.outputs]

        try:
            rows = np.atleast_2d(
                np.array(row(readings) if isinstance(readings, Mapping) else [*map(row, readings)], float)
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"readings must be numbers, by name or in the order of the outputs. {error}"
            ) from None
        if rows.ndim != 2 or rows.shape[1] != len(self.model.outputs):
            raise InputError(
                f"readings need a value for each of {', '.join(self.model.outputs)}, and not the shape {rows.shape}."
            )
        return rows
