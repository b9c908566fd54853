"""The benchmark's sensor classes (Rieger et al. 2003; Alex et al. 2008), with drift."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, SECONDS_PER_DAY, Value, clip, floor, where
from bsm_env.engine.graph.model import Model
from bsm_env.errors import MOST_MINUTES, POSITIVE, InputError, look_up, number
from bsm_env.instruments.delay import LONGEST_DELAY_LINE
from bsm_env.instruments.faults import SENSOR_KINDS, Condition, Faults, checked


class SensorClass(NamedTuple):
    response_minutes: float
    order: int
    interval_minutes: float
    delay_minutes: float
    noise_share: float


CLASSES = {
    "A": SensorClass(1, 2, 0, 0, 0.025),
    "B0": SensorClass(10, 8, 0, 0, 0.025),
    "B1": SensorClass(10, 8, 5, 0, 0.025),
    "C0": SensorClass(20, 8, 0, 0, 0.025),
    "C1": SensorClass(20, 8, 5, 0, 0.025),
    "D": SensorClass(0, 2, 30, 30, 0.025),
    # Our own choice: A and B0 for a gas or an intermediate, which is mostly far below the top of its range.
    "A-trace": SensorClass(1, 2, 0, 0, 0.002),
    "B0-trace": SensorClass(10, 8, 0, 0, 0.004),
    "ideal": SensorClass(0, 2, 0, 0, 0.0),
}

RESPONSE_OVER_TAU = {2: 3.89, 8: 11.7724}
"""The time to 90 % of a step, in time constants, by the number of lags in series."""


@dataclass(frozen=True)
class Sensor:
    """An instrument on one signal: lag, then drift and noise, range, faults, sampling and delay.

    Args:
        kind: the class, which supplies every value left out: A, B0, B1, C0, C1, D, A-trace, B0-trace or ideal.
            By default that of the signal's realistic sensor.
        low, high: the measuring range. By default the signal's; an ideal sensor has none.
        noise: the standard deviation, in the signal's unit. By default 2.5 % of the range.
        response_minutes: the time to 90 % of a step, or 0 for no lag.
        interval_minutes: the time between samples, or 0 for a continuous reading.
        delay_minutes: dead time. A continuous reading with a delay is sampled each minute.
        drift: the offset gained per day.
        drift_start: the day from which drift and calibrations count, on the clock of a `Fault`: 0 is the start of
            the test influent or the episode. By default they count from the start of the run, with its lead-in.
        calibration_days: the time between the calibrations that remove the offset. By default never.
        faults: each a `Fault` or `RandomFaults`.
    """

    kind: str | None = None
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    noise: float | None = None
    response_minutes: float | None = None
    interval_minutes: float | None = None
    delay_minutes: float | None = None
    drift: float = 0.0
    drift_start: float | None = None
    calibration_days: float | None = None
    faults: Faults = ()

    def __post_init__(self) -> None:
        look_up("sensor class", "A" if self.kind is None else self.kind, CLASSES)
        for field in ("noise", "response_minutes", "interval_minutes", "delay_minutes", "drift_start"):
            if getattr(self, field) is not None:
                number(f"A sensor's {field}", getattr(self, field), 0, MOST_MINUTES)
        number("A sensor's drift", self.drift)
        if self.calibration_days is not None:
            number("A sensor's calibration_days", self.calibration_days, 1 / MINUTES_PER_DAY, 1e12)
        self._delay_line()
        object.__setattr__(self, "faults", checked(self.faults, "a sensor", SENSOR_KINDS))

    @property
    def is_sampled(self) -> bool:
        return self._delay_line()[0] > 0

    @property
    def is_noisy(self) -> bool:
        return self.kind != "ideal" or bool(self.noise)

    def deviation(self, span: tuple[float, float]) -> float:
        return self._class.noise_share * (span[1] - span[0]) if self.noise is None else self.noise

    def timing(self, field: str) -> float:
        """The response, interval or delay in minutes: the one that was given, or else that of the class."""
        given = getattr(self, field)
        return getattr(self._class, field) if given is None else given

    def or_of_class(self, kind: str | None) -> "Sensor":
        return self if self.kind else replace(self, kind=kind)

    def smoothed(self) -> "Sensor":
        return _Smoothed(**vars(replace(self, noise=0.0, drift=0.0, faults=())))

    def range(self, signal: str, low: float, high: float) -> tuple[float, float]:
        """The measuring range on a signal that runs from ``low`` to ``high``."""
        low = low if self.low is None else number(f"The low end of the sensor on {signal}", self.low)
        high = high if self.high is None else self.high
        return low, number(f"The high end of the sensor on {signal}", high, low=low + POSITIVE)

    def read(
        self, model: Model, signal: str, true: Value, span: tuple[float, float], noise: Value, unit: str = "-"
    ) -> Value:
        """The reading of ``true``, given the measuring range and noise of standard deviation 1."""
        standard, value = self._class, true
        if response := self.timing("response_minutes"):
            response = model.parameter(f"{signal}.response_minutes", response, "min", POSITIVE)
            tau = response / MINUTES_PER_DAY / RESPONSE_OVER_TAU[standard.order]
            value = model.lag(f"{signal}.lag", value, tau, standard.order, unit=unit)
        if self.kind != "ideal" or self.drift:
            value += model.parameter(f"{signal}.drift", self.drift, "per d") * self._days_uncalibrated(model)
        if self.is_noisy:
            value += model.parameter(f"{signal}.noise", self.deviation(span), low=0) * noise
        if self.kind != "ideal" or (self.low, self.high) != (None, None):
            value = clip(value, *span)
        if self.faults:
            value = Condition(model, signal, self.faults, span).distort(value)
        return self._sample(model, signal, value, unit)

    @property
    def _class(self) -> SensorClass:
        return CLASSES[self.kind or "A"]

    def _sample(self, model: Model, signal: str, value: Value, unit: str) -> Value:
        interval, tick, stages = self._delay_line()
        if interval:
            value = model.hold(f"{signal}.sample", value, interval, unit)
        for stage in range(stages):
            value = model.hold(f"{signal}.delay.{stage + 1}", value, tick, unit)
        return value

    def _days_uncalibrated(self, model: Model) -> Value:
        origin = model.run_start
        if self.drift_start is not None:
            origin = model.test_start + 60 * round(self.drift_start * MINUTES_PER_DAY)
        seconds = model.clock - origin
        if self.calibration_days is not None:
            period = round(self.calibration_days * SECONDS_PER_DAY)
            seconds -= period * floor((model.segment_start - origin + 0.5) / period)
        if self.drift_start is not None:
            seconds = where(model.segment_start >= origin, seconds, 0)
        return seconds / SECONDS_PER_DAY

    def _delay_line(self) -> tuple[int, int, int]:
        """The seconds between samples, and the tick and length of the shift register that delays them."""
        interval, delay = (round(60 * self.timing(field)) for field in ("interval_minutes", "delay_minutes"))
        if not delay:
            return interval, 0, 0
        tick = math.gcd(interval or 60, delay)
        if delay // tick > LONGEST_DELAY_LINE:
            raise InputError(
                f"A delay of {delay / 60:g} min would keep {delay // tick} samples on their way, and at most "
                f"{LONGEST_DELAY_LINE} fit. Choose a longer interval_minutes that divides the delay."
            )
        return interval or 60, tick, delay // tick


class _Smoothed(Sensor):
    """Eight lags stand for the dead time: the delay, and half of the interval for which a sample is held."""

    def _sample(self, model: Model, signal: str, value: Value, unit: str) -> Value:
        interval, tick, stages = self._delay_line()
        dead_time = (interval / 2 + tick * stages) / SECONDS_PER_DAY
        return model.lag(f"{signal}.dead_time", value, dead_time / 8, 8, unit=unit) if interval else value
