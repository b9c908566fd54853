"""The least-energy aeration along a plug-flow reactor, after Liu, Jing, Olsson and Yuan."""

from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from bsm_agents.values import Array, Value
from bsm_controllers.errors import POSITIVE, number, whole_number
from bsm_env import InputError, SimulationError
from bsm_env.units import PlugFlow

STATES = PlugFlow.STATES
# kWh/d per m3: the original BSM1 energy formula, converted to KLa in 1/d
_QUADRATIC, _LINEAR = 0.0073 / 24**2, 0.1412 / 24
_CELLS = 200
_OXYGEN = STATES.index("SO")


class Infeasible(InputError):
    """No aeration meets the limit. ``best_outlet`` is the ammonium that full aeration leaves."""

    def __init__(self, limit: float, best_outlet: float) -> None:
        super().__init__(
            f"No aeration brings the ammonium down to {limit:g}: with the most air everywhere the outlet has "
            f"{best_outlet:.3g} g N/m3. Raise the limit, KLa_max, the volume or the nitrifiers."
        )
        self.best_outlet = best_outlet


@dataclass(frozen=True, eq=False)
class Profile:
    """An optimal aeration profile.

    Attributes:
        energy: in kWh/d.
        z: the positions in m, to which the arrays belong.
        states, costates: by name. A co-state is what one more g/m3 at that position would cost, in kWh/d.
        KLa_by_costates: what the maximum principle asks for, given the states and co-states.
    """

    energy: float
    z: Array
    KLa: Array
    states: dict[str, Array]
    costates: dict[str, Array]
    KLa_by_costates: Array
    outlet: dict[str, float]

    @property
    def mismatch(self) -> float:
        """The largest distance from the maximum principle, in 1/d. It is small only for fine zones with oxygen."""
        return float(np.abs(self.KLa - self.KLa_by_costates).max())


