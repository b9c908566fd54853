"""What an environment's options come to: the compiled plant, its scaling, and how an episode starts."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from bsm_controllers.sampled import distinct_names, interval_seconds
from bsm_env.assembly import Assembly, Setup
from bsm_env.cost import days_over_limits, sludge_in_stock
from bsm_env.engine.batch import LaneState
from bsm_env.engine.maths import SECONDS_PER_DAY, Value, clip, scale
from bsm_env.engine.system import System
from bsm_env.envs.options import Options
from bsm_env.envs.reward import Reward, with_sludge_and_OCI
from bsm_env.envs.shaping import cost_ahead
from bsm_env.errors import InputError, look_up, number, unknown_name
from bsm_env.influent.series import COLUMNS, Influent
from bsm_env.instruments.kit import Instruments
from bsm_env.plants import get_plant
from bsm_env.simulation import Rest, check_settings, running_totals, weather_tables

_IN_A_BATCH = " In a batch, each entry of info is an array with a value for each environment."


class Rows(NamedTuple):
    """Where things are among a task's outputs."""

    observations: slice
    info: slice
    reward: int


class Task:
    """The outputs of `system` are the scaled observations, the entries of ``info``, and the reward.

    `reward` is None unless it is a user's function, which cannot be compiled.
    """

    def __init__(self, options: Options) -> None:
        self.options = options
        plant = self.plant = get_plant(options.plant)
        instruments = Instruments.choose(options.sensors, options.actuators)
        self._setup = Setup(plant, plant.strategy(options.strategy), instruments, options.settings or {})
        self.actions, self.observations = (
            _names(options, plant.task, key) for key in ("actions", "observations")
        )
        self.seconds = interval_seconds(options.interval_minutes)
        self.reward = self._choose_reward()
        source = plant.task.weather if options.influent is None else options.influent
        self._weather = source if callable(source) else plant.influent(source)
        if isinstance(self._weather, Influent):
            plant.check(self._weather, options.any_flow)
        self.steps = self._count_steps()

        assembly = Assembly(self._setup, manual=self.actions, scaled=True)
        targets = [assembly.targets[name] for name in self.actions]
        self.action_ranges = {name: (t.low, t.high) for name, t in zip(self.actions, targets, strict=True)}
        self.action_inputs = [f"{name}.action" for name in self.actions]
        self.observation_ranges = {name: assembly.span(name) for name in self.observations}
        self.system = System(assembly.sheet, self._outputs(assembly))
        self.units = {name: assembly.sheet.signals[name].unit for name in (*self.actions, *self.observations)}
        self._check_randomisation()
        self._starts = self._warm_up(assembly)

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

    def own_reward(self, info: Mapping[str, Any], default: Any) -> Any:
        """The user's reward, in the shape of the ``default`` one."""
        assert self.reward is not None
        terms, shape = {**info, "reward": default}, np.shape(default)
        in_batch = _IN_A_BATCH if shape else ""
        try:
            answer = self.reward(terms)
        except KeyError as error:
            raise unknown_name(
                "entry of info", error.args[0], terms, "See help(bsm_env.PlantEnv)."
            ) from error
        except ValueError as error:
            raise InputError(f"The reward function failed: {error}.{in_batch}") from error
        with contextlib.suppress(TypeError, ValueError):
            reward = np.array(answer, np.float64)
            if reward.shape == shape and np.isfinite(reward).all():
                return reward
        wanted = f"a finite number for each of the {shape[0]} environments" if shape else "a finite number"
        raise InputError(f"The reward function must return {wanted}, not {answer!r}.{in_batch}")

    def start(self, random: np.random.Generator) -> LaneState:
        """A warmed-up plant, with an episode's weather and noise."""
        if isinstance(self._weather, Influent):
            state, influent = self._starts[0], self._weather
        else:
            state = self._starts[random.integers(len(self._starts))]
            influent = self._weather(
                random, state.clock / SECONDS_PER_DAY, self.steps * self.seconds / SECONDS_PER_DAY
            )
            if not isinstance(influent, Influent):
                raise InputError(f"A function given as influent must return an Influent, not {influent!r}.")
        p = state.p.copy()
        for name, bounds in (self.options.randomise or {}).items():
            if name.startswith("influent."):
                is_drawn = np.array(influent.columns) == name.removeprefix("influent.")
                factors = np.where(is_drawn, random.uniform(*bounds), 1)
                influent = dataclasses.replace(influent, values=influent.values * factors)
            else:
                p[list(self.system.model.inputs).index(name)] = random.uniform(*bounds)
        tables = weather_tables(self.system, influent, state.clock / SECONDS_PER_DAY)
        return dataclasses.replace(
            state, p=p, tables=tuple(tables.values()), seed=int(random.integers(2**53))
        )

    def _check_randomisation(self) -> None:
        factors = {f"influent.{name}": None for name in COLUMNS}
        if not isinstance(self.options.randomise, Mapping | None):
            raise InputError(f"randomise must be like {{'muA': (0.4, 0.6)}}, not {self.options.randomise!r}.")
        for name, bounds in (self.options.randomise or {}).items():
            look_up("setting", name, {**factors, **self.system.model.inputs})
            if np.shape(bounds) != (2,):
                raise InputError(
                    f"randomise needs the lowest and the highest value of {name}, not {bounds!r}."
                )
            for bound in bounds:
                number(name, bound, low=0) if name in factors else self.system.parameter_vector({name: bound})
            number(f"The highest value of {name}", bounds[1], low=bounds[0])

    def _choose_reward(self) -> Callable[[Mapping[str, Any]], Any] | None:
        reward = self.options.reward
        if isinstance(reward, Reward):
            return None
        if not callable(reward) or isinstance(reward, type):
            raise InputError(
                f"reward must be a Reward(...) or a function of the step's info, not {reward!r}."
            )
        return reward

    def _count_steps(self) -> int:
        days, fixed = (
            self.options.episode_days,
            self._weather if isinstance(self._weather, Influent) else None,
        )
        if days is None:
            days = fixed.days if fixed else self.plant.task.episode_days
        days = number("episode_days", days, 1 / 1440, fixed.days if fixed else 3650)
        return math.ceil(days * SECONDS_PER_DAY / self.seconds - 1e-9)

    def _outputs(self, assembly: Assembly) -> dict[str, Value]:
        sheet, days = assembly.sheet, self.seconds / SECONDS_PER_DAY
        observed = {
            f"{name}.scaled": clip(scale(assembly.reading(name), *span), -1, 1)
            for name, span in self.observation_ranges.items()
        }
        totals = self._totals(assembly)
        info = {name: (total - sheet.last_output(f"{name}.total")) / days for name, total in totals.items()}
        info |= assembly.fault_states() | {"time": sheet.time}
        self.terms = tuple(info)
        self.rows = Rows(
            slice(len(observed)), slice(len(observed), len(observed) + len(info)), len(observed) + len(info)
        )
        reward = self.options.reward if isinstance(self.options.reward, Reward) else Reward()
        earned = reward(info, self.plant.task.typical_cost, 96 * days)
        return (
            observed | info | {"reward": earned} | {f"{name}.total": total for name, total in totals.items()}
        )

    def _totals(self, assembly: Assembly) -> dict[str, Value]:
        sheet = assembly.sheet
        sheet.charge("EQI", sheet.terms["EQI_unearned"])
        totals = with_sludge_and_OCI(running_totals(sheet), sludge_in_stock(sheet.terms), self.plant)
        if isinstance(reward := self.options.reward, Reward) and reward.look_ahead:
            totals["cost_ahead"] = cost_ahead(
                sheet, self._setup, self.actions, reward.quality, reward.operation
            )
        over = {f"violation_{name}": days for name, days in days_over_limits(sheet, self.plant).items()}
        return totals | over | {"violations": sum(over.values(), 0 * sheet.time)}

    def _warm_up(self, assembly: Assembly) -> list[LaneState]:
        """The plant on each start day, to which the whole strategy has run it with ideal instruments."""
        settings, defaults = self._setup.all_settings, self.plant.task
        check_settings(self._setup, self.observations)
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
        for day, reached, signals in Rest(self._setup).run_in(
            settings, self.plant.influent(defaults.lead_in), days
        ):
            commands = {
                f"{name}.action": scale(signals.get(assembly.targets[name].command.name(), 0.0), *span)
                for name, span in self.action_ranges.items()
            }
            p = self.system.parameter_vector(assembly.known_settings(settings) | commands)
            w = self.system.series_vector(
                {"influent": {name.removeprefix("influent."): v for name, v in signals.items()}}
            )
            clock = day % defaults.period * SECONDS_PER_DAY
            states.append(LaneState(self.system.start_vector(reached, p, w), p, (), clock, clock))
        return states


def _names(options: Options, defaults: Any, key: str) -> tuple[str, ...]:
    given = getattr(options, key)
    names = distinct_names(key, getattr(defaults, key) if given is None else given)
    if not names:
        raise InputError(f"{key} is empty. Name at least one; bsm list shows them.")
    return names
