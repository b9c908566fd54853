"""The benchmark's PI controller."""

from dataclasses import KW_ONLY, dataclass

import casadi as ca

from bsm_controllers.errors import POSITIVE, InputError, number
from bsm_controllers.loop import Panel, Value, loop_name


@dataclass(frozen=True)
class FeedForward:
    """Adds ``gain * (reading - nominal)`` to a PI loop's output.

    ``times`` names a second signal to multiply by, such as a flow to make a load. ``filter_days`` smooths it.
    """

    signal: str
    gain: float
    nominal: float = 0.0
    _: KW_ONLY
    times: str | None = None
    filter_days: float = 0.0

    def term(self, panel: Panel, setpoint: Value) -> Value:
        value = panel.reading(self.signal) * (panel.reading(self.times) if self.times else 1)
        value = panel.filtered("feedforward", value, number("filter_days", self.filter_days, low=0))
        return panel.setting("Kff", self.gain) * (value - number("nominal", self.nominal))


@dataclass(frozen=True)
class PI:
    """A continuous PI loop with back-calculation anti-windup.

    ::

        e = setpoint - reading           u = clip(v, low, high)
        v = offset + K e + I + FF        dI/dt = K e / Ti + (u - v) / Tt

    Args:
        signal: what is measured, such as ``"tank5.SO"``.
        target: the handle to move, such as ``"KLa5"``, or another loop's set-point.
        K: the gain, negative where more of the target lowers the signal.
        Ti: the integral time in days.
        Tt: the anti-windup time in days. By default ``Ti``.
        offset: by default the target's open-loop value.
        low, high: limits narrower than the target's own.
        name: by default like ``SO5_KLa5``. Settings are then ``SO5_KLa5.K``, ``SO5_KLa5.setpoint``, ...
    """

    signal: str
    target: str
    _: KW_ONLY
    setpoint: float
    K: float
    Ti: float
    Tt: float | None = None
    offset: float | None = None
    low: float | None = None
    high: float | None = None
    feedforward: FeedForward | None = None
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or loop_name(self.signal, self.target))
        number(f"{self.name}.setpoint", self.setpoint)
        number(f"{self.name}.K", self.K)
        number(f"{self.name}.Ti", self.Ti, POSITIVE)

    def command(self, panel: Panel) -> Value:
        low, high = panel.limits
        low = low if self.low is None else number(f"{self.name}.low", self.low, low, high)
        high = high if self.high is None else number(f"{self.name}.high", self.high, low, high)
        if low == high:
            raise InputError(f"The loop {self.name} has no room to move: low and high are both {low:g}.")
        K = panel.setting("K", self.K)
        Ti = panel.setting("Ti", self.Ti, "d", POSITIVE)
        Tt = Ti if self.Tt is None else panel.setting("Tt", self.Tt, "d", POSITIVE)
        offset = panel.setting("offset", panel.nominal if self.offset is None else self.offset)
        setpoint = panel.setpoint(self.setpoint, self.signal)
        integral = panel.state("integral", scale=high - low)

        reading = panel.reading(self.signal)
        error = setpoint - reading
        wanted = offset + K * error + integral
        if self.feedforward is not None:
            wanted += self.feedforward.term(panel, setpoint)
        panel.set_rate(integral, panel.in_charge * K * error / Ti + (panel.applied - wanted) / Tt)
        # The set-point that would have asked for just what was applied, or the reading while this loop is off.
        achieved = setpoint + (panel.applied - wanted) * K / (K**2 + 1e-30)
        panel.report(ca.if_else(panel.in_charge, achieved, reading))
        return ca.fmin(ca.fmax(wanted, low), high)
