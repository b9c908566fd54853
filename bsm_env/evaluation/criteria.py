"""The benchmark's criteria, from the 15-minute samples of a run.

A window of N intervals has N + 1 samples. Averages leave out the last; handle statistics include it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from bsm_env.engine.graph.maths import TINY, Array
from bsm_env.influent.series import ROWS_PER_DAY
from bsm_env.kinetics.interfaces import UNMET_DEMAND
from bsm_env.plants.plant import Plant

Samples: TypeAlias = Mapping[str, Array]

_PERCENTILES = ("SNH", "TN", "TSS", "SPO4", "TP")
_MEAN_TERMS = ("AE", "PE", "ME", "EC", "MC", "HE", "MP")


def effluent(samples: Samples, limits: Mapping[str, float]) -> dict[str, Any]:
    values = {
        name.removeprefix("effluent."): series[:-1]
        for name, series in samples.items()
        if name.startswith("effluent.") and name.count(".") == 1
    }
    flow = values.pop("Q")
    loads = {name: float(np.mean(series * flow)) for name, series in values.items()}
    mean_flow = float(flow.mean())
    return {
        "effluent_average": {"Q": mean_flow}
        | {name: load / max(mean_flow, TINY) for name, load in loads.items()},
        "effluent_load": {name: load / 1000 for name, load in loads.items() if name != "T"},
        "percentile_95": {
            name: float(np.percentile(values[name], 95, method="hazen"))
            for name in _PERCENTILES
            if name in values
        },
        "violations": {name: _violations(values[name] > limit) for name, limit in limits.items()},
    }


def indices(samples: Samples, plant: Plant) -> dict[str, Any]:
    """EQI, OCI and their terms: as the benchmark samples them, in their 2002 form, and integrated."""

    def mean(term: str) -> float:
        return float(samples[term][:-1].mean())

    def gain_per_day(name: str, last: int = -1) -> float:
        return float(samples[name][last] - samples[name][0]) * ROWS_PER_DAY / (len(samples[name]) - 1)

    terms = [term for term in _MEAN_TERMS if term in samples]
    # The official evaluation takes the final stock one sample before the end.
    SP = mean("sludge_disposed") + gain_per_day("sludge_stock", last=-2)
    sampled = {"IQI": mean("IQI"), "EQI": mean("EQI"), "SP": SP, "SP_effluent": mean("SP_effluent")}
    sampled |= {"SP_total": SP + mean("SP_effluent")} | {term: mean(term) for term in terms}
    old = {term: mean(f"{term}_2002") for term in ("IQI", "EQI", "AE", "PE")}
    integrated = {term: gain_per_day(f"total.{term}") for term in ("EQI", *terms)}
    integrated["SP"] = gain_per_day("total.sludge_disposed") + gain_per_day("sludge_stock")
    sampled["OCI"] = float(plant.cost_index(sampled))
    if "sludge_stock_omitted" in samples:
        sampled["SP_corrected"] = SP + gain_per_day("sludge_stock_omitted", last=-2)
        sampled["OCI_corrected"] = float(plant.cost_index(sampled | {"SP": sampled["SP_corrected"]}))
    return {
        "criteria": sampled,
        "criteria_2002": old | {"OCI": float(plant.cost_index(sampled | old))},
        "criteria_integrated": integrated | {"OCI": float(plant.cost_index(integrated))},
    }


def commands_to(target: str, samples: Samples) -> Array:
    """A handle's command, before its actuator. A set-point is its own command."""
    return samples.get(f"{target}.command", samples[target])


def loop_errors(setpoint: Array, true: Array) -> dict[str, float]:
    e = (setpoint - true)[:-1]
    return {
        "e_mean": float(e.mean()),
        "e_abs_mean": float(np.abs(e).mean()),
        "IAE": float(np.abs(e).sum() / ROWS_PER_DAY),
        "ISE": float((e**2).sum() / ROWS_PER_DAY),
        "e_max": float(np.abs(e).max()),
        "e_std": float(e.std()),
        "e_var": float(e.var()),
    }


def movement(command: Array, signed: bool) -> dict[str, float]:
    """``du_max`` is the largest step, upwards if ``signed``. The spreads are those of the steps' sizes."""
    steps = np.diff(command)
    return {
        "u_range": float(np.ptp(command)),
        "du_max": float((steps if signed else np.abs(steps)).max()),
        "u_mean": float(command.mean()),
        "du_std": float(np.abs(steps).std()),
        "du_var": float(np.abs(steps).var()),
    }


def doubts(
    scores: Mapping[str, Mapping[str, float]], totals: Mapping[str, float], stock: Array, model: str
) -> Sequence[str]:
    """Reasons not to take the criteria at face value. ``model`` names the kinetics."""
    found = []
    sampled, integrated = dict(scores["criteria"]), scores["criteria_integrated"]
    sampled["SP"] += (
        (stock[-1] - stock[-2]) * ROWS_PER_DAY / (len(stock) - 1)
    )  # the sample that SP leaves out
    # Terms are compared on the scale of the whole index too, so that a trifle raises no warning.
    for term in filter(integrated.__contains__, ("AE", "PE", "ME", "EC", "MC", "SP", "EQI")):
        share = 0.02 if term in ("AE", "EQI") else 0.05
        if abs(sampled[term] - integrated[term]) > share * abs(integrated[term]) + 5e-4 * abs(
            integrated["OCI"]
        ):
            found.append(
                f"{term} is {sampled[term]:.1f} on the 15 min samples but {integrated[term]:.1f} when "
                "integrated: the samples miss what happens between them. Compare by criteria_integrated."
            )
    if totals.get("unmet_demand"):
        found.append(f"{UNMET_DEMAND} It was so for {totals['unmet_demand']:.3g} d.")
    if days_outside_validity := totals["outside_validity"]:
        found.append(
            f"Ammonium or alkalinity was below zero for {days_outside_validity:.3g} d, which is outside "
            f"{model}'s validity. Dose less carbon, or check the influent's nitrogen and alkalinity."
        )
    return found


def stuck(loop: str, target: str, commands: Array, limits: tuple[float, float]) -> list[str]:
    """A doubt about a loop that does nothing for days on end."""
    return [
        f"{loop} held {target} at {limit:g} nearly all the time. Check the sign of its gain, and whether its "
        "set-point is within reach."
        for limit in limits
        if len(commands) > 5 * ROWS_PER_DAY
        and np.mean(np.abs(commands - limit) < 0.01 * np.ptp(limits)) > 0.98
    ]


def _violations(above: "np.typing.NDArray[np.bool_]") -> dict[str, float]:
    return {
        "days": float(above.sum() / ROWS_PER_DAY),
        "percent": float(100 * above.mean()),
        "count": int(above[0] + (above[1:] & ~above[:-1]).sum()),
    }
