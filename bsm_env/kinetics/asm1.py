"""Activated Sludge Model no. 1 (Henze et al. 1987), with the benchmark's parameters at 15 °C."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from bsm_env.engine.graph.maths import TINY, Value
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.kinetics.components import Component, Composition
from bsm_env.kinetics.contract import INFLUENT_COLUMNS, Kinetics, at_least_zero
from bsm_env.kinetics.meanings import OF_ASM1
from bsm_env.kinetics.processes import monod

NITRATE_AS_OXYGEN = 2.86  # g O2 that 1 g of nitrate-N replaces
OXYGEN_PER_NITRATE = 4.57  # g O2 to nitrify 1 g of ammonium-N
SOLIDS_PER_COD = 0.75

_SOLID: dict[str, Any] = {"particulate": True, "COD": 1, "solids": SOLIDS_PER_COD}


@dataclass(frozen=True)
class ASM1(Kinetics):
    """Activated Sludge Model no. 1, with the benchmark's parameters at 15 °C.

    Its matrix and its sums are written out. That keeps the published 2.86 and 4.57, and takes fewer operations.
    """

    components: ClassVar[tuple[Component, ...]] = (
        Component("SI", "g COD/m3", 30, 30, 100, COD=1),
        Component("SS", "g COD/m3", 2, 10, 200, COD=1),
        Component("XI", "g COD/m3", 1100, 1000, 5000, **_SOLID, N="iXP"),
        Component("XS", "g COD/m3", 60, 100, 1000, **_SOLID),
        Component("XBH", "g COD/m3", 2500, 1000, 10_000, **_SOLID, N="iXB"),
        Component("XBA", "g COD/m3", 150, 100, 1000, **_SOLID, N="iXB"),
        Component("XP", "g COD/m3", 450, 500, 5000, **_SOLID, N="iXP"),
        Component("SO", "g O2/m3", 1, 4, 10, COD=-1, stiff=True),
        Component("SNO", "g N/m3", 6, 4, 20, COD=-OXYGEN_PER_NITRATE, N=1, charge=-1 / 14),
        # Growth has no ammonium or alkalinity limit, so these two really can fall below zero.
        Component("SNH", "g N/m3", 4, 4, 20, N=1, charge=1 / 14, nonnegative=False),
        Component("SND", "g N/m3", 1, 4, 20, N=1),
        Component("XND", "g N/m3", 4, 10, 50, particulate=True, N=1),
        Component("SALK", "mol/m3", 5, 5, 20, charge=-1, nonnegative=False),
    )
    meanings: ClassVar[Mapping[str, str]] = OF_ASM1
    uncertain: ClassVar[tuple[str, ...]] = ("muA", "bH")
    particulate_states: ClassVar[bool] = False  # as in the benchmark

    muH: float = parameter(4.0, "1/d")
    KS: float = parameter(10.0, "g COD/m3", POSITIVE)
    KOH: float = parameter(0.2, "g O2/m3", POSITIVE)
    KNO: float = parameter(0.5, "g N/m3", POSITIVE)
    bH: float = parameter(0.3, "1/d")
    muA: float = parameter(0.5, "1/d")
    KNH: float = parameter(1.0, "g N/m3", POSITIVE)
    KOA: float = parameter(0.4, "g O2/m3", POSITIVE)
    bA: float = parameter(0.05, "1/d")
    eta_g: float = parameter(0.8, "-")
    ka: float = parameter(0.05, "m3/(g COD d)")
    kh: float = parameter(3.0, "1/d")
    KX: float = parameter(0.1, "-", POSITIVE)
    eta_h: float = parameter(0.8, "-")
    YH: float = parameter(0.67, "-", POSITIVE, 1.0)
    YA: float = parameter(0.24, "g COD/g N", POSITIVE, OXYGEN_PER_NITRATE)
    fP: float = parameter(0.08, "-", high=1.0)
    iXB: float = parameter(0.08, "g N/g COD", high=1.0)
    iXP: float = parameter(0.06, "g N/g COD", high=1.0)
    SOsat: float = parameter(8.0, "g O2/m3", POSITIVE)

    @property
    def label(self) -> str:
        return "ASM1"

    @property
    def influent_columns(self) -> tuple[str, ...]:
        """A subclass's further components are columns too."""
        return tuple(each.name for each in self.components)

    def rates(self, concentrations: Composition) -> dict[str, Value]:
        p, c = self.at(concentrations), at_least_zero(concentrations)

        aerobic = monod(c.SO, p.KOH)
        anoxic = (1 - aerobic) * monod(c.SNO, p.KNO)
        heterotrophic_growth = p.muH * monod(c.SS, p.KS) * c.XBH
        aerobic_growth = heterotrophic_growth * aerobic
        anoxic_growth = heterotrophic_growth * anoxic * p.eta_g
        autotrophic_growth = p.muA * monod(c.SNH, p.KNH) * monod(c.SO, p.KOA) * c.XBA
        heterotrophic_decay = p.bH * c.XBH
        autotrophic_decay = p.bA * c.XBA
        ammonification = p.ka * c.SND * c.XBH
        hydrolysis = p.kh * c.XBH / (p.KX * c.XBH + c.XS + TINY) * (aerobic + p.eta_h * anoxic)  # 1/d

        growth = aerobic_growth + anoxic_growth
        decay = heterotrophic_decay + autotrophic_decay
        nitrate = autotrophic_growth / p.YA - p.nitrate_per_growth * anoxic_growth
        ammonium = ammonification - p.iXB * growth - (p.iXB + 1 / p.YA) * autotrophic_growth
        return {
            "SS": hydrolysis * c.XS - growth / p.YH,
            "XS": (1 - p.fP) * decay - hydrolysis * c.XS,
            "XBH": growth - heterotrophic_decay,
            "XBA": autotrophic_growth - autotrophic_decay,
            "XP": p.fP * decay,
            "SO": -(1 - p.YH) / p.YH * aerobic_growth
            - (OXYGEN_PER_NITRATE - p.YA) / p.YA * autotrophic_growth,
            "SNO": nitrate,
            "SNH": ammonium,
            "SND": hydrolysis * c.XND - ammonification,
            "XND": (p.iXB - p.fP * p.iXP) * decay - hydrolysis * c.XND,
            "SALK": (ammonium - nitrate) / 14,  # the charge balance
        }

    @property
    def nitrate_per_growth(self) -> Value:
        return (1 - self.YH) / (NITRATE_AS_OXYGEN * self.YH)

    def denitrification(self, water: Composition, sludge: Composition) -> Value:
        p = self.at(water)
        growth = p.muH * p.eta_g * monod(water.SS, p.KS) * monod(water.SNO, p.KNO) * sludge.XBH
        return p.nitrate_per_growth * growth

    def TSS(self, c: Composition) -> Value:
        return SOLIDS_PER_COD * (c.XI + c.XS + c.XBH + c.XBA + c.XP) + self._added("solids", c)

    def COD(self, c: Composition) -> Value:
        return c.SI + c.SS + c.XI + c.XS + c.XBH + c.XBA + c.XP + self._added("COD", self._reduced(c))

    def TKN(self, c: Composition) -> Value:
        TKN = c.SNH + c.SND + c.XND + self.iXB * (c.XBH + c.XBA) + self.iXP * (c.XI + c.XP)
        return TKN + self._added("N", self._reduced(c))

    def BOD5(self, c: Composition, share: float) -> Value:
        return share * (c.SS + c.XS + (1 - self.fP) * (c.XBH + c.XBA))

    def _added(self, quantity: str, c: Mapping[str, Value]) -> Value:
        """What a subclass's further components hold."""
        return self.total(quantity, {name: c[name] for name in c if name not in INFLUENT_COLUMNS})
