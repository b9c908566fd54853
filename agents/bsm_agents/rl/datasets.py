"""Any controller's episodes as a Minari dataset, for offline RL."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import bsm_env
from bsm_agents.rl.extras import require
from bsm_env.cost import sludge_in_stock
from bsm_env.engine.maths import Array, scale
from bsm_env.envs.reward import with_sludge_and_OCI
from bsm_env.errors import InputError, whole_number
from bsm_env.evaluation.agents import Controller
from bsm_env.evaluation.criteria import commands_to
from bsm_env.evaluation.policies import Ranges
from bsm_env.instruments.kit import SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant, PlantChoice


def record_dataset(
    dataset_id: str,
    controller: Controller = "default",
    *,
    plant: PlantChoice = "bsm1",
    episodes: int = 10,
    days: float = 7,
    actions: Sequence[str] | None = None,
    observations: Sequence[str] | None = None,
    sensors: SensorChoice = "realistic",
    seed: int = 0,
) -> Any:
    """Run ``controller`` on generated weather, and store each 15 min as a step of the plant's environment.

    An episode starts from the steady state. The action of a continuous loop is the mean of its commands at the
    step's two ends, and time above a limit is judged from those ends too.

    Args:
        dataset_id: such as ``"bsm1/abac-v0"``. Minari keeps it under ``MINARI_DATASETS_PATH``.
    """
    require("Recording a dataset", "minari", "h5py")
    import minari
    from minari.data_collector import EpisodeBuffer

    if dataset_id in minari.list_local_datasets():
        raise InputError(
            f"The dataset {dataset_id} exists. Give it another version, or delete it with Minari."
        )
    chosen = get_plant(plant)
    env = bsm_env.PlantEnv(plant=chosen, actions=actions, observations=observations, sensors=sensors)
    seen, buffers = [f"{name}.reading" for name in env.observation_ranges], []
    for episode in range(whole_number("episodes", episodes, 1)):
        weather = chosen.task.weather(np.random.default_rng([seed, episode]), 0, days)
        options: dict[str, Any] = {"plant": chosen, "sensors": sensors, "warmup": "none", "record": seen}
        result = bsm_env.evaluate(controller, influent=weather, seed=seed + episode, **options)
        series, steps = result.series, len(result.series["time"]) - 1
        commands = []
        for name in env.action_ranges:
            values = commands_to(name, series)
            is_held = series.get(f"{name}.manual", np.full(steps + 1, name not in _loop_targets(result)))[:-1]
            commands.append(np.where(is_held, values[:-1], (values[:-1] + values[1:]) / 2))
        buffers.append(
            EpisodeBuffer(
                observations=_scaled([series[name] for name in seen], env.observation_ranges),
                actions=_scaled(commands, env.action_ranges),
                rewards=_rewards(chosen, series).tolist(),
                terminations=[False] * steps,
                truncations=[False] * (steps - 1) + [True],
            )
        )
    name = result.provenance["controller"]["name"]
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author, which only the user can give
        return minari.create_dataset_from_buffers(
            dataset_id,
            buffers,
            observation_space=env.observation_space,
            action_space=env.action_space,
            algorithm_name=name,
            description=f"{name} on {chosen.name}, from {env.observation_ranges} to {env.action_ranges}",
        )


def _loop_targets(result: bsm_env.Result) -> set[str]:
    return {loop["target"] for loop in result.provenance["controller"]["loops"] if isinstance(loop, dict)}


def _scaled(columns: Sequence[Array], ranges: Ranges) -> Any:
    low, high = np.array(list(ranges.values())).T
    return scale(np.column_stack(columns), low, high).clip(-1, 1).astype(np.float32)


def _rewards(plant: Plant, series: dict[str, Array]) -> Array:
    totals = {
        name.removeprefix("total."): values for name, values in series.items() if name.startswith("total.")
    }
    totals = with_sludge_and_OCI(totals, sludge_in_stock(series), plant)
    terms = {name: 96 * np.diff(np.ravel(values)) for name, values in totals.items()}
    over = np.sum([series[f"effluent.{name}"] > limit for name, limit in plant.limits.items()], axis=0)
    return bsm_env.Reward()(terms | {"violations": (over[:-1] + over[1:]) / 2}, plant.task.typical_cost, 1)
