"""What a column's heading says: the quantity, and its unit."""

import functools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bsm_env.errors import InputError, unknown_name
from bsm_env.tables.vocabulary import TIME_UNITS, Vocabulary


@dataclass(frozen=True)
class Column:
    """A cell becomes ``(value - zero) * factor``."""

    position: int
    heading: str
    quantity: str
    unit: str
    factor: float = 1.0
    zero: float = 0.0

    @property
    def label(self) -> str:
        return f"column {self.position + 1} ({self.heading})"


def count_known(cells: Sequence[Any], vocabulary: Vocabulary, renamed: Mapping[str, str]) -> int:
    """How many different quantities these cells name."""
    words = (text(cell) for cell in cells[:1000] if isinstance(cell, str) and not cell[:1].isdigit())
    return len({_parse(renamed.get(word, word), vocabulary)[0] for word in words} - {None})


def is_unit_row(cells: Sequence[Any], vocabulary: Vocabulary) -> bool:
    """Whether these cells, under a header, are all words: none is a number, a date or a time."""
    return not any(
        re.fullmatch(r"[\d.,:/ eT+-]*\d.*", text(cell)) and not vocabulary.is_unit(text(cell))
        for cell in cells
    )


def interpret(
    headings: Sequence[str], vocabulary: Vocabulary, renamed: Mapping[str, str], guess_time: bool = True
) -> dict[str, Column]:
    """The columns that are understood, by quantity."""
    for old, new in renamed.items():
        if old not in headings:
            raise unknown_name("column", old, headings)
        if new != "ignore" and _parse(new, vocabulary)[0] is None:
            raise unknown_name("quantity", new, [*vocabulary.names, "ignore"])
    parsed = [_parse(renamed.get(heading, heading), vocabulary) for heading in headings]
    quantities = [quantity for quantity, _ in parsed]
    # A bare t or T is the time, unless another column is.
    bare = [
        i
        for i, (quantity, unit) in enumerate(parsed)
        if quantity == vocabulary.quantity("t") and not unit and len(headings[i]) == 1
    ]
    if guess_time and bare and not {"time", "date"} & set(quantities):
        quantities[min(bare, key=lambda i: headings[i] != "t")] = "time"

    columns: dict[str, Column] = {}
    for position, (heading, quantity) in enumerate(zip(headings, quantities, strict=True)):
        if quantity is None:
            continue
        unit = parsed[position][1] or (_parse(heading, vocabulary)[1] if heading in renamed else "")
        column = _with_unit(Column(position, heading, quantity, unit), vocabulary)
        if quantity in columns:
            raise InputError(
                f"{columns[quantity].label} and {column.label} both hold {quantity}. Remove one, "
                f"or skip it with {vocabulary.how_to_rename(heading, 'ignore')}."
            )
        columns[quantity] = column
    return columns


def text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())


@functools.lru_cache(maxsize=4096)
def _parse(heading: str, vocabulary: Vocabulary) -> tuple[str | None, str]:
    """The quantity, if it is known, and the unit as it is written."""
    heading = unicodedata.normalize("NFKC", heading).strip("#%'\" ")
    if heading.lower() in ("day", "days", "hour", "hours", "minute", "minutes", "seconds"):
        return "time", heading
    if bracketed := re.fullmatch(r"(.*?)[(\[{](.*)[)\]}]", heading):
        splits = [(bracketed[1], re.split(r"[(\[{]", bracketed[2])[-1])]
    else:
        splits = [
            (heading, ""),
            *((heading[: m.start()], heading[m.end() :]) for m in re.finditer(r"[ _,/]", heading)),
        ]
    for name, unit in splits:
        quantity = vocabulary.quantity(name)
        if quantity == vocabulary.quantity("t") and vocabulary.spell_unit(unit) in TIME_UNITS:
            quantity = "time"
        # Without brackets, what follows the name is a unit only if it looks like one: not so in "price yesterday".
        if quantity and (
            bracketed or not unit or re.search("/|°", vocabulary.spell_unit(unit)) or vocabulary.is_unit(unit)
        ):
            return quantity, unit.strip()
    return None, splits[0][1] if bracketed else ""


def _with_unit(column: Column, vocabulary: Vocabulary) -> Column:
    unit = vocabulary.spell_unit(column.unit)
    if unit in ("", "-") or column.quantity == "date":
        return column
    if column.quantity == "time":
        return replace(column, factor=TIME_UNITS.get(unit, math.nan))  # timestamps need none
    quantity = vocabulary.quantities[column.quantity]
    if unit not in quantity.factors:
        raise InputError(
            f"{column.label} has the unit {column.unit!r}, which is not known for {column.quantity}. Write "
            f"{quantity.usual_units} in its heading, or skip it with "
            f"{vocabulary.how_to_rename(column.heading, 'ignore')}."
        )
    return replace(column, factor=quantity.factors[unit], zero=quantity.zeros.get(unit, 0))
