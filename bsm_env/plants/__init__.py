"""The flowsheets, and the plants that are built in."""

from bsm_env.errors import look_up
from bsm_env.plants.bsm1 import BSM1
from bsm_env.plants.plant import Plant

__all__: list[str] = []

PLANTS = {plant.name: plant for plant in (BSM1,)}


def get_plant(choice: str | Plant) -> Plant:
    return choice if isinstance(choice, Plant) else look_up("plant", choice, PLANTS)
