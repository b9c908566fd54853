"""What leaves a tank as gas: its off-gas signals, and its terms in the footprint."""

from collections.abc import Mapping

from bsm_env.engine.graph.maths import Value
from bsm_env.kinetics.components import Composition
from bsm_env.kinetics.contract import Kinetics
from bsm_env.units.sheet import Sheet

OFFGAS = "offgas.N2O"

N2O_RANGE = 0.1
"""Of an off-gas analyser, in kg N/d for each m3 of tank: what a tank emits at worst. Our own choice."""


def publish_gases(
    sheet: Sheet, tank: str, kinetics: Kinetics, c: Composition, KLa: Value, V: Value, design_V: float
) -> None:
    """For the ``kinetics`` of a ``tank`` that holds ``c``."""
    N2O = kinetics.roles.nitrous_oxide
    for gas, flux in kinetics.stripping(KLa, c).items():
        high, sensor = (N2O_RANGE * design_V, "A-trace") if gas == N2O else (design_V, "D")
        stripped = sheet.signal(f"{tank}.{gas}_stripped", V * flux / 1000, "kg/d", high, sensor=sensor)
        if gas == N2O:
            sheet.charge_gas("N2O_N", stripped)
            sheet.emitters.append(f"{tank}.{gas}_stripped")
    for term, rate in kinetics.gas_balance(KLa, c).items():
        sheet.charge_gas(term, V * rate / 1000)
    if oxidisers := kinetics.roles.nitrite_oxidisers:
        _, *nitrifiers = kinetics.roles.members()["biomass"]
        sheet.charge("nitrite_oxidisers", V * c[oxidisers] / 1000)
        sheet.charge("nitrifiers", V * sum(c[name] for name in nitrifiers) / 1000)


def charge_oxidation(sheet: Sheet, reaction: Mapping[str, Value], V: Value) -> None:
    """The organic matter that a ``reaction`` turns into carbon dioxide, less what autotrophs fix."""
    rates = Composition((each.name, reaction.get(each.name, 0.0)) for each in sheet.kinetics.components)
    sheet.charge_gas("COD_oxidised", -V * sheet.kinetics.COD(rates) / 1000)


def publish_offgas(sheet: Sheet) -> None:
    """One analyser on the air of all tanks, as under a cover. They do not all peak at once."""
    if sheet.emitters:
        high = 0.4 * sum(sheet.signals[name].high for name in sheet.emitters)
        sheet.signal(OFFGAS, sheet.terms["N2O_N"], "kg/d", high, sensor="A-trace")
