"""The tables as CSV, Parquet, Markdown and LaTeX. A name stays plain text in each."""

import math
import re
from pathlib import Path
from typing import Any

from bsm_env.storage import write_atomically
from bsm_experiments.report.content import SCENARIO, Comparison

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
}
_LATEX |= {">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$", "[": "{[}", "]": "{]}"}
_LATEX |= {sign: "\\" + sign for sign in "&%$#_{}"}


def leaderboard(comparison: Comparison, rows: Any, with_scenario: bool = True) -> list[dict[str, str]]:
    """Formatted ``rows`` of the summary, best EQI + OCI first within each scenario."""
    table = []
    for _, scenario in rows.groupby(SCENARIO, sort=False):
        for row in scenario.loc[(scenario["EQI"] + scenario["OCI"]).sort_values(kind="stable").index].to_dict(
            "records"
        ):
            cells = {name: row[name] for name in SCENARIO if with_scenario and rows[name].nunique() > 1}
            cells["controller"] = row["controller"] + (f" (sees {row['sees']})" if row["sees"] else "")
            cells |= {name: f"{row[name]:g}" for name in comparison.swept} | {"runs": str(row["runs"])}
            for index in ("EQI", "OCI"):
                cells[index] = _with_interval(row[index], row[f"{index} ±"], ".0f")
                if rows["controller"].nunique() > 1:
                    change = _with_interval(row[f"{index} change %"], row[f"{index} change ±"], "+.1f")
                    cells[f"{index} change (%)"] = "" if row["controller"] == comparison.baseline else change
            table.append(
                cells | {f"{name} over (%)": f"{row[f'{name} over %']:.1f}" for name in ("SNH", "TN")}
            )
    return table


def write(comparison: Comparison, folder: Path) -> None:
    if not comparison.records:
        return
    for name, frame in ("runs", comparison.runs), ("summary", comparison.summary):
        write_atomically(folder / f"{name}.parquet", frame.to_parquet())
        safe = frame.map(_not_a_formula).rename(columns=_not_a_formula)
        write_atomically(folder / f"{name}.csv", safe.to_csv(index=False, float_format="%.10g").encode())
    table = leaderboard(comparison, comparison.summary)
    rows = [list(table[0]), *(list(row.values()) for row in table)]
    write_atomically(folder / "leaderboard.md", _markdown(rows).encode())
    write_atomically(folder / "leaderboard.tex", _latex(rows).encode())


def _with_interval(mean: float, interval: float, style: str) -> str:
    if math.isnan(mean):
        return ""
    return f"{mean:{style}}" + ("" if math.isnan(interval) else f" ± {interval:{style.lstrip('+')}}")


def _not_a_formula(cell: Any) -> Any:
    """Spreadsheets run a cell that begins with one of these signs."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _markdown(rows: list[list[str]]) -> str:
    lines = [
        " | ".join(re.sub(r"([\\|*_`<>\[\]&~])", r"\\\1", " ".join(cell.split())) for cell in row)
        for row in rows
    ]
    return "".join(f"| {line} |\n" for line in (lines[0], " | ".join(["---"] * len(rows[0])), *lines[1:]))


def _latex(rows: list[list[str]]) -> str:
    """It needs the package booktabs."""
    header, *body = (
        " & ".join("".join(_LATEX.get(sign, sign) for sign in " ".join(cell.split())) for cell in row)
        + r" \\"
        for row in rows
    )
    text_columns = rows[0].index("controller") + 1
    alignment = "l" * text_columns + "r" * (len(rows[0]) - text_columns)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            header,
            r"\midrule",
            *body,
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )
