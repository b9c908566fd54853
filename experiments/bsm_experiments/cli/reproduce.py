"""``bsm reproduce``"""

import importlib
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bsm_experiments.cli.options import (
    Force,
    Json,
)
from bsm_experiments.cli.terminal import print_json, print_table, progress_bar, say

_FIGURES = {"sotomayor": ("open-loop", "strategies"), "liu": ("profiles", "loads", "recycles", "influent")}


def reproduce(
    paper: Annotated[str, Argument(help="sotomayor or liu")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the figures. By default named after the paper.")
    ] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Repeat a paper's experiments, and draw them."""
    from bsm_controllers.errors import look_up
    from bsm_controllers.machine import write_figure
    from bsm_experiments.cli import arguments

    paths = {name: (out or Path(paper)) / f"{name}.png" for name in look_up("paper", paper, _FIGURES)}
    arguments.check_outputs(paths.values(), force)
    with progress_bar("Simulating"):
        module = importlib.import_module(f"bsm_experiments.papers.{paper}")
        rows, figures = module.reproduce()
        text, evidence = module.remarks() if hasattr(module, "remarks") else ("", [])
    paths = {name: write_figure(path, figures[name]) for name, path in paths.items()}
    if as_json:
        remarks: dict[str, object] = {"remarks": {"text": text, "table": evidence}} if text else {}
        print_json({"format": 1, "table": rows, "figures": [str(path) for path in paths.values()]} | remarks)
        return
    print_table(list(rows[0]), (list(row.values()) for row in rows))
    if text:
        say(textwrap.fill(text, 100) + "\n")
    if evidence:
        print_table(list(evidence[0]), (list(row.values()) for row in evidence))
    say(f"Drew {', '.join(map(str, paths.values()))}")
