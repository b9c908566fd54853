"""A function from scaled observations to scaled actions, as a sampled controller."""

import warnings
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bsm_controllers import SampledController, Strategy
from bsm_controllers.sampled import Readings
from bsm_env.assembly import Assembly, Setup, without
from bsm_env.engine.maths import scale, unscale
from bsm_env.errors import BenchmarkWarning, InputError
from bsm_env.evaluation.trained import Trained
from bsm_env.plants import Plant, get_plant

Ranges = Mapping[str, tuple[float, float]]

_ABSURD_ACTION = 50


@dataclass(frozen=True)
class Interface:
    """What a policy's numbers mean. It sees the last ``history`` observations side by side, oldest first."""

    observations: Ranges
    actions: Ranges
    interval_minutes: float
    strategy: str | Strategy
    history: int = 1
    settings: Mapping[str, float] = field(default_factory=dict)  # of the other handles and loops

    @classmethod
    def of(cls, trained: Trained) -> "Interface":
        plain, options, history = trained.plain, trained.plain.options, trained.history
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
        self._recent: deque[Any] = deque(maxlen=interface.history)
        self._has_warned = False

    def reset(self) -> None:
        self._recent.clear()
        self._has_warned = False
        if isinstance(self._act, Trained):
            self._act.reset()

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
        if not self._has_warned and np.abs(action).max() > _ABSURD_ACTION:
            self._has_warned = True
            message = f"The policy gave the action {action}. Actions run from -1 to 1, and are not in physical units."
            warnings.warn(message, BenchmarkWarning, stacklevel=2)
        commands = unscale(action.clip(-1, 1), self._low, self._high)
        return dict(zip(self._interface.actions, commands.tolist(), strict=True))
