"""``bsm steady``"""

import contextlib
import sys

from bsm_experiments.cli.footprint import show_footprint
from bsm_experiments.cli.options import (
    Controller,
    Json,
    Plant,
    Settings,
)
from bsm_experiments.cli.terminal import print_json, print_table, say

_STREAMS_PER_TABLE = 5


def steady(
    plant: Plant = "bsm1",
    controller: Controller = "default",
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show the steady state on the constant influent."""
    from bsm_env import steady_state
    from bsm_experiments.cli import arguments
    from bsm_experiments.controllers import load_controller

    with contextlib.redirect_stdout(sys.stderr):
        state = steady_state(load_controller(controller), plant=plant, settings=arguments.settings(settings))
    if as_json:
        print_json(state)
        return
    say(f"Steady state of {state['provenance']['plant']} under {state['provenance']['controller']}", "bold")
    say("Flows in m3/d, concentrations in g/m3, SALK in mol/m3.\n")
    streams = [name for name, block in state.items() if isinstance(block, dict) and "SNH" in block]
    for first in range(0, len(streams), _STREAMS_PER_TABLE):
        shown = streams[first : first + _STREAMS_PER_TABLE]
        print_table(
            ["", *shown], ([row, *(state[name].get(row) for name in shown)] for row in state["effluent"])
        )
    signals = state["signals"]
    handles = [(name, value) for name, value in signals.items() if f"{name}.command" in signals and value]
    print_table(["handle (the others are 0)", "value"], handles)
    print_table(
        ["criterion", "value"], [*state["criteria"].items(), ("sludge age (d)", signals["sludge_age"])]
    )
    show_footprint(state["gas"], state["footprint"])
