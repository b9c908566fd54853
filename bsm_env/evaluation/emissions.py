"""A result's ``gas`` and ``footprint``, and doubts about its nitrite oxidisers."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.plants.footprint import Footprint
from bsm_env.units.sheet import Sheet

_WASHED_OUT = 0.08  # of the nitrifiers, of which they are a quarter in a healthy plant
_NONE_LEFT = 1e-6  # kg COD of nitrifiers, below which their make-up means nothing


def emissions(
    sheet: Sheet, factors: Footprint, samples: Mapping[str, Any], criteria: Mapping[str, float]
) -> dict[str, Any]:
    """``samples`` are those over which the ``criteria`` are means, or the values of a steady state."""
    gas: dict[str, Any] = {term: float(np.mean(samples[term])) for term in sheet.gas_terms}
    if sheet.emitters:
        gas |= {
            "N2O_N_by_tank": [float(np.mean(samples[name])) for name in sheet.emitters],
            "N2O_N_peak": float(np.max(samples["N2O_N"])),
            "EF_percent": 100 * gas["N2O_N"] / gas["TN_in"] if gas["TN_in"] else 0.0,
        }
    terms = {**gas, **criteria}
    sources = {name: float(value) for name, value in (factors.sources(terms) | factors.beside(terms)).items()}
    method = sheet.kinetics.label if sheet.emitters else "IPCC tier 1"
    return {"gas": gas, "footprint": sources | {"N2O_method": method, "factors": dataclasses.asdict(factors)}}


def nitrite_oxidisers(signals: Mapping[str, Any]) -> Array:
    """Their share of all nitrifiers, which rain and wastage hardly move. Empty for kinetics that have none."""
    if "nitrite_oxidisers" not in signals:
        return np.empty(0)
    return np.atleast_1d(signals["nitrite_oxidisers"] / np.maximum(signals["nitrifiers"], _NONE_LEFT))


def washed_out(signals: Mapping[str, Any]) -> list[str]:
    """For a steady state, or for the end of a run."""
    if "nitrite_oxidisers" in signals and np.atleast_1d(signals["nitrifiers"])[-1] < _NONE_LEFT:
        return [
            "All nitrifiers are washed out. The plant makes no nitrous oxide because it does not nitrify, so its "
            "low footprint is no merit. More oxygen or less wastage keeps them."
        ]
    return [
        f"The nitrite oxidisers are washed out, to {share:.0%} of the nitrifiers. Nitrogen is then removed over "
        "nitrite, which EQI and OCI reward, and much of it may leave as nitrous oxide: see the emission factor. "
        "More oxygen or less wastage keeps them."
        for share in nitrite_oxidisers(signals)[-1:]
        if share < _WASHED_OUT
    ]
