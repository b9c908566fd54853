"""A user's reward function: what it sees, and what it may answer."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError, unknown_name

_OF_THE_COST = ("ranking_cost", "travel")
_IN_A_BATCH = " In a batch, each entry of info is an array with a value for each environment."


class StepInfo(dict[str, Any]):
    """A step's ``info``, which also answers for every signal. There are too many to enter at each step."""

    def __init__(self, info: Mapping[str, Any], rows: Mapping[str, int], signals: Array) -> None:
        super().__init__(info)
        self.rows, self._signals = rows, signals.copy()

    def __missing__(self, name: str) -> Any:
        return self._signals[self.rows[name]]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.rows

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def own_reward(function: Callable[[Mapping[str, Any]], Any], info: StepInfo) -> Any:
    """The function's answer, in the shape of the default reward."""
    shape = np.shape(info["reward"])
    in_batch = _IN_A_BATCH if shape else ""
    try:
        answer = function(info)
    except KeyError as error:
        if error.args[0] in _OF_THE_COST:
            raise InputError(
                f"info has {error.args[0]} only with reward='cost', and a reward function gets the terms of "
                "the default Reward. Use reward='cost' or a CostWeights, and build on its info in a gym.Wrapper."
            ) from error
        hint = "See help(bsm_env.PlantEnv), and bsm list signals."
        raise unknown_name("entry of info", error.args[0], [*info, *info.rows], hint) from error
    except ValueError as error:
        raise InputError(f"The reward function failed: {error}.{in_batch}") from error
    with contextlib.suppress(TypeError, ValueError):
        reward = np.array(answer, np.float64)
        if reward.shape == shape and np.isfinite(reward).all():
            return reward
    wanted = f"a finite number for each of the {shape[0]} environments" if shape else "a finite number"
    raise InputError(f"The reward function must return {wanted}, not {answer!r}.{in_batch}")
