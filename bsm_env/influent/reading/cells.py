"""The cells of a text file, a workbook, a DataFrame or an array, under their headings."""

import codecs
import contextlib
import csv
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from bsm_env.errors import InputError, look_up
from bsm_env.influent.reading import headers
from bsm_env.influent.reading.options import Options, option
from bsm_env.storage import read_matlab

MOST_ROWS = 20_000_000  # 38 years of 1 min data
MOST_BYTES = 4_000_000_000

_CHUNK_ROWS = 20_000
_HEAD_ROWS = 200
_LONGEST_LINE = 100_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}

Row: TypeAlias = tuple[int, Sequence[Any]]
Chunk: TypeAlias = tuple[Sequence[int], Sequence[Sequence[Any]]]
"""The rows' numbers as the user sees them, and the cells by column."""


@dataclass(frozen=True)
class Cells:
    headings: list[str]
    chunks: Iterable[Chunk]
    form: str  # for the user, such as "text with semicolons"
    has_header: bool = True


@contextlib.contextmanager
def open_cells(source: Any, options: Options) -> Iterator[Cells]:
    if not isinstance(source, Path):
        yield _from_memory(source, options)
        return
    _check_size(source.stat().st_size, MOST_BYTES, "bytes")
    with source.open("rb") as file:
        start = file.read(4096)
        if start.startswith(b"MATLAB") or source.suffix.lower() == ".mat":
            yield _from_memory(read_matlab(source), options)
        elif start.startswith(b"PK\x03\x04"):
            yield _from_workbook(file, options)
        elif start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1")):
            raise InputError("this format cannot be read. Save it as CSV or xlsx, without a password.")
        else:
            encoding = _encoding(file, start)
            with source.open(encoding=encoding, errors="replace") as lines:
                yield _from_text(lines, encoding, options)


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"it has more than {limit:,} {what}, the most that is read. Thin it out or split it."
        )


def _encoding(file: IO[bytes], start: bytes) -> str:
    """Also counts the lines, so that too long a file is refused before it is parsed."""
    file.seek(0)
    decoder, is_utf8, feeds, returns = codecs.getincrementaldecoder("utf-8")(), True, 0, 0
    while block := file.read(1 << 22):
        feeds, returns = feeds + block.count(b"\n"), returns + (0 if feeds else block.count(b"\r"))
        _check_size(max(feeds, returns), MOST_ROWS, "lines")
        try:
            if is_utf8 and not block.isascii():
                decoder.decode(block)
        except UnicodeDecodeError:
            is_utf8 = False
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Numbers and the names that matter are ASCII, so any code page reads the same.
    return "utf-8-sig" if is_utf8 else "cp1252"


def _from_text(file: IO[str], encoding: str, options: Options) -> Cells:
    def read_lines() -> Iterator[str]:
        while line := file.readline(_LONGEST_LINE):
            _check_size(len(line), _LONGEST_LINE - 1, "characters in a line")
            yield line.replace("\0", "").replace("\x1a", "")

    lines = read_lines()
    head = list(itertools.islice(lines, _HEAD_ROWS))

    def suitability(separator: str) -> tuple[int, int]:
        """The known headings in the best row, and else the numbers."""
        rows = [cells for _, cells in _split(head, separator)]
        named = (headers.count_known(cells, options.renamed) for cells in rows)
        return max(named, default=0), max((len(cells) for cells in rows if _is_data(cells)), default=0)

    scores = {separator: suitability(separator) for separator in _SEPARATORS}
    # A row of decimal commas splits at them too, so spaces come first where they leave only numbers.
    is_headerless = max(named for named, _ in scores.values()) < 2
    separator = max(
        scores, key=lambda each: scores[each][1] if is_headerless else (scores[each][0] - (each == " ") / 2)
    )
    form = f"text in {encoding.removesuffix('-sig')} with {_SEPARATORS[separator]}"
    return _from_rows(_split(itertools.chain(head, lines), separator), form, options)


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, start=1):
            # A unit in brackets stays with its name, and a time of day with its date.
            yield (
                number,
                [cell.strip('"') for cell in _SPACED.findall(line)]
                if re.search(r'[(\[":]', line)
                else line.split(),
            )
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"row {reader.line_num}: {error}. Look for a quotation mark that is not closed."
        ) from None


_SPACED = re.compile(r'"[^"]*"|[\d./-]+ \d\d?:\S+(?: [AP]M)?|[^\s(\[]+ ?[(\[][^)\]]*[)\]]|\S+')


