"""Weather of BSM1's size: a weekly dry-weather pattern, random variation on it, and rain.

The means are BSM1's published ones. The shape is our own model: a night level and three humps a day,
with sizes and times fitted to the official dry week.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.influent.changes import courses
from bsm_env.influent.series import ROWS_PER_DAY, UNLESS_GIVEN, Influent, quarter_hours

BSM1_AVERAGE = {
    "SI": 30.0,
    "SS": 69.5,
    "XI": 51.2,
    "XS": 202.32,
    "XBH": 28.17,
    "SNH": 31.56,
    "SND": 6.95,
    "XND": 10.59,
    "SALK": 7.0,
    "Q": 18_446.0,
    "T": 15.0,
}
"""The published constant influent: the flow-weighted mean of the dry week."""


class Hump(NamedTuple):
    peak_hour: float
    rise_hours: float
    fall_hours: float


class Pattern(NamedTuple):
    """The night level and the height of each hump, and the share of the humps that a weekend keeps."""

    night: float
    morning: float
    midday: float
    evening: float
    weekend: float


_HUMPS = Hump(10.6, 0.84, 0.84), Hump(11.7, 0.72, 3.3), Hump(22.4, 3.25, 2.8)
_PATTERNS = {
    "Q": Pattern(0.64, 0.78, 0.69, 0.60, 0.61),
    "SS": Pattern(0.33, 2.01, 1.05, 1.05, 0.74),
    "SNH": Pattern(0.41, 1.84, 0.83, 0.97, 0.72),
    "XS": Pattern(0.39, 0.59, 1.50, 1.06, 0.55),
    "XI": Pattern(0.14, 1.46, 2.12, 1.40, 0.48),
}
_FLOW, _PARTICULATES = 0, slice(3, 5)  # rows of a week
_MEANS = np.array([[BSM1_AVERAGE[label]] for label in _PATTERNS])
_DAY_BEGINS_HOUR = 5


@dataclass(frozen=True)
class Rain:
    """Rain water that joins the sewage.

    Args:
        start: in days.
        flow: at its height, in m3/d.
        ramp_hours: the time that it takes to rise, and to fall.
        flush: the particulates that it washes out of the sewer at its start, in days of their mean load.
    """

    start: float
    hours: float
    flow: float
    ramp_hours: float = 1.0
    flush: float = 0.0


def weather(
    days: float,
    rains: Sequence[Rain] = (),
    first_day: float = 0,
    factors: Array | float = 1.0,
) -> Influent:
    """Dry weather from ``first_day`` (0 is a Monday), with its flow and loads times ``factors``, and rain."""
    time = quarter_hours(days)
    relative = (
        _week().take(np.arange(len(time)) + round(first_day * ROWS_PER_DAY), axis=1, mode="wrap") * factors
    )
    sewage = relative[_FLOW].copy()
    for rain in rains:
        hours = 24 * (time - rain.start)
        height = np.minimum(hours, rain.hours - hours) / rain.ramp_hours
        relative[_FLOW] += rain.flow / BSM1_AVERAGE["Q"] * height.clip(0, 1)
        relative[_PARTICULATES] += 24 * rain.flush * np.maximum(1 - np.abs(hours - 1), 0)
    flow = relative[_FLOW]
    c = dict(zip(_PATTERNS, _MEANS * relative / flow, strict=True))
    solids = (c["XS"] + c["XI"]) / (BSM1_AVERAGE["XS"] + BSM1_AVERAGE["XI"])
    c |= {
        "Q": BSM1_AVERAGE["Q"] * flow,
        "SI": BSM1_AVERAGE["SI"] * sewage / flow,
        "SND": BSM1_AVERAGE["SND"] / BSM1_AVERAGE["SS"] * c["SS"],
        "XBH": BSM1_AVERAGE["XBH"] * solids,
        "XND": BSM1_AVERAGE["XND"] * solids,
    }
    return Influent.from_columns(time, c, "generated")


def random_weather(random: np.random.Generator, first_day: float, days: float) -> Influent:
    """A draw for training, with the spreads and the rain of our own choice that docs/influent.md lists."""
    rows = len(quarter_hours(days))
    level = random.normal(0, 0.04) + random.normal(0, 0.03, (len(_PATTERNS), 1))
    daily = _wander(random, 1, rows, ROWS_PER_DAY) * 0.06
    hourly = _wander(random, len(_PATTERNS), rows, 3)
    factors = np.exp(level + daily + 0.06 * hourly[_FLOW] + 0.05 * hourly)
    rains = []
    for _ in range(random.poisson(days / 7)):
        start, length, strength, deposit = random.random(4)
        if random.random() < 0.5:
            rains.append(Rain(start * days, 6 + 54 * length, 5000 + 20_000 * strength, 3, 0.2 * deposit))
        else:
            rains.append(Rain(start * days, 2 + 10 * length, 20_000 + 25_000 * strength, 1, deposit))
    return weather(days, rains, first_day, factors)


def _wander(random: np.random.Generator, series: int, rows: int, rows_per_draw: int) -> Array:
    """Gaussian draws, joined by straight lines."""
    draws = random.standard_normal((series, rows // rows_per_draw + 2))
    slopes = (draws[:, 1:] - draws[:, :-1]) / rows_per_draw
    since_draw = np.arange(rows) % rows_per_draw
    return (
        draws.repeat(rows_per_draw, axis=1)[:, :rows]
        + slopes.repeat(rows_per_draw, axis=1)[:, :rows] * since_draw
    )


@functools.cache
def _week() -> Array:
    """The flow and each load over its mean, every 15 min from Monday 00:00."""
    hours = 24 * quarter_hours(7)[:-1]
    is_weekend = (hours - _DAY_BEGINS_HOUR) % (7 * 24) >= 5 * 24
    humps = []
    for hump in _HUMPS:
        after_peak = (hours - hump.peak_hour + 10) % 24 - 10
        humps.append(
            np.exp(-0.5 * (after_peak / np.where(after_peak < 0, hump.rise_hours, hump.fall_hours)) ** 2)
        )
    week = np.array(
        [
            p.night + np.where(is_weekend, p.weekend, 1) * np.dot([p.morning, p.midday, p.evening], humps)
            for p in _PATTERNS.values()
        ]
    )
    return week / week.mean(axis=1, keepdims=True)


# Timing, volume, peak and flush follow the published description and averages of the official events.
SYNTHETIC_RAINS = {
    "synthetic-dry": (),
    "synthetic-rain": (Rain(8.38, hours=49, flow=20_500, ramp_hours=2),),
    "synthetic-storm": (Rain(8.81, hours=3.5, flow=40_000, flush=0.5), Rain(10.97, hours=13.4, flow=27_000)),
}


@dataclass(frozen=True)
class Resembling:
    """BSM1's weather, scaled so that its dry-weather means are ``average``. Called, it draws at random."""

    average: Mapping[str, float]

    @property
    def is_bsm1(self) -> bool:
        return UNLESS_GIVEN | dict(self.average) == BSM1_AVERAGE

    def __call__(self, random: np.random.Generator, first_day: float, days: float) -> Influent:
        return self.adapt(random_weather(random, first_day, days))

    def adapt(self, influent: Influent) -> Influent:
        if self.is_bsm1:
            return influent
        columns = {
            name: influent[name] * mean / BSM1_AVERAGE[name] if name in BSM1_AVERAGE else mean
            for name, mean in self.average.items()
        }
        columns |= courses(self.average, influent.by_column(), BSM1_AVERAGE)
        return Influent.from_columns(influent.time, columns, influent.name)
