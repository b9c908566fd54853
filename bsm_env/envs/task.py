"""What an environment's options come to: the compiled plant, its scaling, and how an episode starts."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from bsm_controllers.sampled import distinct_names, interval_seconds
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, Value, clip, scale, unscale
from bsm_env.engine.graph.system import System
from bsm_env.engine.runtime.batch import LaneState
from bsm_env.envs.deferred import deferred_cost
from bsm_env.envs.options import Options, Weather
from bsm_env.envs.own_reward import StepInfo, own_reward
from bsm_env.envs.randomisation import Randomisation
from bsm_env.envs.ranges import action_range, observation_range, wanted_ranges
from bsm_env.envs.reward import Reward, ranking_totals, with_sludge_and_OCI
from bsm_env.envs.shaping import cost_ahead
from bsm_env.errors import InputError, look_up, number
from bsm_env.influent.series import Influent
from bsm_env.instruments.kit import Instruments
from bsm_env.plants import get_plant
from bsm_env.simulation.assembly import Assembly, assemble, check_settings
from bsm_env.simulation.cost import CostWeights, days_over_limits, sludge_in_stock
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.targets import Access, Caller
from bsm_env.simulation.terms import running_totals
from bsm_env.simulation.weather import settle_forecasts, weather_tables


class Rows(NamedTuple):
    """Where things are among a task's outputs."""

    observations: slice
    info: slice
    reward: int
    signals: slice


