"""The rows of a text file, whatever its encoding and separator."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO

from bsm_env.errors import InputError
from bsm_env.tables.headings import count_known
from bsm_env.tables.options import Options
from bsm_env.tables.rows import (
    HEAD_ROWS,
    MOST_ROWS,
    Cells,
    Row,
    check_size,
    from_rows,
    is_data,
)
from bsm_env.tables.vocabulary import Vocabulary

_LONGEST_LINE = 100_000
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
    # Numbers and the names that matter are ASCII, so any code page reads the same.
    return "utf-8-sig" if is_utf8 else "cp1252"


def from_text(file: IO[str], encoding: str, vocabulary: Vocabulary, options: Options) -> Cells:
    def read_lines() -> Iterator[str]:
        while line := file.readline(_LONGEST_LINE):
            check_size(len(line), _LONGEST_LINE - 1, "characters in a line")
            yield line.replace("\0", "").replace("\x1a", "")

    lines = read_lines()
    head = list(itertools.islice(lines, HEAD_ROWS))

    def suitability(separator: str) -> tuple[int, int]:
        """The known headings in the best row, and else the numbers."""
        rows = [cells for _, cells in _split(head, separator)]
        named = (count_known(cells, vocabulary, options.renamed) for cells in rows)
        return max(named, default=0), max(
            (len(cells) for cells in rows if is_data(cells, vocabulary)), default=0
        )

    scores = {separator: suitability(separator) for separator in _SEPARATORS}
    # A row of decimal commas splits at them too, so spaces come first where they leave only numbers.
    is_headerless = max(named for named, _ in scores.values()) < 2
    separator = max(
        scores, key=lambda each: scores[each][1] if is_headerless else (scores[each][0] - (each == " ") / 2)
    )
    form = f"text in {encoding.removesuffix('-sig')} with {_SEPARATORS[separator]}"
    return from_rows(_split(itertools.chain(head, lines), separator), form, vocabulary, options)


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
