"""BSM1G: BSM1 with the kinetics ASMG1.

The open loop is that of the benchmark group's ring test of 2014. It has no closed loop, so we take BSM1's.
"""

from dataclasses import replace

from bsm_env.influent.weather import BSM1_AVERAGE
from bsm_env.kinetics.asmg1 import ASMG1
from bsm_env.plants import bsm1
from bsm_env.plants.generic import layout_of, runnable, small_plant
from bsm_env.plants.greenhouse import SURFACE_KLA, with_gases, with_surface
from bsm_env.units.tank import Tank

LINE = with_surface(
    replace(bsm1.LINE, tanks=(*[Tank(1000, KLa=SURFACE_KLA)] * 2, *[Tank(1333, KLa=240)] * 3))
)


BSM1G = with_gases(
    small_plant(
        "bsm1g",
        "BSM1G: BSM1 with nitrite and nitrous oxide, and the carbon footprint in its cost",
        LINE,
        BSM1_AVERAGE,
        runnable(bsm1.strategies_for(layout_of(LINE, roles=ASMG1.roles))),
        strategies_for=bsm1.strategies_for,
        kinetics=ASMG1(),
    )
)
