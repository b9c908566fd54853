"""What flows into a plant: generated weather, the official files and users' own data."""

from bsm_env.influent.catchment import Catchment
from bsm_env.influent.disturbances import ColdSpell, LoadShock, Pulse, Ramp, Step
from bsm_env.influent.inventory import (
    HOW_TO_GET_OFFICIAL_FILES,
    add_official_files,
    list_influents,
    official_files,
)
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.series import UNITS
from bsm_env.influent.sources import InfluentFile, official_or_synthetic

__all__ = [
    "HOW_TO_GET_OFFICIAL_FILES",
    "UNITS",
    "Catchment",
    "ColdSpell",
    "Fractions",
    "InfluentFile",
    "LoadShock",
    "Pulse",
    "Ramp",
    "Step",
    "add_official_files",
    "list_influents",
    "official_files",
    "official_or_synthetic",
]
