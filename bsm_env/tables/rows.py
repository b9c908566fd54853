"""Where in a table's rows the header, the units and the values are."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from bsm_env.errors import InputError
from bsm_env.tables.headings import count_known, is_unit_row, text
from bsm_env.tables.options import Options
from bsm_env.tables.vocabulary import Vocabulary

MOST_ROWS = 20_000_000  # 38 years of 1 min data
MOST_BYTES = 4_000_000_000

_CHUNK_ROWS = 20_000
HEAD_ROWS = 200

Row: TypeAlias = tuple[int, Sequence[Any]]
Chunk: TypeAlias = tuple[Sequence[int], Sequence[Sequence[Any]]]
"""The rows' numbers as the user sees them, and the cells by column."""


@dataclass(frozen=True)
class Cells:
    headings: list[str]
    chunks: Iterable[Chunk]
    form: str  # for the user, such as "text with semicolons"
    has_header: bool = True


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"it has more than {limit:,} {what}, the most that is read. Thin it out or split it."
        )


def from_rows(
    rows: Iterator[Row], form: str, vocabulary: Vocabulary, options: Options, ragged: bool = False
) -> Cells:
    filled = (row for row in rows if any(cell != "" and not str(cell).isspace() for cell in row[1]))
    head = list(itertools.islice(filled, HEAD_ROWS))
    if not head:
        raise InputError("it is empty.")
    first_data = next((i for i, (_, cells) in enumerate(head) if is_data(cells, vocabulary)), len(head))
    known = [count_known(cells, vocabulary, options.renamed) for _, cells in head[: first_data + 1]]
    if max(known) >= 2 and isinstance(options.columns, Mapping):
        at = known.index(max(known))
        header, body = head[at][1], head[at + 1 :]
        headings = [text(cell) for cell in header]
        if body and is_unit_row(body[0][1], vocabulary):
            units = [text(cell).strip("()[]") for cell in body.pop(0)[1]]
            pairs = itertools.zip_longest(headings, units, fillvalue="")
            headings = [
                f"{name} ({unit})" if name and unit and name[-1] not in ")]" else name for name, unit in pairs
            ]
    else:
        header, body = [], head[first_data:]
        if first_data and isinstance(options.columns, Mapping):
            raise InputError(
                f"no row names a time and a {vocabulary.main_column} column: row {head[first_data - 1][0]} has "
                f"{list(head[first_data - 1][1])[:8]}. Use names such as {', '.join(vocabulary.usual_names)}, "
                f"or give them with {vocabulary.how_to_rename(*vocabulary.renaming)}."
            )
        headings = headings_for(_used_width(body[0][1]) if body else 0, vocabulary, options)
    data = (row for row in itertools.chain(body, filled) if row[1] != header and not _is_comment(row[1]))
    return Cells(
        headings,
        _chunks(data, _used_width(headings) if header else len(headings), ragged),
        form,
        bool(header),
    )


def _chunks(rows: Iterator[Row], width: int, ragged: bool) -> Iterator[Chunk]:
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        for index, (number, cells) in enumerate(chunk):
            if len(cells) != width:
                if not ragged and not _used_width(cells) <= width <= len(cells):
                    raise InputError(
                        f"row {number} has {len(cells)} cells where {width} are expected: {list(cells)[:12]}. "
                        "Remove the row, or look for a missing or extra separator."
                    )
                chunk[index] = number, [*cells, *[""] * width][:width]
        numbers, cells_by_row = zip(*chunk, strict=True)
        yield numbers, list(zip(*cells_by_row, strict=True))


def headings_for(width: int, vocabulary: Vocabulary, options: Options) -> list[str]:
    if isinstance(options.columns, Mapping):
        if width not in vocabulary.layouts:
            raise InputError(
                f"it has no header, and no official layout has {width} columns. Add a header, or name them "
                f"all with {vocabulary.function}(..., columns={list(vocabulary.usual_names)})."
            )
        return list(vocabulary.layouts[width])
    if len(options.columns) != width:
        raise InputError(f"it has {width} columns, and columns= names {len(options.columns)}.")
    return list(options.columns)


def _used_width(cells: Sequence[Any]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if text(cell)), default=0)


def is_data(cells: Sequence[Any], vocabulary: Vocabulary) -> bool:
    filled = list(filter(None, map(text, cells)))
    return len(filled) >= min(3, len(vocabulary.usual_names)) and all(
        re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?|[\d./-]+[ T][\d:]+", t) for t in filled
    )


def _is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and re.match(r"#(?![A-Z/0]{3})|%|//", cells[0]) is not None
