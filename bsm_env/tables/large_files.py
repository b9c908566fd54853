"""The quick way through a large, regular text file, with Arrow. What it cannot take goes the slow way."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array


class Texts(Sequence[Any]):
    """A column of texts that Arrow holds."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [cell or "" for cell in self._array[index].to_pylist()]
        return self._array[index].as_py() or ""

    def __iter__(self) -> Iterator[str]:
        return iter(self[:])

    def plain_numbers(self, decimal: str | None, points_are_safe: bool) -> Array | None:
        """None unless each cell is empty or a number without a thousands sign."""
        import pyarrow as pa
        import pyarrow.compute as pc

        array = self._array
        if not (decimal == "." or (decimal is None and points_are_safe)) and b"." in _bytes(array):
            return None
        try:
            numbers = pc.cast(
                pc.replace_substring(array, ",", ".") if decimal == "," else array, pa.float64()
            )
        except pa.ArrowInvalid:
            return None
        return np.where(_mask(numbers.is_null()), np.nan, _view(numbers, np.float64))

    def by_distinct(self, parse: Callable[[list[str]], Any], part: slice = slice(None)) -> Any:
        """What ``parse`` gives for this ``part`` of each text. It sees each distinct one once."""
        import pyarrow.compute as pc

        array = self._array
        if part != slice(None):
            array = pc.utf8_slice_codeunits(array, part.start or 0, part.stop)
        encoded = pc.dictionary_encode(array, null_encoding="encode")
        return np.asarray(parse(Texts(encoded.dictionary)[:]))[_view(encoded.indices, np.int32)]


def read_columns(
    path: Path, encoding: str, separator: str, first_row: int, width: int, first_heading: str
) -> list[tuple[Any, list[Texts]]] | None:
    """The rows' numbers and the columns, in chunks. None if there are ragged rows, comments or a second header."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    names = [str(index) for index in range(width)]
    try:
        with path.open("rb") as file:
            table = csv.read_csv(
                file,
                csv.ReadOptions(
                    use_threads=False,
                    block_size=1 << 22,
                    skip_rows=first_row - 1,
                    column_names=names,
                    encoding="utf8" if encoding == "utf-8-sig" else encoding,
                ),
                csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
                ),
                memory_pool=pa.system_memory_pool(),  # Arrow's own would keep what is freed
            )
    except (pa.ArrowInvalid, UnicodeError):
        return None
    chunks, heading = [], first_heading.replace("\\E", "")
    for batch in table.to_batches():
        odd = pc.match_substring_regex(batch[0], rf'^([#%"\x00\x1a]|//|\s+("|$)|\Q{heading}\E$)')
        if pc.any(odd).as_py():
            return None
        is_filled = batch[0].is_valid()
        for column in batch.columns[1:]:
            is_filled = pc.or_(is_filled, column.is_valid())
        numbers, first_row = first_row + np.flatnonzero(_mask(is_filled)), first_row + len(batch)
        if len(numbers):
            kept = batch if len(numbers) == len(batch) else batch.filter(is_filled)
            chunks.append((numbers, [Texts(column) for column in kept.columns]))
    return chunks


def _bytes(array: Any) -> bytes:
    return array.buffers()[2].to_pybytes() if array.buffers()[2] else b""


def _mask(array: Any) -> Any:
    return _view(array.cast("uint8"), np.bool_)


def _view(array: Any, kind: Any) -> Any:
    """Arrow's own ``to_numpy`` imports pandas, which takes longer than reading a year."""
    return np.frombuffer(array.buffers()[1], kind, array.offset + len(array))[array.offset :]
