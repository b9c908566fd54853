"""Activated Sludge Model no. 2d (Henze et al. 1999): nitrogen and phosphorus removal, and precipitation by a metal.

The parameters are those of the release "ASM1, 2d and 3 in BSM1" by Flores-Alsina, Gernaey and Jeppsson. Names are
BSM1's where it has them: SO, SNH, SNO, XBH and XBA are Henze's SO2, SNH4, SNO3, XH and XAUT. TSS is no state, and
follows from the other components.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from bsm_env.engine.graph.maths import TINY, Value, maximum
from bsm_env.engine.graph.model import Model, parameter
from bsm_env.errors import POSITIVE
from bsm_env.kinetics.components import Component, Composition, Roles
from bsm_env.kinetics.contract import TEMPERATURE, Kinetics
from bsm_env.kinetics.meanings import OF_ASM2D
from bsm_env.kinetics.processes import Process, monod, monod_ratio, monods
from bsm_env.kinetics.temperature import (
    WATER_TEMPERATURE,
    TemperatureASM1,
    near,
    oxygen_saturation,
    rate_at,
    recent_temperature,
    transfer_factor,
)

OXYGEN = {"SO": -1}
NITRATE = {"SNO": -1, "SN2": 1}
RATES = ("kh", "muH", "qfe", "bH", "qPHA", "qPP", "muPAO", "bPAO", "bPP", "bPHA", "muA", "bA")
"""Those that follow the temperature, through their values at 15 °C and at 10 °C."""

_BIOMASS: dict[str, Any] = {"particulate": True, "COD": 1, "N": 0.07, "P": 0.02, "solids": 0.9}
_DEBRIS: dict[str, Any] = {"particulate": True, "COD": 1, "P": 0.01, "solids": 0.75}


@dataclass(frozen=True)
class ASM2d(Kinetics):
    """At the constant temperature ``T``. Phosphorus-accumulating organisms (PAO) store acetate as PHA, at the
    expense of their polyphosphate (PP). With oxygen or nitrate they grow on the PHA, and take up more phosphate.

    With ``acceptor_dependent_decay=1``, decay slows without oxygen and stops without nitrate too (Gernaey and
    Jørgensen 2004).
    """

    components: ClassVar[tuple[Component, ...]] = (
        Component("SO", "g O2/m3", 1, 4, 10, COD=-1, stiff=True),
        Component("SF", "g COD/m3", 1, 10, 200, COD=1, N=0.03, P=0.01, stiff=True),
        Component("SA", "g COD/m3", 1, 10, 200, COD=1, charge=-1 / 64, stiff=True),
        Component("SI", "g COD/m3", 30, 30, 100, COD=1, N=0.01),
        Component("SNH", "g N/m3", 6, 4, 20, N=1, charge=1 / 14, stiff=True),
        Component("SN2", "g N/m3", 25, 20, 50, COD=-24 / 14, N=1),
        Component("SNO", "g N/m3", 6, 4, 20, COD=-64 / 14, N=1, charge=-1 / 14, stiff=True),
        Component("SPO4", "g P/m3", 6, 4, 15, P=1, charge=-1.5 / 31, stiff=True),
        Component("SALK", "mol/m3", 5, 5, 20, charge=-1),
        Component("XI", "g COD/m3", 1700, 1000, 5000, **_DEBRIS, N=0.02),
        Component("XS", "g COD/m3", 80, 100, 1000, **_DEBRIS, N=0.04),
        Component("XBH", "g COD/m3", 1800, 1000, 10_000, **_BIOMASS),
        Component("XPAO", "g COD/m3", 300, 300, 3000, **_BIOMASS),
        Component("XPP", "g P/m3", 80, 100, 1000, particulate=True, P=1, charge=-1 / 31, solids=3.23),
        Component("XPHA", "g COD/m3", 10, 30, 500, particulate=True, COD=1, solids=0.6),
        Component("XBA", "g COD/m3", 120, 100, 1000, **_BIOMASS),
        Component("XMeOH", "g/m3", 0, 300, 5000, particulate=True, solids="iTSS_MeOH"),
        Component("XMeP", "g/m3", 0, 500, 5000, particulate=True, P=1 / 4.87, solids="iTSS_MeP"),
    )
    roles: ClassVar[Roles] = Roles(
        phosphate="SPO4", carbon="SA", substrate=("SF", "SA"), biomass=("XBH", "XPAO", "XBA"), metal="XMeOH"
    )
    meanings: ClassVar[Mapping[str, str]] = OF_ASM2D
    uncertain: ClassVar[tuple[str, ...]] = ("muA", "bH")
    switches: ClassVar[tuple[str, ...]] = ("acceptor_dependent_decay",)

    T: float = parameter(15.0, "°C", high=40.0)
    acceptor_dependent_decay: float = parameter(0.0, "-", high=1.0)
    SOsat: float = parameter(8.0, "g O2/m3", POSITIVE)
    # Yields and contents
    YH: float = parameter(0.625, "-", POSITIVE, 1.0)
    YPAO: float = parameter(0.625, "-", POSITIVE, 1.0)
    YA: float = parameter(0.24, "g COD/g N", POSITIVE, 64 / 14)
    YPO4: float = parameter(0.4, "g P/g COD")
    YPHA: float = parameter(0.2, "g COD/g P")
    fSI: float = parameter(0.0, "-", high=1.0)
    fXI: float = parameter(0.1, "-", high=1.0)
    iTSS_MeOH: float = parameter(1.0, "g SS/g")
    iTSS_MeP: float = parameter(1.0, "g SS/g")
    # Hydrolysis
    eta_h: float = parameter(0.6, "-")
    eta_fe: float = parameter(0.4, "-")
    KOL: float = parameter(0.2, "g O2/m3", POSITIVE)
    KNOL: float = parameter(0.5, "g N/m3", POSITIVE)
    KX: float = parameter(0.1, "-", POSITIVE)
    # Heterotrophs
    eta_g: float = parameter(0.8, "-")
    KOH: float = parameter(0.2, "g O2/m3", POSITIVE)
    KNO: float = parameter(0.5, "g N/m3", POSITIVE)
    KF: float = parameter(4.0, "g COD/m3", POSITIVE)
    Kfe: float = parameter(4.0, "g COD/m3", POSITIVE)
    KA: float = parameter(4.0, "g COD/m3", POSITIVE)
    KNHH: float = parameter(0.05, "g N/m3", POSITIVE)
    KPO4H: float = parameter(0.01, "g P/m3", POSITIVE)
    KALKH: float = parameter(0.1, "mol/m3", POSITIVE)
    eta_bH: float = parameter(0.5, "-")
    # PAO
    eta_P: float = parameter(0.6, "-")
    KOP: float = parameter(0.2, "g O2/m3", POSITIVE)
    KNOP: float = parameter(0.5, "g N/m3", POSITIVE)
    KAP: float = parameter(4.0, "g COD/m3", POSITIVE)
    KNHP: float = parameter(0.05, "g N/m3", POSITIVE)
    KPS: float = parameter(0.2, "g P/m3", POSITIVE)
    KPO4P: float = parameter(0.01, "g P/m3", POSITIVE)
    KALKP: float = parameter(0.1, "mol/m3", POSITIVE)
    KPP: float = parameter(0.01, "g P/g COD", POSITIVE)
    KMAX: float = parameter(0.34, "g P/g COD", POSITIVE)
    KIPP: float = parameter(0.02, "g P/g COD", POSITIVE)
    KPHA: float = parameter(0.01, "-", POSITIVE)
    eta_bP: float = parameter(0.33, "-")
    # Nitrifiers
    KOA: float = parameter(0.5, "g O2/m3", POSITIVE)
    KNH: float = parameter(1.0, "g N/m3", POSITIVE)
    KPO4A: float = parameter(0.01, "g P/m3", POSITIVE)
    KALKA: float = parameter(0.5, "mol/m3", POSITIVE)
    KNOA: float = parameter(0.5, "g N/m3", POSITIVE)
    eta_bA: float = parameter(0.33, "-")
    # Metal
    kPRE: float = parameter(1.0, "m3/(g d)")
    kRED: float = parameter(0.6, "1/d")
    KALKPRE: float = parameter(0.5, "mol/m3", POSITIVE)
    # The rates at 15 °C
    kh: float = parameter(2.46, "1/d")
    muH: float = parameter(4.23, "1/d")
    qfe: float = parameter(2.11, "1/d")
    bH: float = parameter(0.28, "1/d")
    qPHA: float = parameter(2.46, "1/d")
    qPP: float = parameter(1.23, "1/d")
    muPAO: float = parameter(0.82, "1/d")
    bPAO: float = parameter(0.14, "1/d")
    bPP: float = parameter(0.14, "1/d")
    bPHA: float = parameter(0.14, "1/d")
    muA: float = parameter(0.61, "1/d")
    bA: float = parameter(0.09, "1/d")
    # And at 10 °C
    kh10: float = parameter(2.0, "1/d", POSITIVE)
    muH10: float = parameter(3.0, "1/d", POSITIVE)
    qfe10: float = parameter(1.5, "1/d", POSITIVE)
    bH10: float = parameter(0.2, "1/d", POSITIVE)
    qPHA10: float = parameter(2.0, "1/d", POSITIVE)
    qPP10: float = parameter(1.0, "1/d", POSITIVE)
    muPAO10: float = parameter(0.67, "1/d", POSITIVE)
    bPAO10: float = parameter(0.1, "1/d", POSITIVE)
    bPP10: float = parameter(0.1, "1/d", POSITIVE)
    bPHA10: float = parameter(0.1, "1/d", POSITIVE)
    muA10: float = parameter(0.35, "1/d", POSITIVE)
    bA10: float = parameter(0.05, "1/d", POSITIVE)

    def processes(self, c: Composition) -> list[Process]:
        p = self
        # Oxygen and nitrate, as hydrolysis (L), heterotrophs (H), PAO (P) and nitrifiers (A) feel them
        oL, oH, oP, oA = (monod(c.SO, K) for K in (p.KOL, p.KOH, p.KOP, p.KOA))
        nL, nH, nP, nA = (monod(c.SNO, K) for K in (p.KNOL, p.KNO, p.KNOP, p.KNOA))
        axH, axP, axA = (1 - oH) * nH, (1 - oP) * nP, (1 - oA) * nA
        aH, aP = monod(c.SALK, p.KALKH), monod(c.SALK, p.KALKP)

        h = p.kh * monod_ratio(c.XS, c.XBH, p.KX)
        gH = p.muH * monods((c.SNH, p.KNHH), (c.SPO4, p.KPO4H)) * aH * c.XBH / (c.SF + c.SA + TINY)
        gF, gA = gH * monod(c.SF, p.KF) * c.SF, gH * monod(c.SA, p.KA) * c.SA
        fermentation = p.qfe * (1 - oH) * (1 - nH) * monod(c.SF, p.Kfe) * aH * c.XBH
        uptake = p.qPHA * monod(c.SA, p.KAP) * aP * monod_ratio(c.XPP, c.XPAO, p.KPP)
        on_PHA = aP * monod_ratio(c.XPHA, c.XPAO, p.KPHA)
        room = maximum(p.KMAX * c.XPAO - c.XPP, 0)  # the published rate has a pole where this is negative
        sP = p.qPP * on_PHA * monods((c.SPO4, p.KPS), (room, p.KIPP * c.XPAO + TINY))
        gP = p.muPAO * on_PHA * monods((c.SNH, p.KNHP), (c.SPO4, p.KPO4P))
        nitrification = p.muA * oA * monods((c.SNH, p.KNH), (c.SPO4, p.KPO4A), (c.SALK, p.KALKA)) * c.XBA
        dH, dP, dA = (
            1 + p.acceptor_dependent_decay * (slowed - 1)
            for slowed in (oH + p.eta_bH * axH, oP + p.eta_bP * axP, oA + p.eta_bA * axA)
        )

        hydrolysed, lysed = {"XS": -1, "SF": 1 - p.fSI, "SI": p.fSI}, {"XI": p.fXI, "XS": 1 - p.fXI}
        on_SF, on_SA = {"XBH": 1, "SF": -1 / p.YH}, {"XBH": 1, "SA": -1 / p.YH}
        stored, grown = {"XPP": 1, "XPHA": -p.YPHA}, {"XPAO": 1, "XPHA": -1 / p.YPAO}
        return [
            Process("aerobic hydrolysis", h * oL, hydrolysed),
            Process("anoxic hydrolysis", h * (1 - oL) * p.eta_h * nL, hydrolysed),
            Process("anaerobic hydrolysis", h * (1 - oL) * p.eta_fe * (1 - nL), hydrolysed),
            Process("growth on SF", gF * oH, on_SF, OXYGEN),
            Process("growth on SA", gA * oH, on_SA, OXYGEN),
            Process("anoxic growth on SF", gF * (p.eta_g * axH), on_SF, NITRATE),
            Process("anoxic growth on SA", gA * (p.eta_g * axH), on_SA, NITRATE),
            Process("fermentation", fermentation, {"SF": -1, "SA": 1}),
            Process("XBH lysis", p.bH * c.XBH * dH, {"XBH": -1, **lysed}),
            Process("PHA storage", uptake, {"XPHA": 1, "SA": -1, "XPP": -p.YPO4}),
            Process("PP storage", sP * oP, stored, OXYGEN),
            Process("anoxic PP storage", sP * (p.eta_P * axP), stored, NITRATE),
            Process("PAO growth", gP * oP, grown, OXYGEN),
            Process("anoxic PAO growth", gP * (p.eta_P * axP), grown, NITRATE),
            Process("PAO lysis", p.bPAO * c.XPAO * (aP * dP), {"XPAO": -1, **lysed}),
            Process("PP lysis", p.bPP * c.XPP * (aP * dP), {"XPP": -1}),
            Process("PHA lysis", p.bPHA * c.XPHA * (aP * dP), {"XPHA": -1, "SA": 1}),
            Process("nitrification", nitrification, {"XBA": 1, "SNO": 1 / p.YA}, OXYGEN),
            Process("XBA lysis", p.bA * c.XBA * dA, {"XBA": -1, **lysed}),
            Process("precipitation", p.kPRE * c.SPO4 * c.XMeOH, {"XMeOH": -3.45, "XMeP": 4.87}),
            Process(
                "redissolution", p.kRED * c.XMeP * monod(c.SALK, p.KALKPRE), {"XMeOH": 3.45, "XMeP": -4.87}
            ),
        ]

    def at(self, c: Composition) -> Self:
        T, recent = self._temperature(c)
        rates = {name: rate_at(T, getattr(self, name), getattr(self, f"{name}10")) for name in RATES}
        return replace(self, **{name: near(rate, T, recent) for name, rate in rates.items()})

    def aeration(self, KLa: Value, c: Composition) -> Value:
        T, recent = self._temperature(c)
        saturation = near(oxygen_saturation(T, self.SOsat), T, recent)
        return KLa * near(transfer_factor(T), T, recent) * (saturation - c.SO)

    def nitrogen_saturation(self, c: Composition) -> Value:
        return TemperatureASM1().nitrogen_saturation(Composition(T=self._temperature(c)[0]))

    def filament_factor(self, c: Composition) -> Value:
        return TemperatureASM1().filament_factor(Composition(T=self._temperature(c)[0]))

    def _temperature(self, c: Composition) -> tuple[Value, Value]:
        """The water's, and a recent one for `near`."""
        return self.T, None

    @classmethod
    def in_place_of(cls, other: Kinetics) -> Kinetics:
        return (TemperatureASM2d if other.carries(TEMPERATURE) else cls)(SOsat=other.SOsat)

    @property
    def influent_columns(self) -> tuple[str, ...]:
        """Its own components, to which `bsm_env.influent.conversion` brings an influent in ASM1's."""
        return tuple(each.name for each in self.components)

    def BOD5(self, c: Composition, share: float) -> Value:
        return share * (
            c.SF + c.SA + (1 - self.fSI) * c.XS + (1 - self.fXI) * (c.XBH + c.XPAO + c.XPHA + c.XBA)
        )


@dataclass(frozen=True)
class TemperatureASM2d(ASM2d):
    """ASM2d in water that carries the influent's temperature."""

    components: ClassVar[tuple[Component, ...]] = (*ASM2d.components, WATER_TEMPERATURE)

    T: ClassVar[None] = None  # type: ignore[misc]  # no longer a parameter
    recent_T: Value = None

    def in_tank(self, model: Model, name: str, c: Composition) -> Self:
        return replace(self, recent_T=recent_temperature(model, name, c))

    def _temperature(self, c: Composition) -> tuple[Value, Value]:
        return c.T, self.recent_T
