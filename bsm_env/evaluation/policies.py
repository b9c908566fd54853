"""Scoring what was trained in an environment: a function from observation to action, or a model with ``predict``."""

import copy
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
import numpy as np

from bsm_controllers import SampledController, Strategy
from bsm_controllers.sampled import Readings
from bsm_env.assembly import Assembly, Setup, without
from bsm_env.engine.maths import scale, unscale
from bsm_env.errors import InputError
from bsm_env.plants import Plant, get_plant

Ranges = Mapping[str, tuple[float, float]]

_CANNOT_BE_REPLAYED = (
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
    gym.wrappers.MaxAndSkipObservation,
)


@dataclass(frozen=True)
class Interface:
    """What a policy's numbers mean. It sees the last ``history`` observations side by side, oldest first."""

    observations: Ranges
    actions: Ranges
    interval_minutes: float
    strategy: str | Strategy
    history: int = 1
    settings: Mapping[str, float] = field(
        default_factory=dict
    )  # of the handles and loops that it leaves alone

    @classmethod
    def of(cls, env: Any, history: int = 1) -> "Interface":
        if not hasattr(getattr(env, "unwrapped", None), "observation_ranges"):
            raise InputError(f"env must be one of bsm_env's environments, not {env!r}.")
        plain, options = env.unwrapped, env.unwrapped.options
        plant = get_plant(options.plant)
        setup = Setup(plant, plant.strategy(options.strategy), settings=options.settings or {})
        settings = Assembly(setup).control_settings() if setup.settings else {}
        return cls(
            plain.observation_ranges,
            plain.action_ranges,
            options.interval_minutes,
            options.strategy,
            history,
            settings,
        )

    def strategy_for(self, plant: Plant) -> Strategy:
        strategy = plant.strategy(self.strategy)
        loops = without(strategy.loops, self.settings)
        return replace(strategy, loops=loops, settings={**strategy.settings, **self.settings})

    def controller(self, act: Callable[[Any], Any], name: str, strategy: str | Strategy) -> SampledController:
        return SampledController(
            _Scaled(self, act),
            interval_minutes=self.interval_minutes,
            strategy=strategy,
            observations=list(self.observations),
            actions=list(self.actions),
            name=name,
        )


class _Scaled:
    def __init__(self, interface: Interface, act: Callable[[Any], Any]) -> None:
        self._interface, self._act = interface, act
        self._seen_low, self._seen_high = np.array(list(interface.observations.values())).T
        self._low, self._high = np.array(list(interface.actions.values())).T
        self.reset()

    def reset(self) -> None:
        self._recent: deque[Any] = deque(maxlen=self._interface.history)

    def __call__(self, readings: Readings) -> dict[str, float]:
        values = np.array([readings[name] for name in self._interface.observations])
        scaled = scale(values, self._seen_low, self._seen_high).clip(-1, 1)
        self._recent.extend([scaled] * (1 if self._recent else self._interface.history))
        answer = self._act(np.concatenate(self._recent).astype(np.float32))
        try:
            action = np.asarray(answer, float)
        except (TypeError, ValueError):
            raise InputError(
                f"The policy must return the action alone, as an array, not {answer!r}."
            ) from None
        if action.shape != self._low.shape:
            raise InputError(
                f"The policy gave an action of shape {action.shape} for {', '.join(self._interface.actions)}."
            )
        commands = unscale(action.clip(-1, 1), self._low, self._high)
        return dict(zip(self._interface.actions, commands.tolist(), strict=True))


def _frozen(wrapper: Any) -> Any:
    """The test must not leak into the statistics of a wrapper that normalises."""
    if not hasattr(wrapper, "update_running_mean"):
        return wrapper
    frozen = copy.copy(wrapper)
    frozen.update_running_mean = False
    return frozen


def as_controller(policy: Any, env: Any) -> SampledController:
    """``policy`` sees and acts as in ``env``, through its observation, action and frame-stack wrappers."""
    if not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            f"With env, the controller must be a function or a model with predict, not {policy!r}."
        )
    wrappers, history = [], 1
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        if isinstance(env, _CANNOT_BE_REPLAYED):
            raise InputError(
                f"{type(env).__name__} cannot be applied while scoring. Give a single environment, with "
                "observation, action and frame-stack wrappers. To act less often, set interval_minutes."
            )
        wrappers.append(_frozen(env))
        env = env.env
    stacks = [each for each in wrappers if isinstance(each, gym.wrappers.FrameStackObservation)]
    seeing = [each for each in reversed(wrappers) if isinstance(each, gym.ObservationWrapper)]
    if stacks:
        history = stacks[0].stack_size
        if len(stacks) > 1 or any(wrappers.index(each) > wrappers.index(stacks[0]) for each in seeing):
            raise InputError("Put one FrameStackObservation before any other observation wrapper.")
    interface = Interface.of(env, history)

    def act(observation: Any) -> Any:
        observation = observation.reshape(history, -1) if stacks else observation
        for wrapper in seeing:
            observation = wrapper.observation(observation)
        if hasattr(policy, "predict"):
            if policy.observation_space.shape != np.shape(observation):
                raise InputError(
                    f"The model takes observations of shape {policy.observation_space.shape}, and the environment "
                    f"gives {np.shape(observation)}. Give evaluate the one that it was trained in, as env=."
                )
            action = policy.predict(observation, deterministic=True)[0]
        else:
            action = policy(observation)
        for outer in wrappers:
            action = outer.action(action) if isinstance(outer, gym.ActionWrapper) else action
        return action

    return interface.controller(act, getattr(policy, "__name__", type(policy).__name__), interface.strategy)
