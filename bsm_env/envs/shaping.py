"""What the plant's present contents will add to later costs, for a reward that looks ahead."""

from collections.abc import Sequence

import casadi as ca

from bsm_env.engine.graph.maths import Value, column
from bsm_env.engine.graph.system import System
from bsm_env.engine.solver.steady import steady_adjoint
from bsm_env.envs.reward import Reward
from bsm_env.simulation.assembly import assemble
from bsm_env.simulation.cost import sludge_in_stock
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.targets import Caller
from bsm_env.simulation.terms import running_cost, sludge_price
from bsm_env.units.sheet import Sheet


def cost_ahead(sheet: Sheet, rest: Rest, actions: Sequence[str], reward: Reward) -> Value:
    """A total on ``sheet``: the states, valued by the steady state's adjoint, less what the influent adds to that.

    The first part is a potential and the second does not depend on the actions, so neither changes which policy
    is best. OCI has already charged for the sludge in stock.
    """
    setup = rest.assembly.setup
    calm = assemble(setup, Mode.RELAXED_AT_REST, Caller(actions))
    system = System(
        calm.sheet,
        {"cost": running_cost(calm.sheet, setup.plant, reward.quality, reward.operation, reward.greenhouse)},
    )
    x, p, _ = rest.frozen(calm, system, actions)
    worth = steady_adjoint(system, x, p, rest.w)
    influent = [sheet.influent_columns[name] for name in sheet.series["influent"].columns]
    forecasts = rest.w[len(influent) :]
    rates, cost, _ = system.continuous(ca.SX(x), ca.SX(p), column([*influent, *forecasts]))
    at_rest = float(system.continuous(x, p, rest.w)[1])
    states = sum(
        w * sheet.states[name].symbol
        for name, w in zip(system.state_names, worth.tolist(), strict=True)
        if name in sheet.states
    )
    from_influent = sheet.total("total.from_influent", ca.dot(ca.SX(worth), rates) + cost - at_rest)
    price = sludge_price(sheet, setup.plant, reward.operation, reward.greenhouse)
    return states - price * sludge_in_stock(sheet.terms) - from_influent
