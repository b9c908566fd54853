"""Running each published case, and comparing every figure that has a tolerance."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bsm_env
from bsm_env.influent import official
from bsm_experiments import published


class Tolerance(NamedTuple):
    pattern: str  # of the figures' names
    limit: float
    relative: bool = True


STEADY = (Tolerance(".*", 1e-4),)
BSM1_DYNAMIC = (
    Tolerance(r"criteria(_2002)?\.(IQI|EQI|OCI|AE|PE|SP|ME)", 1e-3),
    Tolerance(r"(effluent_average|percentile_95)\..*", 5e-3),
    Tolerance(r"violations\..*\.days", 3 / 96, relative=False),
    Tolerance(r"controllers\..*\.IAE", 0.03),
    Tolerance(r"risk\..*\.mean", 0.01, relative=False),
)


@dataclass(frozen=True)
class Comparison:
    name: str
    published: float
    ours: float
    tolerance: Tolerance

    @property
    def error(self) -> float:
        difference = abs(self.ours - self.published)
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

    def missing_files(self) -> list[str]:
        return [name for name in self.needs if not _is_available(name)]

    def compare(self) -> list[Comparison]:
        ours = dict(published.flatten(self.run()))
        return [
            Comparison(name, value, ours[name], tolerance)
            for tolerance in self.tolerances
            for name, value in published.flatten(self.figures)
            if re.fullmatch(tolerance.pattern, name)
        ]


def cases(exact: bool = False) -> Iterator[Case]:
    figures = published.figures("bsm1")
    for controller, block in figures["steady"].items():
        yield Case(
            f"bsm1/steady/{controller}", functools.partial(bsm_env.steady_state, controller), block, STEADY
        )
    for name, block in figures["dynamic"].items():
        case, weather = name.split("/")
        noise = "official" if case == "closed_loop_noisy" else None
        run = functools.partial(
            _evaluate, **published.CASES[case], influent=weather, noise=noise, exact=exact
        )
        needs = list(dict.fromkeys(["dry", weather, *(["noise"] if noise else [])]))
        yield Case(f"bsm1/{name}", run, block, BSM1_DYNAMIC, needs)


def _evaluate(**arguments: Any) -> dict[str, Any]:
    return bsm_env.evaluate(**arguments).to_dict()


def _is_available(name: str) -> bool:
    return official.find(name) is not None
