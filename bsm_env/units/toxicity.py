"""Inhibitory and toxic discharges. No published model was available: equations and values are our own."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

from bsm_env.engine.graph.markov import Event, next_event
from bsm_env.engine.graph.maths import Value, maximum
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.units.asm1 import ASM1, monod
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Component, Composition, Stream
from bsm_env.units.temperature import TemperatureASM1


@dataclass(frozen=True)
class ToxicASM1(TemperatureASM1):
    """The soluble SINH slows growth while it is there. XTOX stays with the sludge, and also speeds its decay."""

    components: ClassVar[tuple[Component, ...]] = (
        *TemperatureASM1.components,
        Component("SINH", "g/m3", 0, 10, 20),
        Component("XTOX", "g/m3", 0, 10, 20, particulate=True),
    )

    KIA: float = parameter(1.0, "g/m3", POSITIVE)  # halves the growth of autotrophs
    KIH: float = parameter(10.0, "g/m3", POSITIVE)  # and of heterotrophs
    KTOX: float = parameter(2.0, "g/m3", POSITIVE)  # doubles decay
    bTOX: float = parameter(1.0, "1/d")  # XTOX's own breakdown

    def at(self, c: Composition) -> ASM1:
        p, toxic = super().at(c), maximum(c.XTOX, 0)
        inhibitor, decay = maximum(c.SINH, 0) + toxic, 1 + toxic / self.KTOX
        return dataclasses.replace(
            p,
            muA=p.muA * (1 - monod(inhibitor, self.KIA)),
            muH=p.muH * (1 - monod(inhibitor, self.KIH)),
            bA=p.bA * decay,
            bH=p.bH * decay,
        )

    def rates(self, concentrations: Composition) -> dict[str, Value]:
        return super().rates(concentrations) | {"XTOX": -self.bTOX * concentrations.XTOX}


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
