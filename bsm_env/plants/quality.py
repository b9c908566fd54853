"""What the criteria need at each instant: the pollution in and out, and the inputs of the settling risks."""

from collections.abc import Sequence

from bsm_env.engine.graph.maths import Value, maximum, minimum, ratio
from bsm_env.kinetics.contract import BOD_SHARE_RAW, BOD_SHARE_TREATED
from bsm_env.units.settler import Settled
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream
from bsm_env.units.tank import Reactor

_TKN_WEIGHT = 30
_TP_WEIGHT = 20
# The risks' own conversions, whatever the kinetics
_SOLIDS_PER_BIOMASS = 0.75
_OXYGEN_PER_NITRATE = 2.86
INFLUENT_RANGES = {"SNH": 50, "TSS": 1000, "COD": 1000, "TKN": 150, "TN": 150, "BOD5": 1000, "XI": 500}
_EFFLUENT_RANGES = {"TSS": 200, "COD": 1000, "TKN": 50, "TN": 50, "BOD5": 50}


def publish_influent(sheet: Sheet, influent: Stream) -> None:
    BOD5 = sheet.kinetics.BOD5(influent.c, BOD_SHARE_RAW)
    sheet.stream("influent", influent, INFLUENT_RANGES, BOD5)
    _charge_pollution(sheet, "IQI", influent, BOD5)
    sheet.charge_gas("TN_in", sheet.kinetics.TN(influent.c) * influent.Q / 1000)


def publish_effluent(sheet: Sheet, effluent: Stream, BOD5: Value = None) -> None:
    """``BOD5`` is for an effluent that is not all treated water."""
    if BOD5 is None:
        BOD5 = sheet.kinetics.BOD5(effluent.c, BOD_SHARE_TREATED)
    sheet.stream("effluent", effluent, _EFFLUENT_RANGES, BOD5)
    _charge_pollution(sheet, "EQI", effluent, BOD5)
    sheet.charge_gas("TN_effluent", sheet.kinetics.TN(effluent.c) * effluent.Q / 1000)
    sheet.charge("SP_effluent", sheet.kinetics.TSS(effluent.c) * effluent.Q / 1000)
    # What EQI gains from ammonium below zero, so that a reward can take it back.
    ammonium = sheet.kinetics.roles.amounts(effluent.c).ammonium
    sheet.charge("EQI_unearned", _TKN_WEIGHT * maximum(-ammonium, 0) * effluent.Q / 1000)


def _charge_pollution(sheet: Sheet, index: str, stream: Stream, BOD5: Value) -> None:
    k, c = sheet.kinetics, stream.c
    for term, per_TKN, per_NOx in (index, _TKN_WEIGHT, 10), (f"{index}_2002", 20, 20):
        pollution = (
            2 * k.TSS(c)
            + k.COD(c)
            + per_TKN * k.TKN(c)
            + per_NOx * k.NOx(c)
            + 2 * BOD5
            + _TP_WEIGHT * k.TP(c)
        )
        sheet.charge(term, pollution * stream.Q / 1000)


def publish_risk_inputs(
    sheet: Sheet,
    influent: Stream,
    effluent: Stream,
    reactors: Sequence[Reactor],
    first_aerated: Reactor,
    settled: Settled,
    Qr: Value,
) -> None:
    """The inputs of the fuzzy rules of Comas, Flores-Alsina and Rodríguez-Roda."""
    k, raw, last = sheet.kinetics, influent.c, reactors[-1].c
    amounts = k.roles.amounts
    carbon = 1000 * sheet.terms["EC"]
    flow = influent.Q + sum(reactor.Qc for reactor in reactors)
    biomass = _SOLIDS_PER_BIOMASS * sum(reactor.V * amounts(reactor.c).biomass for reactor in reactors)
    BOD_load = k.BOD5(raw, BOD_SHARE_RAW) * influent.Q + carbon
    COD_removed = k.COD(raw) * influent.Q + carbon - k.COD(effluent.c) * settled.overflow.Q

    days_to_rise = ratio(
        k.nitrogen_saturation(last) + amounts(last).oxygen / _OXYGEN_PER_NITRATE,
        k.denitrification(last, settled.underflow.c),
    )
    readily, slowly = amounts(raw).substrate * influent.Q + carbon, flow * amounts(raw).slow_substrate
    days_in_settler = ratio(settled.solids, settled.layers[-1] * (Qr + sheet.size))

    for name, value, unit, high in (
        ("FM_removed", minimum(ratio(COD_removed, biomass), 4), "1/d", 4),
        ("FM_loaded", minimum(ratio(BOD_load, biomass), 1.5), "1/d", 1.5),
        ("BOD_to_N", minimum(ratio(BOD_load, flow * k.TN(raw)), 200), "-", 200),
        ("SS_to_XS", minimum(ratio(readily, slowly), 1.5), "-", 1.5),
        ("filament_factor", k.filament_factor(last), "-", 2),
        ("SS", amounts(reactors[0].c).substrate, "g COD/m3", 200),
        ("SO", amounts(first_aerated.c).oxygen, "g O2/m3", 10),
        ("SNO", amounts(last).nitrate, "g N/m3", 40),
    ):
        sheet.signal(f"risk.{name}", value, unit, high)
    sheet.signal("risk.rising_margin", minimum(days_to_rise - days_in_settler, 1), "d", 1, low=-1)
