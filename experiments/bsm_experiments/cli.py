"""The ``bsm`` command's arguments. Each command imports its work late, so that ``--help`` is instant."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

app = typer.Typer(
    help="A control testbed for wastewater treatment plants. Start with: bsm run",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
data_app = typer.Typer(rich_markup_mode=None)
app.add_typer(data_app, name="data")

Plant = Annotated[str, Option(metavar="NAME", help="See: bsm list plants")]
Controller = Annotated[
    str, Option(metavar="NAME", help="A name from bsm list controllers, module:object or file.py:object.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A handle, parameter, set-point or gain. May be repeated."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Exact = Annotated[
    bool,
    Option("--exact", help="Give the published digits: the official hydraulic delay, a tight tolerance."),
]
Force = Annotated[bool, Option("--force", help="Replace existing output.")]


@app.command()
def run(
    plant: Plant = "bsm1",
    controller: Controller = "default",
    influent: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="By default the official one, or else its synthetic twin."),
    ] = None,
    sensors: Annotated[
        str, Option(metavar="ideal|realistic", help="The realism of the instruments.")
    ] = "realistic",
    seed: Annotated[int, Option(help="Fixes the sensors' noise.")] = 0,
    noise: Annotated[
        str | None, Option(metavar="FILE|official", help="Recorded noise in place of seeded noise.")
    ] = None,
    settings: Settings = None,
    warmup: Annotated[
        str | None, Option(metavar="NAME|FILE|none", help="The weather of the lead-in.")
    ] = None,
    window: Annotated[
        str | None, Option(metavar="FIRST:LAST", help="The days to score, such as 7:14.")
    ] = None,
    exact: Exact = False,
    json: Json = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Save the result, its series and a plot.")] = None,
    force: Force = False,
) -> None:
    """Score a controller with the benchmark's protocol."""
    from bsm_experiments.commands import arguments
    from bsm_experiments.commands.run import run

    run(
        controller,
        json,
        out,
        force,
        plant=plant,
        influent=influent,
        sensors=sensors,
        seed=seed,
        noise=noise,
        settings=arguments.settings(settings),
        warmup=warmup,
        window=arguments.window(window),
        exact=exact,
    )


@app.command()
def steady(
    plant: Plant = "bsm1", controller: Controller = "default", settings: Settings = None, json: Json = False
) -> None:
    """Show the steady state on the constant influent."""
    from bsm_experiments.commands import arguments
    from bsm_experiments.commands.steady import steady

    steady(plant, controller, arguments.settings(settings), json)


@app.command("list")
def list_(
    what: Annotated[
        str | None, Argument(help="plants, controllers, influents, handles, signals or parameters.")
    ] = None,
    plant: Plant = "bsm1",
    controller: Controller = "default",
    json: Json = False,
) -> None:
    """List the names that the other commands take, with units."""
    from bsm_experiments.commands.listing import show

    show(what, plant, controller, json)


@data_app.callback(invoke_without_command=True)
def data(context: typer.Context, json: Json = False) -> None:
    """Show which official files are on this machine, or add them."""
    if context.invoked_subcommand is None:
        from bsm_experiments.commands.data import show

        show(json)


@data_app.command("add")
def data_add(path: Annotated[Path, Argument(help="A file, a folder or IWA's zip archive.")]) -> None:
    """Copy the official files in PATH to your data folder."""
    from bsm_experiments.commands.data import add

    add(path)


@app.command()
def validate(
    only: Annotated[str, Argument(help="Run the cases whose names contain this, such as bsm1.")] = "",
    exact: Exact = False,
    json: Json = False,
) -> None:
    """Run each published case, and show it beside ours. Exits with 1 if one fails."""
    from bsm_experiments.commands.validate import validate

    if not validate(only, exact, json):
        raise typer.Exit(1)


def main() -> None:
    warnings.formatwarning = _format_warning
    try:
        app(prog_name="bsm")
    except (ValueError, RuntimeError, OSError) as error:
        from bsm_env import InputError, SimulationError

        is_about_a_path = isinstance(error, OSError) and error.filename is not None
        if not (is_about_a_path or isinstance(error, InputError | SimulationError)):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SimulationError) else 2)


def _format_warning(message: Warning | str, *where: Any, **more: Any) -> str:
    return f"Warning: {message}\n"
