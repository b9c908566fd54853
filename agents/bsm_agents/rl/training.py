"""Training a policy on generated weather, with checkpoints, learning curves and the best policy kept."""

import dataclasses
import inspect
import io
import json
import pickle
import time
import zlib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bsm_agents.rl.extras import require
from bsm_agents.rl.policy import Policy
from bsm_agents.usual import blowers, usual_strategy
from bsm_controllers.errors import check_format, look_up, whole_number
from bsm_controllers.machine import write_atomically, write_figure
from bsm_env import InputError, PlantVectorEnv, Reward, time_panels
from bsm_env.plants import Plant, get_plant

FORMAT = 1
_STEPS = {"ppo": 4_000_000, "sac": 400_000, "td3": 400_000}
TRAINING_REWARD = Reward(quality=1.6, violation=0.25, sludge=0)  # look_ahead values the sludge already
_EVALUATIONS = 20
_HELD_OUT_SEED, _HELD_OUT_LANES = 2**40, 16
_SCORES = ("EQI", "OCI", "violation_SNH", "violation_TN", "violation_TP", "GHG")  # those that the plant has
_EPISODE_DAYS = 14


def sb3_vec_env(num_envs: int = 64, *, history: int = 1, **options: Any) -> Any:
    """A Stable-Baselines3 ``VecEnv`` with `PlantEnv`'s options. It shows ``history`` observations side by side."""
    require("Stable-Baselines3's VecEnv", "stable_baselines3")
    from bsm_agents.rl.adapter import PlantVecEnv

    return PlantVecEnv(num_envs, history, **options)


