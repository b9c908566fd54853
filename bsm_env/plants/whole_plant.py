"""The flowsheet of BSM2: primary clarifier, activated sludge, and the sludge line with its return liquors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bsm_env.engine.graph.maths import Value, minimum, ratio
from bsm_env.errors import InputError
from bsm_env.kinetics.adm1 import ACIDS, LIQUID, T_OP
from bsm_env.kinetics.components import Composition
from bsm_env.kinetics.contract import (
    BOD_SHARE_RAW,
    BOD_SHARE_TREATED,
    INFLUENT_COLUMNS,
    TEMPERATURE,
    Kinetics,
)
from bsm_env.kinetics.interfaces import FinalInterface, Interface
from bsm_env.plants import quality
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.units.delay import DELAY_DAYS, hydraulic_delay
from bsm_env.units.digester import Digester, Digesting, unit_of
from bsm_env.units.holding import HoldingTank
from bsm_env.units.primary import PrimaryClarifier
from bsm_env.units.separator import Separator
from bsm_env.units.sheet import Handle, Sheet
from bsm_env.units.storage import StorageTank
from bsm_env.units.stream import Stream, mix
from bsm_env.units.tank import MIXING_ENERGY
from bsm_env.units.trucks import Trucks

_SLUDGE = {"TSS": 300_000, "COD": 400_000, "SNH": 2500, "SALK": 200, "TKN": 25_000, "TN": 25_000}
_LIQUOR = _SLUDGE | {"TSS": 2000, "COD": 5000, "TKN": 2500, "TN": 2500}
_RAW_SLUDGE = _SLUDGE | {"XI": 30_000, "XS": 80_000, "XND": 4000, "BOD5": 25_000}
_DIGESTED_SOLUBLES = {"SI": 300, "SS": 1000}
_RANGES: dict[str, Mapping[str, float]] = {  # of each stream's sensors, where they differ from a tank's
    "primary_underflow": _RAW_SLUDGE,
    "thickener_underflow": _SLUDGE
    | {"XI": 60_000, "XBH": 100_000, "XBA": 8000, "XP": 40_000, "XND": 200, "BOD5": 25_000},
    "digester_feed": _RAW_SLUDGE | {"XBH": 30_000},
    "digester_output": _SLUDGE | _DIGESTED_SOLUBLES | {"XI": 40_000, "XS": 10_000, "XND": 400},
    "sludge_cake": _SLUDGE
    | _DIGESTED_SOLUBLES
    | {"XI": 500_000, "XS": 150_000, "XP": 30_000, "XND": 6000, "BOD5": 40_000},
    "thickener_overflow": _LIQUOR,
    "reject_water": _LIQUOR | _DIGESTED_SOLUBLES,
    "storage_outlet": _LIQUOR | _DIGESTED_SOLUBLES,
}
_COD_PER_METHANE = 4
_HEAT = 4.186 / 3.6  # kWh per m3 and K


@dataclass(frozen=True)
class WholePlant:
    """The units that are None are no part of BSM2. Jeppsson et al. (2006) proposed them.

    Args:
        primary_interface, secondary_interface: convert that sludge for the digester, in place of ``interface``.
        primary_storage, secondary_storage, digested_storage: hold the sludge that leaves the primary clarifier,
            the thickener and the digester.
    """

    line: ActivatedSludge
    primary: PrimaryClarifier = field(default_factory=PrimaryClarifier)
    thickener: Separator = field(default_factory=lambda: Separator(70_000))
    digester: Digester = field(default_factory=Digester)
    interface: Interface = field(default_factory=FinalInterface)
    trucks: Trucks = field(default_factory=Trucks)
    dewatering: Separator = field(default_factory=lambda: Separator(280_000))
    storage: StorageTank = field(default_factory=StorageTank)
    primary_interface: Interface | None = None
    secondary_interface: Interface | None = None
    primary_storage: HoldingTank | None = None
    secondary_storage: HoldingTank | None = None
    digested_storage: HoldingTank | None = None

    def check(self, kinetics: Kinetics) -> None:
        water = Composition((each.name, each.typical) for each in kinetics.components)
        offered = {*water, *kinetics.for_digester(water)}
        if missing := [name for name in (*INFLUENT_COLUMNS, TEMPERATURE) if name not in offered]:
            raise InputError(
                f"The digester's interface needs ASM1's components and the temperature, and {kinetics.label} has no "
                f"{', '.join(missing)}. Keep this plant's own kinetics, or start from a plant without a "
                "digester, such as bsm1."
            )
        own = (each for each in (self.primary_interface, self.secondary_interface) if each)
        if any(type(each) is not type(self.interface) for each in own):
            raise InputError("The interfaces of the two sludges must be of the same class as interface.")

    def build(self, sheet: Sheet, influent: Stream, delayed: bool) -> None:
        self.check(sheet.kinetics)
        largest_inflow = sheet.handle("Qbypass", Handle(60_000 * sheet.size, sheet.largest_flow))
        f_plant = sheet.handle("f_plant", Handle(1.0, 1.0, "-", optional=True))
        f_AS, f_thick, f_store = (
            sheet.handle(name, Handle(0.0, 1.0, "-", optional=True))
            for name in ("f_AS", "f_thick", "f_store")
        )
        from_thickener, from_storage = (
            _Liquor(sheet, name) for name in ("thickener_return", "storage_return")
        )

        def join(name: str, streams: list[Stream]) -> Stream:
            return hydraulic_delay(sheet, name, streams) if delayed else mix(streams)

        def hold(tank: HoldingTank | None, name: str, sludge: Stream, source: str) -> Stream:
            return tank.build(sheet, name, sludge, _ranges(sheet, source)) if tank else sludge

        admitted = influent.at(minimum(influent.Q, largest_inflow))
        excess = influent.at(influent.Q - admitted.Q)
        primary_feed = join(
            "primary_delay", [admitted, from_thickener.share(1 - f_thick), from_storage.share(1 - f_store)]
        )
        overflow, primary_sludge = self.primary.build(sheet, primary_feed)
        settled_water = [overflow, excess.share(1 - f_plant)]
        to_tanks = [
            *(each.share(1 - f_AS) for each in settled_water),
            from_thickener.share(f_thick),
            from_storage.share(f_store),
        ]
        line = self.line.treat(sheet, to_tanks, delayed)

        thickener_overflow, thickened = self.thickener.build(sheet, "thickener", line.waste)
        digested = self._digest(
            sheet,
            hold(self.primary_storage, "primary_storage", primary_sludge, "primary_underflow"),
            hold(self.secondary_storage, "secondary_storage", thickened, "thickener_underflow"),
        )
        digested = hold(self.digested_storage, "digested_storage", digested, "digester_output")
        reject, cake = self.dewatering.build(sheet, "dewatering", digested)
        stored = self.storage.build(sheet, reject)
        from_thickener.close(thickener_overflow)
        from_storage.close(stored)

        treated, bypassed = (
            line.settled.overflow,
            [excess.share(f_plant), *(each.share(f_AS) for each in settled_water)],
        )
        effluent, BOD5 = mix([treated, *bypassed]), sheet.kinetics.BOD5
        BOD_load = treated.Q * BOD5(treated.c, BOD_SHARE_TREATED)
        BOD_load += sum(each.Q * BOD5(each.c, BOD_SHARE_RAW) for each in bypassed)
        quality.publish_effluent(sheet, effluent, ratio(BOD_load, effluent.Q))
        self.line.publish_risks(sheet, line, influent, effluent)

        sheet.charge("PE", 0.075 * primary_sludge.Q + 0.06 * thickened.Q + 0.004 * reject.Q)
        sheet.charge("sludge_disposed", sheet.kinetics.TSS(cake.c) * cake.Q / 1000)
        sheet.signal("bypass.Q", sum(each.Q for each in bypassed), "m3/d", sheet.largest_flow)
        sheet.stream("primary_overflow", overflow, quality.INFLUENT_RANGES)
        for name, stream in (
            ("primary_underflow", primary_sludge),
            ("thickener_underflow", thickened),
            ("sludge_cake", cake),
            ("thickener_overflow", thickener_overflow),
            ("reject_water", reject),
            ("storage_outlet", stored),
        ):
            sheet.stream(name, stream, _ranges(sheet, name))

    def _digest(self, sheet: Sheet, primary: Stream, secondary: Stream) -> Stream:
        pH, sludge = sheet.wire("digester.feed_pH"), mix([primary, secondary])

        def convert(stream: Stream, own: Interface | None = None) -> Stream:
            c = sheet.kinetics.for_digester(stream.c)
            return Stream(stream.Q, (own or self.interface).to_adm1(c, pH))

        if self.primary_interface or self.secondary_interface:
            parts = [convert(primary, self.primary_interface), convert(secondary, self.secondary_interface)]
            converted = mix(parts).c
        else:
            converted = convert(sludge).c
        passing = {name: converted.pop(name) for name in ("SO", "SNO") if name in converted}
        feed = mix([Stream(sludge.Q, converted), self.trucks.build(sheet)])
        digesting = self.digester.build(sheet, feed)
        sheet.connect(pH, digesting.pH)
        # As in the official model, the sludge leaves at the temperature at which it came.
        returned = Composition(self.interface.to_asm1(digesting.c | passing, pH), T=sludge.c.T)
        digested = Composition(dict.fromkeys(sludge.c, 0.0) | dict(sheet.kinetics.from_digester(returned)))

        sheet.charge("HE", _HEAT * (T_OP - 273.15 - sludge.c.T) * feed.Q)
        sheet.charge("ME", MIXING_ENERGY * digesting.V)
        sheet.charge("MP", digesting.gas["CH4"])
        sheet.charge_gas("biogas_CO2", digesting.gas["CO2"])
        sheet.charge_gas("CH4_dissolved", digesting.c.S_ch4 * feed.Q / _COD_PER_METHANE)
        # The official evaluation means the digester's solids, but reads X_ch in their place.
        sheet.charge("sludge_stock", digesting.V * digesting.c.X_ch / 1000)
        sheet.charge(
            "sludge_stock_omitted", digesting.V * (sheet.kinetics.TSS(digested) - digesting.c.X_ch) / 1000
        )
        if passing:
            sheet.charge("unmet_demand", sum(passing.values()) > 1e-6)
        _publish_digester(sheet, digesting, feed.Q)
        sheet.stream("digester_feed", sludge, _ranges(sheet, "digester_feed"))
        return sheet.stream("digester_output", Stream(feed.Q, digested), _ranges(sheet, "digester_output"))


class _Liquor:
    """Water that returns from the sludge line. Its flow lags by 8.64 s, which breaks the loop of flows."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self._sheet, self._flow = sheet, sheet.wire(f"{name}.source")
        self._stream = Stream(
            sheet.lag(f"{name}.Q", self._flow, DELAY_DAYS, unit="m3/d"), sheet.recycle(name)
        )

    def share(self, share: Value) -> Stream:
        return self._stream.share(share)

    def close(self, source: Stream) -> None:
        self._sheet.connect(self._flow, source.Q)
        self._sheet.close_recycle(self._stream.c, source.c)


