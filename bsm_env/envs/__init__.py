"""The plants as Gymnasium environments."""

import gymnasium as gym

__all__: list[str] = []

ENVIRONMENTS = {"bsm_env/BSM1-v0": "bsm1"}


def register_environments() -> None:
    for name, plant in ENVIRONMENTS.items():
        if name not in gym.registry:
            gym.register(
                name,
                entry_point="bsm_env:PlantEnv",
                vector_entry_point="bsm_env:PlantVectorEnv",
                kwargs={"plant": plant},
            )
