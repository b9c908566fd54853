"""The seven-tank plant with ASM2d, from the release "ASM1, 2d and 3 in BSM1" (Flores-Alsina, Gernaey, Jeppsson).

The plant is published, in open loop. Its loops and the limits of its handles are our own choice.
"""

from dataclasses import replace

from bsm_controllers.strategies import Layout, Offer
from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.kinetics.asm2d import ASM2d
from bsm_env.plants import bsm1
from bsm_env.plants.generic import layout_of, runnable, small_plant
from bsm_env.plants.phosphorus import phosphorus_strategies, with_phosphorus
from bsm_env.units.tank import Tank

LINE = replace(bsm1.LINE, tanks=(*[Tank(1000)] * 4, *[Tank(1333, KLa=240)] * 3), recycle_to=3)


def strategies_for(layout: Layout) -> list[Offer]:
    return [*bsm1.strategies_for(layout), *phosphorus_strategies(layout)]


BSM1_P = with_phosphorus(
    small_plant(
        "bsm1-p",
        "BSM1 with phosphorus: ASM2d in seven tanks, of which two are anaerobic, with metal dosing",
        LINE,
        BSM1_AVERAGE,
        runnable(strategies_for(layout_of(LINE, roles=ASM2d.roles))),
        strategies_for=strategies_for,
        kinetics=ASM2d(),
        # The release rounds its constant influent to SNH = 40.04, SPO4 = 9.01 and TSS = 215.49. TSS is no state
        # here, so the inert XI gives up the 0.003 g/m3.
        rounded_influent={"SNH": 40.04, "SPO4": 9.01, "XI": 51.196},
    )
)
