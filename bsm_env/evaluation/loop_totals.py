"""What the solver adds up about each loop that holds a signal at a set-point, and no sample can miss."""

import casadi as ca

from bsm_env.engine.graph.maths import Value
from bsm_env.simulation.assembly import Assembly


def error_totals(assembly: Assembly) -> dict[str, Value]:
    """``total.IAE.<loop>``: the integral of the distance between the set-point and the true signal."""
    sheet, totals = assembly.sheet, {}
    for loop, signal in assembly.control.controlled.items():
        error = sheet.signals[f"{loop}.setpoint"].value - sheet.signals[signal].value
        totals[f"total.IAE.{loop}"] = sheet.total(f"total.IAE.{loop}", ca.fabs(error))
    return totals
