"""What flows into a plant: generated weather, the official files and users' own data."""

from bsm_env.influent.catchment import Catchment
from bsm_env.influent.disturbances import ColdSpell, LoadShock, Pulse, Ramp, Step
from bsm_env.influent.reading.fractions import Fractions

__all__ = ["Catchment", "ColdSpell", "Fractions", "LoadShock", "Pulse", "Ramp", "Step"]
