"""The arguments of ``bsm influent``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bsm_experiments.cli.options import Disturb, Force, Json

influent_app = typer.Typer(
    help="Generate, inspect and convert influent.", no_args_is_help=True, rich_markup_mode=None
)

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
Fractions = Annotated[
    list[str] | None, Option("--fraction", metavar="NAME=VALUE", help="Such as inert_of_soluble=0.25.")
]


@influent_app.command("generate")
def influent_generate(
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
    from bsm_experiments.commands import influent

    influent.generate(out, disturb, force, days=days, model=model, seed=seed, first_day=first_day, flow=flow)


@influent_app.command("inspect")
def influent_inspect(
    source: Source,
    columns: Columns = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    max_gap_hours: MaxGap = 6,
    fractions: Fractions = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as PNG, SVG or PDF.")] = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Show what was read and how, with statistics."""
    from bsm_experiments.commands import influent

    influent.inspect(
        influent.loader(source, columns, dates, decimal, sheet, max_gap_hours, fractions), plot, json, force
    )


@influent_app.command("convert")
def influent_convert(
    source: Source,
    out: Table,
    columns: Columns = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    max_gap_hours: MaxGap = 6,
    fractions: Fractions = None,
    disturb: Disturb = None,
    force: Force = False,
) -> None:
    """Write an influent as a clean table of ASM1 components, which needs no options."""
    from bsm_experiments.commands import influent

    influent.write(
        influent.loader(source, columns, dates, decimal, sheet, max_gap_hours, fractions), out, disturb, force
    )
