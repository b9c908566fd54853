"""The model that an environment steps: a setup with its observations, its ``info`` and its reward."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bsm_env.engine.graph.system import System
from bsm_env.envs.payoff import payoff
from bsm_env.envs.randomisation import Randomisation
from bsm_env.envs.ranges import Wanted
from bsm_env.envs.reward import Reward
from bsm_env.envs.spaces import Spaces
from bsm_env.errors import look_up
from bsm_env.simulation.assembly import assemble
from bsm_env.simulation.cost import CostWeights
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.reuse import Recorded
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.targets import Access, Caller
from bsm_env.units.sheet import Sheet


class Choices(NamedTuple):
    """All that shapes the model, beside its setup."""

    actions: Wanted
    observations: Wanted
    record: Sequence[str]
    randomise: Mapping[str, tuple[float, float]] | None
    weights: Reward | CostWeights
    seconds: int
    shows_signals: bool  # to a user's reward function
    keeps_strategy: bool  # whether the deferred cost is that of the setup's own


class Rows(NamedTuple):
    """Where things are among a task's outputs."""

    observations: slice
    info: slice
    reward: int
    signals: slice


class Parts(NamedTuple):
    spaces: Spaces
    randomisation: Randomisation
    rows: Rows
    terms: tuple[str, ...]
    reset_terms: tuple[str, ...]
    signal_rows: Mapping[str, int]
    with_all_loops: (
        Sheet | None
    )  # has the settings of the loops that actions replace, if any setting is given


def task_model(setup: Setup, chosen: Choices) -> Recorded[Parts]:
    actions, observed = tuple(chosen.actions), list(chosen.observations)
    assembly = assemble(setup, Mode.REAL, Caller(actions, Access.SCALED), observed)
    sheet, spaces = assembly.sheet, Spaces(assembly, chosen.actions, chosen.observations)
    with_all_loops = None
    if setup.all_settings:
        with_all_loops = assemble(setup, measured=observed).sheet
        with_all_loops.parameter_vector(setup.all_settings)
    randomisation = Randomisation(chosen.randomise, assembly, actions)
    rest = Rest(setup)
    paid = payoff(assembly, rest, chosen.weights, actions, chosen.seconds)
    asked = {
        name: look_up("signal", name, sheet.signals, "See: bsm list signals").value for name in chosen.record
    }
    at_reset = randomisation.drawn | {"time": sheet.time}
    info = paid.info | asked | assembly.fault_states() | at_reset
    outputs = spaces.observed | info | {"reward": paid.reward}
    signals = sheet.signals if chosen.shows_signals else {}
    first, end = len(spaces.observed), len(outputs)
    rows = Rows(slice(first), slice(first, end - 1), end - 1, slice(end, end + len(signals)))
    outputs |= {f"{name}.true": signal.value for name, signal in signals.items()} | paid.totals
    signal_rows = {name: row for row, name in enumerate(signals)}
    parts = Parts(spaces, randomisation, rows, tuple(info), tuple(at_reset), signal_rows, with_all_loops)
    system, baked = System(sheet, outputs), frozenset(setup.all_settings if paid.valued_at else ())
    if paid.valued_at is rest:
        return Recorded(assembly, system, parts, baked, rests_on=rest.assembly)
    return Recorded(assembly, system, parts, baked - assembly.control_settings().keys())
