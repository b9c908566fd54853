"""Gains that follow a signal."""

import itertools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bsm_controllers.errors import POSITIVE, InputError, number
from bsm_controllers.loop import Panel, Value, clip

_FACTORS = {"K_times": 0.0, "Ti_times": POSITIVE, "Td_times": 0.0}  # with the lowest value of each


@dataclass(frozen=True)
class GainSchedule:
    """Multiplies a PI loop's gains by factors that depend on the reading of ``signal``.

    Args:
        at: rising values of the signal. The factors are linear between them, and constant beyond.
        K_times, Ti_times, Td_times: a factor for each of ``at``. A gain without factors stays as it is.
        filter_days: smooths the reading.
    """

    signal: str
    _: KW_ONLY
    at: Sequence[float]
    K_times: Sequence[float] | None = None
    Ti_times: Sequence[float] | None = None
    Td_times: Sequence[float] | None = None
    filter_days: float = 0.0

    def __post_init__(self) -> None:
        number("A gain schedule's filter_days", self.filter_days, low=0)
        if len(at := self._numbers("at", -float("inf"))) < 2 or any(
            a >= b for a, b in itertools.pairwise(at)
        ):
            raise InputError(f"A gain schedule's at needs two or more rising values, not {list(at)}.")
        given = [field for field in _FACTORS if getattr(self, field) is not None]
        if not given:
            raise InputError("A gain schedule needs factors, such as K_times=[0.5, 2].")
        for field in given:
            if len(self._numbers(field, _FACTORS[field])) != len(at):
                raise InputError(f"A gain schedule's {field} needs {len(at)} factors, one for each of at.")

    def factors(self, panel: Panel) -> list[Value]:
        """The present factors on K, Ti and Td."""
        reading = panel.filtered("schedule", panel.reading(self.signal), self.filter_days)
        shares = [clip((reading - a) / (b - a), 0, 1) for a, b in itertools.pairwise(self.at)]

        def interpolated(values: Sequence[float]) -> Value:
            pieces = zip(shares, itertools.pairwise(values), strict=True)
            return values[0] + sum(share * (b - a) for share, (a, b) in pieces)

        return [interpolated(values) if (values := getattr(self, field)) else 1 for field in _FACTORS]

    def _numbers(self, field: str, low: float) -> tuple[float, ...]:
        given = getattr(self, field)
        if isinstance(given, str | dict) or not hasattr(given, "__iter__"):
            raise InputError(f"A gain schedule's {field} must be a list of numbers, not {given!r}.")
        values = tuple(number(f"Each of a gain schedule's {field}", value, low) for value in given)
        object.__setattr__(self, field, values)
        return values
