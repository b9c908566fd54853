"""The rows of a text file, whatever its encoding and separator."""

import codecs
import csv
import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from bsm_env.errors import InputError, look_up
from bsm_env.tables import large_files
from bsm_env.tables.options import Options
from bsm_env.tables.rows import (
    HEAD_ROWS,
    MOST_ROWS,
    Cells,
    Row,
    check_size,
    count_known,
    count_values,
    from_rows,
    has_values,
)
from bsm_env.tables.vocabulary import Vocabulary
from bsm_env.tables.workbooks import choose_sheet

_LONGEST_LINE = 100_000
_LARGE_BYTES = 1_000_000  # below this, importing Arrow takes longer than it saves
_MODELICA = re.compile(r"\s*(?:double|float)\s+(\w+)\s*\(\s*\d+\s*,\s*(\d+)\s*\)(.*)")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}


def find_encoding(file: IO[bytes], start: bytes) -> str:
    """Also counts the lines, so that too long a file is refused before it is parsed."""
    file.seek(0)
    decoder, is_utf8, feeds, returns = codecs.getincrementaldecoder("utf-8")(), True, 0, 0
    while block := file.read(1 << 22):
        feeds, returns = feeds + block.count(b"\n"), returns + (0 if feeds else block.count(b"\r"))
        check_size(max(feeds, returns), MOST_ROWS, "lines")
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
    return "utf-8-sig" if is_utf8 else _code_page(start)


def _code_page(start: bytes) -> str:
    """Numbers read the same in all. A few accents are too little to tell one from, but whole words are enough."""
    if re.search(rb"[\x80-\xff]{3}", start):
        from charset_normalizer import from_bytes

        words = b"\n".join(line for line in start.splitlines() if not line.isascii())
        usual = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1252"]
        if found := from_bytes(words, cp_isolation=usual).best():
            return found.encoding
    return "cp850" if re.search(rb"[a-zA-Z][\x81\x82\x84]|m\xfc/", start) else "cp1252"


def from_text(file: IO[str], encoding: str, vocabulary: Vocabulary, options: Options) -> Cells:
    def read_lines() -> Iterator[str]:
        while line := file.readline(_LONGEST_LINE):
            check_size(len(line), _LONGEST_LINE - 1, "characters in a line")
            yield line.replace("\0", "").replace("\x1a", "")

    lines = read_lines()
    head = list(itertools.islice(lines, HEAD_ROWS))

    if any(map(_MODELICA.match, head)):
        rows = _modelica_rows([*head, *lines], vocabulary, options)
        return from_rows(rows, "a Modelica table", vocabulary, options)

    def suitability(separator: str) -> tuple[bool, bool, int, int]:
        """Spaces come last, since they also split headings into words that may name quantities."""
        rows = [cells for _, cells in _split(head, separator)]
        whole = (cells for cells in rows if not any(cell.endswith((",", ";")) for cell in cells[:-1]))
        found = max((count_values(cells) for cells in whole if has_values(cells)), default=0)
        words = (cells for cells in rows if not has_values(cells))
        named = max((count_known(cells, vocabulary, options.renamed) for cells in words), default=0)
        return found > 0, named >= 2 and separator != " ", named * (named >= 2), found

    separator = max(_SEPARATORS, key=suitability)
    form = f"text in {encoding.removesuffix('-sig')} with {_SEPARATORS[separator]}"
    cells = from_rows(_split(itertools.chain(head, lines), separator), form, vocabulary, options)
    if options.sheet is not None:
        cells = dataclasses.replace(cells, doubts=[f"it is a text file, and has no sheet {options.sheet!r}."])
    path, width = Path(file.name), len(cells.headings)
    if separator != " " and cells.first_row and path.stat().st_size > _LARGE_BYTES:
        chunks = large_files.read_columns(
            path, encoding, separator, cells.first_row, width, cells.headings[0]
        )
        if chunks:  # each is let go as soon as it is parsed
            return dataclasses.replace(cells, chunks=(chunks.pop(0) for _ in range(len(chunks))))
    return cells


def _modelica_rows(lines: list[str], vocabulary: Vocabulary, options: Options) -> Iterator[Row]:
    """Each table begins with ``double name(rows,columns)``. A comment there may end in the columns' names."""
    tables = {found[1]: (at, found) for at, line in enumerate(lines) if (found := _MODELICA.match(line))}
    name = options.sheet or choose_sheet(list(tables), vocabulary)
    at, declared = look_up("table", name, tables)
    for comment in declared[3], *lines[at + 1 : at + 2], *lines[max(at - 1, 0) : at]:
        words = _SPACED.findall(re.sub("[#,;]", " ", comment))[-int(declared[2]) :]
        if "#" in comment and len(words) == int(declared[2]) and count_known(words, vocabulary, {}) >= 2:
            yield at + 1, words
            break
    for number, line in enumerate(
        itertools.takewhile(lambda each: not _MODELICA.match(each), lines[at + 1 :])
    ):
        yield at + 2 + number, re.sub("[,;]", " ", line.partition("#")[0]).split()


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
