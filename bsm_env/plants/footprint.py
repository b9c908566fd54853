"""The carbon footprint, in kg CO2e/d. The formulas are our own; docs/greenhouse.md gives each factor's source."""

import copy
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from bsm_env.engine.graph.maths import Value, maximum
from bsm_env.engine.graph.model import Model, parameter
from bsm_env.kinetics.asm1 import SOLIDS_PER_COD

PREFIX = "footprint."
_N2O_PER_N = 44 / 28
_HEAT, _POWER = 7, 6  # kWh from a kg of methane, as in BSM2
_COD_PER_METHANOL = 1.5
_CO2_PER_COD = 1.375  # of carbohydrate and of biomass
_CO2_PER_METHANE = 44 / 16


@dataclass(frozen=True)
class Footprint:
    """The factors. Each is a parameter of the plant, such as ``footprint.grid``.

    The methods take the terms of the criteria, as daily means or as totals. Where those have no ``N2O_N``,
    because the kinetics make no nitrous oxide, IPCC's tier 1 stands in.
    """

    GWP_N2O: float = parameter(273.0, "kg CO2e/kg")
    GWP_CH4: float = parameter(27.0, "kg CO2e/kg")
    grid: float = parameter(0.4, "kg CO2e/kWh")
    EF_effluent: float = parameter(0.005, "kg N/kg N", high=1)
    slip: float = parameter(0.02, "-", high=1)
    EF_methanol: float = parameter(1.54, "kg CO2e/kg")
    EF_land: float = parameter(0.01, "kg N/kg N", high=1)
    N_sludge: float = parameter(0.08, "kg N/kg SS", high=1)
    haulage: float = parameter(0.03, "kg CO2e/kg SS")
    mineralised: float = parameter(0.8, "-", high=1)
    EF_tier1: float = parameter(0.016, "kg N/kg N", high=1)

    def sources(self, terms: Mapping[str, Value]) -> dict[str, Value]:
        """The six sources, and their sum ``GHG``."""
        MP, burnt = terms.get("MP", 0.0), self._burnt(terms)
        energy = terms["AE"] + terms["PE"] + terms["ME"] + maximum(terms.get("HE", 0.0) - _HEAT * burnt, 0)
        sources = {
            "N2O_direct": self._per_N2O_N * terms["N2O_N"] if "N2O_N" in terms else self._tier1(terms),
            "N2O_effluent": self._per_N2O_N * self.EF_effluent * terms["TN_effluent"],
            "methane": self.GWP_CH4 * (self.slip * MP + terms.get("CH4_dissolved", 0.0)),
            "power": self.grid * (energy - _POWER * burnt),
            "chemicals": self.EF_methanol * terms["EC"] / _COD_PER_METHANOL,
            "sludge": self.per_sludge * terms["SP"],
        }
        return sources | {"GHG": sum(sources.values())}

    def beside(self, terms: Mapping[str, Value]) -> dict[str, Value]:
        """What is reported but not counted: the biogenic carbon dioxide, and tier 1 for comparison."""
        return {
            "CO2_biotreatment": _CO2_PER_COD * terms["COD_oxidised"],
            "CO2_biogas": terms.get("biogas_CO2", 0.0) + _CO2_PER_METHANE * self._burnt(terms),
            "CO2_sludge": self.mineralised * _CO2_PER_COD * terms["SP"] / SOLIDS_PER_COD,
            "N2O_direct_IPCC_tier1": self._tier1(terms),
        }

    @property
    def per_sludge(self) -> Value:
        """For a kg that is spread on land."""
        return self._per_N2O_N * self.EF_land * self.N_sludge + self.haulage

    def symbols(self, model: Model) -> Self:
        """The factors as the parameters of a plant's ``model``."""
        return self._with({name: each.symbol for name, each in model.inputs.items()})

    def values(self, model: Model, settings: Mapping[str, float]) -> Self:
        """The factors that hold in a run of ``model`` with ``settings``."""
        return self._with({name: each.value for name, each in model.inputs.items()} | dict(settings))

    def _with(self, parameters: Mapping[str, Value]) -> Self:
        changed = copy.copy(self)
        vars(changed).update({each.name: parameters[PREFIX + each.name] for each in dataclasses.fields(self)})
        return changed

    @property
    def _per_N2O_N(self) -> Value:
        return _N2O_PER_N * self.GWP_N2O

    def _tier1(self, terms: Mapping[str, Value]) -> Value:
        return self._per_N2O_N * self.EF_tier1 * terms["TN_in"]

    def _burnt(self, terms: Mapping[str, Value]) -> Value:
        return (1 - self.slip) * terms.get("MP", 0.0)
