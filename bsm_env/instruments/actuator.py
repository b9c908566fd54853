"""Actuators: limits, a rate limit and a lag between a command and its effect."""

import dataclasses
from dataclasses import dataclass

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, SECONDS_PER_DAY, Value, clip, sqrt
from bsm_env.engine.graph.model import Model
from bsm_env.errors import POSITIVE, number, whole_number
from bsm_env.instruments.faults import ACTUATOR_KINDS, Condition, Faults, checked

_PLANNED_MINUTES = 5  # a planner leaves out quicker dynamics


@dataclass(frozen=True, kw_only=True)
class Actuator:
    """How a handle follows its command. A value left out is the plant's own for that handle.

    Args:
        low, high: the limits of the command.
        tau_minutes: the time constant of each lag, or 0 for none.
        order: the number of lags in series.
        max_rate_per_minute: the fastest change, in the handle's unit per minute.
        faults: each a `Fault` or `RandomFaults`.
    """

    low: float | None = None
    high: float | None = None
    tau_minutes: float | None = None
    order: int | None = None
    max_rate_per_minute: float | None = None
    faults: Faults | None = None

    def __post_init__(self) -> None:
        for field, low in ("low", 0), ("high", 0), ("tau_minutes", 0), ("max_rate_per_minute", POSITIVE):
            if getattr(self, field) is not None:
                number(f"An actuator's {field}", getattr(self, field), low)
        if self.order is not None:
            whole_number("An actuator's order", self.order, 1, 16)
        if self.faults is not None:
            object.__setattr__(self, "faults", checked(self.faults, "an actuator", ACTUATOR_KINDS))

    def over(self, standard: "Actuator") -> "Actuator":
        given = {name: value for name, value in vars(self).items() if value is not None}
        return dataclasses.replace(standard, **given)

    def as_planned(self) -> "Actuator":
        """Without faults and quick lags, and with a rate limit that has a gradient."""
        is_slow = (self.tau_minutes or 0) * (self.order or 1) > _PLANNED_MINUTES
        return _Planned(
            **vars(dataclasses.replace(self, faults=None, tau_minutes=self.tau_minutes if is_slow else 0))
        )

    def follow(
        self, model: Model, handle: str, command: Value, low: float, high: float, unit: str = "-"
    ) -> Value:
        """The handle's real value, for a ``command`` that is within the limits."""
        if self.faults:
            command = Condition(model, handle, self.faults, (low, high)).hinder(command)
        value = command
        if self.max_rate_per_minute is not None:
            name = f"{handle}.max_rate_per_minute"
            fastest = model.parameter(name, self.max_rate_per_minute, low=POSITIVE) * MINUTES_PER_DAY
            ramp = model.state(f"{handle}.ramp", low, 0.02 * (high - low), stiff=True, unit=unit)
            model.set_rate(ramp, self._speed(command - ramp, fastest))
            model.rest(ramp, command)
            value = clip(ramp, 0, high)
        if self.tau_minutes:
            tau = model.parameter(f"{handle}.tau_minutes", self.tau_minutes, "min", POSITIVE)
            value = model.lag(
                f"{handle}.lag", value, tau / MINUTES_PER_DAY, int(self.order or 1), high - low, unit
            )
        return value

    def _speed(self, to_go: Value, fastest: Value) -> Value:
        return clip(to_go * SECONDS_PER_DAY, -fastest, fastest)


class _Planned(Actuator):
    def _speed(self, to_go: Value, fastest: Value) -> Value:
        wanted = to_go * MINUTES_PER_DAY / _PLANNED_MINUTES
        return wanted / sqrt(1 + (wanted / fastest) ** 2)
