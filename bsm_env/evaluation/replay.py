"""Any controller's run as the steps of an environment, for offline RL and imitation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsm_controllers import Strategy
from bsm_env.drivers.agents import Controller, strategy_of
from bsm_env.drivers.policies import Ranges
from bsm_env.drivers.stand_in import rewards_along
from bsm_env.drivers.trained import Trained
from bsm_env.engine.graph.maths import Array, scale
from bsm_env.envs.ranges import Wanted
from bsm_env.envs.single import PlantEnv
from bsm_env.errors import InputError
from bsm_env.evaluation.criteria import commands_to
from bsm_env.evaluation.protocol import evaluate
from bsm_env.evaluation.result import Result
from bsm_env.influent.sources import InfluentChoice
from bsm_env.instruments.kit import SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant, PlantChoice
from bsm_env.simulation.assembly import assemble
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.setup import Setup


@dataclass(frozen=True, eq=False)
class Transitions:
    """A row for each step, scaled as in the environment. ``observations`` has one more, for the end."""

    observations: NDArray[np.float32]
    actions: NDArray[np.float32]
    rewards: Array
    result: Result


class Replay:
    """Scores ``controller``, and shows each 15 min of the run as a step of an environment.

    The action of a continuous loop is the mean of its commands at the step's two ends. The rewards are the
    environment's own, for the states that the run went through. The other arguments are those of `PlantEnv`.

    Attributes:
        env: that environment. It has the strategy under which the controller runs.
    """

    def __init__(
        self,
        controller: Controller = "default",
        *,
        plant: PlantChoice = "bsm1",
        actions: Sequence[str] | Wanted | None = None,
        observations: Sequence[str] | Wanted | None = None,
        sensors: SensorChoice = "realistic",
    ) -> None:
        chosen = get_plant(plant)
        strategy = _strategy_under(chosen, controller)
        self.env = PlantEnv(
            plant=chosen, strategy=strategy, actions=actions, observations=observations, sensors=sensors
        )
        self._controller = controller
        self._seen = [f"{name}.reading" for name in self.env.observation_ranges]
        states = [f"{name}.state" for name in assemble(Setup(chosen, strategy), Mode.AT_REST).sheet.states]
        self._options: dict[str, Any] = {"plant": chosen, "sensors": sensors, "record": self._seen + states}

    def run(self, influent: InfluentChoice, seed: int = 0) -> Transitions:
        """One episode over all of ``influent``, from the steady state. ``seed`` fixes the sensors' noise."""
        result = evaluate(self._controller, influent=influent, seed=seed, warmup="none", **self._options)
        env, series, steps = self.env, result.series, len(result.series["time"]) - 1
        commands = []
        for name in env.action_ranges:
            values = commands_to(name, series)
            is_held = series.get(f"{name}.manual", np.full(steps + 1, name not in _loop_targets(result)))[:-1]
            commands.append(np.where(is_held, values[:-1], (values[:-1] + values[1:]) / 2))
        _check_within(commands, env.action_ranges)
        return Transitions(
            _scaled([series[name] for name in self._seen], env.observation_ranges),
            _scaled(commands, env.action_ranges),
            _rewards(env, series),
            result,
        )


def _loop_targets(result: Result) -> set[str]:
    return {loop["target"] for loop in result.provenance["controller"]["loops"] if isinstance(loop, dict)}


def _check_within(commands: Sequence[Array], ranges: Ranges) -> None:
    """A clipped action would not be the one that earned the step's reward."""
    for values, (name, (low, high)) in zip(commands, ranges.items(), strict=True):
        if np.abs(scale(values, low, high)).max() > 1 + 1e-6:
            raise InputError(
                f"The controller moves {name} from {values.min():.4g} to {values.max():.4g}, outside the "
                f"action's range of {low:g} to {high:g}. Widen that range."
            )


def _scaled(columns: Sequence[Array], ranges: Ranges) -> Any:
    low, high = np.array(list(ranges.values())).T
    return scale(np.column_stack(columns), low, high).clip(-1, 1).astype(np.float32)


def _strategy_under(plant: Plant, controller: Any) -> Strategy:
    if not hasattr(controller, "predict"):
        return strategy_of(plant, controller)
    env = getattr(controller, "env", None)
    return (
        plant.strategy("default") if env is None else Trained(controller, env).interface.strategy_for(plant)
    )


def _rewards(env: PlantEnv, series: dict[str, Array]) -> Array:
    states = {name.removesuffix(".state"): values for name, values in series.items()}
    # An environment keeps one total for both.
    return rewards_along(env, states | {"total.EQI": series["total.EQI"] + series["total.EQI_unearned"]})
