"""Readings that are stuck at an end of their range."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bsm_env.simulation.equipment import Equipment

_MOSTLY = 0.25  # of the values. A storm or the daily peak stays below it.
_JUST_BEYOND = 1e-3  # of the range, so that a signal that really is at its end does not count


def beyond_range(true: ArrayLike, span: tuple[float, float]) -> Iterator[tuple[float, float, float]]:
    """For each end that the ``true`` values often pass: that end, the share that does, and the furthest value."""
    values, margin = np.asarray(true), _JUST_BEYOND * (span[1] - span[0])
    for end, outside, furthest in (
        (span[0], values < span[0] - margin, values.min()),
        (span[1], values > span[1] + margin, values.max()),
    ):
        if outside.mean() >= _MOSTLY:
            yield end, float(outside.mean()), float(furthest)


def readable_range(equipment: Equipment, signal: str) -> tuple[float, float] | None:
    """The range to which the installed sensor limits its reading. An ideal one has none unless it is given one."""
    sensor = equipment.sensor(signal)
    is_unlimited = sensor.kind == "ideal" and sensor.low is None and sensor.high is None
    return None if is_unlimited else equipment.span(signal)
