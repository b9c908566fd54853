"""Between an influent in ASM1's components and one in ASM2d's. Values are numbers, or arrays with one for each row.

The formula from ASM1 to ASM2d reproduces the influent files of the release "ASM1, 2d and 3 in BSM1". How measured
phosphorus, acetate and TKN enter it, and the way back, are our own choice.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from bsm_env.engine.graph.maths import Value
from bsm_env.errors import InputError
from bsm_env.influent.columns import ONLY_ASM1, is_asm2d
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.asm2d import ASM2d
from bsm_env.kinetics.contract import Kinetics

ACETATE_OF_SS = 0.4
PHOSPHATE_PER_AMMONIUM = 0.225

Columns = Mapping[str, Value]
_USUAL = ASM2d()
_ROUNDING = 1e-6  # g/m3
_ORGANIC = ("SF", "SI", "XI", "XS", "XBH", "XBA")
_INERT = ("SI", "XI")

_TOO_MUCH_ACETATE = "the acetate is more than the readily biodegradable COD, so the rest comes out of XS"
_TOO_LITTLE_NITROGEN = (
    "the TKN is less than ASM2d binds in organic matter. The plant gets that much nitrogen, and no ammonium"
)
_PHOSPHATE_OVER_TP = (
    "the phosphate is more than the TP. The plant gets the TP, with less phosphate. If the phosphate is weighed as "
    "PO4, put mg PO4/L in its heading"
)
_PHOSPHATE_LOWERED = (
    "the TP does not cover the phosphate and the phosphorus that ASM2d binds in organic matter. The plant gets the "
    "TP, with less phosphate"
)
_TP_RAISED = (
    "the TP is less than ASM2d binds in organic matter. The plant gets that much phosphorus, and no phosphate"
)


def for_model(columns: Columns, kinetics: Kinetics) -> dict[str, Value]:
    """In the components that ``kinetics`` read of an influent."""
    if is_asm2d(kinetics.influent_columns):
        return in_asm2d(columns, kinetics)
    if not is_asm2d(columns):
        return dict(columns)
    c = _Amounts(columns)
    return in_asm1(
        c | {"XBH": c["XBH"] + c["XPAO"], "XS": c["XS"] + c["XPHA"]}, _bound("N", c, (*_ORGANIC, "XPAO"))
    )


def in_asm2d(columns: Columns, kinetics: Kinetics = _USUAL) -> dict[str, Value]:
    return _to_asm2d(columns, kinetics)[0]


def conflicts(columns: Columns, kinetics: Kinetics) -> dict[str, Value]:
    """For each way in which ASM2d cannot hold what ``columns`` say, whether that is so."""
    return {conflict: excess > _ROUNDING for conflict, excess in _to_asm2d(columns, kinetics)[1].items()}


def _to_asm2d(columns: Columns, kinetics: Kinetics) -> tuple[dict[str, Value], dict[str, Value]]:
    if "SF" in columns and (mixed := [name for name in ONLY_ASM1 if name in columns]):
        raise InputError(
            f"An influent with SF is in ASM2d's components, which have no {' or '.join(mixed)}. "
            "Leave that out, or give SS with its acetate SA in place of SF."
        )
    given, excess = _Amounts(columns), {}
    c = _Amounts({name: value for name, value in columns.items() if name not in (*ONLY_ASM1, "TP", "XNI")})
    if not is_asm2d(columns):
        acetate = given.get("SA", ACETATE_OF_SS * given["SS"])
        c["SA"] = np.minimum(acetate, given["SS"] + given["XS"])
        c["SF"] = np.maximum(given["SS"] - acetate, 0)
        c["XS"] = np.maximum(given["XS"] - np.maximum(acetate - given["SS"], 0), 0)
        c["XI"] = given["XI"] + given["XP"]
        # ASM2d has no ammonification: what its organic matter does not bind is ammonium from the start.
        binding = [name for name in _ORGANIC if "XNI" in columns or name not in _INERT]
        ammonium = _degradable_nitrogen(given) + given["XNI"] - _bound("N", c, binding, kinetics)
        c["SNH"] = np.maximum(ammonium, 0)
        excess[_TOO_MUCH_ACETATE], excess[_TOO_LITTLE_NITROGEN] = acetate - given["SS"], -ammonium
    if "TP" in columns:
        free = given["TP"] - _bound("P", c, c.keys() - {"SPO4"}, kinetics)
        phosphate = given.get("SPO4", np.maximum(free, 0))
        c["SPO4"] = np.clip(free, 0, phosphate)
        c["XPP"] = c["XPP"] + np.maximum(free - phosphate, 0)
        excess[_PHOSPHATE_OVER_TP] = over_TP = given["SPO4"] - given["TP"]
        excess[_PHOSPHATE_LOWERED] = np.where(over_TP > _ROUNDING, 0, phosphate - c["SPO4"])
        excess[_TP_RAISED] = -free
    c.setdefault("SPO4", PHOSPHATE_PER_AMMONIUM * c["SNH"])
    return dict(c), excess


def in_asm1(columns: Columns, organic_nitrogen: Value = None) -> dict[str, Value]:
    """At the same COD and TKN, with the further columns from which `in_asm2d` gives ``columns`` back."""
    if not is_asm2d(columns):
        return dict(columns)
    c = _Amounts(columns)
    if organic_nitrogen is None:
        organic_nitrogen = _bound("N", c, _ORGANIC)
    TKN, in_biomass = c["SNH"] + organic_nitrogen, ASM1.iXB * (c["XBH"] + c["XBA"])
    inert = np.minimum(ASM1.iXP * c["XI"], np.maximum(TKN - in_biomass, 0))
    free = organic_nitrogen - in_biomass - inert
    soluble = np.clip(free, 0, _bound("N", c, ["SF"]))
    asm1 = {
        "SS": c["SF"] + c["SA"],
        "SA": c["SA"],
        "SNH": np.maximum(c["SNH"] + np.minimum(free, 0), 0),
        "SND": soluble,
        "XND": np.maximum(free - soluble, 0),
        "XNI": inert,
    }
    return {name: value for name, value in columns.items() if name != "SF"} | asm1


def inert_nitrogen(columns: Columns, TKN: Value) -> Value:
    """The column XNI, with which ASM1's ``columns`` keep their ``TKN`` in ASM2d."""
    return np.maximum(TKN - _degradable_nitrogen(_Amounts(columns)), 0)


def total_phosphorus(columns: Columns, kinetics: Kinetics = _USUAL) -> Value:
    c = in_asm2d(columns, kinetics)
    return _bound("P", c, c, kinetics)


def has_own_phosphorus(means: Mapping[str, float]) -> bool:
    """Whether its phosphate is another than the formula's, beyond the rounding of published figures."""
    c = in_asm2d(means)
    return "TP" in means or not math.isclose(c["SPO4"], PHOSPHATE_PER_AMMONIUM * c["SNH"], rel_tol=1e-3)


class _Amounts(dict[str, Value]):
    """What is left out is zero."""

    def __missing__(self, name: str) -> float:
        return 0.0


def _degradable_nitrogen(c: _Amounts) -> Value:
    """ASM1's TKN outside its inert matter."""
    return c["SNH"] + c["SND"] + c["XND"] + ASM1.iXB * (c["XBH"] + c["XBA"])


def _bound(element: str, c: Columns, names: Collection[str], kinetics: Kinetics = _USUAL) -> Value:
    return kinetics.total(element, {name: c[name] for name in names if name in c})
