"""A function from scaled observations to scaled actions, as a sampled controller."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsm_controllers import SampledController, Strategy
from bsm_controllers.sampled import Act, Readings
from bsm_env.engine.graph.maths import Array, scale, unscale
from bsm_env.envs.single import PlantEnv
from bsm_env.envs.vector import PlantVectorEnv
from bsm_env.instruments.actuator import Actuator
from bsm_env.plants import Plant, get_plant
from bsm_env.simulation.assembly import Assembly, Setup, without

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
    actuators: Mapping[str, str] = field(default_factory=dict)  # those of training that were not the plant's

    @classmethod
    def of(cls, plain: PlantEnv | PlantVectorEnv, history: int) -> "Interface":
        options = plain.options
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
            as_code(options.actuators or {}),
        )

    def strategy_for(self, plant: Plant) -> Strategy:
        strategy = plant.strategy(self.strategy)
        loops = without(strategy.loops, self.settings)
        return replace(strategy, loops=loops, settings={**strategy.settings, **self.settings})

    def controller(self, act: Act, name: str, strategy: str | Strategy) -> SampledController:
        return SampledController(
            act,
            interval_minutes=self.interval_minutes,
            strategy=strategy,
            observations=list(self.observations),
            actions=list(self.actions),
            name=name,
        )


def as_code(actuators: Mapping[str, Actuator]) -> dict[str, str]:
    """Each as the code that makes it."""
    return {
        name: f"Actuator({', '.join(f'{key}={value!r}' for key, value in vars(each).items() if value is not None)})"
        for name, each in actuators.items()
    }


class Scaling:
    """Between physical units and a policy's numbers, which run from -1 to 1."""

    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        self._seen_low, self._seen_high = np.array(list(interface.observations.values())).T
        self._low, self._high = np.array(list(interface.actions.values())).T
        self.doubts: list[str] = []

    def observation(self, readings: Readings) -> NDArray[np.float32]:
        values = np.array([readings[name] for name in self._interface.observations])
        return scale(values, self._seen_low, self._seen_high).clip(-1, 1).astype(np.float32)

    def commands(self, action: Array) -> dict[str, float]:
        if not self.doubts and np.abs(action).max() > _ABSURD_ACTION:
            self.doubts.append(
                f"The policy gave the action {action}. Actions run from -1 to 1, and are not in physical units."
            )
        commands = unscale(action.clip(-1, 1), self._low, self._high)
        return dict(zip(self._interface.actions, commands.tolist(), strict=True))


class Scaled:
    """A function from the last observations to an action, as one from readings to commands."""

    def __init__(self, interface: Interface, policy: Callable[[Any], Array], doubts: Sequence[str]) -> None:
        self._scaling, self._policy, self.doubts = Scaling(interface), policy, doubts
        self._history = interface.history
        self._recent: deque[Any] = deque(maxlen=interface.history)

    def reset(self) -> None:
        self._recent.clear()

    def __call__(self, readings: Readings) -> dict[str, float]:
        self._recent.extend([self._scaling.observation(readings)] * (1 if self._recent else self._history))
        return self._scaling.commands(self._policy(np.concatenate(self._recent)))
