"""What water carries: components, and their concentrations by name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bsm_env.engine.graph.maths import Value, is_symbol
from bsm_env.errors import look_up, number


@dataclass(frozen=True)
class Component:
    """A quantity that streams carry.

    Args:
        typical: its value in a tank, where the search for a steady state starts.
        scale: a change that would matter. The solver's tolerance is a share of it.
        high: the upper end of its range, for sensors and observations.
        stiff: whether reactions can use it up within a minute or so.
        nonnegative: whether the equations keep it from falling below zero.
        COD, N, P, charge, solids: what a unit of it holds, in g or in mol of charge: a number, or the name of a
            parameter. Oxygen and oxidised nitrogen have a negative COD.
    """

    name: str
    unit: str
    typical: float
    scale: float
    high: float
    low: float = 0.0
    particulate: bool = False
    stiff: bool = False
    nonnegative: bool = True
    COD: float | str = 0.0
    N: float | str = 0.0
    P: float | str = 0.0
    charge: float | str = 0.0
    solids: float | str = 0.0


class Composition(dict[str, Value]):
    """Concentrations by name: ``c.SO`` is ``c["SO"]``."""

    def __getattr__(self, name: str) -> Value:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"No component {name!r} among {', '.join(self)}.") from None


@dataclass(frozen=True)
class Roles:
    """Which components a plant means when it aerates, doses and measures. A tuple stands for their sum.

    Args:
        carbon: what a dose of external carbon adds.
        substrate, slow_substrate: the readily and the slowly biodegradable COD.
        biomass: the heterotrophs, and then all others.
        metal: what a dose of precipitant adds. With one, each tank has a handle ``Qm``.
        nitrous_oxide: a dissolved gas that the kinetics strip. A plant that has it pays for its footprint.
    """

    oxygen: str = "SO"
    ammonium: str = "SNH"
    nitrate: str | tuple[str, ...] = "SNO"
    alkalinity: str | None = "SALK"
    phosphate: str | None = None
    carbon: str = "SS"
    substrate: str | tuple[str, ...] = "SS"
    slow_substrate: str | tuple[str, ...] = "XS"
    biomass: str | tuple[str, ...] = ("XBH", "XBA")
    metal: str | None = None
    nitrite: str | None = None
    nitrous_oxide: str | None = None
    nitrite_oxidisers: str | None = None

    def members(self) -> dict[str, tuple[str, ...]]:
        return {
            role: (names,) if isinstance(names, str) else tuple(names or ())
            for role, names in vars(self).items()
        }

    def amounts(self, c: Mapping[str, Value]) -> Composition:
        """The concentrations by role, such as ``amounts(c).biomass``."""
        return Composition((role, sum(c[name] for name in names)) for role, names in self.members().items())


def given(values: Mapping[str, Value], names: Sequence[str]) -> Composition:
    """A user's concentrations, checked, with zero for those left out. ``S_NH`` may stand for ``SNH``."""
    c = Composition(dict.fromkeys(names, 0.0))
    for key, value in values.items():
        if key not in ("Q", "T", "TSS"):  # these belong to the stream, or follow from the rest
            name = key if key in c else str(key).replace("_", "")
            look_up("component", name, c)
            c[name] = (
                value if is_symbol(value) else number(key, value, low=-math.inf if name == "S_IC" else 0)
            )
    return c
