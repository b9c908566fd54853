"""The reject-water tank: a mixed tank of variable volume, with a pump and a bypass."""

from dataclasses import dataclass, field

from bsm_env.engine.graph.maths import clip, maximum
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.units.sheet import GROWS, Handle, Sheet
from bsm_env.units.stream import Stream, mix


@dataclass(frozen=True)
class StorageTank:
    """The pump stops at 10 % of the volume. At 90 %, an inflow above the pump's flow bypasses the tank.

    The official model switches at these levels, and chatters. Here each switch is spread over 1 % of the volume.
    """

    V: float = parameter(160.0, "m3", POSITIVE)
    largest_flow: float = field(default=1500.0, metadata=GROWS)

    def build(self, sheet: Sheet, feed: Stream) -> Stream:
        capacity = sheet.parameters(self, "storage.").V
        requested = sheet.handle("Qstorage", Handle(0.0, self.largest_flow))
        level = sheet.state(
            "storage.level", 0.5, 0.1, nonnegative=True, unit="-"
        )  # not slow: the switches act quickly
        c = sheet.contents("storage", reacting=False)

        is_open = 1 - clip((level - 0.89) / 0.01, 0, 1) * (requested < feed.Q)
        filling, pumped = is_open * feed.Q, is_open * clip((level - 0.095) / 0.01, 0, 1) * requested
        # A tank that is cut off could hold anything at steady state. The margin makes it 90 % of reject water.
        sheet.set_rate(level, (filling - pumped) / capacity - sheet.tie_margin * maximum(level - 0.9, 0))
        exchange = (filling + sheet.tie_margin * feed.Q) / (level * capacity)
        for name, Z in c.items():
            sheet.set_rate(Z, exchange * (feed.c[name] - Z))

        sheet.signal("storage.volume", level * capacity, "m3", self.V)
        sheet.charge("sludge_stock", level * capacity * sheet.kinetics.TSS(c) / 1000)
        return mix([Stream(pumped, c), feed.at(feed.Q - filling)])
