"""The cases of the release "ASM1, 2d and 3 in BSM1": ASM2d in seven tanks, and ASM3 in five."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import bsm_env
from bsm_env.kinetics import MODELS, ASM2d, Composition
from bsm_env.plants import Plant, get_plant
from bsm_experiments import published
from bsm_experiments.validation.case import Case, Tolerance, all_within, scores

_DYNAMIC = (
    Tolerance(r"criteria\..*", 1e-3),
    Tolerance(r"(effluent_average|effluent_load|percentile_95)\..*", 5e-3),
    Tolerance(r"violations\..*\.days", 3 / 96, relative=False),
    Tolerance(r"handles\..*", 5e-3),
)
_FOUR_DECIMALS = 5e-5  # the rounding of the published steady state


def cases(exact: bool) -> Iterator[Case]:
    stored = published.figures("asm2d")
    for name, case in stored["steady"].items():
        tolerance = Tolerance(".*", 1e-4, rounding=_FOUR_DECIMALS * (case["origin"] == "published"))
        yield Case(
            name, functools.partial(_steady, name, case), case["figures"], [tolerance], (), case["origin"]
        )
    for name, case in stored["dynamic"].items():
        run, needs = functools.partial(_dynamic, name, case, exact), list({"dry": 0, case["influent"]: 0})
        yield Case(name, run, case["figures"], _DYNAMIC, needs, case["origin"])
    kinetics = stored["kinetics"]
    for decay, name in enumerate(("default", "acceptor_dependent_decay")):
        figures = kinetics[name] | {"stoichiometry": kinetics["stoichiometry"]}
        run = functools.partial(_matrix, ASM2d(acceptor_dependent_decay=decay), kinetics["state"])
        yield Case(f"asm2d/kinetics/{name}", run, figures, all_within(1e-9), (), kinetics["origin"])


def _steady(name: str, case: Mapping[str, Any]) -> dict[str, Any]:
    return bsm_env.steady_state(**_setup(name, case))


def _dynamic(name: str, case: Mapping[str, Any], exact: bool) -> dict[str, Any]:
    return scores(**_setup(name, case), influent=case["influent"], sensors="ideal", exact=exact)


def _setup(name: str, case: Mapping[str, Any]) -> dict[str, Any]:
    plant = _with_asm3() if name.startswith("asm3/") else get_plant("bsm1-p")
    if case.get("reactive_settler"):
        line: Any = plant.flowsheet
        plant = replace(plant, flowsheet=replace(line, settler=replace(line.settler, reactive=True)))
    return {
        "controller": case.get("controller", "open-loop"),
        "plant": plant,
        "settings": case.get("settings"),
    }


def _with_asm3() -> Plant:
    return replace(get_plant("bsm1"), kinetics=MODELS["asm3"](), settings={"KLa5": 240})


def _matrix(model: ASM2d, state: Mapping[str, float]) -> dict[str, Any]:
    """The release has a column for TSS, which follows from the others."""

    def with_solids(row: Mapping[str, float]) -> dict[str, float]:
        return {**row, "TSS": model.total("solids", row)}

    c = Composition(state)
    processes = model.processes(c)
    return {
        "stoichiometry": [with_solids(model.coefficients(each)) for each in processes],
        "process_rates": [each.rate for each in processes],
        "conversion_rates": with_solids(model.rates(c)),
    }
