"""A BSM2G-style plant: BSM2 with the kinetics ASMG1.

The release of BSM2G was not available, so no published result confirms this plant.
"""

from dataclasses import replace

from bsm_env.kinetics.asmg1 import TemperatureASMG1
from bsm_env.plants import bsm2
from bsm_env.plants.generic import layout_of, runnable
from bsm_env.plants.greenhouse import SURFACE_KLA, with_gases, with_surface
from bsm_env.plants.plant import OPEN_LOOP
from bsm_env.plants.whole_plant import WholePlant

LINE = with_surface(
    replace(bsm2.LINE, tanks=tuple(replace(tank, KLa=tank.KLa or SURFACE_KLA) for tank in bsm2.LINE.tanks))
)


BSM2G = with_gases(
    replace(
        bsm2.BSM2,
        name="bsm2g",
        description="BSM2G-style: BSM2 with nitrite and nitrous oxide, and the carbon footprint in its cost",
        flowsheet=WholePlant(LINE),
        kinetics=TemperatureASMG1(),
        strategies=(OPEN_LOOP, *runnable(bsm2.strategies_for(layout_of(LINE, roles=TemperatureASMG1.roles)))),
    )
)
