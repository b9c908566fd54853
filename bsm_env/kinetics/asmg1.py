"""ASMG1 (Guo and Vanrolleghem 2014): ASM1 with nitrite, nitric oxide and nitrous oxide.

Equations and values are those of the benchmark group's code for the BSM1G ring test of 2014.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from bsm_env.engine.graph.maths import TINY, Value, exp, sqrt
from bsm_env.engine.graph.model import Model, parameter
from bsm_env.errors import POSITIVE
from bsm_env.kinetics.asm1 import ASM1, SOLIDS_PER_COD
from bsm_env.kinetics.components import Component, Composition, Roles
from bsm_env.kinetics.contract import INFLUENT_COLUMNS, TEMPERATURE, Kinetics, at_least_zero
from bsm_env.kinetics.meanings import OF_ASMG1
from bsm_env.kinetics.temperature import (
    WATER_TEMPERATURE,
    TemperatureASM1,
    near,
    oxygen_saturation,
    recent_temperature,
    transfer_factor,
)

RATKOWSKY = {
    "muH": (0.0625, 0.3, -20, 50),
    "muAOB": (0.0255, 0.15, -15, 50),
    "muNOB": (0.0235, 0.05, -25, 57),
}
THETA = {"bH": 1.12, "bAOB": 1.116, "bNOB": 1.116, "kh": 1.116, "ka": 1.072}
BALANCED = {"c2": 8 / 7, "c3": 4 / 7, "c6": 24 / 7, "c7": 8 / 7, "c8": 16 / 7, "s9": -1.0}
GASES = {  # diffusivity in m2/s, and saturation in g N/m3
    "SNOg": (8.7e-11, 0.0),  # probably a slip in the official code, on which its results depend
    "SN2O": (1.77e-9, 0.0),
    "SN2": (1.86e-9, 28 * 0.78 / 1.64),
}
_OXYGEN_DIFFUSIVITY = 2.12e-9
_INFLUENT_SN2 = 13.31707
_SOLID: dict[str, Any] = {"particulate": True, "COD": 1, "solids": SOLIDS_PER_COD}


def ratkowsky(rate: str, T: Value) -> Value:
    b, c, T_min, T_max = RATKOWSKY[rate]
    return (b * (T - T_min) * (1 - exp(c * (T - T_max)))) ** 2


class Switch(NamedTuple):
    """A switching function as a fraction, so that a rate with several of them needs one division."""

    above: Value
    below: Value


def _M(s: Value, K: Value) -> Switch:
    return Switch(s, K + s)


def _I(s: Value, K: Value) -> Switch:
    return Switch(K, K + s)


def _H(s: Value, K: Value, Ki: Value) -> Switch:
    return Switch(s, K + s + s * s * (1 / Ki))


def _switched(rate: Value, *switches: Switch) -> Value:
    return rate * math.prod(each.above for each in switches) / math.prod(each.below for each in switches)


def _half(default: float, unit: str = "g N/m3") -> Any:
    return parameter(default, unit, POSITIVE)


@dataclass(frozen=True)
class ASMG1(Kinetics):
    """Two-step nitrification, four-step denitrification, and denitrification by the ammonia oxidisers (AOB).

    Rates are given at 15 °C, and act at the temperature ``T``. The official ``c2`` to ``s9`` do not quite conserve
    COD. With ``balanced``, those of them that keep their default take the values that do.
    """

    components: ClassVar[tuple[Component, ...]] = (
        Component("SI", "g COD/m3", 30, 30, 100, COD=1),
        Component("SS", "g COD/m3", 2, 10, 200, COD=1),
        Component("XI", "g COD/m3", 1100, 1000, 5000, **_SOLID, N="iXP"),
        Component("XS", "g COD/m3", 60, 100, 1000, **_SOLID),
        Component("XBH", "g COD/m3", 2500, 1000, 10_000, **_SOLID, N="iXB"),
        Component("XAOB", "g COD/m3", 130, 100, 1000, **_SOLID, N="iXB"),
        Component("XNOB", "g COD/m3", 45, 50, 500, **_SOLID, N="iXB"),
        Component("XP", "g COD/m3", 450, 500, 5000, **_SOLID, N="iXP"),
        Component("SO", "g O2/m3", 1, 1.5, 10, COD=-1, stiff=True),
        Component("SNO3", "g N/m3", 6, 4, 20, COD=-64 / 14, N=1, charge=-1 / 14),
        Component("SNO2", "g N/m3", 0.1, 0.3, 5, COD=-48 / 14, N=1, charge=-1 / 14, stiff=True),
        Component("SNOg", "g N/m3", 0.005, 0.2, 0.5, COD=-40 / 14, N=1, stiff=True),
        Component("SN2O", "g N/m3", 0.003, 0.05, 0.5, COD=-32 / 14, N=1, stiff=True),
        Component("SN2", "g N/m3", 15, 20, 50, COD=-24 / 14, N=1),
        # As in ASM1, heterotrophs have no ammonium or alkalinity limit. Ammonium is stiff at a high pH.
        Component("SNH", "g N/m3", 4, 2, 20, N=1, charge=1 / 14, stiff=True, nonnegative=False),
        Component("SND", "g N/m3", 1, 4, 20, N=1),
        Component("XND", "g N/m3", 4, 10, 50, particulate=True, N=1),
        Component("SALK", "mol/m3", 5, 5, 20, charge=-1, nonnegative=False),
    )
    sums: ClassVar[Mapping[Component, tuple[str, ...]]] = {
        Component("XBA", "g COD/m3", 175, 100, 1000): ("XAOB", "XNOB"),
        Component("NOx", "g N/m3", 6, 4, 20): ("SNO3", "SNO2", "SNOg", "SN2O"),
    }
    roles: ClassVar[Roles] = Roles(
        nitrate=("SNO3", "SNO2"),
        biomass=("XBH", "XAOB", "XNOB"),
        nitrite="SNO2",
        nitrous_oxide="SN2O",
        nitrite_oxidisers="XNOB",
    )
    meanings: ClassVar[Mapping[str, str]] = OF_ASMG1
    uncertain: ClassVar[tuple[str, ...]] = ("muAOB", "muNOB", "bH")
    particulate_states: ClassVar[bool] = False  # as in the benchmark
    _for_risks: ClassVar[ASM1] = ASM1()  # the risk of rising sludge keeps its constants

    T: float = parameter(15.0, "°C", 0, 40)
    pH: float = parameter(7.0, "-", 5, 9)
    SOsat: float = _half(8.0, "g O2/m3")

    muH: float = parameter(ratkowsky("muH", 15), "1/d")
    muAOB: float = parameter(ratkowsky("muAOB", 15), "1/d")
    muNOB: float = parameter(ratkowsky("muNOB", 15), "1/d")
    bH: float = parameter(0.3, "1/d")
    bAOB: float = parameter(0.028, "1/d")
    bNOB: float = parameter(0.028, "1/d")
    kh: float = parameter(2.89, "1/d")
    ka: float = parameter(0.07, "m3/(g COD d)")

    YH: float = parameter(0.67, "-", POSITIVE, 1.0)
    etaY: float = parameter(0.9, "-", POSITIVE, 1.0)
    YAOB: float = parameter(0.18, "g COD/g N", POSITIVE, 2.0)
    etaYAOB: float = parameter(0.83, "-", POSITIVE, 1.0)
    YNOB: float = parameter(0.06, "g COD/g N", POSITIVE, 1.0)
    fP: float = parameter(0.08, "-", high=1.0)
    iXB: float = parameter(0.086, "g N/g COD", high=1.0)
    iXP: float = parameter(0.06, "g N/g COD", high=1.0)

    KS1: float = _half(15.0, "g COD/m3")
    KS2: float = _half(20.0, "g COD/m3")
    KS3: float = _half(20.0, "g COD/m3")
    KS4: float = _half(20.0, "g COD/m3")
    KS5: float = _half(30.0, "g COD/m3")
    KOH1: float = _half(0.2, "g O2/m3")
    KOH2: float = _half(0.2, "g O2/m3")
    KOH3: float = _half(0.2, "g O2/m3")
    KOH4: float = _half(0.2, "g O2/m3")
    KOH5: float = _half(0.2, "g O2/m3")
    eta2: float = parameter(0.3, "-")
    eta3: float = parameter(0.3, "-")
    eta4: float = parameter(0.6, "-")
    eta5: float = parameter(0.8, "-")
    KNO3: float = _half(1.5)
    KNO2: float = _half(0.3)
    KNOg: float = _half(0.04)
    KN2O: float = _half(0.02)
    KI3: float = _half(0.5)
    KI4: float = _half(0.3)
    KI5: float = _half(0.2)

    KFA: float = _half(0.004)
    KIFA_A: float = _half(1.0)
    KIFNA_A: float = _half(0.1)
    KOA: float = _half(0.6, "g O2/m3")
    KFNA: float = _half(5e-6)
    KIFNA_N: float = _half(0.1)
    KIFA_N: float = _half(0.5)
    KON: float = _half(1.2, "g O2/m3")

    etaAOB: float = parameter(0.5, "-")
    KFA_D: float = _half(0.0027)
    KFNA_D: float = _half(0.0006)
    KNOg_D: float = _half(1.0)
    KO_D: float = _half(11.4, "g O2/m3")
    KIO_D: float = _half(0.035, "g O2/m3")

    KX: float = _half(0.1, "-")
    KOH: float = _half(0.2, "g O2/m3")
    eta_h: float = parameter(0.8, "-")

    c2: float = _half(1.14385714, "g O2/g N")
    c3: float = _half(0.5714285, "g O2/g N")
    c6: float = _half(3.4285714, "g O2/g N")
    c7: float = _half(1.1428571, "g O2/g N")
    c8: float = _half(2.2857143, "g O2/g N")
    s9: float = parameter(1.0, "-", -1, 1)
    balanced: bool = False

    def __post_init__(self) -> None:
        for name, value in BALANCED.items() if self.balanced else ():
            if isinstance(own := getattr(self, name), float) and own == getattr(ASMG1, name):
                object.__setattr__(self, name, value)

    @property
    def label(self) -> str:
        return "ASMG1"

    @classmethod
    def in_place_of(cls, other: Kinetics) -> Kinetics:
        return (TemperatureASMG1 if other.carries(TEMPERATURE) else cls)(SOsat=other.SOsat)

    def at(self, c: Composition) -> Self:
        T, recent = self._temperature(c)
        factors = {name: ratkowsky(name, T) / ratkowsky(name, 15) for name in RATKOWSKY}
        factors |= {name: exp(math.log(theta) * (T - 15)) for name, theta in THETA.items()}
        return dataclasses.replace(
            self, **{name: near(getattr(self, name) * factor, T, recent) for name, factor in factors.items()}
        )

    def process_rates(self, concentrations: Composition) -> tuple[Value, ...]:
        """The rates p1 to p15, in g/m3/d."""
        p, c = self.at(concentrations), at_least_zero(concentrations)
        (T, recent), ten_to_pH = self._temperature(concentrations), exp(math.log(10) * p.pH)
        FA = c.SNH * near(ten_to_pH / (exp(6344 / (T + 273.15)) + ten_to_pH), T, recent)
        FNA = c.SNO2 * near(1 / (1 + ten_to_pH * exp(-2300 / (T + 273.15))), T, recent)

        XBH, SS, SO = c.XBH, c.SS, c.SO
        p1 = _switched(p.muH * XBH, _M(SS, p.KS1), _M(SO, p.KOH1))
        p2 = _switched(p.muH * p.eta2 * XBH, _M(SS, p.KS2), _I(SO, p.KOH2), _M(c.SNO3, p.KNO3))
        p3 = _switched(
            p.muH * p.eta3 * XBH, _M(SS, p.KS3), _I(SO, p.KOH3), _M(c.SNO2, p.KNO2), _I(c.SNOg, p.KI3)
        )
        p4 = _switched(p.muH * p.eta4 * XBH, _M(SS, p.KS4), _I(SO, p.KOH4), _H(c.SNOg, p.KNOg, p.KI4))
        p5 = _switched(
            p.muH * p.eta5 * XBH, _M(SS, p.KS5), _I(SO, p.KOH5), _M(c.SN2O, p.KN2O), _I(c.SNOg, p.KI5)
        )
        p6 = _switched(p.muAOB * c.XAOB, _H(FA, p.KFA, p.KIFA_A), _M(SO, p.KOA), _I(FNA, p.KIFNA_A))
        p7 = _switched(p.muNOB * c.XNOB, _H(FNA, p.KFNA, p.KIFNA_N), _M(SO, p.KON), _I(FA, p.KIFA_N))
        fO = Switch(SO, p.KO_D + (1 - 2 * sqrt(p.KO_D / p.KIO_D)) * SO + SO * SO * (1 / p.KIO_D))
        p8 = _switched(p.etaAOB * p.muAOB * c.XAOB, _M(FA, p.KFA_D), fO, _M(FNA, p.KFNA_D))
        p9 = _switched(p.etaAOB * p.muAOB * c.XAOB, _M(FA, p.KFA_D), fO, _M(c.SNOg, p.KNOg_D))
        p10, p11, p12, p13 = p.bH * XBH, p.bAOB * c.XAOB, p.bNOB * c.XNOB, p.ka * c.SND * XBH
        acceptors = _switched(1, _M(SO, p.KOH)) + _switched(p.eta_h, _I(SO, p.KOH), _M(p.NOx(c), p.KNO3))
        h = p.kh * XBH / (p.KX * XBH + c.XS + TINY) * acceptors
        return p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11, p12, p13, h * c.XS, h * c.XND

    def rates(self, concentrations: Composition) -> dict[str, Value]:
        p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11, p12, p13, p14, p15 = self.process_rates(concentrations)
        p, (Yx, Yd, a, b) = self, self._anoxic_yields()
        D, B = p2 + p3 + p4 + p5, p10 + p11 + p12
        r = {
            "SS": p14 - p1 / p.YH - D / Yx,
            "XS": (1 - p.fP) * B - p14,
            "XBH": p1 + D - p10,
            "XP": p.fP * B,
            "XAOB": p6 + p8 + p9 - p11,
            "XNOB": p7 - p12,
            "SND": p15 - p13,
            "XND": (p.iXB - p.fP * p.iXP) * B - p15,
            "SO": -(1 - p.YH) / p.YH * p1
            - (p.c6 / p.YAOB - 1) * p6
            - (p.c7 / p.YNOB - 1) * p7
            - (p.c8 / Yd - 1) * p8
            - (p.c8 / Yd + p.s9) * p9,
            "SNH": p13 - p.iXB * (p1 + D + p6 + p7 + p8 + p9) - p6 / p.YAOB - (p8 + p9) / Yd,
            "SNO3": p7 / p.YNOB - a * p2,
            "SNO2": a * p2 - b * p3 + p6 / p.YAOB - p7 / p.YNOB + (p9 - p8) / Yd,
            "SNOg": b * (p3 - p4) + 2 / Yd * (p8 - p9),
            "SN2O": b * (p4 - p5) + 2 / Yd * p9,
            "SN2": b * p5,
        }
        return r | {"SALK": (r["SNH"] - r["SNO3"] - r["SNO2"]) / 14}

    def aeration(self, KLa: Value, c: Composition) -> Value:
        T, recent = self._temperature(c)
        return (
            KLa
            * near(transfer_factor(T), T, recent)
            * (near(oxygen_saturation(T, self.SOsat), T, recent) - c.SO)
        )

    def stripping(self, KLa: Value, c: Composition) -> dict[str, Value]:
        T, recent = self._temperature(c)
        K = KLa * near(transfer_factor(T), T, recent)
        return {
            gas: K * math.sqrt(diffusivity / _OXYGEN_DIFFUSIVITY) * (c[gas] - saturation)
            for gas, (diffusivity, saturation) in GASES.items()
        }

    def gas_balance(self, KLa: Value, c: Composition) -> dict[str, Value]:
        _, _, _, p4, p5, _, _, _, p9, *_ = self.process_rates(c)
        (_, Yd, _, b), stripped = self._anoxic_yields(), self.stripping(KLa, c)
        return {
            "NO_N": stripped["SNOg"],
            "N2_N": stripped["SN2"],
            "N2O_N_made_by_AOB": 2 / Yd * p9,
            "N2O_N_made_by_heterotrophs": b * p4,
            "N2O_N_used_by_heterotrophs": b * p5,
        }

    @property
    def influent_columns(self) -> tuple[str, ...]:
        return (*super().influent_columns, "SNO2")

    def from_influent(self, columns: Composition) -> dict[str, Value]:
        return {**self.from_digester(columns), "SN2": _INFLUENT_SN2}

    def from_digester(self, c: Composition) -> dict[str, Value]:
        return {**super().from_influent(c), "SNO3": c.SNO, "XAOB": c.XBA}

    def for_digester(self, c: Composition) -> dict[str, Value]:
        """One nitrate stands for the demand of all oxidised nitrogen, and the alkalinity keeps their charge."""
        SNO = (40 * c.SNO3 + 24 * c.SNO2 + 16 * c.SNOg + 8 * c.SN2O) / 40
        lumped = {"XBA": c.XAOB + c.XNOB, "SNO": SNO, "SALK": c.SALK + (c.SNO3 + c.SNO2 - SNO) / 14}
        return {name: c[name] for name in INFLUENT_COLUMNS if name in c} | lumped | {"iXB": self.iXB}

    def NOx(self, c: Composition) -> Value:
        return c.SNO3 + c.SNO2 + c.SNOg + c.SN2O

    def BOD5(self, c: Composition, share: float) -> Value:
        return share * (c.SS + c.XS + (1 - self.fP) * (c.XBH + c.XAOB + c.XNOB))

    def denitrification(self, water: Composition, sludge: Composition) -> Value:
        return self._for_risks.denitrification(Composition(water, SNO=water.SNO3 + water.SNO2), sludge)

    def nitrogen_saturation(self, c: Composition) -> Value:
        return self._for_risks.nitrogen_saturation(c)

    def filament_factor(self, c: Composition) -> Value:
        return self._for_risks.filament_factor(c)

    def _anoxic_yields(self) -> tuple[Value, Value, Value, Value]:
        """Yx, Yd, and the nitrogen that a unit of growth reduces: a of nitrate, and b in each later step."""
        Yx = self.YH * self.etaY
        return Yx, self.YAOB * self.etaYAOB, (1 - Yx) / (self.c2 * Yx), (1 - Yx) / (self.c3 * Yx)

    def _temperature(self, c: Composition) -> tuple[Value, Value]:
        """The temperature, and a recent one around which its laws may be taken as straight."""
        return self.T, None


@dataclass(frozen=True)
class TemperatureASMG1(ASMG1):
    """ASMG1 in water that carries its own temperature, as in BSM2."""

    components: ClassVar[tuple[Component, ...]] = (*ASMG1.components, WATER_TEMPERATURE)
    _for_risks: ClassVar[ASM1] = TemperatureASM1()

    T: ClassVar[None] = None  # type: ignore[misc]  # no longer a parameter
    recent_T: Value = None

    def in_tank(self, model: Model, name: str, c: Composition) -> Self:
        return dataclasses.replace(self, recent_T=recent_temperature(model, name, c))

    def _temperature(self, c: Composition) -> tuple[Value, Value]:
        return c.T, self.recent_T
