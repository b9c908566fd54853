"""From what a plant measures to ASM1's components."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import POSITIVE, InputError, number
from bsm_env.kinetics.asm1 import ASM1, SOLIDS_PER_COD


@dataclass(frozen=True, kw_only=True)
class Fractions:
    """How COD, TSS, ammonium and TKN are divided. The defaults are those of BSM1's constant influent.

    Args:
        soluble_of_COD: used only where TSS is not measured.
        COD_per_TSS: the particulate COD of 1 g of solids.
        inert_of_soluble: SI. The rest is SS.
        inert_of_particulate: XI.
        biomass_of_particulate: XBH. The rest is XS.
        ammonium_of_TKN: used only where one of the two is not measured.
        soluble_of_organic_N: SND, of the nitrogen that is neither ammonium nor in XI and XBH. The rest is XND.
    """

    soluble_of_COD: float = 0.261
    COD_per_TSS: float = 1 / SOLIDS_PER_COD
    inert_of_soluble: float = 0.3015
    inert_of_particulate: float = 0.1818
    biomass_of_particulate: float = 0.1
    ammonium_of_TKN: float = 0.5799
    soluble_of_organic_N: float = 0.3962

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            number(
                name, value, POSITIVE if name == "ammonium_of_TKN" else 0, math.inf if "per" in name else 1
            )
        if self.inert_of_particulate + self.biomass_of_particulate > 1:
            raise InputError("inert_of_particulate and biomass_of_particulate must add up to at most 1.")

    def split(self, measured: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The components, and for each way in which measurements can contradict the fractions, where they do."""
        COD = measured["COD"]
        wanted = self.COD_per_TSS * measured["TSS"] if "TSS" in measured else (1 - self.soluble_of_COD) * COD
        particulate = np.minimum(wanted, COD)
        SI = self.inert_of_soluble * (COD - particulate)
        XI, XBH = self.inert_of_particulate * particulate, self.biomass_of_particulate * particulate
        SNH = measured["SNH"] if "SNH" in measured else self.ammonium_of_TKN * measured["TKN"]
        TKN = measured["TKN"] if "TKN" in measured else SNH / self.ammonium_of_TKN
        free_N = TKN - SNH - ASM1.iXB * XBH - ASM1.iXP * XI
        components = {
            "SI": SI,
            "SS": COD - particulate - SI,
            "XI": XI,
            "XS": np.maximum(particulate - XI - XBH, 0),
            "XBH": XBH,
            "SNH": SNH,
            "SND": self.soluble_of_organic_N * free_N.clip(0),
            "XND": (1 - self.soluble_of_organic_N) * free_N.clip(0),
        }
        return components, {
            "the TSS needs more COD than there is, so all COD was taken as particulate": wanted - COD,
            "TKN does not cover the ammonium and the nitrogen in the solids, so SND and XND are 0": -free_N,
        }
