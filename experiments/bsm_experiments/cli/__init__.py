"""The ``bsm`` command's arguments. Each command imports its work late, so that ``--help`` is instant."""

import gc
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bsm_experiments.cli.influent import influent_app
from bsm_experiments.cli.options import (
    AnyFlow,
    Controller,
    Disturb,
    Exact,
    Force,
    Json,
    Plant,
    Sensors,
    Settings,
)

__all__: list[str] = []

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
app.add_typer(influent_app, name="influent")


@app.command()
def run(
    plant: Plant = "bsm1",
    controller: Controller = "default",
    influent: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="By default the official one, or else its synthetic twin."),
    ] = None,
    sensors: Sensors = "realistic",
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
    disturb: Disturb = None,
    any_flow: AnyFlow = False,
    exact: Exact = False,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the result, its series and a report.")
    ] = None,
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
        arguments.disturbances(disturb),
        any_flow=any_flow,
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
        str | None, Argument(help="plants, controllers, loops, influents, handles, signals or parameters.")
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


@app.command()
def tune(
    loop: Annotated[str | None, Argument(help="The PI loop, such as SNO2_Qa.")] = None,
    plant: Plant = "bsm1",
    controller: Controller = "default",
    method: Annotated[str, Option(help="optimise, simc, lambda, amigo or ziegler-nichols.")] = "optimise",
    objective: Annotated[str, Option(metavar="iae|cost", help="The loop's IAE, or EQI + OCI.")] = "iae",
    max_movement: Annotated[float, Option(help="With iae: the handle's movement over today's.")] = 1.0,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH", help="A setting to optimise too. May be repeated.")
    ] = None,
    candidates: Annotated[
        int, Option(help="How many settings to try. K and Ti vary tenfold either way.")
    ] = 320,
    influent: Annotated[
        list[str] | None, Option(metavar="NAME|FILE", help="The weather to tune on. May be repeated.")
    ] = None,
    sensors: Sensors = "realistic",
    settings: Settings = None,
    any_flow: AnyFlow = False,
    closed_loop_days: Annotated[float | None, Option(help="The time constant for simc and lambda.")] = None,
    seed: Annotated[int, Option(help="Fixes the noise and the search.")] = 0,
    out: Annotated[Path, Option(metavar="FILE", help="The strategy file. Plots go beside it.")] = Path(
        "tuned.toml"
    ),
    json: Json = False,
    force: Force = False,
) -> None:
    """Tune a PI loop by a rule, or optimise it on the nonlinear plant."""
    from bsm_experiments.commands import arguments
    from bsm_experiments.commands.tune import tune

    tune(
        loop,
        controller,
        vary,
        out,
        json,
        force,
        plant=plant,
        method=method,
        objective=objective,
        max_movement=max_movement,
        candidates=candidates,
        influents=influent,
        sensors=sensors,
        settings=arguments.settings(settings),
        any_flow=any_flow,
        closed_loop_days=closed_loop_days,
        seed=seed,
    )


@app.command()
def reproduce(
    paper: Annotated[str, Argument(help="sotomayor or liu")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the figures. By default named after the paper.")
    ] = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Repeat a paper's experiments, and draw them."""
    from bsm_experiments.commands.reproduce import reproduce

    reproduce(paper, out, json, force)


@app.command()
def train(
    out: Annotated[
        Path, Argument(help="The folder for the policy, logs and checkpoint. Give it again to resume.")
    ] = Path("agent"),
    plant: Plant = "bsm1",
    algorithm: Annotated[str, Option(metavar="ppo|sac|td3")] = "ppo",
    steps: Annotated[
        int | None, Option(help="By default 4 million for PPO, and 400 000 for the others.")
    ] = None,
    seed: Annotated[int, Option(help="Fixes the weather, the noise and the network.")] = 0,
    actions: Annotated[str | None, Option(metavar="A,B,...", help="Handles or set-points.")] = None,
    observations: Annotated[str | None, Option(metavar="A,B,...", help="Signals.")] = None,
    strategy: Annotated[str | None, Option(metavar="NAME", help="The loops under the agent.")] = None,
    sensors: Sensors = "realistic",
    settings: Settings = None,
    reward: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="The weight quality, operation, violation or sludge. May be repeated."
        ),
    ] = None,
    history: Annotated[int, Option(help="How many observations the policy sees at once.")] = 4,
    interval_minutes: Annotated[float | None, Option(help="The length of a step. By default 15.")] = None,
    episode_days: Annotated[float | None, Option(help="By default 14.")] = None,
    num_envs: Annotated[int, Option(help="How many plants run side by side.")] = 64,
) -> None:
    """Train an agent on generated weather, and score it. Needs the extra [rl]."""
    from bsm_experiments.commands import arguments
    from bsm_experiments.commands.train import train

    train(
        out,
        actions,
        observations,
        reward,
        plant=plant,
        algorithm=algorithm,
        steps=steps,
        seed=seed,
        strategy=strategy,
        sensors=sensors,
        settings=arguments.settings(settings) or None,
        history=history,
        interval_minutes=interval_minutes,
        episode_days=episode_days,
        num_envs=num_envs,
    )


@app.command()
def compare(
    controllers: Annotated[
        list[str], Argument(help="Controllers, with the baseline first, or one study file.")
    ],
    plant: Annotated[list[str] | None, Option(metavar="NAME|FILE", help="May be repeated.")] = None,
    influent: Annotated[
        list[str] | None, Option(metavar="NAME|FILE|generated", help="May be repeated.")
    ] = None,
    sensors: Annotated[
        list[str] | None, Option(metavar="ideal|realistic|faulty", help="May be repeated.")
    ] = None,
    seeds: Annotated[int | None, Option(help="How many. By default 5.")] = None,
    any_flow: AnyFlow = False,
    timeout: Annotated[
        float | None, Option(help="Seconds after which a run counts as hung. By default 1800.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default results/NAME. Give it again to resume.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    workers: Annotated[int | None, Option(help="Local processes. By default one per core.")] = None,
    json: Json = False,
    force: Annotated[bool, Option("--force", help="Use a folder that holds something else.")] = False,
) -> None:
    """Compare controllers, with tables, figures and a report. Exits with 1 if a run fails."""
    from bsm_experiments.commands.compare import compare

    choices = {
        "plants": plant,
        "influents": influent,
        "sensors": sensors,
        "seeds": seeds,
        "any_flow": any_flow or None,
        "timeout_seconds": timeout,
    }
    if not compare(controllers, choices, out, json, scheduler=scheduler, workers=workers, force=force):
        raise typer.Exit(1)


def main() -> None:
    gc.set_threshold(50_000)  # imports and equations make many objects, and little garbage
    os.environ.setdefault("MPLBACKEND", "Agg")  # figures go to files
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
