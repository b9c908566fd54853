"""One environment under Stable-Baselines3's wrappers. Importing this loads PyTorch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from bsm_env.drivers.policies import as_numbers
from bsm_env.drivers.stack import Copier


class Lanes(VecEnvWrapper):
    """Shows one environment in each of ``num_envs`` lanes, as wrappers that were built for that many expect."""

    def __init__(self, env: gym.Env[Any, Any], num_envs: int) -> None:
        super().__init__(DummyVecEnv([lambda: env]))
        self.num_envs = num_envs

    def reset(self) -> Any:
        return _repeated(self.venv.reset(), self.num_envs)

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(actions[:1])

    def step_wait(self) -> Any:
        *arrays, (info,) = self.venv.step_wait()
        return *_repeated(tuple(arrays), self.num_envs), [dict(info) for _ in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self.venv.get_attr(attr_name) * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if 0 in self._get_indices(indices):
            self.venv.set_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        return self.venv.env_method(method_name, *args, **kwargs) * len(list(self._get_indices(indices)))


class FirstLane(gym.Env[Any, Any]):
    """Copies of the ``wrappers``, outermost first, around ``env``. It begins each new episode by itself."""

    def __init__(self, env: gym.Env[Any, Any], wrappers: Sequence[Any], copier: Copier) -> None:
        self._envs: VecEnv = Lanes(env, wrappers[-1].venv.num_envs)
        copier.put(wrappers[-1].venv, self._envs)
        for wrapper in reversed(wrappers):
            self._envs = copier.wrapper(wrapper, venv=self._envs)
        self.observation_space, self.action_space = self._envs.observation_space, self._envs.action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if seed is not None:
            self._envs.seed(seed)
            self._observations = self._envs.reset()
        return _first(self._observations), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        actions = _repeated(
            np.asarray(action if isinstance(action, dict) else as_numbers(action))[None], self._envs.num_envs
        )
        self._observations, rewards, dones, infos = self._envs.step(actions)
        return _first(self._observations), rewards[0], False, dones[0], infos[0]


def _each_array(function: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: function(item) for key, item in value.items()}
    return (
        tuple(_each_array(function, item) for item in value) if isinstance(value, tuple) else function(value)
    )


def _repeated(value: Any, count: int) -> Any:
    return _each_array(lambda array: np.repeat(array, count, axis=0), value)


def _first(value: Any) -> Any:
    return _each_array(lambda array: array[0].copy(), value)
