"""Any controller's episodes as a Minari dataset, for offline RL."""

import base64
import json
import shutil
import warnings
from collections.abc import Sequence
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

import bsm_env
from bsm_agents.rl.extras import require
from bsm_controllers import Strategy
from bsm_env.drivers.agents import Controller, strategy_of
from bsm_env.drivers.policies import Ranges
from bsm_env.drivers.stand_in import rewards_along
from bsm_env.drivers.trained import Trained
from bsm_env.engine.graph.maths import Array, scale
from bsm_env.envs import ENVIRONMENTS
from bsm_env.envs.ranges import Wanted
from bsm_env.errors import InputError, whole_number
from bsm_env.evaluation.criteria import commands_to
from bsm_env.instruments.kit import SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant, PlantChoice
from bsm_env.simulation.assembly import Assembly, Setup


def record_dataset(
    dataset_id: str,
    controller: Controller = "default",
    *,
    plant: PlantChoice = "bsm1",
    episodes: int = 10,
    days: float = 7,
    actions: Sequence[str] | Wanted | None = None,
    observations: Sequence[str] | Wanted | None = None,
    sensors: SensorChoice = "realistic",
    seed: int = 0,
) -> Any:
    """Run ``controller`` on generated weather, and store each 15 min as a step of the plant's environment.

    An episode starts from the steady state. The action of a continuous loop is the mean of its commands at the
    step's two ends. The rewards are the environment's own, for the states that the run went through.

    Args:
        dataset_id: such as ``"bsm1/abac-v0"``. Minari keeps it under ``MINARI_DATASETS_PATH``.
    """
    require("Recording a dataset", "minari", "h5py")
    from minari.data_collector import EpisodeBuffer

    _check_is_free(dataset_id)
    chosen, seed = get_plant(plant), whole_number("seed", seed, 0, 2**52)
    strategy = _strategy_under(chosen, controller)
    spec = _spec(
        plant=plant if plant in ENVIRONMENTS.values() else chosen,
        strategy=strategy.name if strategy in chosen.strategies else strategy,
        actions=actions,
        observations=observations,
        sensors=sensors,
        episode_days=days,
    )
    env: Any = gym.make(spec)
    seen, buffers = [f"{name}.reading" for name in env.observation_ranges], []
    states = [f"{name}.state" for name in Assembly(Setup(chosen, strategy), at_rest=True).sheet.states]
    options: dict[str, Any] = {"plant": chosen, "sensors": sensors, "warmup": "none", "record": seen + states}
    for episode in range(whole_number("episodes", episodes, 1)):
        weather = chosen.task.weather(np.random.default_rng([seed, episode]), 0, days)
        result = bsm_env.evaluate(controller, influent=weather, seed=seed + episode, **options)
        series, steps = result.series, len(result.series["time"]) - 1
        commands = []
        for name in env.action_ranges:
            values = commands_to(name, series)
            is_held = series.get(f"{name}.manual", np.full(steps + 1, name not in _loop_targets(result)))[:-1]
            commands.append(np.where(is_held, values[:-1], (values[:-1] + values[1:]) / 2))
        _check_within(commands, env.action_ranges)
        buffers.append(
            EpisodeBuffer(
                observations=_scaled([series[name] for name in seen], env.observation_ranges),
                actions=_scaled(commands, env.action_ranges),
                rewards=_rewards(env, series).tolist(),
                terminations=[False] * steps,
                truncations=[False] * (steps - 1) + [True],
            )
        )
    name = result.provenance["controller"]["name"]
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


def environment_from(pickled: str, **others: Any) -> bsm_env.PlantEnv:
    """Stored datasets name this function."""
    return bsm_env.PlantEnv(**cloudpickle.loads(base64.b64decode(pickled)) | others)


def _loop_targets(result: bsm_env.Result) -> set[str]:
    return {loop["target"] for loop in result.provenance["controller"]["loops"] if isinstance(loop, dict)}


def _check_within(commands: Sequence[Array], ranges: Ranges) -> None:
    """A clipped action would not be the one that earned the step's reward."""
    for values, (name, (low, high)) in zip(commands, ranges.items(), strict=True):
        if np.abs(scale(values, low, high)).max() > 1 + 1e-6:
            raise InputError(
                f"The controller moves {name} from {values.min():.4g} to {values.max():.4g}, outside the "
                f"action's range of {low:g} to {high:g}. Widen that range."
            )


def _scaled(columns: Sequence[Array], ranges: Ranges) -> Any:
    low, high = np.array(list(ranges.values())).T
    return scale(np.column_stack(columns), low, high).clip(-1, 1).astype(np.float32)


def _strategy_under(plant: Plant, controller: Any) -> Strategy:
    if not hasattr(controller, "predict"):
        return strategy_of(plant, controller)
    env = getattr(controller, "env", None)
    return (
        plant.strategy("default") if env is None else Trained(controller, env).interface.strategy_for(plant)
    )


def _rewards(env: bsm_env.PlantEnv, series: dict[str, Array]) -> Array:
    states = {name.removesuffix(".state"): values for name, values in series.items()}
    # An environment keeps one total for both.
    return rewards_along(env, states | {"total.EQI": series["total.EQI"] + series["total.EQI_unearned"]})
