"""From a table's columns to ASM1's components, with a record of what was measured and what was made up."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError
from bsm_env.influent.reading.choosing import NITROGEN, ORGANIC, choose
from bsm_env.influent.reading.filling import daily_pattern, has_pattern
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.reading.inspection import Reading
from bsm_env.influent.reading.options import InfluentOptions
from bsm_env.influent.reading.vocabulary import INFLUENT
from bsm_env.influent.series import COLUMNS, UNLESS_GIVEN, Influent
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.kinetics.asm1 import SOLIDS_PER_COD
from bsm_env.tables.questions import asking
from bsm_env.tables.table import Table, read_once

_ABSURD = {"COD": 10_000, "SO": 20, "SALK": 200}  # means that no sewage has


def read_influent(source: Any, options: InfluentOptions, usual: Mapping[str, float] | None = None) -> Reading:
    """``usual`` is the plant's constant influent, for what the table lacks."""
    name = source.name if isinstance(source, Path) else type(source).__name__

    def read(tried: InfluentOptions) -> Reading:
        table = read_once(source, INFLUENT, tried, lambda header: choose(header, tried))
        return _Composer(table, tried, usual).compose(name)

    return asking(source, INFLUENT, options, read)


class _Composer:
    def __init__(self, table: Table, options: InfluentOptions, usual: Mapping[str, float] | None) -> None:
        self._table, self._options, self._usual = table, options, usual or BSM1_AVERAGE
        self._whose = "the plant's own" if usual else "BSM1's"
        self._values, self._notes, self._doubts = dict(table.values), list(table.notes), list(table.doubts)

    def compose(self, name: str) -> Reading:
        self._fill()
        before_division = dict(self._values)
        if "XS" in self._values:
            self._check_components()
        else:
            self._divide()
        columns = {each: self._values[each] for each in COLUMNS if each in self._values}
        influent = Influent.from_columns(self._table.days, columns, name)
        self._check_means(influent)
        self._notes.append(f"Measured: {', '.join(self._table.values)}.")
        if assumed := [f"{each} = {value:g}" for each, value in UNLESS_GIVEN.items() if each not in columns]:
            self._notes.append(f"Assumed: {', '.join(assumed)}.")
        doubts = tuple(f"{name}: {each}" for each in self._doubts)
        return Reading(
            dataclasses.replace(influent, notes=tuple(self._notes), doubts=doubts),
            self._table,
            before_division,
        )

    def _fill(self) -> None:
        table, given = self._table, dict(self._options.means)
        if patterned := [name for name in table.values if name in table.sampled and has_pattern(table, name)]:
            self._values |= {name: self._values[name] * daily_pattern(table, name) for name in patterned}
            self._made_up(f"the course of {', '.join(patterned)} within each day", patterned)
        if given:
            self._take(given, "the given means")
        has_COD, has_nitrogen = self._values.keys() & {"COD", "XS"}, self._values.keys() & NITROGEN
        if not (has_COD or has_nitrogen or "TSS" in self._values) and self._options.fractions == Fractions():
            own = {
                name: mean
                for name, mean in self._usual.items()
                if name in COLUMNS and name not in self._values
            }
            self._take(dict.fromkeys(ORGANIC, 0.0) | own, f"{self._whose} means")
        elif not (has_COD and has_nitrogen):
            own = {} if has_COD else {"COD": sum(self._usual.get(name, 0) for name in Influent.COD_COLUMNS)}
            self._take(
                own | ({} if has_nitrogen else {"SNH": self._usual.get("SNH", 0)}), f"{self._whose} means"
            )

    def _take(self, means: Mapping[str, float], origin: str) -> None:
        self._values |= {name: mean * daily_pattern(self._table, name) for name, mean in means.items()}
        listed = ", ".join(f"{name} = {mean:.4g}" for name, mean in means.items() if mean)
        self._made_up(f"{listed}, which are {origin}", list(means))

    def _made_up(self, what: str, names: list[str]) -> None:
        pattern = ", with the daily pattern of dry weather" * any(
            has_pattern(self._table, each) for each in names
        )
        self._notes.append(f"Made up: {what}{pattern}.")
        self._doubts.append(f"not measured, but made up: {what}{pattern}.")

    def _check_components(self) -> None:
        given, header = self._values, self._table.header
        if absent := [name for name in ORGANIC if name not in given]:
            self._doubts.append(f"there are no values for {', '.join(absent)}, which is taken as 0.")
        solids = SOLIDS_PER_COD * sum(given.get(name, 0) for name in ("XI", "XS", "XBH", "XBA", "XP"))
        is_confirmed = "TSS" in given and np.allclose(given["TSS"], solids, rtol=1e-3)
        if header.is_written or self._options.columns or is_confirmed:
            return
        order = f"it has no header, so its columns were taken as {' '.join(header.headings).strip()}"
        means = {name: float(np.mean(column)) for name, column in given.items()}
        means["COD"] = sum(means.get(name, 0) for name in Influent.COD_COLUMNS)
        if absurd := [name for name, most in _ABSURD.items() if means.get(name, 0) > most]:
            listed = ", ".join(f"{name} {means[name]:.5g}" for name in (*absurd, "SNH", "Q"))
            raise InputError(
                f"{order}. That gives absurd means: {listed}. Name the columns in their true order, with "
                f'columns=[...] or --columns "{",".join(each or "ignore" for each in header.headings)}".'
            )
        self._doubts.append(f"{order}.")

    def _divide(self) -> None:
        measured, fractions = self._values, self._options.fractions
        solids = self._table.header.columns.get("TSS")
        if solids and solids.is_reinterpreted:
            self._doubts.append(
                f"{solids.label} was taken as suspended solids, and not as ASM1's soluble substrate."
            )
        if "TN" in measured:
            measured.setdefault("TKN", (measured["TN"] - measured.get("SNO", 0)).clip(0))
        split, conflicts = fractions.split(measured)
        self._doubts += [
            f"in {rows.size} rows, first in row {rows[0]}, {conflict}. Check the fractions."
            for conflict, excess in conflicts.items()
            if (rows := self._table.rows[excess > 1e-9]).size
        ]
        self._values = measured | split
        self._notes.append(f"The components come from the measurements, with {fractions}.")

    def _check_means(self, influent: Influent) -> None:
        """No heading tells that a file holds only the effluent, but its values do."""
        column: Array | None = self._table.values.get("COD")
        if column is not None and 10 <= (COD := column.mean()) < (100 if influent["SNH"].mean() < 5 else 50):
            self._doubts.append(f"its mean COD is only {COD:.3g} g/m3. Check that it is not the effluent's.")
