"""ASM1 with an inhibitor and a toxin. No published model was available: equations and values are our own."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from bsm_env.engine.graph.maths import Value, maximum
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.kinetics.components import Component, Composition
from bsm_env.kinetics.meanings import OF_TOXICITY
from bsm_env.kinetics.processes import monod
from bsm_env.kinetics.temperature import TemperatureASM1


@dataclass(frozen=True)
class ToxicASM1(TemperatureASM1):
    """The soluble SINH slows growth while it is there. XTOX stays with the sludge, and also speeds its decay."""

    components: ClassVar[tuple[Component, ...]] = (
        *TemperatureASM1.components,
        Component("SINH", "g/m3", 0, 10, 20),
        Component("XTOX", "g/m3", 0, 10, 20, particulate=True),
    )
    meanings: ClassVar[Mapping[str, str]] = {**TemperatureASM1.meanings, **OF_TOXICITY}

    KIA: float = parameter(1.0, "g/m3", POSITIVE)
    KIH: float = parameter(10.0, "g/m3", POSITIVE)
    KTOX: float = parameter(2.0, "g/m3", POSITIVE)
    bTOX: float = parameter(1.0, "1/d")

    def at(self, c: Composition) -> Self:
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
