"""The rows of a Petersen matrix, and the switching functions that their rates are made of."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bsm_env.engine.graph.maths import TINY, Value


@dataclass(frozen=True)
class Process:
    """One row of a Petersen matrix.

    Args:
        rate: in g/m3/d.
        given: the coefficients that continuity does not fix.
        acceptor: the reaction that takes up the COD which ``given`` leaves over, in any amount: ``{"SO": -1}``
            for oxygen, or ``{"SNO": -1, "SN2": 1}`` for nitrate that becomes dinitrogen.
    """

    name: str
    rate: Value
    given: Mapping[str, Value]
    acceptor: Mapping[str, Value] | None = None


def monod(substrate: Value, half_saturation: Value) -> Value:
    """Rises from 0 to 1 with the substrate. One minus it is an inhibition."""
    return substrate / (half_saturation + substrate)


def monods(*pairs: tuple[Value, Value]) -> Value:
    """The product of `monod` for each substrate and its half-saturation, at the cost of one division."""
    return math.prod(substrate for substrate, _ in pairs) / math.prod(K + substrate for substrate, K in pairs)


def monod_ratio(substrate: Value, biomass: Value, half_saturation: Value) -> Value:
    """``monod(substrate / biomass, half_saturation) * biomass``, which stays finite without biomass."""
    return substrate * biomass / (half_saturation * biomass + substrate + TINY)
