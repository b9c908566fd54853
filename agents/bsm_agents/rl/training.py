"""Training a policy on generated weather: the entry points and their defaults."""

import inspect
import json
import zlib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from bsm_agents.rl.extras import require
from bsm_agents.rl.policy import Policy
from bsm_agents.usual import blowers, usual_strategy
from bsm_controllers.errors import look_up, whole_number
from bsm_env import Reward
from bsm_env.plants import Plant, get_plant

TRAINING_REWARD = Reward(quality=1.6, violation=0.25, sludge=0)  # look_ahead values the sludge already
_EPISODE_DAYS = 14


def sb3_vec_env(num_envs: int = 64, *, history: int = 1, precision: str = "double", **options: Any) -> Any:
    """A Stable-Baselines3 ``VecEnv`` with `PlantEnv`'s options.

    Args:
        history: how many observations it shows side by side.
        precision: ``"double"`` or ``"single"``, as for `PlantVectorEnv`.
    """
    require("Stable-Baselines3's VecEnv", "stable_baselines3")
    from bsm_agents.rl.adapter import PlantVecEnv

    return PlantVecEnv(num_envs, history, precision=precision, **options)


def train(
    out: str | PathLike[str],
    *,
    algorithm: str = "ppo",
    plant: str | PathLike[str] | Plant = "bsm1",
    steps: int | None = None,
    seed: int = 0,
    num_envs: int = 64,
    history: int = 4,
    precision: str = "double",
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Policy:
    """Train in the folder ``out``, or go on from its checkpoint. Returns the best policy, also ``out/policy.npz``.

    Args:
        algorithm: ``ppo``, ``sac`` or ``td3``.
        steps: in all environments together. By default 1.5 or 4 million for PPO, and 400 000 for the others.
        history: how many observations the policy sees at once.
        precision: ``"double"`` or ``"single"``, of the plants that it learns on. Scores always use double.
        options: for the environment. docs/rl.md lists the defaults.
    """
    look_up("algorithm", algorithm, dict.fromkeys(("ppo", "sac", "td3")))
    steps = None if steps is None else whole_number("steps", steps, 1, 1e12)
    require("Training", "stable_baselines3", "tensorboard")
    import torch

    from bsm_agents.rl.run import Run

    given = {name: value for name, value in options.items() if value is not None}
    options = {"plant": plant, **_usual_options(get_plant(plant), given.get("settings", {})), **given}
    described = {"algorithm": algorithm, "seed": whole_number("seed", seed, 0, 2**20), "num_envs": num_envs}
    described |= {"history": history, **options, "plant": get_plant(plant).source or get_plant(plant).name}
    described = json.loads(json.dumps(described | {"precision": precision}, default=_stable_name))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # more only slow networks this small
    try:
        Run(Path(out), described, options).learn(steps, progress)
    finally:
        torch.set_num_threads(threads)
    return Policy.load(Path(out, "policy.npz"))


def _usual_options(plant: Plant, settings: Mapping[str, float]) -> dict[str, Any]:
    """The sludge return stays with the strategy: its gain comes weeks later than an agent looks ahead."""
    air = blowers(plant)
    oxygen = [f"tank{number}.SO" for number in range(2, len(air) + 1)]
    middle = f"tank{(len(air) + 1) // 2}.SNH"
    settings = {**plant.settings, **settings}
    drawn = {name: settings.get(name, getattr(plant.kinetics, name)) for name in plant.kinetics.uncertain[:1]}
    # The environment's own episodes are long enough to show the nitrite oxidisers washing out.
    least_days = plant.task.episode_days if plant.kinetics.roles.nitrite_oxidisers else 0
    return {
        "actions": list(dict.fromkeys([*air, *plant.task.actions])),
        "observations": list(
            dict.fromkeys([*plant.task.observations, *oxygen, middle, "time.sin", "time.cos"])
        ),
        "strategy": usual_strategy(plant, may_be_cascade=not plant.procedure.long_term),
        "episode_days": max(_EPISODE_DAYS, least_days),
        "reward": TRAINING_REWARD,
        "randomise": {name: (0.95 * value, 1.05 * value) for name, value in drawn.items()},
    }


def _stable_name(value: Any) -> str:
    """The same in every process, and different for two functions of one name."""
    if not inspect.isfunction(value):
        return getattr(value, "__qualname__", None) or repr(value)
    code = value.__code__
    body = code.co_code, code.co_names, [each for each in code.co_consts if not inspect.iscode(each)]
    return f"{value.__qualname__} {zlib.crc32(repr(body).encode()):x}"
