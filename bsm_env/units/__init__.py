"""Process units. Each is a frozen dataclass of parameters, with its equations in one method."""

from bsm_env.engine.graph.model import parameter
from bsm_env.kinetics.adm1 import ADM1
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.components import Component
from bsm_env.kinetics.interfaces import Copp2003Interface, FinalInterface
from bsm_env.units import released_paths
from bsm_env.units.digester import Digester
from bsm_env.units.holding import HoldingTank
from bsm_env.units.plug_flow import PlugFlow
from bsm_env.units.settler import Settler
from bsm_env.units.sheet import Handle, Sheet
from bsm_env.units.stream import Stream
from bsm_env.units.tank import Tank

__all__ = [
    "ADM1",
    "ASM1",
    "Component",
    "Copp2003Interface",
    "Digester",
    "FinalInterface",
    "Handle",
    "HoldingTank",
    "PlugFlow",
    "Settler",
    "Sheet",
    "Stream",
    "Tank",
    "parameter",
]

released_paths.register(__name__)
