"""Changing columns that an influent may lack, or that are part of another, such as SPO4 and TP."""

from collections.abc import Collection, Mapping

import numpy as np

from bsm_env.engine.graph.maths import TINY, Value
from bsm_env.influent.columns import FURTHER_UNITS, ONLY_ASM1, is_asm2d
from bsm_env.influent.conversion import Columns, in_asm1, in_asm2d, total_phosphorus

_FOLLOWS = {"SF": "SF", "SA": "SA", "SPO4": "SPO4", "XNI": "XI"} | dict.fromkeys(
    ["XPAO", "XPP", "XPHA", "XMeOH", "XMeP"], "XS"
)
"""The component of ASM2d whose course each further column takes in generated weather."""


def offering(columns: Columns, names: Collection[str]) -> dict[str, Value]:
    """The same water with a column for each of ``names`` that either model has, so that it can be changed."""
    missing = set(names) - columns.keys()
    if "SF" in missing and not set(names) & {*ONLY_ASM1}:
        columns = in_asm2d(columns)
    elif missing & {*ONLY_ASM1} and "SF" not in names:
        columns = dict.fromkeys(ONLY_ASM1, 0 * columns["Q"]) | in_asm1(columns)
    offered = dict(columns)
    for name in (name for name in FURTHER_UNITS if name in missing - {*columns, "SF", "XNI"}):
        if name == "TP":
            offered |= {"SPO4": in_asm2d(columns)["SPO4"], "TP": total_phosphorus(columns)}
        else:
            offered[name] = in_asm2d(columns)[name] if name in ("SA", "SPO4") else 0 * columns["Q"]
    return offered


def changed(columns: Columns, changes: Columns) -> dict[str, Value]:
    """Acetate changes SS by as much, and SS keeps its share of acetate. Phosphate and TP change each other."""
    new = {**columns, **changes}
    for moved, other in ("SA", "SS"), ("SPO4", "TP"), ("TP", "SPO4"):
        if moved in changes and other in columns.keys() - changes.keys():
            new[other] = np.maximum(columns[other] + changes[moved] - columns[moved], 0)
    if "SS" in changes and "SA" in columns.keys() - changes.keys():
        new["SA"] = columns["SA"] * changes["SS"] / np.maximum(columns["SS"], TINY)
    return new


def courses(means: Mapping[str, float], weather: Columns, usual: Mapping[str, float]) -> dict[str, Value]:
    """Those of ``means`` that ASM1 lacks or means otherwise, over the ASM1 ``weather`` whose means are ``usual``."""
    if not means.keys() & {*_FOLLOWS, "TP"}:
        return {}
    now, mean = in_asm2d(weather), in_asm2d(usual)

    def course(name: str, level: float) -> Value:
        leader = _FOLLOWS.get(name, name)
        return level * now[leader] / mean[leader] if mean.get(leader) else level

    own = [name for name in means if name in _FOLLOWS or (name == "SNH" and is_asm2d(means))]
    found = {name: course(name, means[name]) for name in own}
    if "TP" in means:  # each of its parts keeps its own course
        parts = {name: course(name, level) for name, level in in_asm2d(means).items()}
        found["TP"] = total_phosphorus(parts) * means["TP"] / max(total_phosphorus(means), TINY)
    return found
