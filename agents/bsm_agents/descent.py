"""A quasi-Newton search that keeps what it has learnt of the curvature from one solve of an MPC to the next."""

from collections.abc import Callable

import numpy as np

from bsm_agents.values import Array

_PAIRS = 8
_LONGEST_STEP, _NEAR_BOUND = 0.25, 0.002  # of an action's range


class Descent:
    """Limited-memory BFGS (Nocedal 1980) on plans of ``shape``, with a row for each move and entries from 0 to 1.

    Half an hour later the problem is nearly the same one, a move further on. So the first step of a solve is
    already well scaled, and a solve needs no line search: a step that fails is shortened in the next iteration.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._steps, self._changes = np.zeros(
            (2, _PAIRS, *shape)
        )  # of the plan and of its slope, newest first

    def move_on(self) -> None:
        """The first move has been made, and there is a new one at the end."""
        for pairs in self._steps, self._changes:
            pairs[:, :-1], pairs[:, -1] = pairs[:, 1:], 0

    def __call__(
        self, objective: Callable[[Array], tuple[float, Array]], plan: Array, iterations: int
    ) -> None:
        """Try ``plan``, and one more plan in each iteration. ``objective`` gives the cost and its slope."""
        (cost, slope), reach = objective(plan), _LONGEST_STEP
        for _ in range(iterations):
            # An entry that is pressed towards a near bound just goes there. Among the others it would spoil their
            # step, which counts on its going further (Bertsekas 1982).
            to_bound = np.where(slope > 0, 0, 1) - plan
            is_free = (np.abs(to_bound) > _NEAR_BOUND) | (slope == 0)
            step = np.where(is_free, -self._newton_step(slope, is_free), to_bound)
            longest = np.abs((plan + step).clip(0, 1) - plan).max()
            if not longest > 0:
                return
            step *= min(reach / longest, 1)
            step = (plan + step.clip(-reach, reach)).clip(0, 1) - plan
            new_cost, new_slope = objective(plan + step)
            if np.isfinite(new_cost):
                self._remember(step, new_slope - slope)
            if new_cost < cost:
                plan, cost, slope = plan + step, new_cost, new_slope
            else:
                reach = min(reach, longest) / 3

    def _remember(self, step: Array, change: Array) -> None:
        for pairs, newest in (self._steps, step), (self._changes, change):
            pairs[1:], pairs[0] = pairs[:-1], newest

    def _newton_step(self, slope: Array, is_free: Array) -> Array:
        """The inverse curvature times the slope, among the entries that no bound holds."""
        steps, changes = ((each * is_free).reshape(_PAIRS, -1) for each in (self._steps, self._changes))
        bends, squares = (steps * changes).sum(axis=1), (changes**2).sum(axis=1)
        convex = np.flatnonzero(bends > 0.01 * np.sqrt(squares * (steps**2).sum(axis=1)))
        result, shares = (slope * is_free).ravel(), {}
        for pair in convex:
            shares[pair] = steps[pair] @ result / bends[pair]
            result -= shares[pair] * changes[pair]
        if len(convex):
            result *= np.mean(bends[convex] / squares[convex])
        for pair in convex[::-1]:
            result += (shares[pair] - changes[pair] @ result / bends[pair]) * steps[pair]
        return result.reshape(slope.shape)
