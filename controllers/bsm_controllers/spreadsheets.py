"""CSV files that open rightly in Excel."""

from typing import Any


def csv_bytes(frame: Any, digits: int, separator: str = ",") -> bytes:
    """The columns of a pandas table, without its index."""
    safe = frame.copy(deep=False)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        safe[name] = frame[name].map(_not_a_formula)
    safe.columns = [_not_a_formula(name) for name in frame.columns]
    text = safe.to_csv(index=False, sep=separator, float_format=f"%.{digits}g")
    return text.encode(
        "ascii" if text.isascii() else "utf-8-sig"
    )  # without the mark, Excel takes a code page


def _not_a_formula(cell: Any) -> Any:
    """Spreadsheets run a cell that begins with one of these signs."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
