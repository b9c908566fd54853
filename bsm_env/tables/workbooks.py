"""The sheet of a workbook that holds the table."""

import dataclasses
import itertools
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from bsm_env.errors import InputError, look_up
from bsm_env.tables.options import Options
from bsm_env.tables.places import Place
from bsm_env.tables.questions import Question
from bsm_env.tables.rows import (
    HEAD_ROWS,
    MOST_BYTES,
    Cells,
    Row,
    check_size,
    count_known,
    from_rows,
    has_values,
)
from bsm_env.tables.vocabulary import Vocabulary

Sheet = Callable[[], Iterable[Sequence[Any]]]


def from_workbook(file: IO[bytes], vocabulary: Vocabulary, options: Options) -> Cells:
    try:
        sheets = _open(file)
    except InputError:
        raise
    except Exception as error:  # the libraries fail in many ways on other archives
        raise InputError(
            "it is not a workbook, is damaged or has a password. Save it again as xlsx or CSV."
        ) from error

    def rows(title: str) -> Iterator[Row]:
        for number, cells in enumerate(sheets[title](), start=1):
            yield number, ["" if cell is None else cell for cell in cells]

    def any_row(holds: Callable[[Sequence[Any]], bool]) -> list[str]:
        heads = {title: itertools.islice(rows(title), HEAD_ROWS) for title in sheets}
        return [title for title, head in heads.items() if any(holds(cells) for _, cells in head)]

    if options.sheet is not None:
        look_up("sheet", options.sheet, sheets)
        titles = [options.sheet]
    else:
        named = any_row(lambda cells: count_known(cells, vocabulary, options.renamed) >= 2)
        marked = [title for title in any_row(has_values) if vocabulary.marks.of(title) == Place.WANTED]
        titles = [title for title in marked if title in named] or marked or named or any_row(has_values)[:1]
    title = choose_sheet(titles or list(sheets)[:1], vocabulary)
    cells = from_rows(rows(title), f"sheet {title!r} of a workbook", vocabulary, options, ragged=True)
    return dataclasses.replace(cells, titles=(title, *cells.titles))


def choose_sheet(titles: Sequence[str], vocabulary: Vocabulary) -> str:
    best = max(map(vocabulary.marks.of, titles))
    first, *others = (title for title in titles if vocabulary.marks.of(title) == best)
    if others:
        listed = ", ".join(map(repr, [first, *others]))
        raise Question(f"the sheets {listed} all hold {vocabulary.subject}. Choose one.", sheet=first)
    return first


def _open(file: IO[bytes]) -> dict[str, Sheet]:
    parts = zipfile.ZipFile(file).infolist() if zipfile.is_zipfile(file) else []
    check_size(sum(part.file_size for part in parts), MOST_BYTES, "bytes unpacked")
    file.seek(0)
    if any(part.filename.endswith("workbook.xml") for part in parts):
        import openpyxl  # which reads row by row, and tells what error a cell holds

        sheets = openpyxl.load_workbook(file, True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write wrong ones
        return {sheet.title: _sheet_rows(sheet) for sheet in sheets}
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)
    return {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False).copy for name in book.sheet_names
    }


def _sheet_rows(sheet: Any) -> Sheet:
    return lambda: sheet.iter_rows(values_only=True)
