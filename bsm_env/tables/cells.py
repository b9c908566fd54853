"""The cells of a text file, a workbook, a DataFrame or an array, under their headings."""

import contextlib
import itertools
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from bsm_env.errors import InputError, look_up
from bsm_env.storage import read_matlab
from bsm_env.tables.headings import count_known, interpret, text
from bsm_env.tables.options import Options
from bsm_env.tables.rows import (
    HEAD_ROWS,
    MOST_BYTES,
    MOST_ROWS,
    Cells,
    Row,
    check_size,
    from_rows,
    headings_for,
)
from bsm_env.tables.text_files import find_encoding, from_text
from bsm_env.tables.vocabulary import Vocabulary


@contextlib.contextmanager
def open_cells(source: Any, vocabulary: Vocabulary, options: Options) -> Iterator[Cells]:
    if not isinstance(source, Path):
        yield _from_memory(source, vocabulary, options)
        return
    check_size(source.stat().st_size, MOST_BYTES, "bytes")
    with source.open("rb") as file:
        start = file.read(4096)
        if is_matlab(source):
            yield _from_memory(read_matlab(source), vocabulary, options)
        elif start.startswith(b"PK\x03\x04"):
            yield _from_workbook(file, vocabulary, options)
        elif start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1")):
            raise InputError("this format cannot be read. Save it as CSV or xlsx, without a password.")
        else:
            encoding = find_encoding(file, start)
            with source.open(encoding=encoding, errors="replace") as lines:
                yield from_text(lines, encoding, vocabulary, options)


def is_matlab(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".mat" or file.read(6) == b"MATLAB"


def _from_workbook(file: IO[bytes], vocabulary: Vocabulary, options: Options) -> Cells:
    import openpyxl

    try:
        check_size(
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
        head = itertools.islice(rows(title), HEAD_ROWS)
        return any(count_known(cells, vocabulary, options.renamed) >= 2 for _, cells in head)

    if options.sheet is not None:
        look_up("sheet", options.sheet, sheets)
    titles = [options.sheet] if options.sheet else list(filter(has_header, sheets)) or list(sheets)[:1]
    if len(titles) > 1:
        how = vocabulary.how_to_give(f"sheet={titles[0]!r}", f"--sheet '{titles[0]}'")
        raise InputError(
            f"the sheets {', '.join(map(repr, titles))} all hold {vocabulary.subject}. Choose one with {how}."
        )
    return from_rows(rows(titles[0]), f"sheet {titles[0]!r} of a workbook", vocabulary, options, ragged=True)


def _from_memory(source: Any, vocabulary: Vocabulary, options: Options) -> Cells:
    if isinstance(source, Mapping) or hasattr(source, "reset_index"):
        import pandas as pd

        try:
            frame = pd.DataFrame(source)
        except ValueError as error:
            raise InputError(f"its columns do not make a table: {error}.") from None
        check_size(len(frame), MOST_ROWS, "rows")
        names = [text(name) for name in frame.columns]
        columns = [frame.iloc[:, index].to_numpy() for index in range(len(names))]
        if not isinstance(options.columns, Mapping) or names == [str(i) for i in range(len(names))]:
            names = headings_for(len(names), vocabulary, options)
        if frame.index.name or frame.index.dtype.kind in "fMm":
            index_name = text(frame.index.name) or "time"
            if not {"time", "date"} & interpret(names, vocabulary, {}, guess_time=False).keys():
                names, columns = [index_name, *names], [frame.index.to_numpy(), *columns]
        return Cells(names, [(range(len(frame)), columns)], "a DataFrame, with rows counted from 0")
    try:
        matrix = np.asarray(source, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2:
        raise InputError(
            f"the {vocabulary.subject} must be a name, a path, a DataFrame, or an array with a row per time."
        )
    check_size(len(matrix), MOST_ROWS, "rows")
    headings = headings_for(matrix.shape[1], vocabulary, options)
    return Cells(
        headings, [(range(len(matrix)), list(matrix.T))], "a matrix, with rows counted from 0", False
    )
