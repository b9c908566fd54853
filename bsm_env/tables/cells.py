"""The cells of a text file, a workbook, a DataFrame or an array, under their headings."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bsm_env.errors import InputError
from bsm_env.storage import read_matlab
from bsm_env.tables.headings import text
from bsm_env.tables.names import parse
from bsm_env.tables.options import Options
from bsm_env.tables.rows import (
    MOST_BYTES,
    MOST_ROWS,
    Cells,
    check_size,
    headings_for,
)
from bsm_env.tables.text_files import find_encoding, from_text
from bsm_env.tables.vocabulary import Vocabulary
from bsm_env.tables.workbooks import from_workbook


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
        elif start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield from_workbook(file, vocabulary, options)
        elif start.startswith((b"\x1f\x8b", b"%PDF", b"PAR1")):
            raise InputError("this format cannot be read. Save it as CSV or xlsx.")
        else:
            encoding = find_encoding(file, start)
            with source.open(encoding=encoding, errors="replace") as lines:
                yield from_text(lines, encoding, vocabulary, options)


def is_matlab(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".mat" or file.read(6) == b"MATLAB"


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
            if not {"time", "date"} & {parse(name, vocabulary).quantity for name in names}:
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