class Task:
    """The outputs of `system` are the scaled observations, the entries of ``info``, and the reward.

    `reward` is None unless it is a user's function, which cannot be compiled. Every signal then follows.
    `terms` names the entries of ``info``. It ends with `reset_terms`, those that a reset has too.
    """

    def __init__(self, options: Options) -> None:
        self.options = options
        plant = self.plant = get_plant(options.plant)
        instruments = Instruments.choose(options.sensors, options.actuators)
        self._setup = Setup(plant, plant.strategy(options.strategy), instruments, options.settings or {})
        actions = wanted_ranges("actions", options.actions, plant.task.actions)
        observations = wanted_ranges("observations", options.observations, plant.task.observations)
        self.actions, self.observations = tuple(actions), tuple(observations)
        self.seconds = interval_seconds(options.interval_minutes)
        self._weights, self.reward = _choose_reward(options.reward)
        source = plant.task.weather if options.influent is None else options.influent
        self._weather = source if callable(source) else plant.influent(source)
        if isinstance(self._weather, Influent):
            plant.check(self._weather, options.any_flow)
        self.steps = self._count_steps()

        assembly = assemble(self._setup, Mode.REAL, Caller(self.actions, Access.SCALED), self.observations)
        self.action_ranges = {name: action_range(assembly, name, actions[name]) for name in actions}
        self.action_inputs = [f"{name}.action" for name in self.actions]
        self._narrowed = self._narrowing(assembly)
        self.observation_ranges = {
            name: observation_range(assembly, name, observations[name]) for name in observations
        }
        check_settings(self._setup, self.observations)
        rest = Rest(self._setup)
        self.system = System(assembly.sheet, self._outputs(assembly, rest))
        self.units = {name: assembly.sheet.signals[name].unit for name in (*self.actions, *self.observations)}
        self._days_ahead = max((each.days for each in assembly.sheet.forecasts.values()), default=0)
        self._starts = self._warm_up(assembly, rest)

    def spaces(self) -> tuple[Any, Any]:
        """For one action and one observation."""
        action, observation = (
            Box(-1, 1, (len(names),), np.float32) for names in (self.actions, self.observations)
        )
        return action, observation

    def checked(self, actions: Any, shape: tuple[int, ...]) -> Any:
        """``actions`` as an array. The actuators limit what lies outside [-1, 1]."""
        try:
            values = np.asarray(actions, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"An action must be an array of numbers, not {actions!r}.") from None
        if values.shape != shape:
            raise InputError(
                f"An action for {', '.join(self.actions)} has shape {shape}, not {values.shape}."
            )
        # Python's sum is the quicker for a few numbers. A dot product would wake BLAS's threads.
        if not math.isfinite(sum(values.tolist()) if len(shape) == 1 else np.add.reduce(values, None)):
            raise InputError(f"An action must be finite, not {values}. The plant has not moved.")
        return values

    def inputs(self, actions: Array) -> Array:
        """The values of `action_inputs`. Those span the actuators' limits, so snapshots fit any chosen range."""
        return actions if self._narrowed is None else unscale(actions.clip(-1, 1), *self._narrowed)

    def own_reward(self, info: Mapping[str, Any], default: Any, outputs: Array) -> Any:
        assert self.reward is not None
        seen = StepInfo({**info, "reward": default}, self._signal_rows, outputs[self.rows.signals])
        return own_reward(self.reward, seen)

    def start(self, random: np.random.Generator) -> LaneState:
        """A warmed-up plant, with an episode's weather and noise."""
        if isinstance(self._weather, Influent):
            state, influent = self._starts[0], self._weather
        else:
            state = self._starts[random.integers(len(self._starts))]
            influent = self._draw_weather(self._weather, random, state.clock / SECONDS_PER_DAY)
        p, influent = self._randomisation.draw(random, state.p, influent)
        tables = weather_tables(self.system, influent, state.clock / SECONDS_PER_DAY)
        seed = int(random.integers(2**53))
        return settle_forecasts(
            self.system, dataclasses.replace(state, p=p, tables=tuple(tables.values()), seed=seed)
        )

    def _draw_weather(self, weather: Weather, random: np.random.Generator, first_day: float) -> Influent:
        """Forecasts see beyond the episode. That part is from a longer draw, so that they do not change the rest."""

        def draw(random: np.random.Generator, days: float) -> Influent:
            if not isinstance(influent := weather(random, first_day, days), Influent):
                raise InputError(f"A function given as influent must return an Influent, not {influent!r}.")
            return influent

        days = self.steps * self.seconds / SECONDS_PER_DAY
        if not self._days_ahead:
            return draw(random, days)
        twin = copy.deepcopy(random)
        episode, longer = draw(random, days), draw(twin, days + self._days_ahead)
        later = longer.time > episode.time[-1]
        return dataclasses.replace(
            episode,
            time=np.append(episode.time, longer.time[later]),
            values=np.vstack([episode.values, longer.values[later]]),
        )

    def _narrowing(self, assembly: Assembly) -> Array | None:
        """The low and the high ends of the actions' ranges, on the scale of their limits, unless those are alike."""
        limits = np.array([action_range(assembly, name, None) for name in self.actions]).T
        chosen = np.array(list(self.action_ranges.values())).T
        return None if np.array_equal(chosen, limits) else np.array(scale(chosen, *limits))

    def _count_steps(self) -> int:
        days, fixed = (
            self.options.episode_days,
            self._weather if isinstance(self._weather, Influent) else None,
        )
        if days is None:
            days = fixed.days if fixed else self.plant.task.episode_days
        days = number("episode_days", days, 1 / 1440, fixed.days if fixed else 3650)
        return math.ceil(days * SECONDS_PER_DAY / self.seconds - 1e-9)

    def _outputs(self, assembly: Assembly, rest: Rest) -> dict[str, Value]:
        sheet, days = assembly.sheet, self.seconds / SECONDS_PER_DAY
        observed = {
            f"{name}.scaled": clip(scale(assembly.readings[name], *span), -1, 1)
            for name, span in self.observation_ranges.items()
        }
        totals = self._totals(assembly, rest)
        info = {name: (total - sheet.last_output(f"{name}.total")) / days for name, total in totals.items()}
        self._randomisation = Randomisation(self.options.randomise, sheet)
        at_reset = self._randomisation.drawn | {"time": sheet.time}
        for name in distinct_names("record", self.options.record):
            info[name] = look_up("signal", name, sheet.signals, "See: bsm list signals").value
        info |= assembly.fault_states() | at_reset
        self.terms, self.reset_terms = tuple(info), tuple(at_reset)
        typical_cost, quarter_hours = self.plant.task.typical_cost, 96 * days
        if isinstance(self._weights, CostWeights):
            reward = -quarter_hours * info["ranking_cost"] / typical_cost
        else:
            reward = self._weights(info, typical_cost, quarter_hours)
        outputs = observed | info | {"reward": reward}

        signals = {} if self.reward is None else sheet.signals
        self._signal_rows = {name: row for row, name in enumerate(signals)}
        first, end = len(observed), len(outputs)
        self.rows = Rows(slice(first), slice(first, end - 1), end - 1, slice(end, end + len(signals)))
        outputs |= {f"{name}.true": signal.value for name, signal in signals.items()}
        return outputs | {f"{name}.total": total for name, total in totals.items()}

    def _totals(self, assembly: Assembly, rest: Rest) -> dict[str, Value]:
        sheet, weights = assembly.sheet, self._weights
        if isinstance(weights, Reward):  # the ranking cost keeps a total of its own for this
            sheet.charge("EQI", sheet.terms["EQI_unearned"])
        running, days_over = running_totals(sheet), days_over_limits(sheet, self.plant)
        totals = with_sludge_and_OCI(running, sludge_in_stock(sheet.terms), self.plant)
        if isinstance(weights, CostWeights):
            totals |= ranking_totals(assembly, weights, running, days_over)
        elif weights.look_ahead:
            totals["cost_ahead"] = cost_ahead(sheet, rest, self.actions, weights.quality, weights.operation)
        elif weights.deferred:
            totals["cost_deferred"] = deferred_cost(assembly, rest, weights)
        over = {f"violation_{name}": days for name, days in days_over.items()}
        return totals | over | {"violations": sum(over.values(), 0 * sheet.time)}

    def _warm_up(self, assembly: Assembly, rest: Rest) -> list[LaneState]:
        """The plant on each start day, to which the whole strategy has run it with ideal instruments."""
        settings, defaults = self._setup.all_settings, self.plant.task
        days = defaults.starts
        if isinstance(self._weather, Influent) or self.options.start_day is not None:
            wanted = number("start_day", self.options.start_day or 0, low=0)
            days = [
                min(
                    days,
                    key=lambda day: min((day - wanted) % defaults.period, (wanted - day) % defaults.period),
                )
            ]

        states = []
        for day, reached, signals in rest.run_in(settings, self.plant.influent(defaults.lead_in), days):
            commands = {
                f"{name}.action": scale(signals.get(target.command.name(), 0.0), target.low, target.high)
                for name, target in assembly.targets.items()
                if name in self.actions
            }
            p = self.system.parameter_vector(assembly.known_settings(settings) | commands)
            w = self.system.series_vector(
                {"influent": {name.removeprefix("influent."): v for name, v in signals.items()}}
            )
            clock = day % defaults.period * SECONDS_PER_DAY
            states.append(LaneState(self.system.start_vector(reached, p, w), p, (), clock, clock))
        return states


def _choose_reward(reward: Any) -> tuple[Reward | CostWeights, Callable[[Mapping[str, Any]], Any] | None]:
    """The weights of the reward to compile, and the user's function, if any."""
    if isinstance(reward, Reward | CostWeights):
        return reward, None
    if isinstance(reward, str) and reward == "cost":
        return CostWeights(), None
    if not callable(reward) or isinstance(reward, type):
        raise InputError(
            f"reward must be a Reward(...), 'cost', or a function of the step's info, not {reward!r}."
        )
    return Reward(), reward
