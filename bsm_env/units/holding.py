"""The equalisation and sludge storage tanks that Jeppsson et al. (2006) name as further handles.

The proposal gives no model, so equations and values are our own choice.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from bsm_env.engine.graph.maths import maximum, minimum
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE, number
from bsm_env.units.sheet import Handle, Sheet
from bsm_env.units.stream import Stream

PUMPS = {
    "equalisation": "Qequalisation",
    "primary_storage": "Qprimary",
    "secondary_storage": "Qsecondary",
    "digested_storage": "Qdigested",
}
"""Each place for a tank, with the handle of its pump."""

_EMPTY, _BAND = 0.1, 0.05  # shares of the volume


@dataclass(frozen=True)
class HoldingTank:
    """A mixed tank of variable volume, without reactions, that a pump empties.

    The pump slows from 15 % of the volume and stops at 10 %. From 95 % a weir overflows into the pump's pipe,
    and at 100 % it passes the whole inflow. So the tank has a steady state for every flow of the pump.

    Args:
        Q, Q_max: the pump's flow in open loop, and its largest. That is by default four times ``Q``.
        pumping: the energy for what is pumped.
    """

    V: float = parameter(1.0, "m3", POSITIVE)
    Q: float = 0.0
    Q_max: float | None = None
    pumping: float = parameter(0.004, "kWh/m3")

    def __post_init__(self) -> None:
        number("V", self.V, POSITIVE)
        number("pumping", self.pumping, low=0)
        number("Q", self.Q, low=0)
        number("Q_max", self.largest_flow, max(self.Q, POSITIVE))

    @property
    def largest_flow(self) -> float:
        return 4 * self.Q if self.Q_max is None else self.Q_max

    def build(self, sheet: Sheet, name: str, feed: Stream, ranges: Mapping[str, float]) -> Stream:
        """The outflow, which is published with the ``ranges`` of the feed."""
        p = sheet.parameters(self, f"{name}.")
        requested = sheet.handle(PUMPS[name], Handle(self.Q, self.largest_flow))
        level = sheet.state(f"{name}.level", 0.5, 0.1, nonnegative=True, unit="-")
        c = sheet.contents(name, reacting=False)

        pumped = requested * minimum((level - _EMPTY) / _BAND, 1)
        outflow = pumped + feed.Q * maximum(1 - (1 - level) / _BAND, 0)
        volume = level * p.V
        sheet.set_rate(level, (feed.Q - outflow) / p.V)
        for component, Z in c.items():
            sheet.set_rate(Z, feed.Q / volume * (feed.c[component] - Z))

        sheet.charge("PE", p.pumping * pumped)
        sheet.charge("sludge_stock", volume * sheet.kinetics.TSS(c) / 1000)
        sheet.signal(f"{name}.volume", volume, "m3", self.V)
        flow_meter = max(ranges.get("Q", sheet.largest_flow), self.largest_flow)
        return sheet.stream(name, Stream(maximum(outflow, 0), c), {**ranges, "Q": flow_meter})
