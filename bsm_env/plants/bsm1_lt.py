"""A BSM1_LT-style plant (after Rosen et al. 2004): BSM1 over 609 days, with seasons and toxic discharges.

No reference results exist for it. The tanks, loops and temperature laws are published. The influent, the
wastage schedule and the discharges are our own choice.
"""

import dataclasses
from dataclasses import dataclass, field

from bsm_controllers import Schedule, SludgeAge, Strategy
from bsm_controllers.strategies import Layout, Offer
from bsm_env.errors import InputError
from bsm_env.influent.catchment import Catchment
from bsm_env.instruments.sensor import Sensor
from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.toxicity import ToxicASM1
from bsm_env.plants import bsm1, bsm2
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.plants.generic import layout_of, runnable
from bsm_env.plants.plant import OPEN_LOOP
from bsm_env.units.discharges import Discharges
from bsm_env.units.sheet import Sheet
from bsm_env.units.stream import Stream

_PRIMARY_REMOVAL = 0.477  # of the particulates, at BSM2's steady state


@dataclass(frozen=True)
class Exposed:
    """An activated sludge line whose influent is hit by discharges."""

    line: ActivatedSludge
    discharges: Discharges = field(default_factory=Discharges)

    def check(self, kinetics: Kinetics) -> None:
        if not (kinetics.carries("SINH") and kinetics.carries("XTOX")):
            raise InputError(
                f"The discharges need the components SINH and XTOX, which {kinetics.label} lacks. "
                "Keep this plant's own kinetics, or start from bsm1."
            )

    def build(self, sheet: Sheet, influent: Stream, delayed: bool) -> None:
        self.check(sheet.kinetics)
        self.line.build(sheet, self.discharges.build(sheet, influent), delayed)


def strategies_for(layout: Layout) -> list[Offer]:
    loops = bsm1.default_for(layout).loops
    wastage = Schedule("Qw", {0: layout.flow("Qw", 200), 182: layout.flow("Qw", 385)}, period=364)
    return [
        Strategy(
            [*loops, wastage],
            name="default",
            description="BSM1's PI loops, and less wastage in the cold half of the year",
        ),
        Strategy(
            [*loops, SludgeAge(f"{layout.outlet}.TSS", setpoint=10)],
            name="srt",
            description="BSM1's PI loops, and wastage that holds the sludge age",
        ),
        *bsm1.alternatives_for(layout),
    ]


BSM1_LT = dataclasses.replace(
    bsm1.BSM1,
    name="bsm1-lt",
    description="BSM1_LT-style: BSM1 with seasons and toxic discharges, scored over one year",
    flowsheet=Exposed(bsm1.LINE),
    kinetics=ToxicASM1(),
    constant_influent={
        name: value * (1 - _PRIMARY_REMOVAL * name.startswith("X"))
        for name, value in bsm2.CONSTANT_INFLUENT.items()
    },
    strategies=(OPEN_LOOP, *runnable(strategies_for(layout_of(bsm1.LINE)))),
    strategies_for=strategies_for,
    procedure=dataclasses.replace(bsm2.BSM2.procedure, influent="synthetic-settled"),
    task=dataclasses.replace(
        bsm2.BSM2.task,
        actions=bsm1.BSM1.task.actions,
        weather=Catchment(settled=True),
        lead_in="synthetic-settled",
        typical_cost=25_000,
    ),
    measured=(*bsm1.BSM1.measured, "influent.T"),
    sensors={  # its mixed liquor is thicker than BSM1's
        f"{place}.{total}": Sensor(high=1000)
        for place in ("tank1_inlet", *(f"tank{number}" for number in range(1, 6)))
        for total in ("TKN", "TN")
    },
)
