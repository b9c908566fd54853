"""A reconstruction of the three-zone pilot plant of Sotomayor, Park and Garcia, in days and m3.

The paper leaves out the influent, the wastage, the carbon source, the settling parameters and the gains.
docs/plants.md says how each was chosen. SI is zero, and the paper's X_IP is XI + XP.
"""

from dataclasses import dataclass, replace

from bsm_controllers import Strategy, strategies
from bsm_controllers.strategies import Layout, Offer, Tuning
from bsm_env.engine.graph.maths import Value, exp
from bsm_env.errors import InputError
from bsm_env.instruments.sensor import Sensor
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.components import Component, Composition
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.plants.generic import layout_of, runnable, small_plant
from bsm_env.units.settler import Settler
from bsm_env.units.sheet import Handle, Sheet
from bsm_env.units.tank import BLOWER, Tank

HOURS = 24  # the paper's flows and rates are per hour


@dataclass(frozen=True)
class PilotASM1(ASM1):
    def TSS(self, c: Composition) -> Value:
        return 0.75 * (c.XI + c.XP + c.XS) + 0.9 * (c.XBH + c.XBA + c.XND)


@dataclass(frozen=True)
class Zone(Tank):
    """A tank whose handle is the air flow. That is only the argument of a curve: it gives no blower power."""

    Qair: float = 0.0

    def aerate(self, sheet: Sheet, number: int) -> Value:
        air = sheet.handle(
            self.air_handle(number), Handle(self.Qair, 0.3 * HOURS, actuator=BLOWER, is_blower=True)
        )
        return sheet.signal(f"KLa{number}", 12.5 * HOURS * (1 - exp(-10.08 * air / HOURS)), "1/d", 300)

    def air_handle(self, number: int) -> str:
        return f"Qair{number}"

    @property
    def is_aerated(self) -> bool:
        return self.Qair > 0


@dataclass(frozen=True)
class PilotSettler(Settler):
    """The solubles share one mixed volume, and the underflow holds no oxygen."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reactive:
            raise InputError(
                "The pilot plant's settler mixes its solubles, so its layers cannot react. Start from bsm1."
            )

    def carry_soluble(
        self, sheet: Sheet, component: Component, fed: Value, Qe: Value, Qu: Value
    ) -> tuple[Value, Value]:
        S = sheet.state(
            f"settler.{component.name}",
            component.typical,
            component.scale,
            nonnegative=component.nonnegative,
            unit=component.unit,
        )
        sheet.set_rate(S, (Qe + Qu) / (self.area * self.height) * (fed - S))
        return S, 0.0 if component.name == sheet.kinetics.roles.oxygen else S


_CARBON = 8 * HOURS / 1000
LINE = ActivatedSludge(
    tanks=(
        Zone(13, Qc_max=_CARBON),
        Zone(18, Qc_max=_CARBON, Qair=0.044 * HOURS),
        Zone(20, Qc_max=_CARBON, Qair=0.033 * HOURS),
    ),
    Qa=Handle(8.34 * HOURS, 25 * HOURS),
    Qr=Handle(2.085 * HOURS, 12.5 * HOURS),
    Qw=Handle(0.08 * HOURS, 0.4 * HOURS),
    settler=PilotSettler(area=20, height=1, feed_layer=7),
    carbon=80_000,
)
INFLUENT = {
    "SS": 64,
    "XS": 160,
    "XI": 40,
    "XBH": 96,
    "SNO": 1,
    "SNH": 14.7,
    "SND": 10.1,
    "XND": 18.28,
    "Q": 4.17 * HOURS,
}

_OXYGEN = Tuning(2, K=0.01 * HOURS, Ti=0.25 / HOURS)
_NITRATE = Tuning(1, K=2 * HOURS, Ti=0.75 / HOURS)


def strategies_for(layout: Layout) -> list[Offer]:
    """The air flow is only the argument of a curve, so its gains are the same at any size."""
    last, oxygen = next(reversed(list(layout.air)), ""), layout.oxygen_in_each_tank(_OXYGEN)[-1:]
    layout = replace(layout, respiring=(last, last), oxygen=oxygen)
    nitrate = [layout.nitrate_by_recycle(_NITRATE)] if layout.anoxic else []
    return [
        Strategy([*oxygen, *nitrate], name="default", description="The same as nitrate-recycle"),
        *strategies.classical(
            layout,
            our_by_return=Tuning(23.6 * HOURS, K=0.15, Ti=1),
            least_return=layout.flow("Qr", 20),
            ahead_of_return=strategies.ammonium_load(-0.05, 1470 * layout.size, filter_days=0.15),
            our_by_air=Tuning(23.6 * HOURS, K=0.0002, Ti=0.008),
            our_by_air_from_balance=Tuning(23.6 * HOURS, K=0.0002, Ti=0.003),
            air_range=(0.3, 0.8),
            nitrate_by_carbon=Tuning(1, K=-4 * HOURS / 1000, Ti=2 / HOURS),
            nitrate_by_recycle=_NITRATE,
        ),
        strategies.ammonium_cascade(
            layout,
            ammonium=Tuning(1.5, K=-0.3, Ti=0.3),
            oxygen=_OXYGEN,
            oxygen_range=(0.3, 2.5),
            others=Strategy(nitrate),
        ),
        strategies.flow_paced(layout, recycle=2, sludge_return=0.5),
        strategies.intermittent(layout, oxygen=_OXYGEN, on_minutes=90, off_minutes=30),
    ]


PILOT = small_plant(
    "pilot",
    "A three-zone pilot plant of 100 m3/d, reconstructed from Sotomayor, Park and Garcia",
    LINE,
    INFLUENT,
    runnable(strategies_for(layout_of(LINE))),
    strategies_for=strategies_for,
    kinetics=PilotASM1(SOsat=8.6),
    sensors={f"tank{number}.OUR": Sensor("D", high=1200, noise=3) for number in (1, 2, 3)},
)
