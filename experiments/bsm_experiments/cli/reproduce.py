"""``bsm reproduce``"""

import importlib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bsm_experiments.cli.options import (
    Force,
    Json,
)
from bsm_experiments.cli.terminal import print_json, print_table, progress_bar, say

_FIGURES = {"sotomayor": ("open-loop", "strategies"), "liu": ("profiles", "loads", "recycles")}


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
    from bsm_experiments.cli import arguments

    paths = {name: (out or Path(paper)) / f"{name}.png" for name in look_up("paper", paper, _FIGURES)}
    arguments.check_outputs(paths.values(), force)
    with progress_bar("Simulating"):
        rows, figures = importlib.import_module(f"bsm_experiments.papers.{paper}").reproduce()
    for name, path in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        figures[name].savefig(path, dpi=120)
    if as_json:
        print_json({"format": 1, "table": rows, "figures": [str(path) for path in paths.values()]})
        return
    print_table(list(rows[0]), (list(row.values()) for row in rows))
    say(f"Drew {', '.join(map(str, paths.values()))}")
