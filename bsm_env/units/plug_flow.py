"""The plug-flow reactor of Liu, Jing, Olsson and Yuan: constant biomass, no nitrate and no dispersion."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bsm_env.engine.graph.maths import Array, Value, maximum
from bsm_env.engine.graph.model import Model
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import Batch, LaneState
from bsm_env.errors import MOST_COUNT, POSITIVE, InputError, number, whole_number
from bsm_env.kinetics.asm1 import ASM1, OXYGEN_PER_NITRATE
from bsm_env.kinetics.processes import monod

STATES = ("SNH", "SCOD", "SO", "XS")

Aeration: TypeAlias = float | Sequence[float] | Array | Callable[[float], float]
"""KLa in 1/d: one value, one for each of some equal zones, or a function of the position in m."""


@dataclass(frozen=True, kw_only=True)
class PlugFlow:
    """The geometry, the flow and the inlet's SNH and SCOD are published, and the kinetics are BSM1's.

    The biomass and the inlet's XS (from BSM1's steady state) and ``iNBS`` are our own choice.
    """

    STATES: ClassVar[tuple[str, ...]] = STATES

    length: float = 50.0  # m
    area: float = 80.0  # m2
    Q: float = 92_230.0
    SNH: float = 6.4  # this and the next three are at the inlet
    SCOD: float = 20.0
    SO: float = 0.0
    XS: float = 76.4
    XH: float = 2557.0
    XA: float = 149.0
    iNBS: float = 0.03
    kinetics: ASM1 = dataclasses.field(default_factory=ASM1)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "kinetics":
                number(name, value, POSITIVE if name in ("length", "area", "Q", "XH") else 0)

    @property
    def inlet(self) -> Array:
        return np.array([getattr(self, name) for name in STATES], float)

    def rates(self, x: Sequence[Value], KLa: Value) -> list[Value]:
        """In g/m3/d. Decay and hydrolysis use oxygen even where there is none, so SO needs a guard."""
        p, (SNH, SCOD, SO, XS) = self.kinetics, x
        nitrification = p.muA * monod(SNH, p.KNH) * monod(SO, p.KOA) * self.XA
        growth = p.muH * monod(SCOD, p.KS) * monod(SO, p.KOH) * self.XH
        hydrolysis = p.kh * XS * self.XH / (p.KX * self.XH + XS)
        decay = (1 - p.fP) * (p.bA * self.XA + p.bH * self.XH)
        released = (
            (self.iNBS / p.YH - p.iXB) * growth + (self.iNBS - p.YH * p.iXB) * hydrolysis + p.iXB * decay
        )
        uptake = (
            (OXYGEN_PER_NITRATE - p.YA) / p.YA * nitrification
            + (1 - p.YH) * (growth / p.YH + hydrolysis)
            + decay
        )
        return [released - nitrification / p.YA, -growth / p.YH, KLa * (p.SOsat - SO) - uptake, -hydrolysis]

    def slopes(self, x: Sequence[Value], KLa: Value) -> list[Value]:
        """Per m, at steady state."""
        return [self.area / self.Q * rate for rate in self.rates(x, KLa)]

    def steady_profile(self, KLa: Aeration, points: int = 201) -> dict[str, Array]:
        """``z`` in m, and each concentration there."""
        from scipy.integrate import solve_ivp

        def oxygen_left(z: float, x: Array) -> float:
            return x[2] + 1e-3

        oxygen_left.terminal = True  # type: ignore[attr-defined]
        at, z = self._along(KLa), np.linspace(0, self.length, whole_number("points", points, 2, MOST_COUNT))
        options = {"rtol": 1e-8, "atol": 1e-10, "max_step": self.length / 400, "events": oxygen_left}
        solution = solve_ivp(
            lambda z, x: self.slopes(x, at(z)), z[[0, -1]], self.inlet, "LSODA", z, **options
        )
        if solution.status:
            raise _too_little_air(float(np.append(solution.t_events[0], 0)[0]))
        return {"z": z} | dict(zip(STATES, solution.y, strict=True))

    def simulate(
        self, KLa: Aeration, days: float, start: ArrayLike | None = None, cells: int = 100
    ) -> dict[str, Array]:
        """In time, as ``cells`` mixed cells, from ``start[state, cell]`` or the inlet's concentrations.

        Returns ``time`` each minute, ``z``, and each concentration as ``[time, cell]``.
        """
        dz, model, upstream = (
            self.length / whole_number("cells", cells, 1, 1000),
            Model(),
            self.inlet.tolist(),
        )
        at, z = self._along(KLa), dz * (np.arange(cells) + 0.5)
        for cell in range(cells):
            x = [model.state(f"{name}.{cell}", 0, 5) for name in STATES]
            reacting = self.rates(
                [maximum(value, 0) for value in x], model.parameter(f"KLa.{cell}", at(z[cell]), low=0)
            )
            for state, before, rate in zip(x, upstream, reacting, strict=True):
                model.set_rate(state, self.Q / (self.area * dz) * (before - state) + rate)
            upstream = x
        system = System(model, {name: state.symbol for name, state in model.states.items()})
        x0 = np.broadcast_to(self.inlet[:, None] if start is None else start, (len(STATES), cells)).T.ravel()
        batch, minutes = Batch(system, tolerance=1e-3), round(1440 * number("days", days, 1 / 1440, 30))
        batch.load(0, LaneState(x0, system.parameter_vector({}), ()))
        values = np.vstack([x0, batch.advance(60, minutes)[0]]).reshape(minutes + 1, cells, len(STATES))
        if (starved := values[..., 2].min(axis=0) < -0.01).any():
            raise _too_little_air(z[starved][0])
        return {"time": np.arange(minutes + 1) / 1440, "z": z} | dict(
            zip(STATES, values.transpose(2, 0, 1), strict=True)
        )

    def _along(self, KLa: Aeration) -> Callable[[float], float]:
        if callable(KLa):
            return KLa
        zones = [number("KLa", value, low=0) for value in np.atleast_1d(KLa)]
        return lambda z: zones[min(int(z / self.length * len(zones)), len(zones) - 1)]


def _too_little_air(z: float) -> InputError:
    return InputError(
        f"The oxygen falls below zero at {z:.3g} m, where this model stops being valid. Give it more air."
    )
