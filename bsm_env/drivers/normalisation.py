"""Whether a Stable-Baselines3 model was trained under ``VecNormalize``, whose statistics its file does not hold."""

from typing import Any

import gymnasium as gym
import numpy as np

from bsm_env.drivers.stack import Stack
from bsm_env.errors import InputError

_GIVE_THEM = "Give VecNormalize.load(path, envs) as env, where envs are like those of training."
# The median gap between a model's last two observations. One step moves scaled readings by hundredths,
# and normalising moves them by about 1.
_SURELY_ONE_STEP, _SURELY_NORMALISED = 0.15, 0.5


def normaliser_of(model: Any, stack: Stack) -> tuple[Any, list[str]]:
    """The model's own ``VecNormalize`` if ``stack`` lacks it, and any doubt about one that is lost."""
    if not hasattr(model, "get_vec_normalize_env"):
        return None, []
    for each in stack.normalisers:
        if each.norm_obs and model.num_timesteps and _count(each.obs_rms) < 1:
            raise InputError(f"The VecNormalize has no statistics yet. {_GIVE_THEM}")
    if stack.normalisers:
        return None, []
    if (own := model.get_vec_normalize_env()) is not None:
        return own if own.norm_obs else None, []
    was_normalised = _was_normalised(model)
    if was_normalised:
        raise InputError(
            f"The model was trained under VecNormalize, and its file does not hold the statistics. {_GIVE_THEM} "
            "If it saw plain observations, give VecNormalize(envs, norm_obs=False)."
        )
    doubt = f"The model does not show whether it was trained under VecNormalize. If it was: {_GIVE_THEM}"
    return None, [doubt] if was_normalised is None else []


def normalised(normaliser: Any, observation: Any) -> Any:
    """Frame by frame, if the frames were stacked later."""
    if isinstance(observation, dict):
        return normaliser.normalize_obs(observation)
    frames = observation.reshape(-1, *normaliser.obs_rms.mean.shape)
    return normaliser.normalize_obs(frames).reshape(observation.shape)


def _was_normalised(model: Any) -> bool | None:
    """Judged by the model's last observation, which it keeps in two forms. None if they do not tell.

    Under ``VecNormalize`` these are the raw and the normalised one. Without it, an on-policy model has no raw
    one, and an off-policy model keeps the observation before the last in its place.
    """
    if model._last_original_obs is None:
        return False
    is_on_policy = hasattr(model, "rollout_buffer")
    if model._last_obs is None:  # load(path, env=...) drops it
        return True if is_on_policy else None
    raw, last = _flat(model._last_original_obs), _flat(model._last_obs)
    if np.array_equal(raw, last):
        return False
    space: Any = gym.spaces.flatten_space(model.observation_space)
    if is_on_policy or (
        raw.shape[1:] == space.shape and _is_outside(last, space) and not _is_outside(raw, space)
    ):
        return True
    gap = np.median(np.abs(last - raw))
    if model.get_env() is not None or gap < _SURELY_ONE_STEP:
        return False
    return True if gap > _SURELY_NORMALISED and space.is_bounded() else None


def _flat(observations: Any) -> Any:
    parts = observations.values() if isinstance(observations, dict) else [observations]
    return np.hstack([np.reshape(part, (len(part), -1)) for part in parts])


def _is_outside(observations: Any, space: Any) -> bool:
    return bool(np.any((observations < space.low) | (observations > space.high)))


def _count(statistics: Any) -> float:
    return min(each.count for each in (statistics.values() if isinstance(statistics, dict) else [statistics]))
