"""The costs that a plant's contents will cause after an episode has ended, wherever it is cut off."""

import contextlib
import re
from collections.abc import Mapping

import casadi as ca
import numpy as np

from bsm_controllers import Strategy
from bsm_env.engine.graph.maths import Value, clip, maximum, ratio
from bsm_env.engine.graph.system import System
from bsm_env.engine.solver.steady import steady_adjoint
from bsm_env.envs.reward import Reward
from bsm_env.errors import SimulationError
from bsm_env.simulation.assembly import Assembly, assemble
from bsm_env.simulation.cost import sludge_in_stock
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.targets import Caller
from bsm_env.simulation.terms import running_cost, sludge_price
from bsm_env.units.sheet import Sheet

# A steady state has no peaks, so ammonium's stand-in for the share of the time above its limit is a straight line:
# half of the time when the mean is at the limit.
_SHARE_AT_LIMIT = 0.5
_NEAR_REST = 0.25  # of the tanks' solids: how far the stock may stray for a correction to hold
_WASTAGE, _RELEASE, _LEVEL = "Qw", "Qstorage", "storage.level"


def deferred_cost(assembly: Assembly, rest: Rest, reward: Reward) -> Value:
    """What the present states add to all later costs, up to a constant: linear around the steady state ``rest``.

    The sludge in stock is left out, as OCI has already charged for it.
    """
    sheet, setup = assembly.sheet, rest.assembly.setup
    worth, at_rest, per_kg = _worth_of_states(rest, reward)
    changes = {name: sheet.states[name].symbol - at_rest[name] for name in worth if name in sheet.states}
    if at_rest.get(_LEVEL):  # a fuller tank holds more of whatever is in it
        for name in changes:
            if name.startswith("storage.") and name != _LEVEL:
                changes[name] *= sheet.states[_LEVEL].symbol / at_rest[_LEVEL]
    return (
        sum(worth[name] * change for name, change in changes.items())
        + _settled_sludge(sheet, rest, worth)
        + per_kg * sheet.terms["sludge_stock"]
        - sludge_price(sheet, setup.plant, reward.operation, reward.greenhouse) * sludge_in_stock(sheet.terms)
    )


def successor(setup: Setup) -> Strategy:
    """The strategy that runs the plant after an episode."""
    return next((each for each in setup.plant.strategies if each.name == "default"), setup.strategy)


def handed_over(assembly: Assembly, own: Rest) -> Rest:
    """The plant after the episode: its default strategy runs it, and releases the reject water that was stored."""
    setup, control = assembly.setup, assembly.control_settings()
    strategy = successor(setup)
    settings = {name: value for name, value in setup.settings.items() if name not in control}
    if _RELEASE in assembly.wiring.movable or _RELEASE in setup.all_settings:
        settings[_RELEASE] = assembly.sheet.handles[_RELEASE].high
    if strategy is not setup.strategy or settings != setup.settings:
        with contextlib.suppress(SimulationError):  # a user's plant may only settle under the user's strategy
            rest = Rest(Setup(setup.plant, strategy, settings=settings))
            rest.solve(rest.assembly.setup.all_settings)
            return rest
    return own


def _worth_of_states(rest: Rest, reward: Reward) -> tuple[dict[str, float], dict[str, float], float]:
    """The later cost of a unit more of each state, the steady state, and a price on a kg of activated sludge.

    The steady state's wastage is not the best one, so by the adjoint alone, wasting more or less would always
    pay. The price makes a small change of wastage neutral, as it is for an operator who has found the best.
    """
    setup = rest.assembly.setup
    held = [_WASTAGE] if _WASTAGE in rest.assembly.targets else []
    calm = assemble(setup, Mode.RELAXED_AT_REST, Caller(held))
    system = System(
        calm.sheet,
        {"cost": _smooth_cost(calm.sheet, setup, reward), "stock": calm.sheet.terms["sludge_stock"]},
    )
    x, p, _ = rest.frozen(calm, system, held)
    worth, per_kg = steady_adjoint(system, x, p, rest.w), 0.0
    if held:
        rates, outputs, _ = system.continuous(system.x, system.p, rest.w)
        trends = ca.vertcat(outputs[0] + ca.dot(ca.SX(worth), rates), ca.jtimes(outputs[1], system.x, rates))
        slopes = ca.jacobian(trends, calm.sheet.inputs[_WASTAGE].symbol)
        on_cost, on_stock = np.ravel(ca.Function("slopes", [system.x, system.p], [slopes])(x, p).full())
        per_kg = float(-on_cost / on_stock) if on_stock else 0.0
    names = system.state_names
    return dict(zip(names, worth.tolist(), strict=True)), dict(zip(names, x.tolist(), strict=True)), per_kg


def _settled_sludge(sheet: Sheet, rest: Rest, worth: Mapping[str, float]) -> Value:
    """A correction: solids that move into the settler have the sludge's present make-up, and not that at rest.

    A poor make-up also counts for the solids that have left, or it would pay to waste such sludge.
    """
    then = rest.system.observe(*rest.solve(rest.assembly.setup.all_settings), rest.w)
    now = {name: signal.value for name, signal in sheet.signals.items()}
    # A settler whose particulates are states has no such layers, and needs no correction.
    if not (layers := [name for name in sheet.states if name.startswith("settler.TSS")]):
        return 0
    moved = then["settler.volume"] * sum(now[name] - then[name] for name in layers) / len(layers)
    per_gram = 0
    for name in (each.name for each in sheet.kinetics.components if each.particulate):
        in_tanks = sum(w for state, w in worth.items() if re.fullmatch(rf"tank\d+\.{name}", state))
        share_now, share_then = (ratio(at[f"underflow.{name}"], at["underflow.TSS"]) for at in (now, then))
        per_gram += in_tanks / then["tank_volume"] * (share_now - share_then)
    gone = 1000 * (then["solids_in_tanks"] - sheet.terms["solids_in_tanks"]) - moved
    reach = 1000 * _NEAR_REST * then["solids_in_tanks"]
    return moved * per_gram + clip(gone, -reach, reach) * maximum(per_gram, 0)


def _smooth_cost(sheet: Sheet, setup: Setup, reward: Reward) -> Value:
    plant = setup.plant
    cost = running_cost(sheet, plant, reward.quality, reward.operation, reward.greenhouse)
    if limit := plant.limits.get("SNH"):
        share = _SHARE_AT_LIMIT * sheet.signals["effluent.SNH"].value / limit
        cost += plant.task.typical_cost * reward.violation * share
    return cost
