"""Inhibitory and toxic discharges. No published model was available: equations and values are our own."""

from dataclasses import dataclass

from bsm_env.engine.graph.markov import Event, next_event
from bsm_env.engine.graph.model import parameter
from bsm_env.kinetics.components import Composition
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream


@dataclass(frozen=True)
class Discharges:
    """Adds SINH or XTOX to the influent at random. The signal ``discharge`` is then 1 or 2."""

    inhibitory_per_year: float = parameter(12.0, "1/a", high=2000)
    toxic_per_year: float = parameter(4.0, "1/a", high=2000)
    mean_hours: float = parameter(4.0, "h", low=0.5)
    concentration: float = parameter(5.0, "g/m3")

    def build(self, sheet: Sheet, influent: Stream) -> Stream:
        p, present = sheet.parameters(self, "discharge."), sheet.wire("discharge")
        rates = p.inhibitory_per_year, p.toxic_per_year
        events = {
            code: Event(per_year / 365, p.mean_hours / 24) for code, per_year in enumerate(rates, start=1)
        }
        sheet.connect(
            present, sheet.hold("discharge", next_event(sheet, "discharge", present, events, 900), 900)
        )
        sheet.signal("discharge", present, "-", 2)
        added = {
            name: influent.c[name] + p.concentration * (present == code)
            for code, name in ((1, "SINH"), (2, "XTOX"))
        }
        return Stream(influent.Q, Composition(influent.c | added))
