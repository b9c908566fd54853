"""A mixed digester at 35 °C, with its gas phase and pH."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bsm_env.engine.graph.maths import Value, maximum
from bsm_env.engine.graph.model import Model, parameter
from bsm_env.engine.graph.system import System
from bsm_env.engine.solver.steady import SteadySolver
from bsm_env.errors import POSITIVE, number
from bsm_env.kinetics import adm1
from bsm_env.kinetics.adm1 import ADM1, LIQUID, P_WATER, T_OP, R, at_35_degrees, base_share
from bsm_env.kinetics.components import Composition, given
from bsm_env.units.stream import Stream


class Gas(NamedTuple):
    source: str  # the liquid's component
    per_kmol: float  # in the unit of that component
    kg_per_kmol: float
    henry: float  # kmol/(m3 bar)
    typical: float


GASES = {
    "h2": Gas("S_h2", 16, 2, at_35_degrees(7.8e-4, -4180), 1e-5),
    "ch4": Gas("S_ch4", 64, 16, at_35_degrees(0.0014, -14_240), 1.65),
    "co2": Gas("S_IC", 1, 44, at_35_degrees(0.035, -19_410), 0.0135),
}

# Where the search for a steady state starts: a healthy digester. Each is also its state's scale.
_TYPICAL = dict.fromkeys(LIQUID, 0.05) | dict.fromkeys(adm1.BIOMASS, 0.5)
_TYPICAL |= {"S_h2": 2.5e-7, "S_IC": 0.1, "S_IN": 0.1, "X_I": 17, "S_cat": 0.01, "S_an": 0.01}

# The pH follows the charge balance within milliseconds. To the integrator, each step of so stiff a state
# is a step of Newton's method, and to everything else it is an ordinary state.
_PH_PER_DAY_AND_CHARGE = 1e9


SOUR_SIGNS = ("digester.pH", "digester.VFA")
# Our own choice. At this pH ADM1's acetate degraders work at half speed, and BSM2 has 0.1 kg COD/m3 of acids.
_SOUR_PH, _SOUR_ACIDS = 6.5, 3.0


def is_sour(signals: Mapping[str, Any]) -> Any:
    """Whether acids have built up, at one instant or at each of a series. False for a plant without a digester."""
    if any(name not in signals for name in SOUR_SIGNS):
        return False
    pH, acids = (signals[name] for name in SOUR_SIGNS)
    return (pH < _SOUR_PH) | (acids > _SOUR_ACIDS)


def unit_of(state: str) -> str:
    is_molar = state in ("S_IC", "S_IN", "S_cat", "S_an", "S_gas_co2")
    return "-" if state == "pH" else "kmol/m3" if is_molar else "kg COD/m3"


@dataclass(frozen=True)
class Digesting:
    """A digester as it stands on a sheet. ``gas`` has the head space and the flows in m3/d and kg/d."""

    V: Value
    c: Composition
    pH: Value
    gas: dict[str, Value]


@dataclass(frozen=True)
class Digester:
    """A stirred anaerobic digester with its gas phase. The defaults are those of BSM2."""

    V: float = parameter(3400.0, "m3", POSITIVE)
    V_gas: float = parameter(300.0, "m3", POSITIVE)
    kLa: float = parameter(200.0, "1/d")
    k_P: float = parameter(5e4, "m3/(d bar)")
    P_atm: float = parameter(1.013, "bar", POSITIVE)
    kinetics: ADM1 = field(default_factory=ADM1)

    def build(self, model: Model, feed: Stream) -> Digesting:
        p, kinetics = model.parameters(self, "digester."), model.parameters(self.kinetics, "digester.")

        def state(name: str, typical: float, scale: float, **traits: Any) -> Value:
            return model.state(f"digester.{name}", typical, scale, slow=True, unit=unit_of(name), **traits)

        c = Composition(
            (name, state(name, typical, 4 * typical, stiff=name == "S_h2", nonnegative=name != "S_IC"))
            for name, typical in _TYPICAL.items()
        )
        pH = state("pH", 7.2, 1, stiff=True)
        S_H = adm1.protons(pH)
        model.set_rate(pH, _PH_PER_DAY_AND_CHARGE * adm1.net_charge(c, S_H))

        head = {
            name: state(f"S_gas_{name}", gas.typical, gas.typical, stiff=name == "co2")
            for name, gas in GASES.items()
        }
        pressures = {name: head[name] * R * T_OP / gas.per_kmol for name, gas in GASES.items()}
        P = sum(pressures.values()) + P_WATER
        q = maximum(p.k_P * (P - p.P_atm), 0)  # at the head space's pressure
        rates, report = kinetics.rates(c, pH), {"P_gas": P, "q_gas": q * P / p.P_atm}
        for name, gas in GASES.items():
            dissolved = c[gas.source] * (1 - base_share("S_IC", S_H) if name == "co2" else 1)
            transfer = p.kLa * (dissolved - gas.per_kmol * gas.henry * pressures[name])
            model.set_rate(head[name], (transfer * p.V - q * head[name]) / p.V_gas)
            rates[gas.source] -= transfer
            report[f"S_gas_{name}"], report[f"p_gas_{name}"] = head[name], pressures[name]
            report[name.upper()] = q * head[name] / gas.per_kmol * gas.kg_per_kmol
        for name, Z in c.items():
            model.set_rate(Z, feed.Q / p.V * (feed.c[name] - Z) + rates[name])
        return Digesting(p.V, c, pH, report)

    def steady_state(self, feed: Mapping[str, Any], Q: float) -> dict[str, float]:
        """Liquid, ions, pH and gas on a constant ``feed`` of ADM1's components. Those left out are zero."""
        model = Model()
        digesting = self.build(model, Stream(number("Q", Q, POSITIVE), given(feed, LIQUID)))
        c, S_H = digesting.c, adm1.protons(digesting.pH)
        ions = {f"{name}_ion": c[name] * base_share(name, S_H) for name in adm1.ACIDS}
        for name, base, acid in ("S_IC", "S_hco3", "S_co2"), ("S_IN", "S_nh3", "S_nh4"):
            ions |= {base: c[name] * base_share(name, S_H), acid: c[name] * (1 - base_share(name, S_H))}
        system = System(model, c | {"pH": digesting.pH, "S_H": S_H} | ions | digesting.gas)
        p, w = system.parameter_vector({}), system.series_vector({})
        return system.observe(SteadySolver(system).solve(p, w), p, w)
