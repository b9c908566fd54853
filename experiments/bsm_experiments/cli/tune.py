"""``bsm tune``"""

import math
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
from bsm_experiments.cli.reading import reads_influent_files
from bsm_experiments.cli.terminal import print_json, print_table, progress_bar, say
from bsm_experiments.shells import command_line

if TYPE_CHECKING:
    from bsm_env import Tuned

_SURVEY = 32


@reads_influent_files
def tune(
    loop: Annotated[list[str] | None, Argument(help="The PI loops, such as SNO2_Qa.")] = None,
    plant: Plant = "bsm1",
    controller: Controller = "default",
    method: Annotated[
        str, Option(help="optimise, relay, simc, lambda, amigo or ziegler-nichols.")
    ] = "optimise",
    objective: Annotated[
        str, Option(metavar="iae|cost", help="The loop's IAE, or EQI + OCI, with GHG if the plant makes N2O.")
    ] = "iae",
    max_movement: Annotated[float, Option(help="With iae: the handle's movement over today's.")] = 1.0,
    max_sensitivity: Annotated[
        float | None,
        Option(help="The highest peak sensitivity at any load, or inf. By default 1.6, and none for a rule."),
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH", help="A setting to optimise too. May be repeated.")
    ] = None,
    candidates: Annotated[
        int, Option(help="How many settings to simulate. K and Ti vary tenfold either way.")
    ] = 320,
    survey: Annotated[
        int | None, Option(help="How many more gains to simulate for the trade-offs. By default 32.")
    ] = None,
    influent: Annotated[
        list[str] | None, Option(metavar="NAME|FILE", help="The weather to tune on. May be repeated.")
    ] = None,
    sensors: Sensors = "realistic",
    settings: Settings = None,
    any_flow: AnyFlow = False,
    closed_loop_days: Annotated[float | None, Option(help="The time constant for simc and lambda.")] = None,
    seed: Annotated[int, Option(help="Fixes the noise and the search.")] = 0,
    out: Annotated[Path, Option(metavar="FILE", help="The strategy file. The page goes beside it.")] = Path(
        "tuned.toml"
    ),
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Tune PI loops by a rule or a relay, or optimise them on the nonlinear plant."""
    import bsm_env
    from bsm_controllers import save_strategy
    from bsm_controllers.machine import write_figure
    from bsm_experiments.cli import arguments
    from bsm_experiments.controllers import load_controller
    from bsm_experiments.report.tuning import write_tuning_page

    if out.suffix.lower() != ".toml":
        raise bsm_env.InputError(f"The strategy file {out} must end in .toml.")
    if out.resolve() == Path(plant).resolve():
        raise bsm_env.InputError(f"{out} is the plant's file. Give the strategy another name with --out.")
    map_path, bode_path = (out.with_name(f"{out.stem}-{name}.png") for name in ("map", "bode"))
    page_path = out.with_suffix(".html")
    arguments.check_outputs([out, page_path, map_path, bode_path], force)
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
            survey=_SURVEY * bool(loop) if survey is None else survey,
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
        write_figure(path, figure)
    write_tuning_page(tuned, page_path)

    if as_json:
        print_json(_as_json(tuned))
        return
    _show(tuned)
    again = ["bsm", "run", "--plant", plant, "--controller", str(out), "--sensors", sensors]
    for name, value in tuned.plant_settings.items():
        again += ["--set", f"{name}={value:g}"]
    say(f"Wrote {', '.join(map(str, [out, page_path, *figures]))}. Score it on the plant's usual influent:")
    say(command_line(again))


def _show(tuned: "Tuned") -> None:
    from bsm_experiments.report.tuning import loop_rows, setting_rows

    for name, test in tuned.step_tests.items():
        process = test.fit(tuned.loops[name].signal)
        say(
            f"Step test: gain {process.gain:.4g}, time constant {process.tau:.3g} d ({1440 * process.tau:.1f} min), "
            f"delay {process.delay:.3g} d ({1440 * process.delay:.1f} min), for {name}\n"
        )
    for name, relay in tuned.relay_tests.items():
        period = 1440 * relay.ultimate_period
        say(f"Relay test: ultimate gain {relay.ultimate_gain:.4g}, period {period:.1f} min, for {name}\n")
    print_table(["", "before", "after"], setting_rows(tuned))
    for name in tuned.loops:
        print_table([name, "before", "after"], loop_rows(tuned, name))
    for note in tuned.notes:
        say(note)
    say(
        f"Scores are means on {', '.join(tuned.influents)}, over noise that the tuning has not seen. "
        "The gain and phase margins hold at mean load."
    )


def _as_json(tuned: "Tuned") -> dict[str, Any]:
    """``before`` and ``after`` hold the first loop's figures, and ``loops`` those of each."""
    from bsm_experiments.report.tuning import figures_of

    sides = {"before": tuned.before, "after": tuned.after}
    loops = {name: {when: figures_of(tuned, when, name) for when in sides} for name in tuned.loops}
    first = next(iter(loops.values()), {})
    return {
        "format": 1,
        **{when: {**each.settings, **each.indices, **first.get(when, {})} for when, each in sides.items()},
        "process": tuned.process and vars(tuned.process),
        "loops": loops,
        "relay": {
            name: {"ultimate_gain": each.ultimate_gain, "ultimate_period": each.ultimate_period}
            for name, each in tuned.relay_tests.items()
        },
        "max_sensitivity": tuned.max_sensitivity if math.isfinite(tuned.max_sensitivity) else None,
        "notes": list(tuned.notes),
        "warnings": list(tuned.warnings),
    }
