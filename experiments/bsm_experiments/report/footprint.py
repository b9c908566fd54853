"""The carbon footprint as columns, rows and words, for reports and for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

SOURCES = {
    "N2O_direct": "N2O from the tanks",
    "N2O_effluent": "N2O from the effluent",
    "methane": "methane",
    "power": "power",
    "chemicals": "chemicals",
    "sludge": "sludge",
}
TIER_1 = "N2O_direct_IPCC_tier1"


def footprint_columns(result: Mapping[str, Any]) -> dict[str, float]:
    """For a study's runs. A result of an older release has none."""
    if not (footprint := result.get("footprint")):
        return {}
    return {
        "GHG": footprint["GHG"],
        **{f"GHG of {source}": footprint[source] for source in SOURCES},
        TIER_1: footprint[TIER_1],
        **{name: result["gas"][name] for name in ("N2O_N", "EF_percent") if name in result["gas"]},
    }


def footprint_table(rows: Any, swept: Sequence[str]) -> list[dict[str, str]]:
    """For ``rows`` of a summary."""
    columns = {"GHG": "GHG"} | {f"GHG of {name}": label for name, label in SOURCES.items()}
    columns[TIER_1] = "N2O by IPCC tier 1"
    return [
        {"controller": row["controller"]}
        | {name: f"{row[name]:g}" for name in swept}
        | {label: f"{row[column]:z.0f}" for column, label in columns.items()}
        for row in (rows.dropna(subset="GHG").to_dict("records") if "GHG" in rows else ())
    ]


def footprint_note(result: Mapping[str, Any]) -> str:
    """How a result came by its nitrous oxide, and its factors."""
    if not (footprint := result.get("footprint")):
        return ""
    method = (
        f"N2O from the tanks is by {footprint['N2O_method']}, which ranks controllers and is no inventory."
        if "N2O_N" in result["gas"]
        else "These kinetics make no N2O, so that from the tanks is IPCC's tier 1, which no controller can change."
    )
    factors = ", ".join(f"{name} {value:g}" for name, value in footprint["factors"].items())
    return f"{method} Factors: {factors}."
