"""Steady states by pseudo-transient continuation.

Linearly implicit Euler steps follow the plant's own start-up while it changes quickly, and grow into
Newton's method as it settles. Newton's method alone can land on an unstable state, such as the one
without nitrifiers.
"""

import math

import casadi as ca
import numpy as np

from bsm_env.engine.maths import Array
from bsm_env.engine.system import SMALLEST_TIE_MARGIN, System
from bsm_env.errors import SimulationError

_LARGEST_CHANGE = 0.3  # per step, as a share of a state's size
_SETTLED_DAYS = 1e5
_FIRST_TIE_MARGIN = 0.05  # see Model.lesser
_ITERATIONS = 2000


def find_steady_state(system: System, p: Array, w: Array) -> Array:
    """The state in which nothing changes, for the parameters ``p`` and the constant series ``w``."""
    states = system.model.states.values()
    padding = (0, len(system.state_names) - len(states))
    scale = np.pad([state.scale for state in states], padding, constant_values=1.0)
    nonnegative = np.pad([state.nonnegative for state in states], padding)
    is_total = np.pad([state.is_total for state in states], padding)
    scale[scale == math.inf] = 1.0
    margin_symbol = ca.SX.sym("margin")
    series, rates, *_ = system.equations(margin_symbol)
    rates = ca.SX(np.where(is_total, 0.0, 1.0)) * rates
    jacobian = ca.jacobian(rates, system.x)
    inputs = [system.x, system.p, series, margin_symbol]
    linearise = ca.Function("linearise", inputs, [ca.densify(rates), jacobian])
    rows, columns = (np.array(indices, int) for indices in jacobian.sparsity().get_triplet())

    x, days, margin = system.start_vector({}, p, w), 1e-4, _FIRST_TIE_MARGIN
    for _ in range(_ITERATIONS):
        f, slopes = (np.array(result.nonzeros()) for result in linearise(x, p, w, margin))
        matrix = np.eye(len(x)) / days
        matrix[rows, columns] -= slopes
        move = np.linalg.solve(matrix, f)
        relative = np.abs(move) / (np.abs(x) + 0.1 * scale)
        change = relative.max()
        if not change < 2 * _LARGEST_CHANGE:
            days = max(days / 4, 1e-12)
            continue
        # A falling concentration may lose most of its value in one step, but not all.
        x = np.where(nonnegative, np.maximum(x + move, 0.1 * x), x + move)
        if days >= _SETTLED_DAYS and change < margin:
            if margin == SMALLEST_TIE_MARGIN:
                return x
            margin = max(margin / 10, SMALLEST_TIE_MARGIN)
        days = min(days * min(2.0, _LARGEST_CHANGE / max(change, 1e-9)), _SETTLED_DAYS)
    raise SimulationError(
        f"No steady state was found: {system.state_names[int(relative.argmax())]} keeps changing. "
        "Check that sludge can leave the plant and that each loop's gain has the right sign."
    )