@dataclass(frozen=True)
class AerationProblem:
    """Bring the outlet's ammonium down to ``limit`` with the least energy."""

    reactor: PlugFlow = field(default_factory=PlugFlow)
    limit: float = 0.5
    KLa_max: float = 500.0

    def __post_init__(self) -> None:
        number("limit", self.limit, POSITIVE)
        number("KLa_max", self.KLa_max, POSITIVE)

    def solve(self, zones: int = _CELLS) -> Profile:
        """Directly, with one KLa in each of ``zones`` equal zones: Radau collocation and IPOPT."""
        full = self.reactor.steady_profile(self.KLa_max, 2)
        if full["SNH"][-1] > self.limit:
            raise Infeasible(self.limit, float(full["SNH"][-1]))
        per_zone = -(-_CELLS // whole_number("zones", zones, 1, 2000))
        cells, dz = zones * per_zone, self.reactor.length / (zones * per_zone)
        slope, _, law = self._equations()
        nodes = ca.collocation_points(3, "radau")
        derivative, _, weights = ca.collocation_coeff(nodes)

        problem = ca.Opti()
        KLa, inner = problem.variable(zones), problem.variable(len(STATES), 3 * cells)
        x = ca.horzcat(self.reactor.inlet, inner)
        in_cells = self.KLa_max * KLa[np.arange(cells).repeat(3) // per_zone].T
        differences = ca.kron(ca.DM.eye(cells), ca.vertcat(derivative[1:, :]))
        starts = ca.kron(ca.DM.eye(cells), derivative[0, :])
        dynamics = inner @ differences + x[:, :-1:3] @ starts == dz * slope.map(3 * cells)(inner, in_cells)
        problem.subject_to(dynamics)
        problem.subject_to([problem.bounded(0, KLa, 1), inner[_OXYGEN, :] >= 0, inner[0, -1] <= self.limit])
        problem.subject_to(ca.vec(inner[:2, :]) >= -0.1)  # keeps the search away from the kinetics' poles
        problem.minimize(ca.sum1(self._power(self.KLa_max * KLa)) * dz * per_zone / 1000)
        guess = self.reactor.steady_profile(self.KLa_max, 3 * cells + 1)
        problem.set_initial(inner, np.array([guess[name][1:] for name in STATES]))
        problem.set_initial(KLa, 0.99)
        problem.solver(
            "ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-9}
        )
        try:
            found = problem.solve()
        except RuntimeError as error:
            raise SimulationError(
                "The optimiser did not converge. Try fewer zones or a wider limit."
            ) from error

        # The multiplier of a collocation equation is the co-state there, times its quadrature weight.
        weights = np.array(weights).ravel()
        multipliers = np.reshape(found.value(problem.dual(dynamics)), (len(STATES), -1), order="F")
        costates, states = -1000 * multipliers / np.tile(weights, cells), found.value(inner)
        asked = law.map(3 * cells)(states, costates).full()

        def by_cell(values: Array) -> Array:
            return values.reshape(len(values), cells, 3) @ weights

        return Profile(
            1000 * float(found.value(problem.f)),
            dz * (np.arange(cells) + 0.5),
            (self.KLa_max * np.repeat(found.value(KLa), per_zone)).clip(0, self.KLa_max),
            dict(zip(STATES, by_cell(states), strict=True)),
            dict(zip(STATES, by_cell(costates), strict=True)),
            self._limited(by_cell(asked)[0]),
            dict(zip(STATES, states[:, -1].tolist(), strict=True)),
        )

    def solve_boundary_value_problem(self) -> Profile:
        """As the paper states it: states forwards, co-states backwards, and KLa by the maximum principle.

        SciPy's collocation replaces the paper's shooting, from a rough direct solution. The oxygen must not touch zero.
        """
        from scipy.integrate import simpson, solve_bvp

        rough, (slope, costate_slope, law) = self.solve(zones=20), self._equations()
        count = len(STATES)

        def KLa(y: Array) -> Array:
            return self._limited(law(y[:count], y[count:]).full())

        def slopes(z: Array, y: Array) -> Array:
            return ca.vertcat(slope(y[:count], KLa(y)), costate_slope(y[:count], y[count:], KLa(y))).full()

        def ends(inlet: Array, outlet: Array) -> Array:
            return np.concatenate(
                [inlet[:count] - self.reactor.inlet, [outlet[0] - self.limit], outlet[count + 1 :]]
            )

        z = np.linspace(0, self.reactor.length, 401)
        guess = [
            np.interp(z, rough.z, values) for values in (*rough.states.values(), *rough.costates.values())
        ]
        found = solve_bvp(slopes, ends, z, np.array(guess), tol=1e-3, max_nodes=20_000)
        if not found.success or found.y[_OXYGEN].min() < -1e-3 or found.y[count, -1] < 0:
            raise SimulationError(
                "The boundary-value problem has no valid solution here: the oxygen touches zero, or the limit "
                "does not bind. Use solve(), which handles both."
            )
        y, energy = found.sol(rough.z), simpson(self._power(KLa(found.y)[0]), x=found.x)
        named = (dict(zip(STATES, part, strict=True)) for part in (y[:count], y[count:]))
        outlet = dict(zip(STATES, found.y[:count, -1].tolist(), strict=True))
        return Profile(float(energy), rough.z, KLa(y)[0], next(named), next(named), KLa(y)[0], outlet)

    def _power(self, KLa: Value) -> Value:
        """In kWh/d per m."""
        return self.reactor.area * (_QUADRATIC * KLa**2 + _LINEAR * KLa)

    def _limited(self, KLa: Array) -> Array:
        return KLa.clip(0, self.KLa_max)

    def _equations(self) -> tuple[Any, Any, Any]:
        """dx/dz, the co-states' slope, and the KLa at which the Hamiltonian is stationary."""
        x, costates, KLa = ca.SX.sym("x", len(STATES)), ca.SX.sym("costates", len(STATES)), ca.SX.sym("KLa")
        slope = ca.vertcat(*self.reactor.slopes(ca.vertsplit(x), KLa))
        hamiltonian = self._power(KLa) + ca.dot(costates, slope)
        curvature, gradient = ca.hessian(hamiltonian, KLa)
        return (
            ca.Function("slope", [x, KLa], [slope]),
            ca.Function("costate_slope", [x, costates, KLa], [-ca.gradient(hamiltonian, x)]),
            ca.Function("law", [x, costates], [ca.substitute(-gradient / curvature, KLa, 0)]),
        )
