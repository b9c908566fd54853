"""Stable-Baselines3's ``VecEnv`` over the native batch. Importing this loads PyTorch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from bsm_env import PlantVectorEnv
from bsm_env.errors import whole_number

_SCORES = ("EQI", "OCI", "violations")


class PlantVecEnv(VecEnv):
    def __init__(self, num_envs: int, history: int, **options: Any) -> None:
        self.batch = PlantVectorEnv(num_envs, autoreset_mode="same_step", **options)
        self._width = len(self.batch.observation_ranges)
        self.history = whole_number("history", history, 1)
        observations = Box(-1, 1, (self.history * self._width,), np.float32)
        super().__init__(num_envs, observations, self.batch.single_action_space)

    def reset(self) -> Any:
        self._stack = np.tile(self.batch.reset(seed=list(self._seeds))[0], self.history)
        self._reset_seeds()
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        return self._stack.copy()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, _, truncated, info = self.batch.step(self._actions)
        self._stack = np.hstack([self._stack[:, self._width :], observations])
        self._returns += rewards
        self._lengths += 1
        source = info.get("final_info", info)
        scores = (np.where(truncated, source[name], info[name]).tolist() for name in _SCORES)
        infos: list[dict[str, Any]] = [
            dict(zip(_SCORES, lane, strict=True)) for lane in zip(*scores, strict=True)
        ]
        for lane in np.flatnonzero(truncated):
            infos[lane] |= {
                # Only with both of these does Stable-Baselines3 go on counting the value beyond a time-out.
                "terminal_observation": np.append(self._stack[lane, : -self._width], info["final_obs"][lane]),
                "TimeLimit.truncated": True,
                "episode": {"r": self._returns[lane], "l": self._lengths[lane]},
            }
            self._stack[lane] = np.tile(observations[lane], self.history)
            self._returns[lane] = self._lengths[lane] = 0
        return self._stack.copy(), rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[Any]:
        return self.batch.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.batch, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """The lanes are one object, so the method is called once."""
        return [getattr(self.batch, method_name)(*args, **kwargs)] * len(list(self._get_indices(indices)))

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
