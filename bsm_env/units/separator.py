"""An ideal separator without volume: BSM2's thickener and its dewatering."""

from dataclasses import dataclass

from bsm_env.engine.graph.maths import ratio, where
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream


@dataclass(frozen=True)
class Separator:
    TSS: float = parameter(70_000.0, "g SS/m3", POSITIVE)  # of the underflow
    capture: float = parameter(0.98, "-", high=1)

    def build(self, sheet: Sheet, name: str, feed: Stream) -> tuple[Stream, Stream]:
        """The overflow and the underflow. A feed that is thick enough already leaves whole as underflow."""
        p, kinetics = sheet.parameters(self, f"{name}."), sheet.kinetics
        thinness = kinetics.TSS(feed.c) / p.TSS
        share = where(thinness < 1, p.capture * thinness, 1)
        return (
            Stream(
                (1 - share) * feed.Q,
                kinetics.thickened(feed.c, where(share < 1, ratio(1 - p.capture, 1 - share), 0)),
            ),
            Stream(share * feed.Q, kinetics.thickened(feed.c, where(thinness < 1, ratio(1, thinness), 1))),
        )
