"""``bsm step``"""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bsm_experiments.cli.options import AnyFlow, Force, Json, Plant, Sensors, Settings
from bsm_experiments.cli.reading import reads_influent_files
from bsm_experiments.cli.terminal import Figure, print_json, print_table, say

if TYPE_CHECKING:
    from bsm_env import StepResponse


@reads_influent_files
def step(
    loop: Annotated[str, Argument(help="A loop from bsm list loops, such as SO5_KLa5.")],
    size: Annotated[
        float | None, Option(help="In the unit of what is stepped. By default a tenth of its value.")
    ] = None,
    stepped: Annotated[
        str,
        Option("--step", metavar="NAME", help="setpoint, load, a handle, or a column such as influent.SNH."),
    ] = "setpoint",
    tunings: Annotated[
        list[str] | None,
        Option(
            "--tuning", metavar="K=..,Ti=..", help="Gains to show beside the present ones. May be repeated."
        ),
    ] = None,
    plant: Plant = "bsm1",
    controllers: Annotated[
        list[str] | None,
        Option("--controller", metavar="NAME|FILE", help="The strategy. Repeat it to compare several."),
    ] = None,
    influent: Annotated[str, Option(metavar="NAME|FILE", help="The weather.")] = "constant",
    start_day: Annotated[float, Option(help="When in that weather the step comes.")] = 0,
    days: Annotated[float | None, Option(help="The length. By default one that suits the loop.")] = None,
    sensors: Sensors = "realistic",
    noise: Annotated[bool, Option("--noise", help="Give the sensors their noise.")] = False,
    seed: Annotated[int, Option(help="Fixes the noise, and random faults.")] = 0,
    settings: Settings = None,
    band: Annotated[float, Option(help="Settled is within this share of the step.")] = 0.02,
    any_flow: AnyFlow = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as PNG, SVG or PDF.")] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show how a loop answers a step in its set-point, a load or a handle."""
    from bsm_controllers.machine import write_figure
    from bsm_env import BenchmarkWarning, step_response
    from bsm_experiments.cli import arguments
    from bsm_experiments.controllers import load_controller

    if plot:
        arguments.check_plot(plot, force)
    shared = arguments.settings(settings)
    gains = [{}, *(arguments.settings(each.split(",")) for each in tunings or ())]

    def test(controller: str, own: dict[str, float], days: float | None) -> "StepResponse":
        return step_response(
            loop,
            size,
            step=stepped,
            controller=load_controller(controller),
            plant=plant,
            influent=influent,
            start_day=start_day,
            days=days,
            sensors=sensors,
            settings=shared
            | {name if "." in name else f"{loop}.{name}": value for name, value in own.items()},
            noise=noise,
            seed=seed,
            band=band,
            any_flow=any_flow,
        )

    cases = [(controller, own) for controller in controllers or ["default"] for own in gains]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if len(cases) > 1 else "default", BenchmarkWarning)
        responses = [test(*case, days) for case in cases]
    if len(cases) > 1:  # IAE and travel compare only for one step and one length
        size, longest = responses[0].size, max(each.days for each in responses)
        responses = [test(*case, longest) for case in cases]
    first, *others = responses
    if plot:
        plot = write_figure(plot, first.plot(*others))
    if as_json:
        print_json(first.to_dict() | {"others": [each.to_dict() for each in others]})
        return
    _show(responses)
    if plot:
        say(f"Saved {plot}")


def _show(responses: Sequence["StepResponse"]) -> None:
    first, unit = responses[0], responses[0].units["signal"]
    run = first.provenance
    length = f"{24 * first.days:.4g} h" if first.days < 2 else f"{first.days:.4g} d"
    noise = f"noise of seed {run['seed']}" if run["noise"] else "no noise"
    say(f"{first.title}: {run['plant']}, {run['influent']['name']} influent, {noise}, {length}", "bold")
    say()
    columns = {
        "overshoot": "overshoot (%)",
        "rise_minutes": "rise (min)",
        "settling_minutes": "settling (min)",
        "peak": f"peak ({unit})",
        "IAE": f"IAE ({unit} d)",
        "travel": "travel (ranges)",
    }
    print_table(
        ["", *columns.values()],
        ([each.label, *(_cell(getattr(each, name)) for name in columns)] for each in responses),
    )
    if run["held"]:
        say(f"The loop {run['held']}, which moves {first.step}, stood still during the test.")


def _cell(value: float) -> Figure | None:
    if math.isnan(value):
        return None
    return Figure("never" if math.isinf(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}")