def train(
    out: str | PathLike[str],
    *,
    algorithm: str = "ppo",
    plant: str | PathLike[str] | Plant = "bsm1",
    steps: int | None = None,
    seed: int = 0,
    num_envs: int = 64,
    history: int = 4,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Policy:
    """Train in the folder ``out``, or go on from its checkpoint. Returns the best policy, also ``out/policy.npz``.

    Args:
        algorithm: ``ppo``, ``sac`` or ``td3``.
        steps: in all environments together. By default 4 million for PPO and 400 000 for the others.
        history: how many observations the policy sees at once.
        options: for the environment. docs/rl.md lists the defaults.
    """
    usual_steps = look_up("algorithm", algorithm, _STEPS)
    steps = usual_steps if steps is None else whole_number("steps", steps, 1, 1e12)
    require("Training", "stable_baselines3", "tensorboard")
    import torch

    given = {name: value for name, value in options.items() if value is not None}
    options = {"plant": plant, **_usual_options(get_plant(plant), given.get("settings", {})), **given}
    described = {"algorithm": algorithm, "seed": whole_number("seed", seed, 0, 2**20), "num_envs": num_envs}
    described |= {"history": history, **options, "plant": get_plant(plant).source or get_plant(plant).name}
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # more only slow networks this small
    try:
        _Run(Path(out), json.loads(json.dumps(described, default=_stable_name)), options).learn(
            steps, progress
        )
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


class _Run:
    def __init__(self, folder: Path, described: dict[str, Any], options: Mapping[str, Any]) -> None:
        from stable_baselines3.common.logger import configure
        from stable_baselines3.common.vec_env import VecNormalize

        from bsm_agents.rl import algorithms

        self._folder, self._described = folder, described
        stored = self._read_checkpoint()
        if stored and (folder / "policy.npz").exists():  # the network has learnt the ranges that held then
            options = {**options, "observations": Policy.load(folder / "policy.npz").interface.observations}
        reward = options["reward"]
        shaped = {
            **options,
            "reward": dataclasses.replace(reward, look_ahead=True) if isinstance(reward, Reward) else reward,
        }
        plain = sb3_vec_env(described["num_envs"], history=described["history"], threads=1, **shaped)
        self._held_out = PlantVectorEnv(
            _HELD_OUT_LANES, **{k: v for k, v in options.items() if k != "randomise"}
        )
        self._env = VecNormalize(plain, gamma=algorithms.DISCOUNT, clip_obs=np.inf, epsilon=1e-4)
        kind = described["algorithm"]
        self._curve: list[dict[str, float]] = stored["curve"] if stored else []
        if stored:
            self._model = algorithms.KINDS[kind].load(io.BytesIO(stored["model"]), self._env, device="cpu")
            for statistics, values in zip(
                (self._env.obs_rms, self._env.ret_rms), stored["statistics"], strict=True
            ):
                vars(statistics).update(values)
        else:
            self._model = algorithms.new_model(kind, self._env, self._strategys_actions(), described["seed"])
        # Each seed, and each restart, has weather of its own.
        self._env.seed(described["seed"] * 2**20 + len(self._curve) * 2**12)
        self._model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))

    def learn(self, steps: int, progress: Callable[[float], None] | None) -> None:
        model, started = self._model, time.perf_counter() - (self._curve[-1]["seconds"] if self._curve else 0)
        if model.num_timesteps >= steps:
            return

        def after_step(*scopes: Any) -> bool:
            if model.num_timesteps >= (self._curve[-1]["steps"] + steps / _EVALUATIONS if self._curve else 0):
                self._checkpoint(time.perf_counter() - started)
            if progress:
                progress(model.num_timesteps / steps)
            return True

        model.learn(steps - model.num_timesteps, after_step, reset_num_timesteps=False, log_interval=4)
        self._checkpoint(time.perf_counter() - started)
        self._draw()

    def _strategys_actions(self) -> Any:
        self._held_out.reset(seed=_HELD_OUT_SEED)
        ranges, lanes = self._held_out.action_ranges, self._held_out.snapshot()["lanes"]
        return np.mean([[lane["parameters"][f"{name}.action"] for name in ranges] for lane in lanes], axis=0)

    def _checkpoint(self, seconds: float) -> None:
        model = self._model
        policy = Policy.from_sb3(model, self._env)
        scores = {
            "steps": model.num_timesteps,
            "seconds": round(seconds, 1),
            **held_out_scores(policy, self._held_out),
        }
        if all(scores["reward"] > earlier["reward"] for earlier in self._curve):
            dataclasses.replace(policy, training=self._described | {"held_out": scores}).save(
                self._folder / "policy.npz"
            )
        self._curve.append(scores)
        for name in self._score_names():
            model.logger.record(f"held_out/{name}", scores[name])
        model.logger.dump(model.num_timesteps)

        weights = io.BytesIO()
        model.save(weights)
        stored = {
            "format": FORMAT,
            "described": self._described,
            "curve": self._curve,
            "model": weights.getvalue(),
        }
        stored["statistics"] = [vars(self._env.obs_rms), vars(self._env.ret_rms)]
        write_atomically(self._folder / "checkpoint.pickle", pickle.dumps(stored))
        rows = [
            ",".join(scores),
            *(",".join(f"{value:.8g}" for value in row.values()) for row in self._curve),
        ]
        write_atomically(self._folder / "curve.csv", "\n".join([*rows, ""]).encode())

    def _read_checkpoint(self) -> dict[str, Any] | None:
        path = self._folder / "checkpoint.pickle"
        if not path.exists():
            if (self._folder / "policy.npz").exists():
                raise InputError(
                    f"{self._folder} holds a policy.npz but no run to resume. Train in another folder."
                )
            return None
        try:
            stored = pickle.loads(path.read_bytes())
            version = stored["format"]
        except Exception as error:  # a damaged pickle fails in many ways
            raise InputError(f"{path} is damaged. Train in another folder.") from error
        check_format(str(path), version, FORMAT)
        if missing := {"described", "curve", "model", "statistics"} - stored.keys():
            raise InputError(f"{path} is damaged: it lacks {min(missing)!r}. Train in another folder.")
        old = stored["described"]
        if changed := sorted(
            key for key in old | self._described if old.get(key) != self._described.get(key)
        ):
            raise InputError(
                f"{self._folder} holds a run with another {' and '.join(changed)}. Train in another folder."
            )
        return stored

    def _score_names(self) -> list[str]:
        return [name for name in ("reward", *_SCORES) if name in self._curve[0]]

    def _draw(self) -> None:
        names = self._score_names()
        figure, panels = time_panels(names, "On held-out generated weather", on_screen=False, axis="steps")
        for name, panel in zip(names, panels, strict=True):
            panel.plot(*np.array([(row["steps"], row[name]) for row in self._curve]).T, ".-")
        write_figure(self._folder / "curve.png", figure)


def held_out_scores(policy: Policy, envs: PlantVectorEnv) -> dict[str, float]:
    """The means of one episode in each lane, on weather that training never meets."""
    observations = envs.reset(seed=_HELD_OUT_SEED)[0]
    stack, rows, ended = np.tile(observations, policy.interface.history), [], False
    while not ended:
        observations, rewards, _, truncated, info = envs.step(policy(stack))
        stack, ended = np.hstack([stack[:, observations.shape[1] :], observations]), truncated[0]
        rows.append(
            {"reward": rewards.mean()} | {name: info[name].mean() for name in _SCORES if name in info}
        )
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
