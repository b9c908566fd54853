"""The two interfaces between ASM1 (g/m3) and ADM1 (kg COD/m3 and kmol/m3).

They take plain numbers as well as symbols. A component that is left out is zero. Beside the components,
a feed may have ``iXB``, the nitrogen in its biomass.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from bsm_env.engine.graph.maths import Value, clip, is_symbol, maximum, minimum
from bsm_env.errors import BenchmarkWarning, number
from bsm_env.kinetics import adm1
from bsm_env.kinetics.adm1 import BIOMASS, DISINTEGRATION, LIQUID, NITROGEN, POLYMERS, SUBSTRATES, base_share
from bsm_env.kinetics.asm1 import ASM1, NITRATE_AS_OXYGEN
from bsm_env.kinetics.components import Composition, given

_ASM1 = tuple(component.name for component in ASM1.components)
_N_AA, _N_XC, _N_INERT, _N_BIOMASS = (NITROGEN[name] for name in ("S_aa", "X_c", "X_I", "X_su"))
_DONORS = ("SS", "XS", "XBH", "XBA")  # of the COD that reduces oxygen and nitrate, in this order


class Interface(Protocol):
    def to_adm1(self, asm1: Mapping[str, Value], pH: Value) -> Composition: ...

    def to_asm1(self, digested: Mapping[str, Value], pH: Value) -> Composition: ...


@dataclass(frozen=True)
class FinalInterface:
    """The interface of Nopens et al. (2009), as in the final BSM2. ``pH`` is the digester's."""

    lipids_of_XS: float = 0.7
    lipids_of_biomass: float = 0.4
    degradable_in_digester: float = 0.68
    degradable_in_tanks: float = 0.79

    def __post_init__(self) -> None:
        for name, share in vars(self).items():
            number(name, share, 0, 1)

    def to_adm1(self, asm1: Mapping[str, Value], pH: Value) -> Composition:
        feed, iXB = _feed(asm1)
        c = Composition(feed)
        _draw(c, _DONORS, c.SO + 40 / 14 * c.SNO)
        c["SNH"] += iXB * (feed.XBH + feed.XBA - c.XBH - c.XBA)

        amino_acids = _bind(c, "SND", c.SS)
        protein = _bind(c, "XND", c.XS)
        rest_of_XS = c.XS - protein
        degradable = self.degradable_in_digester * (c.XBH + c.XBA)
        inert = c.XBH + c.XBA - degradable
        c["XND"] += iXB * (c.XBH + c.XBA) - _N_INERT * inert
        biomass_protein = _bind(c, "XND", degradable)
        rest_of_biomass = degradable - biomass_protein
        lipids = self.lipids_of_XS * rest_of_XS + self.lipids_of_biomass * rest_of_biomass
        # ADM1's soluble inerts hold nitrogen. Those for which there is none become sugar.
        without_nitrogen = _draw(c, ("SND", "XND", "SNH"), _N_INERT * c.SI) / _N_INERT

        out = _in_kilograms(
            S_su=c.SS - amino_acids + without_nitrogen,
            S_aa=amino_acids,
            S_I=c.SI - without_nitrogen,
            X_pr=protein + biomass_protein,
            X_li=lipids,
            X_ch=rest_of_XS + rest_of_biomass - lipids,
            X_I=c.XI + c.XP + inert,
            S_IN=(c.SNH + c.SND + c.XND) / 14,
        )
        S_H, charge = _protons(pH), (feed.SNH - feed.SNO) / 14_000 - feed.SALK / 1000
        out["S_IC"] = (adm1.weak_charge(out, S_H) - charge) / base_share("S_IC", S_H)
        strong = (
            charge + adm1.K_W / S_H - S_H
        )  # electroneutrality would give -charge; this is the official sign
        out["S_cat"], out["S_an"] = maximum(strong, 0), maximum(-strong, 0)
        return out

    def to_asm1(self, digested: Mapping[str, Value], pH: Value) -> Composition:
        d = given(_liquid(digested), LIQUID)
        biomass = sum(d[name] for name in BIOMASS)
        degradable = self.degradable_in_tanks * biomass
        freed_N = _N_BIOMASS * biomass - _N_INERT * (biomass - degradable) - _N_XC * degradable
        ammonium = 14 * d.S_IN + freed_N + _N_INERT * d.S_I
        return _in_grams(
            SI=d.S_I,
            SS=sum(d[name] for name in SUBSTRATES),
            XI=d.X_I,
            XS=sum(d[name] for name in POLYMERS) + degradable,
            XP=biomass - degradable,
            SNH=ammonium,
            SND=_N_AA * d.S_aa,
            XND=_N_XC * (degradable + d.X_c) + _N_AA * d.X_pr,
            SALK=ammonium / 14 - adm1.weak_charge(d, _protons(pH)),
        )


