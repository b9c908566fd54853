"""The outputs that every kind of run takes from a sheet: its signals, and the terms of the criteria."""

from bsm_env.engine.graph.maths import Value
from bsm_env.plants.plant import Plant
from bsm_env.units.sheet import Sheet


def every_signal(sheet: Sheet) -> dict[str, Value]:
    """The true value of each signal, and the present rate of each term of the criteria."""
    return {name: signal.value for name, signal in sheet.signals.items()} | sheet.terms


def running_totals(sheet: Sheet) -> dict[str, Value]:
    """The integral of each term of EQI and OCI, and the days spent outside the model's validity."""
    terms = (
        "EQI",
        "AE",
        "PE",
        "ME",
        "EC",
        "MC",
        "HE",
        "MP",
        "sludge_disposed",
        "outside_validity",
        "unmet_demand",
    )
    return {term: sheet.total(f"total.{term}", sheet.terms[term]) for term in terms if term in sheet.terms}


def running_cost(sheet: Sheet, plant: Plant, quality: float, operation: float) -> Value:
    """A weighted EQI + OCI at this instant. Sludge counts when it leaves, and methane always covers the heating."""
    OCI = plant.cost_index({**sheet.terms, "SP": sheet.terms["sludge_disposed"], "HE": 0})
    return quality * (sheet.terms["EQI"] + sheet.terms["EQI_unearned"]) + operation * OCI