def _from_workbook(file: IO[bytes], options: Options) -> Cells:
    import openpyxl

    try:
        _check_size(
            sum(part.file_size for part in zipfile.ZipFile(file).infolist()), MOST_BYTES, "bytes unpacked"
        )
        sheets = {each.title: each for each in openpyxl.load_workbook(file, True, data_only=True).worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl fails in many ways on other archives
        raise InputError(
            "it is not an xlsx workbook, or is damaged. Save it again as xlsx or CSV."
        ) from error

    def rows(title: str) -> Iterator[Row]:
        sheets[title].reset_dimensions()  # some programs write wrong ones
        for number, cells in enumerate(sheets[title].iter_rows(values_only=True), start=1):
            yield number, ["" if cell is None else cell for cell in cells]

    def has_header(title: str) -> bool:
        head = itertools.islice(rows(title), _HEAD_ROWS)
        return any(headers.count_known(cells, options.renamed) >= 2 for _, cells in head)

    if options.sheet is not None:
        look_up("sheet", options.sheet, sheets)
    titles = [options.sheet] if options.sheet else list(filter(has_header, sheets)) or list(sheets)[:1]
    if len(titles) > 1:
        how = option(f"sheet={titles[0]!r}", f"--sheet '{titles[0]}'")
        raise InputError(
            f"the sheets {', '.join(map(repr, titles))} all hold influent. Choose one with {how}."
        )
    return _from_rows(rows(titles[0]), f"sheet {titles[0]!r} of a workbook", options, ragged=True)


def _from_rows(rows: Iterator[Row], form: str, options: Options, ragged: bool = False) -> Cells:
    filled = (row for row in rows if any(cell != "" and not str(cell).isspace() for cell in row[1]))
    head = list(itertools.islice(filled, _HEAD_ROWS))
    if not head:
        raise InputError("it is empty.")
    first_data = next((i for i, (_, cells) in enumerate(head) if _is_data(cells)), len(head))
    known = [headers.count_known(cells, options.renamed) for _, cells in head[: first_data + 1]]
    if max(known) >= 2 and isinstance(options.columns, Mapping):
        at = known.index(max(known))
        header, body = head[at][1], head[at + 1 :]
        headings = [headers.text(cell) for cell in header]
        if body and headers.is_unit_row(body[0][1]):
            units = [headers.text(cell).strip("()[]") for cell in body.pop(0)[1]]
            pairs = itertools.zip_longest(headings, units, fillvalue="")
            headings = [
                f"{name} ({unit})" if name and unit and name[-1] not in ")]" else name for name, unit in pairs
            ]
    else:
        header, body = [], head[first_data:]
        if first_data and isinstance(options.columns, Mapping):
            raise InputError(
                f"no row names a time and a flow column: row {head[first_data - 1][0]} has "
                f"{list(head[first_data - 1][1])[:8]}. Use names such as time, Q, COD and NH4, or give them with "
                f"{headers.rename('Zulauf', 'Q (m3/h)')}."
            )
        headings = _headings_for(_used_width(body[0][1]) if body else 0, options)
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


def _from_memory(source: Any, options: Options) -> Cells:
    if isinstance(source, Mapping) or hasattr(source, "reset_index"):
        import pandas as pd

        try:
            frame = pd.DataFrame(source)
        except ValueError as error:
            raise InputError(f"its columns do not make a table: {error}.") from None
        _check_size(len(frame), MOST_ROWS, "rows")
        names = [headers.text(name) for name in frame.columns]
        columns = [frame.iloc[:, index].to_numpy() for index in range(len(names))]
        if not isinstance(options.columns, Mapping) or names == [str(i) for i in range(len(names))]:
            names = _headings_for(len(names), options)
        if frame.index.name or frame.index.dtype.kind in "fMm":
            index_name = headers.text(frame.index.name) or "time"
            if not {"time", "date"} & headers.interpret(names, {}, guess_time=False).keys():
                names, columns = [index_name, *names], [frame.index.to_numpy(), *columns]
        return Cells(names, [(range(len(frame)), columns)], "a DataFrame, with rows counted from 0")
    try:
        matrix = np.asarray(source, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2:
        raise InputError("an influent must be a name, a path, a DataFrame, or an array with a row per time.")
    _check_size(len(matrix), MOST_ROWS, "rows")
    headings = _headings_for(matrix.shape[1], options)
    return Cells(
        headings, [(range(len(matrix)), list(matrix.T))], "a matrix, with rows counted from 0", False
    )


def _headings_for(width: int, options: Options) -> list[str]:
    if isinstance(options.columns, Mapping):
        if width not in headers.LAYOUTS:
            raise InputError(
                f"it has no header, and no official layout has {width} columns. Add a header, or name them "
                "all with load_influent(..., columns=['time', 'Q', 'COD', 'NH4'])."
            )
        return list(headers.LAYOUTS[width])
    if len(options.columns) != width:
        raise InputError(f"it has {width} columns, and columns= names {len(options.columns)}.")
    return list(options.columns)


def _used_width(cells: Sequence[Any]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if headers.text(cell)), default=0)


def _is_data(cells: Sequence[Any]) -> bool:
    filled = [text for text in map(headers.text, cells) if text]
    return len(filled) >= 3 and all(
        re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?|[\d./-]+[ T][\d:]+", t) for t in filled
    )


def _is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and re.match(r"#(?![A-Z/0]{3})|%|//", cells[0]) is not None
