"""Truck loads of concentrated waste for the digester, as Jeppsson et al. (2006) proposed.

The proposal gives no figures, so all of these are our own choice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, floor
from bsm_env.engine.graph.model import parameter
from bsm_env.kinetics.adm1 import LIQUID
from bsm_env.kinetics.components import Composition, given
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream

_UNLOADING_SECONDS = 1800
_SLOTS_PER_DAY = SECONDS_PER_DAY // _UNLOADING_SECONDS
_FIRST_SLOT, _WORKING_SLOTS = 14, 20  # 07:00 to 17:00


@dataclass(frozen=True)
class Trucks:
    """Trucks come at random from Monday to Friday, and each unloads for half an hour.

    Args:
        per_day: on a working day, on average.
        volume: of a mean load. A load is between half and one and a half times that.
        strength: a factor on ``waste``.
    """

    per_day: float = parameter(0.0, "1/d", high=_WORKING_SLOTS / 2)
    volume: float = parameter(10.0, "m3")
    strength: float = parameter(1.0, "-")
    waste: Mapping[str, float] = field(
        default_factory=lambda: {
            "X_ch": 25,
            "X_pr": 15,
            "X_li": 20,
            "X_I": 15,
            "S_ac": 2,
            "S_IC": 0.02,
            "S_IN": 0.03,
        }
    )

    def build(self, sheet: Sheet) -> Stream:
        p, slot = sheet.parameters(self, "trucks."), sheet.ticks(_UNLOADING_SECONDS)
        sheet.break_every(_UNLOADING_SECONDS)
        day = floor((slot + 0.5) / _SLOTS_PER_DAY)
        since_opening, weekday = slot - _SLOTS_PER_DAY * day - _FIRST_SLOT, day - 7 * floor((day + 0.5) / 7)
        is_open = (since_opening >= 0) * (since_opening < _WORKING_SLOTS) * (weekday < 5)
        arrives = is_open * (sheet.uniform("trucks.arrival", slot) < p.per_day / _WORKING_SLOTS)
        Q = arrives * p.volume * (0.5 + sheet.uniform("trucks.volume", slot)) * _SLOTS_PER_DAY
        sheet.signal("trucks.Q", Q, "m3/d", 2000 * sheet.size)
        return Stream(
            Q, Composition((name, p.strength * value) for name, value in given(self.waste, LIQUID).items())
        )
