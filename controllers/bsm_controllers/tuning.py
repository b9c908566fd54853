"""A first-order-plus-delay model of a step response, and the tuning rules that start from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bsm_controllers.errors import POSITIVE, InputError, look_up, number


@dataclass(frozen=True)
class FirstOrder:
    """``gain * exp(-delay s) / (tau s + 1)``, with times in days."""

    gain: float
    tau: float
    delay: float

    @classmethod
    def fit(cls, time: ArrayLike, response: ArrayLike) -> "FirstOrder":
        """By least squares, to the change that follows a unit step at time 0."""
        from scipy.optimize import least_squares

        t, y = np.asarray(time, float), np.asarray(response, float)
        peak = y[np.abs(y).argmax()]
        if not abs(peak) > 1e-14:
            raise InputError(
                "The signal does not respond to the step, so no model can be fitted. Pair it with another."
            )
        first, second = (max(t[np.argmax(y / peak >= share)], t[1]) for share in (0.28, 0.63))
        tau = max(1.5 * (second - first), t[1])
        fitted = least_squares(
            lambda v: cls(v[0], *v[1:] * tau).response(t) - y / peak,
            [1, 1, max(second / tau - 1, 0.01)],
            bounds=([-np.inf, 1e-3, 0], np.inf),
        ).x
        return cls(float(fitted[0] * peak), float(fitted[1] * tau), float(fitted[2] * tau))

    def response(self, time: ArrayLike) -> "np.typing.NDArray[np.float64]":
        return -self.gain * np.expm1(-np.maximum(np.asarray(time, float) - self.delay, 0) / self.tau)

    def pi(self, rule: str, closed_loop_days: float | None = None) -> tuple[float, float]:
        """K and Ti by ``simc``, ``lambda``, ``amigo`` or ``ziegler-nichols``.

        ``closed_loop_days`` is the time constant to aim for: by default the delay in SIMC, and tau in lambda.
        """
        if closed_loop_days is not None:
            number("closed_loop_days", closed_loop_days, POSITIVE)
        # Without a delay three of the rules give an infinite gain, and no real loop is faster than a minute.
        K, Ti = look_up("tuning rule", rule, RULES)(self.tau, max(self.delay, 1 / 1440), closed_loop_days)
        return K / self.gain, Ti


def _simc(tau: float, delay: float, aim: float | None) -> tuple[float, float]:
    """Skogestad (2003)."""
    settling = (aim or delay) + delay
    return tau / settling, min(tau, 4 * settling)


def _lambda(tau: float, delay: float, aim: float | None) -> tuple[float, float]:
    return tau / ((aim or tau) + delay), tau


def _amigo(tau: float, delay: float, aim: float | None) -> tuple[float, float]:
    """Hägglund and Åström (2004)."""
    K = 0.15 + (0.35 - delay * tau / (delay + tau) ** 2) * tau / delay
    return K, 0.35 * delay + 13 * delay * tau**2 / math.fsum([tau**2, 12 * delay * tau, 7 * delay**2])


def _ziegler_nichols(tau: float, delay: float, aim: float | None) -> tuple[float, float]:
    """The step-response method (1942)."""
    return 0.9 * tau / delay, delay / 0.3


RULES: dict[str, Callable[[float, float, float | None], tuple[float, float]]] = {
    "simc": _simc,
    "lambda": _lambda,
    "amigo": _amigo,
    "ziegler-nichols": _ziegler_nichols,
}
