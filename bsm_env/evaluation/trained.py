"""What stood between a trained agent and its plant: Gymnasium's wrappers, and Stable-Baselines3's."""

import copy
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from bsm_env.envs.single import PlantEnv
from bsm_env.envs.vector import PlantVectorEnv
from bsm_env.errors import BenchmarkWarning, InputError

_CANNOT_BE_REPLAYED = (
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
    gym.wrappers.MaxAndSkipObservation,
)
_KNOWN_PACKAGES = ("gymnasium", "stable_baselines3", "bsm_agents")


class Trained:
    """``agent`` as a function from the last `history` plain observations, side by side, to a plain action.

    Attributes:
        plain: the environment under all wrappers.
        normaliser: the ``VecNormalize`` that scales the observations, if any.
    """

    def __init__(self, agent: Any, env: Any) -> None:
        if not (hasattr(agent, "predict") or callable(agent)):
            raise InputError(
                f"With env, the controller must be a function or a model with predict, not {agent!r}."
            )
        self._agent, self.history = agent, 1
        self.normaliser: Any = None
        self._wrappers: list[Any] = []
        self.plain = self._unwrap_gymnasium(self._unwrap_sb3(env))
        if self.normaliser is None and hasattr(agent, "get_vec_normalize_env"):
            self.normaliser = _normaliser_of(agent)
        self._stacks = [
            each for each in self._wrappers if isinstance(each, gym.wrappers.FrameStackObservation)
        ]
        self._seeing = [each for each in reversed(self._wrappers) if isinstance(each, gym.ObservationWrapper)]
        if self._stacks:
            place = self._wrappers.index(self._stacks[0])
            if len(self._stacks) > 1 or any(self._wrappers.index(each) > place for each in self._seeing):
                raise InputError("Put one FrameStackObservation before any other observation wrapper.")
            self.history *= self._stacks[0].stack_size

    def reset(self) -> None:
        if callable(reset := getattr(self._agent, "reset", None)):
            reset()

    def __call__(self, observation: Any) -> Any:
        observation = observation.reshape(self.history, -1) if self._stacks else observation
        for wrapper in self._seeing:
            observation = wrapper.observation(observation)
        expected = getattr(self._agent, "observation_space", None)
        if (
            hasattr(self._agent, "predict")
            and expected is not None
            and expected.shape != np.shape(observation)
        ):
            raise InputError(
                f"The model takes observations of shape {expected.shape}, and the environment "
                f"gives {np.shape(observation)}. Give the one that it was trained in, with its wrappers, as env."
            )
        if self.normaliser is not None:  # frame by frame, if the frames were stacked later
            frames = observation.reshape(-1, *self.normaliser.obs_rms.mean.shape)
            observation = self.normaliser.normalize_obs(frames).reshape(observation.shape)
        if hasattr(self._agent, "predict"):
            action = self._agent.predict(observation, deterministic=True)[0]
        else:
            action = self._agent(observation)
        for wrapper in self._wrappers:
            action = wrapper.action(action) if isinstance(wrapper, gym.ActionWrapper) else action
        return action

    def _unwrap_sb3(self, env: Any) -> Any:
        """By their attributes, since importing Stable-Baselines3 would load PyTorch."""
        while "venv" in (own := getattr(env, "__dict__", {})):
            if own.get("norm_obs"):
                self.normaliser = env
            if "stacked_obs" in own:
                self.history *= env.stacked_obs.n_stack
            _warn_if_unknown(env, "step_wait")
            env = env.venv
        if "batch" in own:
            self.history *= env.history
            return env.batch
        if "remotes" in own:
            raise InputError(
                "The environments of a SubprocVecEnv are out of reach. Give one like them, from gym.make, as env."
            )
        return env.envs[0] if "envs" in own else env

    def _unwrap_gymnasium(self, env: Any) -> PlantEnv | PlantVectorEnv:
        while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
            if isinstance(env, _CANNOT_BE_REPLAYED):
                raise InputError(
                    f"{type(env).__name__} cannot be applied while scoring. Give a single environment, with "
                    "observation, action and frame-stack wrappers. To act less often, set interval_minutes."
                )
            _warn_if_unknown(env, "step")
            self._wrappers.append(_frozen(env))
            env = env.env
        if not isinstance(env, PlantEnv | PlantVectorEnv):
            raise InputError(
                f"env must be one of bsm_env's environments, or a wrapper around one, not {env!r}."
            )
        return env


def _normaliser_of(model: Any) -> Any:
    normaliser = model.get_vec_normalize_env()
    # A loaded on-policy model still has its last observation in both forms.
    raw = getattr(model, "_last_original_obs", None) if hasattr(model, "rollout_buffer") else None
    if normaliser is None and raw is not None and not np.array_equal(raw, model._last_obs):
        raise InputError(
            "The model was trained under VecNormalize, and its file does not hold the statistics. Give "
            "VecNormalize.load(path, sb3_vec_env(1, ...)) as env."
        )
    return normaliser if normaliser is not None and normaliser.norm_obs else None


def _warn_if_unknown(wrapper: Any, method: str) -> None:
    if not getattr(type(wrapper), method).__module__.startswith(_KNOWN_PACKAGES):
        warnings.warn(
            f"{type(wrapper).__name__}.{method} does not run while scoring. If it changes observations or actions, "
            "write it as an ObservationWrapper or an ActionWrapper.",
            BenchmarkWarning,
            stacklevel=5,
        )


def _frozen(wrapper: Any) -> Any:
    """The test must not leak into the statistics of a wrapper that normalises."""
    if not hasattr(wrapper, "update_running_mean"):
        return wrapper
    if hasattr(wrapper, "obs_rms") and wrapper.obs_rms.count < 1:
        raise InputError(
            f"{type(wrapper).__name__} has no statistics yet. Give it the obs_rms from training."
        )
    frozen = copy.copy(wrapper)
    frozen.update_running_mean = False
    return frozen
