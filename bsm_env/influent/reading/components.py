"""From a table's columns to a model's components, with a record of what was measured and what was made up."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError
from bsm_env.influent.columns import FURTHER_UNITS, PHOSPHORUS, ignoring, is_asm2d, unused_by
from bsm_env.influent.conversion import has_own_phosphorus, in_asm1, inert_nitrogen
from bsm_env.influent.reading import layouts
from bsm_env.influent.reading.choosing import NITROGEN, ORGANIC, choose
from bsm_env.influent.reading.filling import daily_pattern, has_pattern
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.reading.inspection import Reading
from bsm_env.influent.reading.options import ABSURD, InfluentOptions
from bsm_env.influent.reading.vocabulary import INFLUENT, OF_ASM1
from bsm_env.influent.series import COLUMNS, UNLESS_GIVEN, Influent
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.kinetics.contract import Kinetics
from bsm_env.tables.headings import Column
from bsm_env.tables.questions import asking
from bsm_env.tables.table import Header, Table
from bsm_env.tables.vocabulary import Vocabulary

_USUAL_SHARE = 0.25  # of an absurd mean, above which a given one is doubted
_WEAKEST_COD = 50


def read_influent(
    source: Any,
    options: InfluentOptions,
    usual: Mapping[str, float] | None = None,
    kinetics: Kinetics | None = None,
) -> Reading:
    """``usual`` is the plant's constant influent, for what the table lacks. ``kinetics`` say what it can use."""
    name = source.name if isinstance(source, Path) else type(source).__name__
    unwanted = () if kinetics is None else unused_by(kinetics)
    needs_phosphorus = kinetics is not None and "SPO4" not in unwanted

    def read(
        tried: InfluentOptions, vocabulary: Vocabulary = INFLUENT, doubts: Collection[str] = ()
    ) -> Reading:
        offered: set[str] = set()

        def chosen(header: Header) -> Mapping[str, Column]:
            offered.update(header.columns)
            return choose(header, tried, unwanted)

        table = layouts.read_any_layout(source, vocabulary, tried, chosen)
        left_out = [each for each in unwanted if each in offered and each not in table.values]
        table = dataclasses.replace(table, doubts=[*table.doubts, *doubts, *ignoring(left_out)])
        return _Composer(table, tried, usual, needs_phosphorus).compose(name)

    try:
        return asking(source, INFLUENT, options, read)
    except InputError as error:
        if needs_phosphorus:
            raise
        # A flaw in a further column does not stop a plant that may have no use for it.
        flaw = " ".join(line.strip() for line in str(error).split("\nThe headings are")[0].splitlines())
        doubt = f"its phosphorus and other further columns are ignored, since they cannot be read ({flaw})"
        try:
            return read(options, OF_ASM1, [doubt])
        except InputError:
            raise error from None


