"""Any controller's episodes as a Minari dataset, for offline RL."""

import base64
import json
import shutil
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from bsm_agents.rl.extras import require
from bsm_controllers.errors import MOST_COUNT, whole_number
from bsm_env import InputError, PlantEnv, Replay, Sensor
from bsm_env.plants import Plant, get_plant

_Names = Sequence[str] | Mapping[str, Any] | None


def record_dataset(
    dataset_id: str,
    controller: Any = "default",
    *,
    plant: str | PathLike[str] | Plant = "bsm1",
    episodes: int = 10,
    days: float = 7,
    actions: _Names = None,
    observations: _Names = None,
    sensors: str | Mapping[str, Sensor | str] = "realistic",
    seed: int = 0,
) -> Any:
    """Run ``controller`` on generated weather, and store each 15 min as a step of the plant's environment.

    Each episode is one run of `bsm_env.Replay`, which describes the controller, the actions and the rewards.

    Args:
        dataset_id: such as ``"bsm1/abac-v0"``. Minari keeps it under ``MINARI_DATASETS_PATH``.
    """
    require("Recording a dataset", "minari", "h5py")
    from minari.data_collector import EpisodeBuffer

    _check_is_free(dataset_id)
    chosen, seed = get_plant(plant), whole_number("seed", seed, 0, 2**52)
    replay = Replay(controller, plant=chosen, actions=actions, observations=observations, sensors=sensors)
    strategy = chosen.strategy(replay.env.options.strategy)
    spec = _spec(
        plant=plant if plant == chosen.name and not chosen.source else chosen,
        strategy=strategy.name if strategy in chosen.strategies else strategy,
        actions=actions,
        observations=observations,
        sensors=sensors,
        episode_days=days,
    )
    env: Any = gym.make(spec)
    buffers = []
    for episode in range(whole_number("episodes", episodes, 1, MOST_COUNT)):
        weather = chosen.task.weather(np.random.default_rng([seed, episode]), 0, days)
        run = replay.run(weather, seed + episode)
        steps = len(run.actions)
        buffers.append(
            EpisodeBuffer(
                observations=run.observations,
                actions=run.actions,
                rewards=run.rewards.tolist(),
                terminations=[False] * steps,
                truncations=[False] * (steps - 1) + [True],
            )
        )
    name = run.result.provenance["controller"]["name"]
    description = f"{name} on {chosen.name}, from {env.observation_ranges} to {env.action_ranges}"
    return _store(dataset_id, buffers, env=env, algorithm_name=name, description=description)


def _check_is_free(dataset_id: str) -> None:
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.namespace import validate_namespace
    from minari.storage import get_dataset_path

    try:
        if namespace := parse_dataset_id(dataset_id)[0]:
            validate_namespace(namespace)
    except (TypeError, ValueError):
        raise InputError(
            f"A dataset's id is a name with a version, such as 'bsm1/abac-v0', not {dataset_id!r}."
        ) from None
    if get_dataset_path(dataset_id).exists():
        raise InputError(
            f"The dataset {dataset_id} exists. Give it another version, or delete it with Minari."
        )


def _store(dataset_id: str, buffers: list[Any], **described: Any) -> Any:
    """All or nothing, since one half-written folder keeps Minari from listing any dataset."""
    import minari
    from minari.storage import get_dataset_path

    _check_is_free(dataset_id)  # another process may have taken it meanwhile
    folder = get_dataset_path(dataset_id)
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # Minari asks for an author, which only the user can give
            return minari.create_dataset_from_buffers(dataset_id, buffers, **described)
    except BaseException:
        shutil.rmtree(new_folders[-1], ignore_errors=True)
        raise


def _spec(**options: Any) -> EnvSpec:
    """Minari stores it as JSON, so options such as a `Plant` or a `Sensor` go into it as a pickle."""
    entry_point = "bsm_env:PlantEnv"
    try:
        options = json.loads(json.dumps(options))
    except TypeError:
        entry_point = f"{__name__}:environment_from"
        options = {"pickled": base64.b64encode(cloudpickle.dumps(options)).decode()}
    return EnvSpec(
        "bsm_env/Recorded-v0", entry_point, kwargs=options, order_enforce=False, disable_env_checker=True
    )


def environment_from(pickled: str, **others: Any) -> PlantEnv:
    """Stored datasets name this function."""
    return PlantEnv(**cloudpickle.loads(base64.b64decode(pickled)) | others)
