"""Which columns make an influent: its components themselves, or measurements to divide into them."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.reading.vocabulary import INFLUENT
from bsm_env.influent.series import COLUMNS, Influent
from bsm_env.kinetics.asm1 import SOLIDS_PER_COD
from bsm_env.tables.options import Options
from bsm_env.tables.table import Header, Table, naming, read_table

_ORGANIC = ("SI", "SS", "XI", "XS", "XBH", "SND", "XND")


class _Components(NamedTuple):
    values: dict[str, Array]
    notes: list[str]
    doubts: list[str]


def read_influent(source: Any, options: Options, fractions: Fractions) -> tuple[Influent, list[str]]:
    """The influent, with notes on how it was read, and the warnings for the user."""
    name = source.name if isinstance(source, Path) else type(source).__name__
    table = read_table(source, INFLUENT, options, _choose)
    values, notes, doubts = _as_given(table, options) if "XS" in table.values else _divided(table, fractions)
    with naming(source):
        influent = Influent.from_columns(
            table.days, {each: values[each] for each in COLUMNS if each in values}, name
        )
    return dataclasses.replace(influent, notes=(*table.notes, *notes)), [
        f"{name}: {each}" for each in (*table.doubts, *doubts)
    ]


def _choose(header: Header) -> set[str]:
    columns = header.columns
    if "SS" in columns and "XS" not in columns and "COD" in columns:
        raise InputError(
            f"{columns['SS'].label} may be suspended solids or ASM1's soluble substrate. If it is solids, "
            f"call it TSS, as with {INFLUENT.how_to_rename(columns['SS'].heading, 'TSS')}."
        )
    has_components = any(name in columns for name in _ORGANIC)
    needed = [["Q"], ["SS"], ["XS"], ["SNH"]] if has_components else [["Q"], ["COD"], ["SNH", "TKN", "TN"]]
    missing = ["time"] * (not header.has_time) + [
        " or ".join(names) for names in needed if not set(names) & columns.keys()
    ]
    if missing:
        raise InputError(
            f"there is no column with values for {', nor for '.join(missing)} among {header.headings[:30]}. "
            "It needs time, Q, and either ASM1's components or COD with NH4 or TKN. To name a column, use "
            f"{INFLUENT.how_to_rename('HEADING', missing[0].split()[0])}."
        )
    # Without a header, TSS is kept to confirm the order of the columns.
    derived = {"COD", "TKN", "TN", *["TSS"] * header.is_written} if has_components else set()
    return columns.keys() - derived


def _as_given(table: Table, options: Options) -> _Components:
    given, doubts = dict(table.values), []
    if absent := [name for name in _ORGANIC if name not in given]:
        doubts.append(f"there are no values for {', '.join(absent)}, which is taken as 0.")
    solids = SOLIDS_PER_COD * sum(given.get(name, 0) for name in ("XI", "XS", "XBH", "XBA", "XP"))
    is_confirmed = "TSS" in given and np.allclose(given["TSS"], solids, rtol=1e-3)
    if not (table.header.is_written or options.columns or is_confirmed):
        order = " ".join(table.header.headings).strip()
        doubts.append(f"it has no header, so its columns were taken as {order}.")
    return _Components(given, [], doubts)


def _divided(table: Table, fractions: Fractions) -> _Components:
    measured = dict(table.values)
    if "TN" in measured:
        measured.setdefault("TKN", (measured["TN"] - measured.get("SNO", 0)).clip(0))
    split, conflicts = fractions.split(measured)
    doubts = [
        f"in {rows.size} rows, first in row {rows[0]}, {conflict}. Check the fractions."
        for conflict, excess in conflicts.items()
        if (rows := table.rows[excess > 1e-9]).size
    ]
    return _Components(
        measured | split, [f"The components come from the measurements, with {fractions}."], doubts
    )
