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
    """Formatted ``rows`` of the summary. In each scenario the best EQI + OCI is first, and the flawed ones last."""
    table = []
    for _, scenario in rows.groupby(SCENARIO, sort=False):
        digits = max(3 - int(math.log10(max(scenario["EQI"].max(), 1))), 0)
        for row in sorted(scenario.to_dict("records"), key=_rank):
            cells = {name: row[name] for name in SCENARIO if with_scenario and rows[name].nunique() > 1}
            cells["controller"] = row["controller"] + (f" (sees {row['sees']})" if row["sees"] else "")
            cells["controller"] += " (outside the model's validity)" * bool(row["invalid runs"])
            cells |= {name: f"{row[name]:g}" for name in comparison.swept} | {"runs": str(row["runs"])}
            cells["runs"] += f" of {row['runs'] + row['failed runs']}" * bool(row["failed runs"])
            for index in ("EQI", "OCI"):
                cells[index] = _with_interval(row[index], row[f"{index} ±"], f".{digits}f")
                if rows["controller"].nunique() > 1:
                    change = _with_interval(row[f"{index} change %"], row[f"{index} change % ±"], "+z.1f")
                    cells[f"{index} change (%)"] = (
                        "baseline" if row["controller"] == comparison.baseline else change
                    )
            table.append(
                cells | {f"{name} over (%)": f"{row[f'{name} over %']:.1f}" for name in ("SNH", "TN")}
            )
    return table


def _rank(row: dict[str, Any]) -> tuple[bool, float]:
    return bool(row["failed runs"] or row["invalid runs"]), row["EQI"] + row["OCI"]


def write(comparison: Comparison, folder: Path) -> None:
    if not comparison.records:
        return
    for name, frame in ("runs", comparison.runs), ("summary", comparison.summary):
        write_atomically(folder / f"{name}.parquet", frame.to_parquet())
        safe = frame.map(_not_a_formula).rename(columns=_not_a_formula)
        write_atomically(folder / f"{name}.csv", safe.to_csv(index=False, float_format="%.10g").encode())
    table = leaderboard(comparison, comparison.summary)
    rows = [list(table[0]), *(list(row.values()) for row in table)]
    cases = "; ".join(f"{key}: {', '.join(comparison.summary[key].unique())}" for key in SCENARIO)
    about = f"By EQI (kg PU/d) + OCI, with {cases}. ± is half of the 95 % confidence interval over the seeds."
    notes = [" ".join(note.split()) for note in (about, *comparison.notes())]
    markdown = _markdown(rows) + "".join(f"\n{_escape_markdown(note)}\n" for note in notes)
    write_atomically(folder / "leaderboard.md", markdown.encode())
    write_atomically(
        folder / "leaderboard.tex", ("".join(f"% {note}\n" for note in notes) + _latex(rows)).encode()
    )


def _with_interval(mean: float, interval: float, style: str) -> str:
    if math.isnan(mean):
        return ""
    return f"{mean:{style}}" + ("" if math.isnan(interval) else f" ± {interval:{style.lstrip('+z')}}")


def _not_a_formula(cell: Any) -> Any:
    """Spreadsheets run a cell that begins with one of these signs."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\|*_`<>\[\]&~])", r"\\\1", " ".join(text.split()))


def _escape_latex(text: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(sign, sign) for sign in " ".join(text.split())))


def _markdown(rows: list[list[str]]) -> str:
    lines = [" | ".join(map(_escape_markdown, row)) for row in rows]
    return "".join(f"| {line} |\n" for line in (lines[0], " | ".join(["---"] * len(rows[0])), *lines[1:]))


def _latex(rows: list[list[str]]) -> str:
    """It needs the package booktabs."""
    header, *body = (" & ".join(map(_escape_latex, row)) + r" \\" for row in rows)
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
