"""The MPC's search and the filter's linear algebra, against SciPy and CasADi."""

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import lsq_linear

from bsm_agents.descent import Descent
from bsm_agents.linearisation import Matrices, transition


def least_squares(seed, tried):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(30, 12)), 3 * rng.normal(size=30)

    def objective(plan):
        error = A @ plan.ravel() - b
        tried.append((error @ error / 2, plan))
        return error @ error / 2, (A.T @ error).reshape(plan.shape)

    return objective, lsq_linear(A, b, (0, 1), method="bvls")


@pytest.mark.parametrize("seed", range(5))
def test_short_solves_add_up_to_the_optimum_within_the_bounds(seed):
    objective, exact = least_squares(seed, tried := [])
    descent, plan = Descent((6, 2)), np.full((6, 2), 0.5)
    for _ in range(12):
        descent(objective, plan, 3)
        plan = min(tried, key=lambda each: each[0])[1]
    assert plan.ravel() == pytest.approx(exact.x, abs=1e-4)
    assert len(tried) <= 12 * 4
    assert all(each.min() >= 0 and each.max() <= 1 for _, each in tried)


def test_the_search_backs_away_from_a_plan_that_cannot_be_simulated():
    tried = []

    def objective(plan):
        tried.append(plan.item())
        return (np.inf, 0 * plan) if plan.item() > 0.6 else (-plan.item(), -np.ones((1, 1)))

    Descent((1, 1))(objective, np.array([[0.5]]), 2)
    assert tried[1] > 0.6 > tried[2] > 0.5


@pytest.mark.parametrize("minutes", [1, 15, 600])
def test_the_transition_of_a_stiff_chain_is_its_exponential(minutes):
    rates = np.array([1, 30, 100, 400_000.0])
    A = np.diag(-rates) + np.diag(rates[1:], -1)
    assert transition(A, minutes / 1440) == pytest.approx(expm(A * minutes / 1440), abs=0.02)


def test_matrices_are_those_of_casadi():
    x, p = ca.SX.sym("x", 3), ca.SX.sym("p")
    slope = ca.jacobian(ca.vertcat(x[0] * x[2], p * x[1] ** 2), x)
    (found,) = Matrices([x, p], [slope])([1, 2, 3], [4])
    np.testing.assert_array_equal(found, ca.Function("f", [x, p], [slope])([1, 2, 3], 4).full())
