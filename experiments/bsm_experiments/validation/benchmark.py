"""The published cases of BSM1, ADM1 and BSM2."""

import functools
from collections.abc import Iterator
from typing import Any

import bsm_env
from bsm_env.units import Digester, FinalInterface
from bsm_experiments import published
from bsm_experiments.validation.case import Case, Tolerance, all_within, scores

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


def cases(exact: bool = False) -> Iterator[Case]:
    for controller, block in published.figures("bsm1")["steady"].items():
        yield Case(
            f"bsm1/steady/{controller}",
            functools.partial(bsm_env.steady_state, controller),
            block,
            all_within(1e-4),
        )
    yield from _dynamic_cases("bsm1", exact)

    alone, interfaces = (published.figures("adm1")[key] for key in ("alone", "interfaces"))
    digest = functools.partial(Digester().steady_state, alone["feed"], alone["Q"])
    yield Case("adm1/steady", digest, alone["steady_state"], all_within(1e-6))
    for direction, source, target in (
        ("to_adm1", "asm1_feed", "adm1_feed"),
        ("to_asm1", "digester", "asm1_output"),
    ):
        convert = functools.partial(
            getattr(FinalInterface(), direction), interfaces[source], interfaces["digester"]["pH"]
        )
        yield Case(f"adm1/{direction}", convert, interfaces[target], all_within(1e-6))

    at_rest = functools.partial(bsm_env.steady_state, "open-loop", plant="bsm2")
    for part, limit in ("states", 1e-5), ("listing", 1e-4):  # the listing has five digits
        yield Case(
            f"bsm2/steady/{part}", at_rest, published.figures("bsm2")["steady"][part], all_within(limit)
        )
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
            f"{plant}/{name}", functools.partial(scores, **options, exact=exact), block, tolerances, needs
        )
