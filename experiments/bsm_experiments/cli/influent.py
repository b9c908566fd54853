"""``bsm influent``"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from bsm_controllers.machine import write_figure
from bsm_experiments.cli.options import (
    Disturb,
    Force,
    Json,
)
from bsm_experiments.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from bsm_env import Influent

app = typer.Typer(help="Generate, inspect and convert influent.", no_args_is_help=True, rich_markup_mode=None)

Source = Annotated[
    str, Argument(help="A name from bsm list influents, or a CSV, TSV, xlsx or official file.")
]
Table = Annotated[Path, Argument(help="The .csv, .tsv or .xlsx file to write.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column", metavar="HEADING=NAME", help="What a column holds, such as 'FT101=Q (m3/h)', or 'ignore'."
    ),
]
Dates = Annotated[str | None, Option(metavar="day-first|month-first", help="Where the dates leave it open.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="Where the numbers leave it open.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
MaxGap = Annotated[float, Option(help="The longest gap to interpolate.")]
Shares = Annotated[
    list[str] | None, Option("--fraction", metavar="NAME=VALUE", help="Such as inert_of_soluble=0.25.")
]


@app.command()
def generate(
    out: Table,
    days: Annotated[float, Option(help="The length.")] = 14,
    model: Annotated[
        str, Option(metavar="bsm1|bsm2", help="A week's pattern, or a town with seasons.")
    ] = "bsm1",
    seed: Annotated[int, Option(help="Fixes the draw.")] = 0,
    first_day: Annotated[float, Option(help="Day 0 is a Monday, and day 245 is 1 July.")] = 0,
    flow: Annotated[float | None, Option(help="Scale to a plant with this usual inflow, in m3/d.")] = None,
    disturb: Disturb = None,
    force: Force = False,
) -> None:
    """Write random weather to a file."""
    from bsm_env import generate_influent
    from bsm_experiments.cli import arguments

    arguments.check_outputs([out], force)
    disturbances = arguments.disturbances(disturb)
    _write(
        sum(disturbances, generate_influent(days, model=model, seed=seed, first_day=first_day, flow=flow)),
        out,
    )


@app.command()
def inspect(
    source: Source,
    columns: Columns = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    max_gap_hours: MaxGap = 6,
    fractions: Shares = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as PNG, SVG or PDF.")] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show what was read and how, with statistics."""
    from bsm_controllers.errors import look_up
    from bsm_env.influent import UNITS
    from bsm_experiments.cli import arguments

    if plot:
        look_up("file type for a plot", plot.suffix.lower(), dict.fromkeys([".png", ".svg", ".pdf"]))
        arguments.check_outputs([plot], force)
    influent = _load(source, columns, dates, decimal, sheet, max_gap_hours, fractions)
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
        plot = write_figure(plot, influent.plot())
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


@app.command()
def convert(
    source: Source,
    out: Table,
    columns: Columns = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    max_gap_hours: MaxGap = 6,
    fractions: Shares = None,
    disturb: Disturb = None,
    force: Force = False,
) -> None:
    """Write an influent as a clean table of ASM1 components, which needs no options."""
    from bsm_experiments.cli import arguments

    arguments.check_outputs([out], force)
    disturbances = arguments.disturbances(disturb)
    _write(sum(disturbances, _load(source, columns, dates, decimal, sheet, max_gap_hours, fractions)), out)


def _load(
    source: str,
    columns: Sequence[str] | None,
    dates: str | None,
    decimal: str | None,
    sheet: str | None,
    max_gap_hours: float,
    fractions: Sequence[str] | None,
) -> "Influent":
    from bsm_controllers.files import build
    from bsm_env import InputError, load_influent
    from bsm_env.influent import Fractions
    from bsm_experiments.cli import arguments

    renamed = {}
    for assignment in columns or ():
        heading, equals, name = assignment.rpartition("=")
        if not equals:
            raise InputError(f"--column takes HEADING=NAME, such as 'FT101=Q (m3/h)', not {assignment!r}.")
        renamed[heading.strip()] = name.strip()
    return load_influent(
        source,
        columns=renamed,
        dates=dates,
        decimal=decimal,
        sheet=sheet,
        max_gap_hours=max_gap_hours,
        fractions=build(Fractions, arguments.settings(fractions)),
    )


def _write(influent: "Influent", out: Path) -> None:
    influent.save(out)
    say(
        f"Wrote {out}: {len(influent.time)} rows over {influent.days:g} d, at {influent.mean('Q'):.6g} m3/d on average."
    )
