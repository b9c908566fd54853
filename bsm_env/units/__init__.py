"""Process units. Each is a frozen dataclass of parameters, with its equations in one method."""

from bsm_env.units.adm1 import ADM1
from bsm_env.units.digester import Digester
from bsm_env.units.interfaces import Copp2003Interface, FinalInterface

__all__ = ["ADM1", "Copp2003Interface", "Digester", "FinalInterface"]
