"""A forecast of the influent from its own past: the usual day, and a deviation from it that fades."""

from collections import deque
from collections.abc import Sequence

import casadi as ca
import numpy as np

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value, column, maximum

SLOT_SECONDS = 900
FADING_DAYS = np.array([0.4, 0.15, 0.15, 30])
SPREAD = np.array([0.25, 0.3, 0.3, 0.1])
"""Of the deviations in the four drivers: flow, ammonium load, organic load and temperature, each over its mean."""

_SLOTS = SECONDS_PER_DAY // SLOT_SECONDS
_DAYS_REMEMBERED = 5
_ORGANIC = ("SS", "XI", "XS", "XBH", "SND", "XND")


def composition(columns: Sequence[str], mean: Array) -> Value:
    """A function from the four drivers to the influent's ``columns``."""
    drivers = ca.SX.sym("drivers", len(SPREAD))
    flow, ammonium, organic, temperature = ca.vertsplit(maximum(drivers, 0.02))
    factors = {"Q": flow, "SNH": ammonium / flow, "T": temperature} | dict.fromkeys(_ORGANIC, organic / flow)
    values = (value * factors.get(name, 1) for name, value in zip(columns, mean.tolist(), strict=True))
    return ca.Function("composition", [drivers], [ca.densify(column(values))])


class Forecast:
    def __init__(self) -> None:
        self._history = [deque[Array](maxlen=_DAYS_REMEMBERED) for _ in range(_SLOTS)]
        self._usual = np.ones((_SLOTS, len(SPREAD)))

    def learn(self, clock: int, drivers: Array) -> None:
        """The median keeps one day of rain from becoming the usual day."""
        slot = clock // SLOT_SECONDS % _SLOTS
        self._history[slot].append(drivers)
        self._usual[slot, :3] = np.median(self._history[slot], axis=0)[:3]

    def ahead(self, clock: int, drivers: Array, slots: int) -> Array:
        """The drivers now and at each of the next ``slots`` quarter hours."""
        steps = np.arange(slots + 1)
        # Each slot is as it was a day or more ago: the present one has not been learnt yet.
        usual = self._usual[(clock // SLOT_SECONDS + steps) % _SLOTS]
        return usual + (drivers - usual[0]) * np.exp(-steps[:, None] / _SLOTS / FADING_DAYS)