def _ranges(sheet: Sheet, stream: str) -> dict[str, float]:
    ranges = {"Q": 2500 * sheet.size, **_RANGES[stream]}
    for total, parts in sheet.kinetics.sums.items():
        if total.name in ranges:
            ranges |= dict.fromkeys(parts, ranges[total.name])
    return ranges


def _publish_digester(sheet: Sheet, digesting: Digesting, Q: Value) -> None:
    c, gas = digesting.c, digesting.gas
    sheet.streams.append("digester")
    for name in LIQUID:
        unit = unit_of(name)
        high = {"S_h2": 1e-5, "X_I": 50}.get(name, 0.3 if unit == "kmol/m3" else 5)
        sheet.signal(f"digester.{name}", c[name], unit, high, sensor="D")
    sheet.signal("digester.VFA", sum(c[name] for name in ACIDS), "kg COD/m3", 2, sensor="C1")
    sheet.signal("digester.pH", digesting.pH, "-", 9, low=5)
    for name, value, unit, high in (
        ("Q", Q, "m3/d", 1000 * sheet.size),
        ("q_gas", gas["q_gas"], "m3/d", 6000 * sheet.size),
        ("P_gas", gas["P_gas"], "bar", 1.5),
        ("methane_share", gas["p_gas_ch4"] / gas["P_gas"], "-", 1),
        ("CH4", gas["CH4"], "kg/d", 2500 * sheet.size),
        ("CO2", gas["CO2"], "kg/d", 4000 * sheet.size),
        ("H2", gas["H2"], "kg/d", 0.1 * sheet.size),
        ("S_gas_h2", gas["S_gas_h2"], "kg COD/m3", 1e-3),
        ("S_gas_ch4", gas["S_gas_ch4"], "kg COD/m3", 3),
        ("S_gas_co2", gas["S_gas_co2"], "kmol/m3", 0.05),
    ):
        sheet.signal(f"digester.{name}", value, unit, high)