@dataclass(frozen=True)
class Copp2003Interface:
    """The interface of Copp, Jeppsson and Rosen (2003). It does not use the pH.

    Oxygen and nitrate that find no COD to reduce them pass the digester unchanged, as ``SO`` and ``SNO`` in
    g/m3, with a warning. The paper gives no inorganic carbon for the feed: we take its alkalinity.

    Args:
        inert_in_digester: the share of ASM1's particulate inerts that stays inert.
    """

    inert_in_digester: float = 1.0

    def __post_init__(self) -> None:
        number("inert_in_digester", self.inert_in_digester, 0, 1)

    def to_adm1(self, asm1: Mapping[str, Value], pH: Value = None) -> Composition:
        c, iXB = _feed(asm1)
        c["organic_N"] = c.XND + iXB * (c.XBH + c.XBA) + _N_INERT * (c.XI + c.XP)
        unmet = _draw(c, _DONORS, c.SO + NITRATE_AS_OXYGEN * c.SNO)
        nitrate_left = minimum(unmet / NITRATE_AS_OXYGEN, c.SNO)  # oxygen is reduced first
        if not is_symbol(unmet) and unmet > 0:
            warnings.warn(
                f"{UNMET_DEMAND} It is short of {unmet:.4g} g COD/m3.", BenchmarkWarning, stacklevel=2
            )

        amino_acids = _bind(c, "SND", c.SS)
        c["organic_N"] += c.SND
        soluble_inerts = _bind(c, "organic_N", c.SI, _N_INERT)
        inerts = _bind(c, "organic_N", self.inert_in_digester * (c.XI + c.XP), _N_INERT)
        remaining = c.XS + c.XBH + c.XBA + c.XI + c.XP - inerts
        composites = _bind(c, "organic_N", remaining, _N_XC)
        lipids = DISINTEGRATION["X_li"] / (DISINTEGRATION["X_li"] + DISINTEGRATION["X_ch"])
        inorganic_N = (c.SNH + c.organic_N) / 14
        out = _in_kilograms(
            S_su=c.SS - amino_acids + c.SI - soluble_inerts,
            S_aa=amino_acids,
            S_I=soluble_inerts,
            X_I=inerts,
            X_c=composites,
            X_li=lipids * (remaining - composites),
            X_ch=(1 - lipids) * (remaining - composites),
            S_IN=inorganic_N,
            S_an=inorganic_N,
            S_IC=c.SALK,
            S_cat=c.SALK,
        )
        return Composition(out, SO=maximum(unmet - NITRATE_AS_OXYGEN * c.SNO, 0), SNO=nitrate_left)

    def to_asm1(self, digested: Mapping[str, Value], pH: Value = None) -> Composition:
        d = given(_liquid(digested), (*LIQUID, "SO", "SNO"))
        out = _in_grams(
            SI=d.S_I,
            SS=sum(d[name] for name in SUBSTRATES),
            XI=d.X_I,
            XS=sum(d[name] for name in (*POLYMERS, *BIOMASS)),
            SNH=14 * d.S_IN,
            SND=_N_INERT * d.S_I + _N_AA * d.S_aa,
            XND=sum(NITROGEN[name] * d[name] for name in (*BIOMASS, "X_c", "X_pr")),
            SALK=d.S_IC,
        )
        return Composition(out, SO=d.SO, SNO=d.SNO)


UNMET_DEMAND = (
    "The digester's feed has too little COD to reduce its oxygen and nitrate, which pass through. "
    "Check the characterisation of the influent."
)


def _feed(asm1: Mapping[str, Value]) -> tuple[Composition, Value]:
    """The components, and the nitrogen in their biomass."""
    c = given({"iXB": _N_BIOMASS, **asm1}, (*_ASM1, "iXB"))
    return c, c.pop("iXB")


def _draw(pools: Composition, names: Sequence[str], need: Value) -> Value:
    """Take ``need`` from the pools in turn. Returns what they could not give."""
    for name in names:
        taken = minimum(need, maximum(pools[name], 0))
        pools[name] -= taken
        need -= taken
    return need


def _bind(pools: Composition, nitrogen: str, COD: Value, N_per_COD: float = _N_AA) -> Value:
    """As much of ``COD`` as the pool ``nitrogen`` can supply, which pays for it."""
    bound = clip(pools[nitrogen] / N_per_COD, 0, COD)
    pools[nitrogen] -= N_per_COD * bound
    return bound


def _liquid(digested: Mapping[str, Value]) -> dict[str, Value]:
    """Without the ions and the gas that `Digester.steady_state` also gives."""
    derived = r"pH|S_(H|hco3|co2|nh[34])|.*_ion|.*_gas.*|H2|CH4|CO2"
    return {name: value for name, value in digested.items() if not re.fullmatch(derived, name)}


def _protons(pH: Value) -> Value:
    return adm1.protons(pH if is_symbol(pH) else number("pH", pH, 0, 14))


def _in_kilograms(**grams: Value) -> Composition:
    return Composition((name, grams.get(name, 0.0) / 1000) for name in LIQUID)


def _in_grams(**kilograms: Value) -> Composition:
    return Composition((name, 1000 * kilograms.get(name, 0.0)) for name in _ASM1)
