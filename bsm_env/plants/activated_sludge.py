"""The activated sludge line: tanks in series, a settler, an internal recycle and a sludge return."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, Value, clip, maximum, minimum, ratio
from bsm_env.errors import InputError, whole_number
from bsm_env.instruments.actuator import Actuator
from bsm_env.kinetics.contract import Kinetics
from bsm_env.plants import quality
from bsm_env.units.delay import hydraulic_delay
from bsm_env.units.settler import Settled, Settler
from bsm_env.units.sheet import Handle, Sheet
from bsm_env.units.stream import Stream, mix
from bsm_env.units.tank import Reactor, Tank

PUMP = Actuator(tau_minutes=0.001 * MINUTES_PER_DAY, order=1)
PUMPING_ENERGY = {"Qa": 0.004, "Qr": 0.008, "Qw": 0.05}  # kWh/m3


@dataclass(frozen=True)
class Line:
    """The line as it stands on a sheet."""

    reactors: list[Reactor]
    settled: Settled
    waste: Stream
    Qr: Value


@dataclass(frozen=True)
class ActivatedSludge:
    """The flowsheet of BSM1, and the heart of BSM2.

    Args:
        carbon: the COD of the external carbon source, in g COD/m3.
        metal: the metal hydroxide in the precipitant, in g/m3.
        recycle_to: the tank that the internal recycle enters. Those before it get no nitrate from it.
    """

    tanks: Sequence[Tank]
    Qa: Handle
    Qr: Handle
    Qw: Handle
    settler: Settler = field(default_factory=Settler)
    carbon: float = 400_000.0
    metal: float = 1_000_000.0
    recycle_to: int = 1

    def __post_init__(self) -> None:
        whole_number("recycle_to", self.recycle_to, 1, len(self.tanks))

    def check(self, kinetics: Kinetics) -> None:
        for number, tank in enumerate(self.tanks, start=1):
            if tank.Qm and not kinetics.roles.metal:
                raise InputError(
                    f"Tank {number} has a dose of metal, and {kinetics.label} has no metal. "
                    'Remove Qm, or choose model = "asm2d".'
                )

    def build(self, sheet: Sheet, influent: Stream, delayed: bool) -> None:
        """The whole plant, where nothing stands before or after the line."""
        line = self.treat(sheet, [influent], delayed)
        effluent = line.settled.overflow
        sheet.charge("sludge_disposed", sheet.kinetics.TSS(line.waste.c) * line.waste.Q / 1000)
        quality.publish_effluent(sheet, effluent)
        self.publish_risks(sheet, line, influent, effluent)

    def treat(self, sheet: Sheet, feeds: Sequence[Stream], delayed: bool) -> Line:
        self.check(sheet.kinetics)
        Qa, Qr, requested_Qw = (sheet.handle(name, getattr(self, name)) for name in PUMPING_ENERGY)
        carbon = sheet.parameter("carbon_COD", self.carbon, "g COD/m3", low=0)
        has_metal = bool(sheet.kinetics.roles.metal)
        metal = sheet.parameter("metal_strength", self.metal, "g/m3", low=0) if has_metal else 0.0
        recycled, returned = sheet.recycle("internal_recycle"), sheet.recycle("return_sludge")
        sources = {"Qin": feeds, "Qa": [Stream(Qa, recycled)], "Qr": [Stream(Qr, returned)]}
        shares = {
            name: self._step_feed(sheet, name, self.recycle_to if name == "Qa" else 1) for name in sources
        }

        reactors: list[Reactor] = []
        metal_doses: list[Stream] = []
        for index, tank in enumerate(self.tanks):
            inflows = [
                each.share(shares[name][index]) for name, streams in sources.items() for each in streams
            ]
            if reactors:
                inflows.append(reactors[-1].outflow)
            else:
                sheet.stream("tank1_inlet", mix(inflows), {"Q": 3 * sheet.largest_flow})
            if delayed and index + 1 == self.recycle_to:
                inflows = [hydraulic_delay(sheet, f"tank{index + 1}_delay", inflows)]
            if has_metal:
                metal_doses.append(tank.dose_metal(sheet, index + 1, metal, inflows[-1].c))
                inflows.append(metal_doses[-1])
            reactors.append(tank.build(sheet, index + 1, inflows, carbon))

        last = reactors[-1].outflow
        fed = sum(feed.Q for feed in (*feeds, *metal_doses)) + sum(reactor.Qc for reactor in reactors)
        surplus = last.Q - Qa - Qr if delayed else fed
        Qw = clip(surplus, 0, requested_Qw)  # no more can be wasted than flows in
        settled = self.settler.build(sheet, last.at(Qr + surplus), Qr + Qw)
        sheet.close_recycle(recycled, last.c)
        sheet.close_recycle(returned, settled.underflow.c)
        heterotrophs = sheet.kinetics.roles.members()["biomass"][0]
        ranges = {"TSS": 20_000, "COD": 25_000, "TKN": 2000, "TN": 2000, heterotrophs: 15_000}
        sheet.stream("underflow", settled.underflow, ranges)

        sheet.signal("Qw", Qw, "m3/d", self.Qw.high, sensor="ideal")
        for energy, flow in zip(PUMPING_ENERGY.values(), (Qa, Qr, Qw), strict=True):
            sheet.charge("PE", energy * flow)
            sheet.charge("PE_2002", 0.04 * flow)
        line = Line(reactors, settled, settled.underflow.at(Qw), Qr)
        _publish_sludge(sheet, line)
        return line

    def publish_risks(self, sheet: Sheet, line: Line, influent: Stream, effluent: Stream) -> None:
        first_aerated = next(
            (i for i, tank in enumerate(self.tanks) if tank.is_aerated), len(self.tanks) // 2
        )
        quality.publish_risk_inputs(
            sheet, influent, effluent, line.reactors, line.reactors[first_aerated], line.settled, line.Qr
        )

    def _step_feed(self, sheet: Sheet, flow: str, usual: int) -> list[Value]:
        """The share of ``flow`` for each tank. Tank ``usual`` gets the rest; shares beyond 1 in all are scaled."""
        others = [
            sheet.handle(f"{flow}_share{number}", Handle(0.0, 1.0, "-", optional=True))
            for number in range(1, len(self.tanks) + 1)
            if number != usual
        ]
        diverted = sum(others)
        shares = [share / maximum(diverted, 1) for share in others]
        shares.insert(usual - 1, 1 - minimum(diverted, 1))
        return shares


def _publish_sludge(sheet: Sheet, line: Line) -> None:
    TSS, amounts, settled = sheet.kinetics.TSS, sheet.kinetics.roles.amounts, line.settled
    outlets = line.waste, settled.overflow
    in_tanks = sum(reactor.V * TSS(reactor.c) for reactor in line.reactors)
    leaving = sum(outlet.Q * TSS(outlet.c) for outlet in outlets)
    sheet.charge("solids_in_tanks", in_tanks / 1000)
    sheet.charge("sludge_stock", (in_tanks + settled.solids) / 1000)
    sheet.signal("sludge_age", minimum(ratio(in_tanks, leaving), 1e6), "d", 50)

    in_settler = settled.sludge or line.reactors[-1].c
    biomass = sum(reactor.V * amounts(reactor.c).biomass for reactor in line.reactors)
    biomass += settled.solids * ratio(amounts(in_settler).biomass, TSS(in_settler))
    biomass_leaving = sum(outlet.Q * amounts(outlet.c).biomass for outlet in outlets)
    sheet.signal("sludge_age_biomass", minimum(ratio(biomass, biomass_leaving), 1e6), "d", 50)
    volume = sheet.signal(
        "tank_volume", sum(reactor.V for reactor in line.reactors), "m3", 1e5 * sheet.size, sensor="ideal"
    )
    sheet.charge(
        "ammonium_in_tanks",
        sum(reactor.V * amounts(reactor.c).ammonium for reactor in line.reactors) / volume,
    )
    sheet.signal("settler.volume", settled.volume, "m3", 1e5 * sheet.size, sensor="ideal")

    lowest = 0.0
    for held in (amounts(reactor.c) for reactor in line.reactors):
        lowest = minimum(lowest, minimum(held.ammonium, held.alkalinity))
    sheet.charge("outside_validity", lowest < -1e-3)
