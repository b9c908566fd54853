"""What the name of a controller stands for on a plant."""

from typing import Any

from bsm_controllers import Strategy
from bsm_env.drivers.agents import Controller, named_agents, resolve, strategy_of
from bsm_env.plants import get_plant
from bsm_env.plants.plant import PlantChoice


def list_controllers(plant: PlantChoice = "bsm1") -> dict[str, str]:
    """The names that `evaluate` takes on a plant, each with a description: its strategies, and installed agents."""
    return {each.name: each.description for each in get_plant(plant).strategies} | {
        name: (load().__doc__ or "").split("\n")[0] for name, load in named_agents().items() if name[0] != "."
    }


def get_controller(controller: Controller, plant: PlantChoice = "bsm1") -> Any:
    """The strategy or the agent that a name or a file stands for. Any other controller comes back as it is."""
    return resolve(get_plant(plant), controller)


def get_strategy(controller: Controller, plant: PlantChoice = "bsm1") -> Strategy:
    """The loops that run under any controller, and under which the plant settles before it starts."""
    return strategy_of(get_plant(plant), controller)
