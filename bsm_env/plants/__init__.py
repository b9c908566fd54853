"""The flowsheets, and the plants that are built in."""

from bsm_env.errors import look_up
from bsm_env.plants.bsm1 import BSM1
from bsm_env.plants.bsm1_lt import BSM1_LT
from bsm_env.plants.bsm2 import BSM2
from bsm_env.plants.plant import Plant

__all__: list[str] = []

PLANTS = {plant.name: plant for plant in (BSM1, BSM1_LT, BSM2)}


def get_plant(choice: str | Plant) -> Plant:
    return choice if isinstance(choice, Plant) else look_up("plant", choice, PLANTS)
