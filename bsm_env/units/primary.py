"""The primary clarifier of Otterpohl and Freund (1992): a mixed tank, and then a separation."""

from dataclasses import dataclass

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, clip, log
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream


@dataclass(frozen=True)
class PrimaryClarifier:
    V: float = parameter(900.0, "m3", POSITIVE)
    f_corr: float = parameter(0.65, "-")
    f_X: float = parameter(0.85, "-", POSITIVE, 1)
    f_PS: float = parameter(0.007, "-", POSITIVE, 0.5)
    smoothing_days: float = parameter(0.125, "d", POSITIVE)

    def build(self, sheet: Sheet, feed: Stream) -> tuple[Stream, Stream]:
        """The overflow and the underflow."""
        p = sheet.parameters(self, "primary.")
        c = sheet.contents("primary", reacting=False)
        for name, Z in c.items():
            sheet.set_rate(Z, feed.Q / p.V * (feed.c[name] - Z))
        usual_Q = 20_000 * sheet.size
        smoothed_Q = sheet.state("primary.smoothed_Q", usual_Q, usual_Q, slow=True, unit="m3/d")
        sheet.set_rate(smoothed_Q, (feed.Q - smoothed_Q) / p.smoothing_days)

        minutes = MINUTES_PER_DAY * p.V / (smoothed_Q + 0.001 * sheet.size)
        COD_removal = p.f_corr * (2.88 * p.f_X - 0.118) * (1.45 + 6.15 * log(minutes))
        removal = clip(COD_removal / p.f_X, 0, 100) / 100
        sheet.charge("sludge_stock", p.V * sheet.kinetics.TSS(c) / 1000)
        return (
            Stream((1 - p.f_PS) * feed.Q, sheet.kinetics.thickened(c, 1 - removal)),
            Stream(p.f_PS * feed.Q, sheet.kinetics.thickened(c, removal / p.f_PS + 1 - removal)),
        )
