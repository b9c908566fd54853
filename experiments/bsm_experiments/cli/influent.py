"""``bsm influent``"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from bsm_experiments.cli.options import (
    Disturb,
    Force,
    Json,
)
from bsm_experiments.cli.reading import reads_influent_files
from bsm_experiments.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from bsm_env import Influent

app = typer.Typer(help="Generate, inspect and convert influent.", no_args_is_help=True, rich_markup_mode=None)

Source = Annotated[
    str, Argument(help="A name from bsm list influents, or a text file, a workbook or an official file.")
]
Plant = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE", help="Give it as this plant receives it. Its means fill in what a file lacks."
    ),
]
Table = Annotated[Path, Argument(help="The .csv, .tsv or .xlsx file to write.")]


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
@reads_influent_files
def inspect(
    source: Source,
    plant: Plant = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as PNG, SVG or PDF.")] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show which column became what, with statistics."""
    from bsm_controllers.machine import write_figure
    from bsm_env.plants import get_plant
    from bsm_experiments.cli import arguments

    if plot:
        arguments.check_plot(plot, force)
    influent, reading = _load(source, plant)
    origins = reading.origins() if reading else []
    if plant and (kinetics := get_plant(plant).kinetics).content("P") and "SPO4" in influent.columns:
        columns = influent.by_column()
        influent = influent.with_columns({"TP": kinetics.total("P", columns)} | columns)
    statistics = {
        name: {
            "unit": influent.unit(name),
            "mean": influent.mean(name),
            "min": float(influent[name].min()),
            "max": float(influent[name].max()),
        }
        for name in influent.columns
    }
    if plot:
        plot = write_figure(plot, (reading or influent).plot())
    if as_json:
        described = influent.describe() | {"rows": len(influent.time), "notes": influent.notes}
        print_json(
            {"format": 1, **described, "warnings": influent.doubts, "origins": origins, "columns": statistics}
        )
        return
    say(
        f"{'official ' * influent.official}{influent.name}: {len(influent.time)} rows over {influent.days:g} d",
        "bold",
    )
    say("\n".join(influent.notes) + "\n")
    print_table(
        ["column", "heading", "became", "unit", "values"],
        ([*(each | {"became": each["became"] or "not used"}).values()] for each in origins),
    )
    print_table(
        ["", "unit", "mean", "min", "max"], ([name, *row.values()] for name, row in statistics.items())
    )
    say("The mean of a concentration is weighted by the flow.")


@app.command()
@reads_influent_files
def convert(
    source: Source,
    out: Table,
    plant: Plant = None,
    disturb: Disturb = None,
    force: Force = False,
) -> None:
    """Write an influent as a clean table of components, which needs no options."""
    from bsm_experiments.cli import arguments

    arguments.check_outputs([out], force)
    disturbances = arguments.disturbances(disturb)
    _write(_load(source, plant, disturbances)[0], out)


def _load(source: Any, choice: str | None, disturbances: Sequence[Any] = ()) -> tuple["Influent", Any]:
    """The influent, and for a file how it was read. Without a plant, it keeps every column."""
    from bsm_env.influent import InfluentFile, list_influents
    from bsm_env.plants import get_plant

    plant, reading = get_plant(choice or "bsm1"), None
    if source not in list_influents():
        file = source if isinstance(source, InfluentFile) else InfluentFile(source)
        reading = file.read(plant.constant_influent, plant.kinetics if choice else None)
    influent = sum(disturbances, reading.influent if reading else plant.influent(source))
    return (plant.influent(influent).converted(plant.kinetics) if choice else influent), reading


def _write(influent: "Influent", out: Path) -> None:
    influent.save(out)
    say(
        f"Wrote {out}: {len(influent.time)} rows over {influent.days:g} d, at {influent.mean('Q'):.6g} m3/d on average."
    )
