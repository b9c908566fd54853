"""Running each published case, and comparing every figure that has a tolerance."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bsm_env
from bsm_env.influent import official_files
from bsm_env.units import Digester, FinalInterface
from bsm_experiments import published


class Tolerance(NamedTuple):
    pattern: str  # of the figures' names
    limit: float
    relative: bool = True


_BSM1: tuple[Tolerance, ...] = (
    Tolerance(r"criteria(_2002)?\.(IQI|EQI|OCI|AE|PE|SP|ME)", 1e-3),
    Tolerance(r"(effluent_average|percentile_95)\..*", 5e-3),
    Tolerance(r"violations\..*\.days", 3 / 96, relative=False),
    Tolerance(r"controllers\..*\.IAE", 0.03),
    Tolerance(r"risk\..*\.mean", 0.01, relative=False),
)


def _bsm2(limit: float) -> tuple[Tolerance, ...]:
    return (
        Tolerance(r"criteria\..*", limit),
        Tolerance(r"(effluent_average|percentile_95)\..*", 5e-3),
        Tolerance(r"violations\..*\.percent", 0.1, relative=False),
        Tolerance(r"risk\..*\.mean", 0.01, relative=False),
    )


def _all(limit: float) -> tuple[Tolerance, ...]:
    return (Tolerance(".*", limit),)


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
        return [name for name, place in official_files(self.needs).items() if place is None]

    def compare(self) -> list[Comparison]:
        ours = dict(published.flatten(self.run()))
        return [
            Comparison(name, value, ours[name], tolerance)
            for tolerance in self.tolerances
            for name, value in published.flatten(self.figures)
            if re.fullmatch(tolerance.pattern, name)
        ]


def cases(exact: bool = False) -> Iterator[Case]:
    for controller, block in published.figures("bsm1")["steady"].items():
        yield Case(
            f"bsm1/steady/{controller}",
            functools.partial(bsm_env.steady_state, controller),
            block,
            _all(1e-4),
        )
    yield from _dynamic_cases("bsm1", exact)

    alone, interfaces = (published.figures("adm1")[key] for key in ("alone", "interfaces"))
    digest = functools.partial(Digester().steady_state, alone["feed"], alone["Q"])
    yield Case("adm1/steady", digest, alone["steady_state"], _all(1e-6))
    for direction, source, target in (
        ("to_adm1", "asm1_feed", "adm1_feed"),
        ("to_asm1", "digester", "asm1_output"),
    ):
        convert = functools.partial(
            getattr(FinalInterface(), direction), interfaces[source], interfaces["digester"]["pH"]
        )
        yield Case(f"adm1/{direction}", convert, interfaces[target], _all(1e-6))

    at_rest = functools.partial(bsm_env.steady_state, "open-loop", plant="bsm2")
    for part, limit in ("states", 1e-5), ("listing", 1e-4):  # the listing has five digits
        yield Case(f"bsm2/steady/{part}", at_rest, published.figures("bsm2")["steady"][part], _all(limit))
    yield from _dynamic_cases("bsm2", exact)


def _dynamic_cases(plant: str, exact: bool) -> Iterator[Case]:
    for name, block in published.figures(plant)["dynamic"].items():
        case, weather = name.split("/")
        is_noisy = case == "closed_loop_noisy"
        options: dict[str, Any] = published.CASES[case] | {"plant": plant, "influent": weather}
        if plant == "bsm1":
            tolerances, needs = _BSM1, list(dict.fromkeys(["dry", weather, *["noise"] * is_noisy]))
            options["noise"] = "official" if is_noisy else None
        else:  # its published noise was drawn at random
            tolerances, needs = _bsm2(2e-3 if is_noisy else 1e-3), [weather]
        yield Case(
            f"{plant}/{name}", functools.partial(_evaluate, **options, exact=exact), block, tolerances, needs
        )


def _evaluate(**arguments: Any) -> dict[str, Any]:
    return bsm_env.evaluate(**arguments).to_dict()