class _Composer:
    def __init__(
        self,
        table: Table,
        options: InfluentOptions,
        usual: Mapping[str, float] | None,
        needs_phosphorus: bool,
    ) -> None:
        self._table, self._options, self._usual = table, options, in_asm1(usual or BSM1_AVERAGE)
        self._whose, self._needs_phosphorus = "the plant's own" if usual else "BSM1's", needs_phosphorus
        self._values, self._notes, self._doubts = dict(table.values), list(table.notes), list(table.doubts)

    def compose(self, name: str) -> Reading:
        self._fill()
        before_division = dict(self._values)
        if "XS" in self._values:
            self._check_components()
        else:
            self._divide()
        if "TKN" in self._values and self._values.keys() & PHOSPHORUS:
            self._values["XNI"] = inert_nitrogen(self._values, self._values["TKN"])
        columns = {each: self._values[each] for each in (*COLUMNS, *FURTHER_UNITS) if each in self._values}
        influent = Influent.from_columns(self._table.days, columns, name)
        self._check_means(influent)
        self._notes.append(f"Measured: {', '.join(self._table.values)}.")
        if assumed := [f"{each} = {value:g}" for each, value in UNLESS_GIVEN.items() if each not in columns]:
            self._notes.append(f"Assumed: {', '.join(assumed)}.")
        doubts = tuple(f"{name}: {each}" for each in self._doubts)
        influent = dataclasses.replace(influent, notes=tuple(self._notes), doubts=doubts)
        return Reading(influent.closed() if is_asm2d(columns) else influent, self._table, before_division)

    def _fill(self) -> None:
        table, given = self._table, dict(self._options.means)
        if patterned := [name for name in table.values if name in table.sampled and has_pattern(table, name)]:
            self._values |= {name: self._values[name] * daily_pattern(table, name) for name in patterned}
            self._made_up(f"the course of {', '.join(patterned)} within each day", patterned)
        if given:
            self._take(given, "the given means")
        has_COD, has_nitrogen = self._values.keys() & {"COD", "XS"}, self._values.keys() & NITROGEN
        has_phosphorus = self._values.keys() & PHOSPHORUS
        if not (has_COD or has_nitrogen or "TSS" in self._values) and self._options.fractions == Fractions():
            known = {*COLUMNS, *FURTHER_UNITS} - {*self._values, *(PHOSPHORUS if has_phosphorus else ())}
            own = {name: mean for name, mean in self._usual.items() if name in known}
            self._take(dict.fromkeys(ORGANIC, 0.0) | own, f"{self._whose} means")
        elif not (has_COD and has_nitrogen):
            own = {} if has_COD else {"COD": sum(self._usual.get(name, 0) for name in Influent.COD_COLUMNS)}
            self._take(
                own | ({} if has_nitrogen else {"SNH": self._usual.get("SNH", 0)}), f"{self._whose} means"
            )
        if self._needs_phosphorus and not self._values.keys() & PHOSPHORUS:
            self._fill_phosphorus()
        elif {"SPO4", "TP"} <= {*patterned, *given}:
            self._let_bound_phosphorus_follow_COD()

    def _fill_phosphorus(self) -> None:
        if "XS" in self._values:  # a model's influent, which the benchmark's formula completes
            return
        if has_own_phosphorus(self._usual):
            self._take(
                {name: self._usual[name] for name in PHOSPHORUS if name in self._usual},
                "the plant's own means",
            )
            if {"SPO4", "TP"} <= self._values.keys():
                self._let_bound_phosphorus_follow_COD()
        else:
            self._made_up("its phosphorus, which follows its nitrogen by the benchmark's formula", [])

    def _let_bound_phosphorus_follow_COD(self) -> None:
        """Both have the pattern of ammonium so far, but the organic matter that binds phosphorus peaks later."""
        phosphate, shift = (
            self._values["SPO4"],
            daily_pattern(self._table, "COD") / daily_pattern(self._table, "TP"),
        )
        self._values["TP"] = (phosphate + (self._values["TP"] - phosphate) * shift).clip(0)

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
        expected = ("SI", "SA", "XI", "XBH") if is_asm2d(given) else ORGANIC
        if absent := [name for name in expected if name not in given]:
            self._doubts.append(f"there are no values for {', '.join(absent)}, which is taken as 0.")
        if header.is_written or self._options.columns or layouts.is_confirmed(self._table):
            return
        order = f"it has no header, so its columns were taken as {' '.join(header.headings).strip()}"
        means = {name: float(np.mean(column)) for name, column in given.items()}
        means["COD"] = sum(means.get(name, 0) for name in (*Influent.COD_COLUMNS, "SF", "SA"))
        if absurd := [name for name in ("COD", "SO", "SALK") if means.get(name, 0) > ABSURD[name]]:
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
            measured.setdefault(
                "TKN", (measured["TN"] - measured.get("SNO", 0) - measured.get("SNO2", 0)).clip(0)
            )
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
        if column is not None and 10 <= (COD := column.mean()) < (
            100 if influent["SNH"].mean() < 5 else _WEAKEST_COD
        ):
            self._doubts.append(f"its mean COD is only {COD:.3g} g/m3. Check that it is not the effluent's.")
        for name, mean in self._options.means.items():
            high = INFLUENT.quantities["T"].plausible[1] if name == "T" else _USUAL_SHARE * ABSURD[name]
            if mean > high or (name == "COD" and mean < _WEAKEST_COD):
                unit = INFLUENT.quantities[name].unit
                self._doubts.append(
                    f"the given {name} = {mean:g} is unusual for sewage. Check that it is in {unit}."
                )
