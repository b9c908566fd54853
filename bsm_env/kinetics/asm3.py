"""Activated Sludge Model no. 3 (Gujer et al. 1999), at 15 °C.

The parameters are those of the release "ASM1, 2d and 3 in BSM1" by Flores-Alsina, Gernaey and Jeppsson. As there,
an influent's SND and XND are dropped: organic nitrogen is a fixed share of each component.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from bsm_env.engine.graph.maths import Value
from bsm_env.engine.graph.model import parameter
from bsm_env.errors import POSITIVE
from bsm_env.kinetics.components import Component, Composition
from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.meanings import OF_ASM3
from bsm_env.kinetics.processes import Process, monod, monod_ratio

OXYGEN = {"SO": -1}
NITRATE = {"SNO": -1, "SN2": 1}


def _rate(at_20: float, at_10: float) -> Any:
    """At 15 °C, halfway along the exponential through the two published values."""
    return parameter(math.sqrt(at_20 * at_10), "1/d")


@dataclass(frozen=True)
class ASM3(Kinetics):
    """Heterotrophs store substrate before they grow on it, and all biomass decays by respiration."""

    components: ClassVar[tuple[Component, ...]] = (
        Component("SO", "g O2/m3", 1, 4, 10, COD=-1, stiff=True),
        Component("SI", "g COD/m3", 30, 30, 100, COD=1, N=0.01),
        Component("SS", "g COD/m3", 1, 10, 200, COD=1, N=0.03, stiff=True),
        Component("SNH", "g N/m3", 4, 4, 20, N=1, charge=1 / 14, stiff=True),
        Component("SN2", "g N/m3", 20, 20, 50, COD=-24 / 14, N=1),
        Component("SNO", "g N/m3", 10, 4, 20, COD=-64 / 14, N=1, charge=-1 / 14),
        Component("SALK", "mol/m3", 5, 5, 20, charge=-1),
        Component("XI", "g COD/m3", 1400, 1000, 5000, particulate=True, COD=1, N=0.02, solids=0.75),
        Component("XS", "g COD/m3", 280, 200, 1000, particulate=True, COD=1, N=0.04, solids=0.75),
        Component("XBH", "g COD/m3", 1700, 1000, 10_000, particulate=True, COD=1, N=0.07, solids=0.9),
        Component("XSTO", "g COD/m3", 350, 200, 2000, particulate=True, COD=1, solids=0.6),
        Component("XBA", "g COD/m3", 130, 100, 1000, particulate=True, COD=1, N=0.07, solids=0.9),
    )
    meanings: ClassVar[Mapping[str, str]] = OF_ASM3
    uncertain: ClassVar[tuple[str, ...]] = ("muA", "bH_O2")

    kh: float = _rate(3, 2)
    KX: float = parameter(1.0, "-", POSITIVE)

    kSTO: float = _rate(5, 2.5)
    muH: float = _rate(2, 1)
    bH_O2: float = _rate(0.2, 0.1)
    bH_NO: float = _rate(0.1, 0.05)
    bSTO_O2: float = _rate(0.2, 0.1)
    bSTO_NO: float = _rate(0.1, 0.05)
    eta_NO: float = parameter(0.6, "-")
    KOH: float = parameter(0.2, "g O2/m3", POSITIVE)
    KNO: float = parameter(0.5, "g N/m3", POSITIVE)
    KS: float = parameter(2.0, "g COD/m3", POSITIVE)
    KSTO: float = parameter(1.0, "-", POSITIVE)
    KNHH: float = parameter(0.01, "g N/m3", POSITIVE)
    KALKH: float = parameter(0.1, "mol/m3", POSITIVE)

    muA: float = _rate(1, 0.35)
    bA_O2: float = _rate(0.15, 0.05)
    bA_NO: float = _rate(0.05, 0.02)
    KOA: float = parameter(0.5, "g O2/m3", POSITIVE)
    KNH: float = parameter(1.0, "g N/m3", POSITIVE)
    KALKA: float = parameter(0.5, "mol/m3", POSITIVE)

    YSTO_O2: float = parameter(0.85, "-", high=1.0)
    YSTO_NO: float = parameter(0.8, "-", high=1.0)
    YH_O2: float = parameter(0.63, "-", POSITIVE, 1.0)
    YH_NO: float = parameter(0.54, "-", POSITIVE, 1.0)
    YA: float = parameter(0.24, "g COD/g N", POSITIVE, 64 / 14)
    fXI: float = parameter(0.2, "-", high=1.0)
    SOsat: float = parameter(8.0, "g O2/m3", POSITIVE)

    def processes(self, c: Composition) -> list[Process]:
        p = self
        aerobic, aerobic_A, nitrate = monod(c.SO, p.KOH), monod(c.SO, p.KOA), monod(c.SNO, p.KNO)
        anoxic, anoxic_A = (1 - aerobic) * nitrate, (1 - aerobic_A) * nitrate
        storage = p.kSTO * monod(c.SS, p.KS) * c.XBH
        growth = p.muH * monod(c.SNH, p.KNHH) * monod(c.SALK, p.KALKH) * monod_ratio(c.XSTO, c.XBH, p.KSTO)
        nitrification = p.muA * aerobic_A * monod(c.SNH, p.KNH) * monod(c.SALK, p.KALKA) * c.XBA
        return [
            Process("hydrolysis", p.kh * monod_ratio(c.XS, c.XBH, p.KX), {"XS": -1, "SS": 1}),
            Process("aerobic storage", storage * aerobic, {"SS": -1, "XSTO": p.YSTO_O2}, OXYGEN),
            Process("anoxic storage", storage * p.eta_NO * anoxic, {"SS": -1, "XSTO": p.YSTO_NO}, NITRATE),
            Process("aerobic growth", growth * aerobic, {"XBH": 1, "XSTO": -1 / p.YH_O2}, OXYGEN),
            Process("anoxic growth", growth * p.eta_NO * anoxic, {"XBH": 1, "XSTO": -1 / p.YH_NO}, NITRATE),
            Process("aerobic XBH respiration", p.bH_O2 * aerobic * c.XBH, {"XBH": -1, "XI": p.fXI}, OXYGEN),
            Process("anoxic XBH respiration", p.bH_NO * anoxic * c.XBH, {"XBH": -1, "XI": p.fXI}, NITRATE),
            Process("aerobic XSTO respiration", p.bSTO_O2 * aerobic * c.XSTO, {"XSTO": -1}, OXYGEN),
            Process("anoxic XSTO respiration", p.bSTO_NO * anoxic * c.XSTO, {"XSTO": -1}, NITRATE),
            Process("nitrification", nitrification, {"XBA": 1, "SNO": 1 / p.YA}, OXYGEN),
            Process("aerobic XBA respiration", p.bA_O2 * aerobic_A * c.XBA, {"XBA": -1, "XI": p.fXI}, OXYGEN),
            Process("anoxic XBA respiration", p.bA_NO * anoxic_A * c.XBA, {"XBA": -1, "XI": p.fXI}, NITRATE),
        ]

    def from_influent(self, columns: Composition) -> dict[str, Value]:
        """XI stands for the products of decay too."""
        return {**super().from_influent(columns), "XI": columns.XI + columns.XP}

    def BOD5(self, c: Composition, share: float) -> Value:
        """Our own choice: the release's formula for ASM2d, with XSTO as the carbon store."""
        return share * (c.SS + c.XS + (1 - self.fXI) * (c.XBH + c.XSTO + c.XBA))
