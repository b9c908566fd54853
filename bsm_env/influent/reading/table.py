"""From cells to an influent: the checks on time and values, the gaps, and the components."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array
from bsm_env.errors import InputError
from bsm_env.influent.reading import headers, values
from bsm_env.influent.reading.cells import Cells, open_cells
from bsm_env.influent.reading.headers import Column
from bsm_env.influent.reading.options import Options, option
from bsm_env.influent.series import COLUMNS, UNITS, Influent
from bsm_env.kinetics.asm1 import SOLIDS_PER_COD

_ORGANIC = ("SI", "SS", "XI", "XS", "XBH", "SND", "XND")
_WARMEST = 60.0  # °C
# Means beyond these point to a slip in the units: the lowest, the highest, and a unit that would explain it.
_PLAUSIBLE = {"T": (0, 40, "°F"), "SALK": (0, 50, "mg CaCO3/L"), "COD": (10, np.inf, "g/L")}


def read_table(source: Any, options: Options) -> tuple[Influent, list[str]]:
    """The influent, with notes on how it was read, and the warnings for the user."""
    name = source.name if isinstance(source, Path) else type(source).__name__
    try:
        with open_cells(source, options) as cells:
            table = _Table(cells, options)
        influent = Influent.from_columns(table.days, table.components(), name)
    except InputError as error:
        raise InputError(f"{source if isinstance(source, Path) else name}: {error}") from None
    return dataclasses.replace(influent, notes=tuple(table.notes)), [
        f"{name}: {each}" for each in table.doubts
    ]


class _Table:
    def __init__(self, cells: Cells, options: Options) -> None:
        self._options, self._cells = options, cells
        self.notes, self.doubts = [f"Read as {cells.form}."], list[str]()
        self._columns = headers.interpret(cells.headings, options.renamed)
        self._clocks = [self._columns.pop(key) for key in ("date", "time") if key in self._columns]
        self._require_columns()
        self._drop_derived_columns()
        self._rows, raw = self._parse()
        self.days = self._check_time(raw)
        if empty := [self._columns.pop(name).label for name, column in raw.items() if np.isnan(column).all()]:
            self.doubts.append(f"{' and '.join(empty)} is empty, and is not used.")
        self._require_columns()
        self._values = {
            quantity: self._clean(column, raw.pop(quantity)) for quantity, column in self._columns.items()
        }

    def components(self) -> Mapping[str, Array]:
        given = dict(self._values)
        if "XS" in given:
            if absent := [name for name in _ORGANIC if name not in given]:
                self.doubts.append(f"there are no values for {', '.join(absent)}, which is taken as 0.")
            solids = SOLIDS_PER_COD * sum(given.get(name, 0) for name in ("XI", "XS", "XBH", "XBA", "XP"))
            is_confirmed = "TSS" in given and np.allclose(given["TSS"], solids, rtol=1e-3)
            if not (self._cells.has_header or self._options.columns or is_confirmed):
                order = " ".join(self._cells.headings).strip()
                self.doubts.append(f"it has no header, so its columns were taken as {order}.")
        else:
            if "TN" in given:
                given.setdefault("TKN", (given["TN"] - given.get("SNO", 0)).clip(0))
            split, conflicts = self._options.fractions.split(given)
            given |= split
            self.notes.append(f"The components come from the measurements, with {self._options.fractions}.")
            for conflict, excess in conflicts.items():
                if (rows := self._rows[excess > 1e-9]).size:
                    self.doubts.append(
                        f"in {rows.size} rows, first in row {rows[0]}, {conflict}. Check the fractions."
                    )
        return {name: given[name] for name in COLUMNS if name in given}

    def _require_columns(self) -> None:
        columns = self._columns
        if "SS" in columns and "XS" not in columns and "COD" in columns:
            raise InputError(
                f"{columns['SS'].label} may be suspended solids or ASM1's soluble substrate. If it is solids, "
                f"call it TSS, as with {headers.rename(columns['SS'].heading, 'TSS')}."
            )
        has_components = any(name in columns for name in _ORGANIC)
        needed = (
            [["Q"], ["SS"], ["XS"], ["SNH"]] if has_components else [["Q"], ["COD"], ["SNH", "TKN", "TN"]]
        )
        missing = ["time"] * (not self._clocks) + [
            " or ".join(names) for names in needed if not set(names) & columns.keys()
        ]
        if missing:
            raise InputError(
                f"there is no column with values for {', nor for '.join(missing)} among "
                f"{self._cells.headings[:30]}. It needs "
                "time, Q, and either ASM1's components or COD with NH4 or TKN. To name a column, use "
                f"{headers.rename('HEADING', missing[0].split()[0])}."
            )

    def _drop_derived_columns(self) -> None:
        columns = self._columns
        if "XS" in columns:
            for name in ("COD", "TKN", "TN", *(["TSS"] if self._cells.has_header else [])):
                columns.pop(name, None)
        used = {column.position for column in (*self._clocks, *columns.values())}
        if ignored := [
            each for position, each in enumerate(self._cells.headings) if each and position not in used
        ]:
            self.notes.append(f"Not used: {', '.join(ignored)}.")

    def _parse(self) -> tuple[Any, dict[str, Array]]:
        chunks = iter(self._cells.chunks)
        first = next(chunks, None)
        if first is None or len(first[0]) < 2:
            raise InputError("it needs at least two rows of values.")
        dated = [column for column in self._clocks if values.looks_like_instants(first[1][column.position])]
        if len(self._clocks) == 2 and len(dated) == 1 and dated[0].quantity == "date":
            self._clocks = self._clocks[1:]  # a date beside the elapsed time
        numeric = [column for column in (*self._clocks, *self._columns.values()) if column not in dated]
        sample = (cell for column in numeric for cell in first[1][column.position][:1000])
        decimal = self._options.decimal or values.find_decimal(sample)
        points_are_safe = "semicolons" not in self._cells.form
        self.notes += ["Numbers have a decimal comma."] * (decimal == ",")

        parts: dict[str, list[Array]] = defaultdict(list)
        for rows, cells in itertools.chain([first], chunks):
            parts["rows"].append(np.array(rows))
            for column in (*self._clocks, *self._columns.values()):
                try:
                    if column in dated:
                        parsed = values.instants(cells[column.position], with_date=column == self._clocks[0])
                    else:
                        parsed = values.numbers(cells[column.position], decimal, points_are_safe)
                except values.BadCell as bad:
                    cell = headers.text(cells[column.position][bad.index])[:60]
                    raise InputError(
                        f"row {rows[bad.index]}, {column.label}: {cell!r} {bad.problem}."
                    ) from None
                parts[column.quantity].append(parsed)
        raw = {quantity: np.concatenate(parts.pop(quantity)) for quantity in list(parts)}
        return raw.pop("rows"), raw

    def _check_time(self, raw: dict[str, Array]) -> Array:
        clock = self._clocks[-1]
        parts = [raw.pop(column.quantity) for column in self._clocks]
        if all(part.ndim == 2 for part in parts):
            if len(parts) == 2:
                parts[1] %= SECONDS_PER_DAY if parts[1].max() > 2 * SECONDS_PER_DAY else np.inf
            seconds = self._order_dates(sum(parts[1:], parts[0]))
            self.notes.append(f"{clock.label} holds timestamps. Day 0 is the first row's instant.")
        else:
            if np.isnan(clock.factor):
                raise InputError(
                    f"{clock.label} has the unit {clock.unit!r}. Write d, h, min or s in its heading."
                )
            seconds = (
                np.sum([part for part in parts if part.ndim == 1], axis=0) * clock.factor * SECONDS_PER_DAY
            )
            self.notes.append(f"{clock.label} is the time in {clock.unit or 'days'}. Day 0 is the first row.")
        self._refuse(~np.isfinite(seconds), clock, "the time is missing. Give it, or remove the row")
        seconds = seconds - seconds[0]
        minutes = np.rint(seconds / 60)
        # Days with a few decimals, as in the official files, stand for whole minutes.
        is_rounded = np.abs(seconds - 60 * minutes).max() < 9 and np.diff(minutes).min() > 0
        seconds = 60 * minutes if is_rounded else np.rint(seconds)
        steps = np.diff(seconds, prepend=-1)
        self._refuse(
            steps < 0, clock, "time runs backwards. Sort the rows; across a clock change, export in UTC"
        )
        self._refuse(steps == 0, clock, "the time repeats that of the row before. Remove one of the two")

        steps[0] = usual = np.percentile(steps[1:], 50, method="lower")
        if usual > SECONDS_PER_DAY * 31 and len(steps) > 2:
            raise InputError(
                f"{clock.label} has rows {usual / SECONDS_PER_DAY:g} days apart. Put its unit in its heading."
            )
        self._longest_gap = max(3600 * self._options.max_gap_hours, 3 * usual)
        is_regular = np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.75
        self._check_gaps(clock, steps, steps > (1.5 * usual if is_regular else max(4 * usual, 3600)))
        return seconds / SECONDS_PER_DAY

    def _order_dates(self, readings: Array) -> Array:
        """``readings`` has a column for day-first dates and one for month-first dates."""
        day_first, month_first = readings.T
        clock, chosen = self._clocks[0], self._options.dates
        if chosen is None and np.isfinite(readings).all():
            how = option("dates='day-first'", "--dates day-first")
            differs = day_first - day_first[0] != month_first - month_first[0]
            self._refuse(differs, clock, f"the date may be day-first or month-first. Say which, as in {how}")
        chosen = chosen or (
            "month-first" if np.isnan(day_first).sum() > np.isnan(month_first).sum() else "day-first"
        )
        seconds = day_first if chosen == "day-first" else month_first
        self._refuse(np.isnan(seconds), clock, f"this is not a {chosen} date, as the others are")
        self.notes += [f"Dates are {chosen}."] * (not np.array_equal(day_first, month_first))
        return seconds

    def _clean(self, column: Column, raw: Array) -> Array:
        converted = (raw - column.zero) * column.factor
        self._refuse(np.isinf(converted), column, "the value is infinite. Correct it, or empty the cell")
        self._refuse(converted < 0, column, "{value:g} is negative. Correct it, or empty the cell", converted)
        if column.quantity == "T":
            self._refuse(
                converted > _WARMEST,
                column,
                "{value:g} °C is too warm. Put °F or K in the heading",
                converted,
            )
        unit = column.unit or UNITS.get(column.quantity, "g/m3")
        self.notes.append(f"{column.label} is {column.quantity} in {unit}.")
        low, high, likely = _PLAUSIBLE.get(column.quantity, (0, np.inf, ""))
        if not (column.unit or low <= (mean := np.nanmean(converted)) <= high):
            self.doubts.append(
                f"{column.label} has a mean of {mean:.3g} {unit}. If it is in {likely}, put that in its heading."
            )
        present = ~np.isnan(converted)
        if present.all():
            return converted
        edges = np.concatenate([self.days[:1], self.days[present], self.days[-1:]]) * SECONDS_PER_DAY
        spans = np.diff(edges)[np.cumsum(present)]
        self._check_gaps(column, spans, ~present)
        return np.interp(self.days, self.days[present], converted[present])

    def _check_gaps(self, column: Column, seconds: Array, is_gap: Any) -> None:
        how = option("max_gap_hours=48", "--max-gap-hours 48")
        problem = f"a gap of {{value:.3g}} h is too long to interpolate. Fill it, or allow it as in {how}"
        self._refuse(is_gap & (seconds > self._longest_gap + 0.5), column, problem, seconds / 3600)
        if is_gap.any():
            self.doubts.append(
                f"row {self._rows[is_gap][0]}, {column.label}: a gap was interpolated. It has gaps at "
                f"{is_gap.sum()} of {len(is_gap)} rows, the longest of {seconds[is_gap].max() / 3600:.3g} h."
            )

    def _refuse(self, is_bad: Any, column: Column, problem: str, shown: Array | None = None) -> None:
        if is_bad.any():
            index = is_bad.argmax()
            message = problem if shown is None else problem.format(value=shown[index])
            raise InputError(f"row {self._rows[index]}, {column.label}: {message}.")
