"""``bsm tune``"""

import math
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bsm_experiments.cli.options import (
    AnyFlow,
    Controller,
    Force,
    Json,
    Plant,
    Sensors,
    Settings,
)
from bsm_experiments.cli.terminal import print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from bsm_env import Tuned


def tune(
    loop: Annotated[list[str] | None, Argument(help="The PI loops, such as SNO2_Qa.")] = None,
    plant: Plant = "bsm1",
    controller: Controller = "default",
    method: Annotated[
        str, Option(help="optimise, relay, simc, lambda, amigo or ziegler-nichols.")
    ] = "optimise",
    objective: Annotated[str, Option(metavar="iae|cost", help="The loop's IAE, or EQI + OCI.")] = "iae",
    max_movement: Annotated[float, Option(help="With iae: the handle's movement over today's.")] = 1.0,
    max_sensitivity: Annotated[
        float | None,
        Option(help="The highest peak sensitivity at any load, or inf. By default 1.6, and none for a rule."),
    ] = None,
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
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Tune a PI loop by a rule, or optimise it on the nonlinear plant."""
    import bsm_env
    from bsm_controllers import save_strategy
    from bsm_experiments.cli import arguments
    from bsm_experiments.controllers import load_controller

    if out.suffix.lower() != ".toml":
        raise bsm_env.InputError(f"The strategy file {out} must end in .toml.")
    if out.resolve() == Path(plant).resolve():
        raise bsm_env.InputError(f"{out} is the plant's file. Give the strategy another name with --out.")
    map_path, bode_path = (out.with_name(f"{out.stem}-{name}.png") for name in ("map", "bode"))
    arguments.check_outputs([out, map_path, bode_path], force)
    with progress_bar("Tuning") as progress:
        tuned = bsm_env.tune(
            loop,
            controller=load_controller(controller),
            plant=plant,
            method=method,
            objective=objective,
            max_movement=max_movement,
            max_sensitivity=max_sensitivity,
            vary=arguments.bounds(vary),
            candidates=candidates,
            influents=influent,
            sensors=sensors,
            settings=arguments.settings(settings),
            closed_loop_days=closed_loop_days,
            any_flow=any_flow,
            seed=seed,
            progress=progress,
        )
    save_strategy(tuned.strategy, out)
    figures = {}
    if tuned.candidates and len(tuned.candidates.settings) > 1:
        figures[map_path] = tuned.plot()
    if tuned.after.margins:
        figures[bode_path] = tuned.after.margins.bode()
    for path, figure in figures.items():
        figure.savefig(path, dpi=120)

    before, after = _before_and_after(tuned)
    if as_json:
        print_json(
            {"format": 1, "before": before, "after": after, "process": tuned.process and vars(tuned.process)}
        )
        return
    if process := tuned.process:
        say(
            f"Step test: gain {process.gain:.4g}, time constant {process.tau:.3g} d ({1440 * process.tau:.1f} min), "
            f"delay {process.delay:.3g} d ({1440 * process.delay:.1f} min)\n"
        )
    units = {name: " (d)" * name.endswith((".Ti", ".Tt")) for name in before}
    print_table(["", "before", "after"], ([name + units[name], before[name], after[name]] for name in before))
    say(
        f"Scores are means on {', '.join(tuned.influents)}, over noise that the tuning has not seen. "
        "Margins hold at the steady state."
    )
    again = ["bsm", "run", "--plant", plant, "--controller", str(out), "--sensors", sensors]
    for name, value in tuned.plant_settings.items():
        again += ["--set", f"{name}={value:g}"]
    say(f"Wrote {', '.join(map(str, [out, *figures]))}. Score it on the plant's usual influent:")
    say(shlex.join(again))


def _before_and_after(tuned: "Tuned") -> Iterator[dict[str, Any]]:
    for performance in tuned.before, tuned.after:
        figures: dict[str, Any] = {**performance.settings, "EQI": performance.EQI, "OCI": performance.OCI}
        if margins := performance.margins:
            figures |= {
                "IAE": performance.IAE,
                "movement": performance.movement,
                "stable": "yes" if margins.stable else "NO",
            }
            sizes = {
                "gain margin": margins.gain,
                "phase margin (deg)": margins.phase,
                "peak sensitivity": margins.peak_sensitivity,
            }
            figures |= {
                name: size if margins.stable and math.isfinite(size) else None for name, size in sizes.items()
            }
        yield figures
