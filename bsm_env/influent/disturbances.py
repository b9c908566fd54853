"""Changes that can be laid over any influent: ``influent + Pulse("SNH", start=8, days=0.5, factor=2)``."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from bsm_env.engine.graph.maths import SECONDS_PER_DAY
from bsm_env.errors import MOST_DAYS, InputError, number
from bsm_env.influent.changes import changed, offering
from bsm_env.influent.columns import FURTHER_UNITS
from bsm_env.influent.series import Influent

_EDGE = 1 / SECONDS_PER_DAY  # a jump takes the last second before its time
_POLLUTANTS = ("SI", "SS", "XI", "XS", "XBH", "SNH", "SND", "XND")


class Disturbance(ABC):
    """At full strength, each of its columns becomes ``value * factor + add``."""

    columns: str | Sequence[str]
    start: float
    factor: float = 1.0
    add: float = 0.0

    @abstractmethod
    def corners(self) -> dict[float, float]:
        """The strength, from 0 to 1, by day. It is linear in between, and constant beyond."""

    def __post_init__(self) -> None:
        kind = type(self).__name__
        number(f"A {kind}'s start", self.start, 0, MOST_DAYS)
        number(f"A {kind}'s factor", self.factor, low=0)
        if (self.factor, number(f"A {kind}'s size", self.add)) == (1, 0):
            raise InputError(f"This {kind} changes nothing. Give it a size, such as factor=1.5.")
        number(f"A {kind}'s days", getattr(self, "days", 1), 4 * _EDGE, 1e12)

    def apply(self, influent: Influent) -> Influent:
        if self.start >= influent.days:
            raise InputError(f"{self} starts after the influent's end on day {influent.days:g}.")
        corners = {round(day * SECONDS_PER_DAY): strength for day, strength in self.corners().items()}
        rows = np.rint(np.append(influent.time, influent.days) * SECONDS_PER_DAY)
        clock = np.union1d(rows, np.clip(list(corners), 0, rows[-1]))
        time = clock / SECONDS_PER_DAY
        strength = np.interp(clock, list(corners), list(corners.values()))
        names = [self.columns] if isinstance(self.columns, str) else self.columns
        if names == _POLLUTANTS:
            names = [name for name in influent.columns if name in {*_POLLUTANTS, *FURTHER_UNITS} - {"SN2"}]
        offered = influent.with_columns(offering(influent.by_column(), names))
        columns = {name: np.interp(time, offered.time, offered[name]) for name in offered.columns}
        changes = {}
        for name in names:
            value = np.interp(time, offered.time, offered[name])
            changes[name] = value + strength * (value * (self.factor - 1) + self.add)
        label = f"{influent.name}+{type(self).__name__.lower()}"
        disturbed = Influent.from_columns(time, changed(columns, changes), label)
        return dataclasses.replace(disturbed, notes=(*influent.notes, repr(self)), doubts=influent.doubts)


@dataclass(frozen=True)
class Step(Disturbance):
    """A lasting change from day ``start``."""

    columns: str | Sequence[str]
    _: KW_ONLY
    start: float
    factor: float = 1.0
    add: float = 0.0

    def corners(self) -> dict[float, float]:
        return {self.start - _EDGE: 0, self.start: 1}


@dataclass(frozen=True, kw_only=True)
class Pulse(Step):
    """A change that lasts for ``days``."""

    days: float

    def corners(self) -> dict[float, float]:
        return super().corners() | {self.start + self.days - _EDGE: 1, self.start + self.days: 0}


@dataclass(frozen=True, kw_only=True)
class Ramp(Step):
    """A lasting change that builds up over ``days``."""

    days: float

    def corners(self) -> dict[float, float]:
        return {self.start: 0, self.start + self.days: 1}


@dataclass(frozen=True, kw_only=True)
class LoadShock(Pulse):
    """A pulse on every pollutant, at the same flow."""

    columns: str | Sequence[str] = _POLLUTANTS


@dataclass(frozen=True, kw_only=True)
class ColdSpell(Disturbance):
    """The temperature falls by ``degrees`` over the first quarter of ``days``, and recovers over the last."""

    start: float
    days: float
    degrees: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", "T")
        object.__setattr__(self, "add", -number("A ColdSpell's degrees", self.degrees, low=0))
        super().__post_init__()

    def corners(self) -> dict[float, float]:
        return {
            self.start + share * self.days: strength
            for share, strength in ((0, 0), (0.25, 1), (0.75, 1), (1, 0))
        }
