"""``bsm influent``"""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bsm_controllers.errors import look_up
from bsm_controllers.files import build
from bsm_env import Influent, InputError, generate_influent, load_influent
from bsm_env.influent import Fractions
from bsm_env.influent.series import UNITS
from bsm_experiments.commands import arguments
from bsm_experiments.commands.terminal import print_json, print_table, say


def loader(
    source: str,
    columns: Sequence[str] | None,
    dates: str | None,
    decimal: str | None,
    sheet: str | None,
    max_gap_hours: float,
    fractions: Sequence[str] | None,
) -> Callable[[], Influent]:
    renamed = {}
    for assignment in columns or ():
        heading, equals, name = assignment.rpartition("=")
        if not equals:
            raise InputError(f"--column takes HEADING=NAME, such as 'FT101=Q (m3/h)', not {assignment!r}.")
        renamed[heading.strip()] = name.strip()
    return functools.partial(
        load_influent,
        source,
        columns=renamed,
        dates=dates,
        decimal=decimal,
        sheet=sheet,
        max_gap_hours=max_gap_hours,
        fractions=build(Fractions, arguments.settings(fractions)),
    )


def generate(out: Path, disturb: Sequence[str] | None, force: bool, **options: Any) -> None:
    write(functools.partial(generate_influent, **options), out, disturb, force)


def write(make: Callable[[], Influent], out: Path, disturb: Sequence[str] | None, force: bool) -> None:
    arguments.check_outputs([out], force)
    influent = sum(arguments.disturbances(disturb), make())
    influent.save(out)
    say(
        f"Wrote {out}: {len(influent.time)} rows over {influent.days:g} d, at {influent.mean('Q'):.6g} m3/d on average."
    )


def inspect(make: Callable[[], Influent], plot: Path | None, as_json: bool, force: bool) -> None:
    if plot:
        look_up("file type for a plot", plot.suffix.lower(), dict.fromkeys([".png", ".svg", ".pdf"]))
        arguments.check_outputs([plot], force)
    influent = make()
    statistics = {
        name: {
            "unit": UNITS[name],
            "mean": influent.mean(name),
            "min": float(influent[name].min()),
            "max": float(influent[name].max()),
        }
        for name in UNITS
    }
    if plot:
        plot.parent.mkdir(parents=True, exist_ok=True)
        influent.plot().savefig(plot, dpi=120)
    if as_json:
        described = influent.describe() | {"rows": len(influent.time), "notes": influent.notes}
        print_json({"format": 1, **described, "columns": statistics})
        return
    say(
        f"{'official ' * influent.official}{influent.name}: {len(influent.time)} rows over {influent.days:g} d",
        "bold",
    )
    say("\n".join(influent.notes) + "\n")
    print_table(
        ["", "unit", "mean", "min", "max"], ([name, *row.values()] for name, row in statistics.items())
    )
    say("The mean of a concentration is weighted by the flow.")
