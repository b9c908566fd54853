"""A run of training in its folder, with checkpoints, curves and the best policy. Importing this loads PyTorch."""

import dataclasses
import io
import pickle
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

from bsm_agents.rl import algorithms
from bsm_agents.rl.adapter import PlantVecEnv
from bsm_agents.rl.normaliser import CentringNormaliser
from bsm_agents.rl.policy import Policy, normalised_layers
from bsm_agents.rl.recipes import CAREFUL, Recipe, recipe_for
from bsm_controllers.errors import check_format
from bsm_controllers.machine import write_atomically, write_figure
from bsm_env import InputError, PlantVectorEnv, Reward, time_panels
from bsm_env.plants import get_plant

FORMAT = 2
_ENTRIES = ("described", "curve", "model", "statistics", "recipe")
_OFF_POLICY_STEPS = 400_000
_EVALUATIONS = 20
_HELD_OUT_SEED, _HELD_OUT_LANES = 2**40, 16
_SCORES = ("EQI", "OCI", "violation_SNH", "violation_TN", "violation_TP", "GHG")  # those that the plant has


class Run:
    """Begins in ``folder`` with the environment's ``options``, or resumes a run that was ``described`` alike."""

    def __init__(self, folder: Path, described: dict[str, Any], options: Mapping[str, Any]) -> None:
        self._folder, self._described = folder, described
        stored = self._read_checkpoint()
        if stored and (folder / "policy.npz").exists():  # the network has learnt the ranges that held then
            options = {**options, "observations": Policy.load(folder / "policy.npz").interface.observations}
        reward = options["reward"]
        shaped = {
            **options,
            "reward": dataclasses.replace(reward, look_ahead=True) if isinstance(reward, Reward) else reward,
        }
        plain = PlantVecEnv(
            described["num_envs"], described["history"], threads=1, precision=described["precision"], **shaped
        )
        self._held_out = PlantVectorEnv(
            _HELD_OUT_LANES, **{k: v for k, v in options.items() if k != "randomise"}
        )
        kind = described["algorithm"]
        self._recipe: Recipe | None = None
        if stored:  # a run ends as it began, whatever a new one would do
            self._recipe = stored["recipe"]
        elif kind == "ppo":
            self._recipe = recipe_for(get_plant(options["plant"]), self._held_out.action_ranges)
        self._is_centred = self._recipe is not None and self._recipe.is_centred
        normaliser = CentringNormaliser if self._is_centred else VecNormalize
        self._env: Any = normaliser(plain, gamma=algorithms.DISCOUNT, clip_obs=np.inf, epsilon=1e-4)
        self._exported: Policy | None = None
        self._curve: list[dict[str, float]] = stored["curve"] if stored else []
        if stored:
            self._model = algorithms.KINDS[kind].load(io.BytesIO(stored["model"]), self._env, device="cpu")
            for statistics, values in zip(self._statistics(), stored["statistics"], strict=True):
                vars(statistics).update(values)
        else:
            start = self._strategys_actions()
            self._model = algorithms.new_model(
                kind, self._env, start, described["seed"], self._recipe or CAREFUL
            )
        # Each seed, and each restart, has weather of its own.
        self._env.seed(described["seed"] * 2**20 + len(self._curve) * 2**12)
        self._model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))

    def learn(self, steps: int | None, progress: Callable[[float], None] | None) -> None:
        recipe = self._recipe
        total = steps or (recipe.steps if recipe else _OFF_POLICY_STEPS)
        model, started = self._model, time.perf_counter() - (self._curve[-1]["seconds"] if self._curve else 0)
        if model.num_timesteps >= total:
            return

        def after_step(*scopes: Any) -> bool:
            if model.num_timesteps >= (self._curve[-1]["steps"] + total / _EVALUATIONS if self._curve else 0):
                self._checkpoint(time.perf_counter() - started)
            if progress:
                progress(model.num_timesteps / total)
            return True

        callbacks: list[BaseCallback] = [ConvertCallback(after_step)]
        if recipe and recipe.last_log_std is not None:
            callbacks.append(algorithms.NarrowingNoise(recipe.log_std, recipe.last_log_std, total))
        model.learn(total - model.num_timesteps, callbacks, reset_num_timesteps=False, log_interval=4)
        self._checkpoint(time.perf_counter() - started)
        self._draw()

    def _strategys_actions(self) -> Any:
        self._held_out.reset(seed=_HELD_OUT_SEED)
        ranges, lanes = self._held_out.action_ranges, self._held_out.snapshot()["lanes"]
        return np.mean([[lane["parameters"][f"{name}.action"] for name in ranges] for lane in lanes], axis=0)

    def _statistics(self) -> list[Any]:
        return [self._env.obs_rms, self._env.ret_rms, *([self._env.reward_rms] if self._is_centred else [])]

    def _present_policy(self) -> Policy:
        self._exported = self._exported or Policy.from_sb3(self._model, self._env)  # its checks are slow
        return dataclasses.replace(self._exported, layers=normalised_layers(self._model, self._env))

    def _checkpoint(self, seconds: float) -> None:
        model, policy = self._model, self._present_policy()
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
            "statistics": [vars(each) for each in self._statistics()],
            "recipe": self._recipe,
        }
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
        if version == 1 and "described" in stored:
            stored = _from_format_1(stored)
        if missing := [name for name in _ENTRIES if name not in stored]:
            raise InputError(f"{path} is damaged: it lacks {missing[0]!r}. Train in another folder.")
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


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    described = {"precision": "double"} | stored["described"]
    return stored | {
        "described": described,
        "recipe": CAREFUL if described.get("algorithm") == "ppo" else None,
    }


def held_out_scores(policy: Policy, envs: PlantVectorEnv) -> dict[str, float]:
    """The means of one episode in each lane, on weather that training never meets."""
    observations = envs.reset(seed=_HELD_OUT_SEED)[0]
    stack, rows, ended = np.tile(observations, policy.interface.history), [], False
    while not ended:
        observations, rewards, _, truncated, info = envs.step(policy(stack))
        stack, ended = np.hstack([stack[:, observations.shape[1] :], observations]), truncated[0]
        rows.append({"reward": rewards} | {name: info[name] for name in _SCORES if name in info})
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
