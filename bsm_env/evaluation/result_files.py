"""A result's summary and series in each kind of file. All but CSV hold the whole summary, so they open again."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from bsm_controllers.spreadsheets import csv_bytes
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError
from bsm_env.evaluation.result_units import score_unit, series_unit
from bsm_env.storage import matlab_bytes, matlab_names

Summary: TypeAlias = dict[str, Any]
Series: TypeAlias = Mapping[str, Array]

_SHEET_ROWS, _CELL_LETTERS = 2**20, 32_000  # Excel's limits
_NO_SCORES = ("format", "units", "columns", "provenance", "warnings")


def _npz(summary: Summary, series: Series) -> bytes:
    content = io.BytesIO()
    np.savez_compressed(content, summary=json.dumps(summary), series=np.array(list(series.values())))
    return content.getvalue()


def _json(summary: Summary, series: Series) -> bytes:
    columns = {name: values.tolist() for name, values in series.items()}
    return json.dumps(summary | {"series_units": _units(summary), "series": columns}).encode()


def _mat(summary: Summary, series: Series) -> bytes:
    fields = dict(zip(matlab_names(series), series, strict=True))
    units = _units(summary)
    scores = {key: value for key, value in summary.items() if key not in _NO_SCORES}
    return matlab_bytes(
        scores
        | {key: summary[key] for key in ("provenance", "warnings")}
        | {
            "time": series["time"],
            "series": {field: series[name] for field, name in fields.items()},
            "units": {field: units[name] for field, name in fields.items()},
            "criteria_units": {name: score_unit(("criteria", name)) for name in summary["criteria"]},
            "names": fields,
            "summary": json.dumps(summary),
        }
    )


def _csv(summary: Summary, series: Series) -> bytes:
    return csv_bytes(_table(summary, series), 12)


def _parquet(summary: Summary, series: Series) -> bytes:
    table = _table(summary, series)
    table.attrs["summary"] = summary
    return table.to_parquet(index=False)


def _xlsx(summary: Summary, series: Series) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if (rows := len(series["time"])) >= _SHEET_ROWS:
        raise InputError(f"A workbook cannot hold {rows:,} rows. Save the result as .csv or .mat.")
    book = Workbook(write_only=True)

    def add_sheet(title: str, widths: str, *rows: Any) -> Any:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column in widths:
            sheet.column_dimensions[column].width = 40
        for row in rows:
            sheet.append([as_text(sheet, each) if isinstance(each, str) else each for each in row])
        return sheet

    def as_text(sheet: Any, text: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
        cell.data_type = "s"  # and never a formula
        return cell

    table = _table(summary, series)
    sheet = add_sheet("series", "", table.columns)
    for row in table.to_numpy():
        sheet.append(row.tolist())
    scores = _leaves({key: value for key, value in summary.items() if key not in _NO_SCORES})
    add_sheet("scores", "A", ("name", "value", "unit"), *((".".join(k), v, score_unit(k)) for k, v in scores))
    about = _leaves({"warnings": summary["warnings"], **summary["provenance"]})
    add_sheet("run", "AB", ("name", "value"), *((".".join(keys), value) for keys, value in about))
    text = json.dumps(summary)
    pieces = ([text[start : start + _CELL_LETTERS]] for start in range(0, len(text), _CELL_LETTERS))
    add_sheet("summary", "", *pieces).sheet_state = "hidden"
    book.save(content := io.BytesIO())
    return content.getvalue()


WRITERS: dict[str, Callable[[Summary, Series], bytes]] = {
    ".npz": _npz,
    ".mat": _mat,
    ".xlsx": _xlsx,
    ".csv": _csv,
    ".json": _json,
    ".parquet": _parquet,
}


def read(content: bytes) -> tuple[Summary, Any]:
    """The summary, and the values of each of its ``columns``. The content tells the kind, whatever the name is."""
    file = io.BytesIO(content)
    if content.startswith(b"MATLAB"):
        from scipy.io import loadmat

        stored = loadmat(file, simplify_cells=True)
        return json.loads(stored["summary"]), list(stored["series"].values())
    if content.startswith(b"PAR1"):
        import pandas as pd

        table = pd.read_parquet(file)
        return table.attrs["summary"], table.to_numpy().T
    if content.startswith(b"{"):
        summary = json.loads(content)
        del summary["series_units"]
        return summary, [np.array(values, float) for values in summary.pop("series").values()]
    with np.load(file) as archive:
        if "xl/workbook.xml" not in archive:
            return json.loads(str(archive["summary"])), archive["series"]
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True)
    summary = json.loads("".join(piece for (piece,) in book["summary"].values))
    return summary, np.array(list(book["series"].values)[1:], float).T


def _units(summary: Summary) -> dict[str, str]:
    return {name: series_unit(name, summary) for name in summary["columns"]}


def _table(summary: Summary, series: Series) -> Any:
    import pandas as pd

    units = _units(summary)
    return pd.DataFrame(
        {f"{name} ({units[name]})" if units[name] else name: values for name, values in series.items()}
    )


def _leaves(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree, start=1):
            yield from _leaves(branch, (*keys, str(key)))
    else:
        yield keys, tree
