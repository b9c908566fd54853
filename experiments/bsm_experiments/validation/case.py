"""A run with its reference figures, and their comparison."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bsm_env
from bsm_env.influent import official_files
from bsm_experiments import published


class Tolerance(NamedTuple):
    pattern: str  # of the figures' names
    limit: float
    relative: bool = True
    rounding: float = 0.0  # of the figures as they were printed: a difference up to this is no error


def all_within(limit: float) -> tuple[Tolerance, ...]:
    return (Tolerance(".*", limit),)


@dataclass(frozen=True)
class Comparison:
    name: str
    published: float
    ours: float
    tolerance: Tolerance

    @property
    def error(self) -> float:
        difference = max(abs(self.ours - self.published) - self.tolerance.rounding, 0)
        return difference / abs(self.published) if self.tolerance.relative and self.published else difference

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance.limit


@dataclass(frozen=True)
class Case:
    name: str
    run: Callable[[], Mapping[str, Any]]
    figures: Mapping[str, Any]
    tolerances: Sequence[Tolerance]
    needs: Sequence[str] = field(default=())  # official files
    origin: str = "published"  # of the figures: else "official code" or "check model", which are not

    def missing_files(self) -> list[str]:
        return [name for name, place in official_files(self.needs).items() if place is None]

    def compare(self) -> list[Comparison]:
        ours = dict(published.flatten(self.run()))
        return [
            Comparison(name, value, ours[name], tolerance)
            for tolerance in self.tolerances
            for name, value in published.flatten(self.figures)
            if re.fullmatch(tolerance.pattern, name)
        ]


def scores(**arguments: Any) -> dict[str, Any]:
    return bsm_env.evaluate(**arguments).to_dict()
