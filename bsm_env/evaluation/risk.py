"""The risk of settling problems: the fuzzy rules of Comas, Flores-Alsina and Rodríguez-Roda."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.influent.series import ROWS_PER_DAY

Memberships: TypeAlias = dict[str, Array]

# Three corners make a triangle. Two make a shoulder, which is 1 at the first and 0 at the second.
_FOOD = {"L": (0.25, 0.5), "N": (0.25, 0.5, 0.75), "H": (0.5, 0.75, 1), "VH": (1, 0.75)}
_SETS: dict[str, Mapping[str, Sequence[float]]] = {
    "FM_removed": _FOOD,
    "FM_loaded": _FOOD,
    "SRT": {"VL": (1, 3), "L": (0, 3, 6), "N": (3, 6, 9), "H": (6, 9, 12), "VH": (12, 9)},
    "SO": {"VL": (0, 1), "L": (0, 1, 2), "N": (1, 2, 3), "H": (2, 3.5, 5), "VH": (5, 3.5)},
    "SS": {"L": (2, 10), "N": (2, 10, 18), "H": (18, 10)},
    "BOD_to_N": {"L": (10, 20), "N": (10, 20, 33.33), "H": (33.33, 20)},
    "SS_to_XS": {"L": (0.1, 0.2), "N": (0.15, 0.25, 0.35), "H": (0.45, 0.3)},
    "SNO": {"L": (2, 5), "N": (2, 5, 8), "H": (8, 5)},
    "rising_margin": {"L": (0, 0.01), "N": (0, 0.01, 0.02), "H": (0.02, 0.01)},
}
_RISK = {"l": (-0.2, 0, 0.2), "m": (0.2, 0.5, 0.8), "h": (0.8, 1, 1.2)}
_SEVERE = 0.8


def settling_risks(samples: Mapping[str, Array], smoothed: bool) -> dict[str, dict[str, float]]:
    inputs = {name: samples[f"risk.{name}"][:-1] for name in _SETS if name != "SRT"}
    inputs["SRT"] = np.minimum(_smooth(samples["sludge_age"][:-1], days=3), 20)
    x = {
        name: {label: _membership(inputs[name], c) for label, c in sets.items()}
        for name, sets in _SETS.items()
    }
    food = x["FM_loaded"] | {"not_L": 1 - x["FM_loaded"]["L"]}

    risks = {
        "bulking_N_deficiency": _infer(x["BOD_to_N"], {}, L="l", N="l", H="h"),
        "bulking_low_DO": _infer(x["FM_removed"], x["SO"], L="lllll", N="hmlll", H="hhmll", VH="hhhml"),
        "bulking_low_FM": np.maximum(
            _infer(x["SS"], x["SRT"], L="llmhh", N="l", H="l"),
            _infer(food, x["SRT"], L="llhhh", N="---mm", H="l", not_L="l"),
        ),
        "foaming_low_FM": _infer(food, x["SRT"], L="llmhh", N="---mm", H="l", not_L="l"),
        "foaming_high_SS_XS": np.maximum(
            _infer(food, x["SS_to_XS"], L="l", N="l", H="lmm", VH="lmh"),
            _infer(x["SRT"], x["SS_to_XS"], VL="lmh", L="-lm", N="l", H="l", VH="l"),
        ),
        "rising": _infer(x["SNO"], x["rising_margin"], L="lll", N="mll", H="hml"),
    }
    for name in "bulking_low_FM", "foaming_low_FM":
        risks[name] = np.minimum(risks[name] * samples["risk.filament_factor"][:-1], 1)
    if smoothed:
        risks = {name: _smooth(risk, days=0.0833 if name == "rising" else 3) for name, risk in risks.items()}
    for group, prefix in ("bulking", "bulking_"), ("foaming", "foaming_"), ("overall", ""):
        risks[group] = np.max([risk for name, risk in risks.items() if name.startswith(prefix)], axis=0)
    return {
        name: {"mean": float(risk.mean()), "percent_severe": float(100 * (risk > _SEVERE).mean())}
        for name, risk in risks.items()
    }


def _infer(first: Memberships, second: Memberships, **rules: str) -> Array:
    """Mamdani inference. Each rule gives the risk for each set of ``second``, or one risk for them all."""
    strengths = {risk: np.zeros_like(first["L"]) for risk in _RISK}
    for label, row in rules.items():
        for risk, other in zip(row, second.values() if len(row) > 1 else [first[label]], strict=True):
            if risk != "-":
                np.maximum(strengths[risk], np.minimum(first[label], other), out=strengths[risk])
    area = moment = np.zeros_like(first["L"])
    for risk, strength in strengths.items():  # the three sets do not overlap, so their union is their sum
        levels, areas, moments = _cuts(risk)
        area, moment = (
            area + np.interp(strength, levels, areas),
            moment + np.interp(strength, levels, moments),
        )
    return np.divide(moment, area, out=np.full_like(area, 0.5), where=area > 0)


@functools.cache
def _cuts(risk: str) -> tuple[Array, Array, Array]:
    """The levels at which a set's points lie, and its area and moment when cut off there. Between, both are linear."""
    grid = np.linspace(-0.2, 1.2, 101)
    shape = _membership(grid, _RISK[risk])
    levels = np.unique(shape)
    cut = np.minimum(levels[:, None], shape)
    return levels, cut.sum(axis=1), cut @ grid


def _membership(values: Array, corners: Sequence[float]) -> Array:
    if len(corners) == 3:
        return np.interp(values, corners, [0, 1, 0])
    return np.clip((values - corners[1]) / (corners[0] - corners[1]), 0, 1)


def _smooth(values: Array, days: float) -> Array:
    share = 1 / (ROWS_PER_DAY * days)
    return np.array(list(itertools.accumulate(values.tolist(), lambda old, new: old + share * (new - old))))
