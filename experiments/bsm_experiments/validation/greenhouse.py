"""The cases of ASMG1 on BSM1 and BSM2. Only the open loop of BSM1G is published."""

import functools
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import bsm_env
from bsm_controllers import PI, Strategy
from bsm_env.kinetics import ASMG1, Component, Composition
from bsm_env.plants import get_plant
from bsm_env.units import Settler, Sheet
from bsm_experiments import published
from bsm_experiments.validation.case import Case, Tolerance, all_within

_DYNAMIC = (
    Tolerance(r"criteria\..*", 1e-3),
    Tolerance(r"(effluent_average|percentile_95|mean_handles)\..*", 5e-3),
    Tolerance(r"(gas|footprint|EF_percent_by_28_days)\..*", 5e-3),
    Tolerance(r"violations\..*\.percent", 0.5, relative=False),
    Tolerance(r"violations\..*\.days", 3 / 96, relative=False),
)
# WEST's run is itself 2 % from Matlab's in nitrite, and nothing says how it was sampled or solved.
_WEST = (
    Tolerance(r"criteria\..*", 1e-3),
    Tolerance(r"effluent_average\.(?!SNO2|SNOg|SN2O).*|gas\..*", 5e-3),
    Tolerance(r"effluent_average\.(SNO2|SNOg|SN2O)|percentile_95\..*", 1e-2),
)
_RATES = (Tolerance(r"(?!.*SALK).*", 1e-9), Tolerance(r".*SALK", 1e-5))  # the code rounds SALK's coefficients
_N2O_PER_N = 44 / 28


def cases(exact: bool) -> Iterator[Case]:
    stored = published.figures("n2o")
    for name, case in stored["rates"].items():
        figures = {key: case[key] for key in ("derivative", "strip")}
        yield Case(
            f"asmg1/rates/{name}", functools.partial(_rates, case), figures, _RATES, (), "official code"
        )
    for name, case in stored["steady"].items():
        run, limit = functools.partial(_steady, name, case), case.get("limit", 1e-4)
        yield Case(name, run, case["figures"], all_within(limit), (), case["origin"])
    for name, fastest in stored["eigenvalues"].items():
        run = functools.partial(_eigenvalues, *name.split("/"))
        yield Case(f"{name}/eigenvalues", run, {"fastest": fastest}, all_within(1e-4), (), "check model")
    for simulator, figures in stored["ring_test"].items():
        run = functools.partial(_ring_test, simulator == "matlab", exact)
        yield Case(
            f"bsm1g/ring-test-protocol/{simulator}",
            run,
            figures,
            _WEST if simulator == "west" else _DYNAMIC,
            ["dry"],
        )
    for name, case in stored["dynamic"].items():
        needs = [*["dry"] * name.startswith("bsm1g"), case["influent"], *["noise"] * ("noise" in case)]
        run = functools.partial(_dynamic, name, case, exact)
        yield Case(name, run, case["figures"], _DYNAMIC, list(dict.fromkeys(needs)), case["origin"])


def _rates(case: Mapping[str, Any]) -> dict[str, Any]:
    """In a tank without any flow."""
    model, c = ASMG1(T=case["T"]), Composition(case["state"])
    reaction, stripped = model.rates(c), model.stripping(case["KLa"], c)
    derivative = {name: reaction.get(name, 0) - stripped.get(name, 0) for name in c}
    derivative["SO"] += model.aeration(case["KLa"], c)
    return {"derivative": derivative, "strip": stripped}


def _setup(name: str, case: Mapping[str, Any]) -> dict[str, Any]:
    """``oxygen_in`` puts the default oxygen loop on each of those tanks."""
    plant, controller = get_plant(name.partition("/")[0]), case.get("controller")
    if "oxygen_in" in case:
        oxygen, nitrate = plant.strategy("default").loops
        assert isinstance(oxygen, PI)
        loops = [
            replace(oxygen, signal=f"tank{n}.SO", target=f"KLa{n}", setpoint=case["setpoint"], name="")
            for n in case["oxygen_in"]
        ]
        controller = Strategy([*loops, nitrate])
    return {"controller": controller, "plant": plant, "settings": case.get("settings")}


def _steady(name: str, case: Mapping[str, Any]) -> dict[str, Any]:
    with warnings.catch_warnings(
        action="ignore", category=bsm_env.BenchmarkWarning
    ):  # some wash out, as meant
        return bsm_env.steady_state(**_setup(name, case))


def _dynamic(name: str, case: Mapping[str, Any], exact: bool) -> dict[str, Any]:
    options: dict[str, Any] = {key: case.get(key) for key in ("influent", "sensors", "noise")}
    with warnings.catch_warnings(action="ignore", category=bsm_env.BenchmarkWarning):
        result = bsm_env.evaluate(**_setup(name, case), **options, record=(), exact=exact)
    samples = {signal: values[:-1] for signal, values in result.samples().items()}
    months = np.arange(0, len(samples["time"]), 28 * 96)
    emitted, fed = (np.add.reduceat(samples[term], months) for term in ("N2O_N", "TN_in"))
    return result.to_dict() | {
        "mean_handles": {
            each: float(samples[each].mean()) for each in case["figures"].get("mean_handles", ())
        },
        "EF_percent_by_28_days": (100 * emitted / fed).tolist(),
    }


def _eigenvalues(plant: str, strategy: str) -> dict[str, Any]:
    """Of the tanks and their loops. The digester's pH is faster, by our own choice."""
    model = bsm_env.PlantModel(["Qw"], ["tank5.SO"], plant=plant, strategy=strategy, sensors="ideal")
    kept = [index for index, name in enumerate(model.states) if not name.startswith("digester.")]
    return {"fastest": np.sort(np.linalg.eigvals(model.linear().A[np.ix_(kept, kept)]).real).tolist()}


@dataclass(frozen=True)
class _StraightThrough(Settler):
    def carry_soluble(
        self, sheet: Sheet, component: Component, fed: Any, Qe: Any, Qu: Any
    ) -> tuple[Any, Any]:
        return fed, fed


def _ring_test(is_matlab: bool, exact: bool) -> dict[str, Any]:
    """The published dry run does not follow BSM1's protocol, so neither does this one.

    It has no lead-in, and solubles pass straight through its settler. Matlab also holds each row of the influent,
    and counts XP in the BOD5 of its EQI.
    """
    plant, weather = get_plant("bsm1g"), bsm_env.load_influent("dry")
    line: Any = plant.flowsheet
    if is_matlab:
        starts = np.arange(14 * 96) / 96
        time = np.column_stack([starts + (starts > 0) / 86400, starts + 1 / 96]).ravel()
        weather = replace(weather, time=time, values=np.repeat(weather.values[: len(starts)], 2, axis=0))
    plant = replace(plant, flowsheet=replace(line, settler=_StraightThrough()))
    scores = bsm_env.evaluate(
        "open-loop",
        plant=plant,
        influent=weather,
        warmup="none",
        window=(7, 14),
        sensors="ideal",
        exact=exact,
    ).to_dict()
    if is_matlab:
        scores["criteria"]["EQI"] += 2 * 0.25 * (1 - ASMG1.fP) * scores["effluent_load"]["XP"]
    gas = scores["gas"]
    as_N2O = {
        "N2O": _N2O_PER_N * gas["N2O_N"],
        "N2O_by_tank": [_N2O_PER_N * each for each in gas["N2O_N_by_tank"]],
    }
    return scores | {"gas": as_N2O}
