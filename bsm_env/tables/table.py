"""From cells to columns of numbers over time, with the checks on time and values, and the gaps filled."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array
from bsm_env.errors import InputError
from bsm_env.tables import values
from bsm_env.tables.cells import open_cells
from bsm_env.tables.headings import Column, interpret, text
from bsm_env.tables.options import Options
from bsm_env.tables.rows import Cells
from bsm_env.tables.vocabulary import Vocabulary


@dataclass(frozen=True)
class Header:
    """What a table offers. ``columns`` are those that are understood, by quantity, apart from the time."""

    headings: Sequence[str]
    columns: Mapping[str, Column]
    has_time: bool
    is_written: bool  # and does not come from a layout or from the options


@dataclass(frozen=True)
class Table:
    """Columns without gaps, by quantity and each in its quantity's unit.

    Attributes:
        days: of each row, from the first.
        rows: the number of each row as the user sees it.
        notes, doubts: how it was read, and what the user should be warned of.
    """

    days: Array
    values: Mapping[str, Array]
    rows: Any
    header: Header
    notes: Sequence[str]
    doubts: Sequence[str]


Choose = Callable[[Header], Collection[str]]
"""The quantities to read. It raises an `InputError` if those that it needs are not there."""


def read_table(source: Any, vocabulary: Vocabulary, options: Options, choose: Choose) -> Table:
    """``source`` is a `Path`, a DataFrame or an array. Only the columns that are chosen must make sense."""
    with naming(source), open_cells(source, vocabulary, options) as cells:
        return _Reader(cells, vocabulary, options).read(choose)


@contextlib.contextmanager
def naming(source: Any) -> Iterator[None]:
    """Begins each `InputError` with the table that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{source if isinstance(source, Path) else type(source).__name__}: {error}"
        ) from None


class _Reader:
    def __init__(self, cells: Cells, vocabulary: Vocabulary, options: Options) -> None:
        self._cells, self._vocabulary, self._options = cells, vocabulary, options
        self.notes, self.doubts = [f"Read as {cells.form}."], list[str]()
        self._columns = interpret(cells.headings, vocabulary, options.renamed)
        self._clocks = [self._columns.pop(key) for key in ("date", "time") if key in self._columns]

    def read(self, choose: Choose) -> Table:
        self._choose(choose)
        used = {column.position for column in (*self._clocks, *self._columns.values())}
        if ignored := [each for at, each in enumerate(self._cells.headings) if each and at not in used]:
            self.notes.append(f"Not used: {', '.join(ignored)}.")
        self._rows, raw = self._parse()
        self.days = self._check_time(raw)
        if empty := [self._columns.pop(name).label for name, column in raw.items() if np.isnan(column).all()]:
            self.doubts.append(f"{' and '.join(empty)} is empty, and is not used.")
        header = self._choose(choose)  # among those that have values
        cleaned = {name: self._clean(column, raw.pop(name)) for name, column in self._columns.items()}
        return Table(self.days, cleaned, self._rows, header, self.notes, self.doubts)

    def _choose(self, choose: Choose) -> Header:
        header = Header(self._cells.headings, self._columns, bool(self._clocks), self._cells.has_header)
        chosen = choose(header)
        if not self._clocks:
            how = self._vocabulary.how_to_rename("HEADING", "time")
            raise InputError(f"there is no column for the time. To name one, use {how}.")
        self._columns = {name: column for name, column in self._columns.items() if name in chosen}
        return header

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
                    cell = text(cells[column.position][bad.index])[:60]
                    how = f", as in {self._vocabulary.how_to_give(*bad.option)}" if bad.option else ""
                    raise InputError(
                        f"row {rows[bad.index]}, {column.label}: {cell!r} {bad.problem}{how}."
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
            how = self._vocabulary.how_to_give("dates='day-first'", "--dates day-first")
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
        quantity = self._vocabulary.quantities[column.quantity]
        converted = (raw - column.zero) * column.factor
        self._refuse(np.isinf(converted), column, "the value is infinite. Correct it, or empty the cell")
        if not quantity.may_be_negative:
            self._refuse(
                converted < 0, column, "{value:g} is negative. Correct it, or empty the cell", converted
            )
        too_high = f"{{value:g}} {quantity.unit} {quantity.too_high}"
        self._refuse(converted > quantity.highest, column, too_high, converted)
        unit, (low, high) = column.unit or quantity.unit, quantity.plausible
        self.notes.append(f"{column.label} is {column.quantity} in {unit}.")
        if not (column.unit or low <= (mean := np.nanmean(converted)) <= high):
            self.doubts.append(
                f"{column.label} has a mean of {mean:.3g} {unit}. If it is in {quantity.mistaken_unit}, "
                "put that in its heading."
            )
        present = ~np.isnan(converted)
        if present.all():
            return converted
        edges = np.concatenate([self.days[:1], self.days[present], self.days[-1:]]) * SECONDS_PER_DAY
        spans = np.diff(edges)[np.cumsum(present)]
        self._check_gaps(column, spans, ~present)
        return np.interp(self.days, self.days[present], converted[present])

    def _check_gaps(self, column: Column, seconds: Array, is_gap: Any) -> None:
        how = self._vocabulary.how_to_give("max_gap_hours=48", "--max-gap-hours 48")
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
