"""Which column holds which quantity, and in what unit."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bsm_env.errors import unknown_name
from bsm_env.tables.names import Name, parse
from bsm_env.tables.places import WORD, Place
from bsm_env.tables.questions import Question
from bsm_env.tables.vocabulary import TIME_UNITS, Vocabulary

_ROLES = ("ignore", "tag", "value", "unit", "quality", "year", "month", "day", "hour", "minute")


@dataclass(frozen=True)
class Column:
    """A cell becomes ``(value - zero) * factor``. ``key`` picks the column out in the option ``columns``."""

    position: int
    heading: str
    quantity: str
    unit: str
    key: str
    factor: float = 1.0
    zero: float = 0.0
    is_reinterpreted: bool = False  # as another quantity than its heading names
    is_from_elsewhere: bool = False  # by its heading

    @property
    def label(self) -> str:
        return f"column {self.position + 1} ({self.heading})"


@dataclass
class Meanings:
    """``columns`` are by quantity. ``spare`` are those that are not understood, or that may be from elsewhere."""

    columns: dict[str, Column] = field(default_factory=dict)
    spare: list[Column] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)  # by quantity
    notes: list[str] = field(default_factory=list)


def new_names(headings: Sequence[str], renamed: Mapping[str, str]) -> dict[int, str]:
    """By position. The user may give a heading, with or without its unit, or a column's number."""
    return {at: new for old, new in renamed.items() for at in _positions(old, headings)}


def _positions(key: str, headings: Sequence[str]) -> list[int]:
    return (
        [at for at, heading in enumerate(headings) if heading == text(key)]
        or [at for at, heading in enumerate(headings) if heading.startswith(f"{key} (")]
        or [at for at in range(len(headings)) if key == str(at + 1)]
    )


def check_names(headings: Sequence[str], vocabulary: Vocabulary, renamed: Mapping[str, str]) -> None:
    for old, new in renamed.items():
        if not _positions(old, headings):
            raise unknown_name("column", old, headings)
        if new not in _ROLES and parse(new, vocabulary).quantity is None:
            raise unknown_name("quantity", new, [*vocabulary.names, "ignore"])


def interpret(headings: Sequence[str], vocabulary: Vocabulary, renamed: Mapping[str, str]) -> Meanings:
    given = new_names(headings, renamed)
    names = [parse(given.get(at, heading), vocabulary) for at, heading in enumerate(headings)]
    # A bare t or T is the time, unless another column is.
    bare = [at for at, heading in enumerate(headings) if heading in ("t", "T") and at not in given]
    if bare and not {"time", "date"} & {name.quantity for name in names}:
        names[min(bare, key=lambda at: headings[at] != "t")] = Name("time", "")

    meanings, rivals = Meanings(), dict[str, list[Column]]()
    for at, (heading, name) in enumerate(zip(headings, names, strict=True)):
        is_easy_to_type = headings.count(heading) == 1 and re.fullmatch(
            r"\w[\w ./()\[\]-]*", heading, re.ASCII
        )
        unit = name.unit or parse(heading, vocabulary).unit
        column = Column(at, heading, name.quantity or "", unit, heading if is_easy_to_type else str(at + 1))
        column = replace(column, is_from_elsewhere=parse(heading, vocabulary).place == Place.ELSEWHERE)
        if name.quantity and (at in given or name.place != Place.ELSEWHERE):
            rivals.setdefault(name.quantity, []).append(column)
        elif at not in given and (name.place != Place.ELSEWHERE or _may_stand_in(name, vocabulary)):
            meanings.spare.append(column)

    def rank(column: Column) -> tuple[bool, Place, bool, bool]:
        name = names[column.position]
        return column.position in given, name.place, not name.is_guessed, not vocabulary.is_load(column.unit)

    for quantity, columns in rivals.items():
        best, *others = sorted(columns, key=rank, reverse=True)
        if twins := [other for other in others if rank(other) == rank(best)]:
            problem = f"{best.label} and {twins[0].label} both hold {quantity}. Say which to ignore."
            raise Question(problem, columns={twin.key: "ignore" for twin in twins})
        meanings.columns[quantity] = best
        meanings.notes += [f"{best.label} is taken for {quantity}, and not {each.label}." for each in others]
    _doubt_places(meanings, rivals, names, given, vocabulary)
    return meanings


def _may_stand_in(name: Name, vocabulary: Vocabulary) -> bool:
    """Many plants measure their flow only at the outlet."""
    quantity = vocabulary.quantities.get(name.quantity or "")
    return quantity is not None and not quantity.is_local


def _doubt_places(
    meanings: Meanings,
    rivals: Mapping[str, Sequence[Column]],
    names: Sequence[Name],
    given: Mapping[int, str],
    vocabulary: Vocabulary,
) -> None:
    """Where some columns are marked as the wanted ones, one without a mark may be from anywhere."""
    local = {name for name, quantity in vocabulary.quantities.items() if quantity.is_local}
    places = [{names[each.position].place for each in rivals[name]} for name in local & rivals.keys()]
    subject, unknown = vocabulary.subject, list(meanings.spare)
    for quantity, column in list(meanings.columns.items()):
        name = names[column.position]
        if column.position in given or quantity not in vocabulary.quantities:
            continue
        if name.is_guessed:
            meanings.doubts[quantity] = (
                f"{column.label} was taken as the {subject}'s {quantity}, by its last word."
            )
        if name.place == Place.WANTED:
            continue
        unmarked = f"{column.label} is not marked as {subject}, as other columns are"
        alike = [each for each in unknown if quantity in map(vocabulary.quantity, WORD.findall(each.heading))]
        if quantity not in local:
            meanings.notes += [f"{unmarked}, and was taken as such."] * any(
                Place.WANTED in each for each in places
            )
        elif {Place.WANTED, Place.UNMARKED} in places:
            meanings.spare.insert(0, meanings.columns.pop(quantity))
            meanings.notes.append(f"{unmarked}, so it is not used. Name it to use it.")
        elif any(Place.WANTED in each for each in places):
            meanings.doubts[quantity] = (
                f"{unmarked}. It was taken as such: ignore it if it is from elsewhere."
            )
        elif alike and not any(word in alike[0].heading.lower() for word in vocabulary.qualifiers):
            meanings.doubts[quantity] = (
                f"{column.label} was taken as the {subject}'s {quantity}, but {alike[0].label} may be that."
            )


def text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())


def with_unit(column: Column, vocabulary: Vocabulary) -> Column:
    unit = vocabulary.spell_unit(column.unit)
    if unit in ("", "-") or column.quantity == "date":
        return column
    if column.quantity == "time":
        return replace(column, factor=TIME_UNITS.get(unit, math.nan))  # timestamps need none
    quantity = vocabulary.quantities[column.quantity]
    if unit not in quantity.factors:
        usual = f"{column.quantity} ({quantity.unit.replace('°', 'deg')})"
        raise Question(
            f"{column.label} has the unit {column.unit!r}, which is not known for {column.quantity}. "
            f"Give it {quantity.usual_units}, or ignore it.",
            columns={column.key: "ignore" if vocabulary.is_load(column.unit) else usual},
        )
    return replace(column, factor=quantity.factors[unit], zero=quantity.zeros.get(unit, 0))
