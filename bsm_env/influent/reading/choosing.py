"""Which of a table's columns make an influent: its components themselves, or measurements."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from bsm_env.errors import InputError
from bsm_env.influent.columns import ONLY_ASM1, PHOSPHORUS, is_asm2d
from bsm_env.influent.reading.options import PLANTS_OWN, InfluentOptions
from bsm_env.tables.headings import Column
from bsm_env.tables.questions import Question
from bsm_env.tables.table import Header

ORGANIC = ("SI", "SS", "XI", "XS", "XBH", "SND", "XND")
NITROGEN = ("SNH", "TKN", "TN")
_STATES = (*ORGANIC, "SF", "XPAO", "XPP", "XPHA", "XMeOH", "XMeP", "XNI")  # which no laboratory measures


def choose(header: Header, options: InfluentOptions, unwanted: Collection[str]) -> dict[str, Column]:
    """``unwanted`` are the further columns that the plant has no use for."""
    columns = dict(header.columns)
    if "SS" in columns and "XS" not in columns and "COD" in columns:
        solids = columns.pop("SS")
        if "TSS" in columns or re.search(r"(?i)\bS_S", solids.heading):
            problem = f"{solids.label} may be suspended solids or ASM1's soluble substrate. Call it TSS, or ignore it."
            raise Question(problem, columns={solids.key: "ignore"})
        columns["TSS"] = replace(solids, quantity="TSS", is_reinterpreted=True)
    if "XS" not in columns and "COD" in columns:  # a simulator's totals, beside a few states of another model
        columns = {name: column for name, column in columns.items() if name not in _STATES}
    if "SF" in columns and (other := columns.get("SS")):
        problem = f"{columns['SF'].label} is ASM2d's substrate, and {other.label} is ASM1's. Ignore one."
        raise Question(problem, columns={(columns["SF"] if "SND" in columns else other).key: "ignore"})
    dropped = ONLY_ASM1 if is_asm2d(columns) else unwanted
    columns = {name: column for name, column in columns.items() if name not in dropped}
    has_components = any(name in columns for name in (*ORGANIC, "SF"))
    if twice := columns.keys() & options.means:
        raise InputError(
            f"it has a column for {min(twice)}. Ignore that column, or give no concentration for it."
        )
    if has_components and options.means.keys() & {"COD", "TSS", "TKN", "TN"}:
        raise InputError(
            "it holds a model's components, from which COD, TSS and TKN follow. Do not give those."
        )

    substrate = "SF" if is_asm2d(columns) else "SS"
    needed = [["Q"], [substrate], ["XS"], ["SNH"]] if has_components else [["Q"], ["COD"], NITROGEN]
    missing = [names for names in needed if not set(names) & {*columns, *options.means}]
    is_flow_alone = len(missing) == 2 and all(each.quantity in ("Q", "T") for each in header.spare)
    if not has_components and (options.concentrations or is_flow_alone):
        missing = [names for names in missing if "Q" in names]
    if missing:
        raise _about(missing, header.spare, can_fill=not has_components)
    # Without a header, TSS is kept to confirm the order of the columns.
    derived = {"COD", "TKN", "TN", *["TSS"] * header.is_written} if has_components else set()
    if is_asm2d(columns):
        derived |= {"XNI", *["TP"] * (columns.keys() >= {"SPO4", "XPP"})}
    elif columns.keys() & PHOSPHORUS:
        derived -= {"TKN"}  # which a plant with phosphorus then meets
    return {name: column for name, column in columns.items() if name not in derived}


def _about(missing: Sequence[Sequence[str]], spare: Sequence[Column], can_fill: bool) -> InputError:
    """A column that names the quantity is the first guess, and then those whose headings are instruments' codes."""
    problem = (
        f"there is no column with values for {', nor for '.join(' or '.join(each) for each in missing)}."
    )
    free = [column for column in spare if not column.quantity]
    guesses, cautions = {}, ""
    for names in missing:
        named = [column for column in spare if column.quantity in names]
        coded = [
            each for each in free if names == ["Q"] or re.fullmatch(r"\S*\d{2}\S*( \(.*)?|\w", each.heading)
        ]
        if column := next(iter(named + coded), None):
            free = [each for each in free if each != column]
            if column.is_from_elsewhere:
                cautions += (
                    f" {column.label} is marked as effluent, or as inside the plant. Name it only if it can stand "
                    "for the influent."
                )
            guesses[column.key] = column.quantity or names[0] + " (m3/d)" * (
                names == ["Q"] and not column.unit
            )
    if guesses:
        return Question(
            f"{problem}{cautions} Say which column holds what, and in which unit.", columns=guesses
        )
    if can_fill and ["Q"] not in missing:
        advice = "Name its column, give a mean concentration, or take the plant's own."
        return Question(f"{problem} {advice}", concentrations=PLANTS_OWN)
    return InputError(f"{problem} It needs time, Q, and either ASM1's components or COD with NH4 or TKN.")
