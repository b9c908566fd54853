"""What an environment's options come to: the compiled plant, with its spaces, episodes and reward."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bsm_controllers.sampled import distinct_names, interval_seconds
from bsm_env.engine.graph.maths import Array, Value
from bsm_env.engine.graph.system import System
from bsm_env.envs.episodes import Episodes, EpisodeWeather, start_days, warm_up
from bsm_env.envs.options import Options
from bsm_env.envs.own_reward import StepInfo, own_reward
from bsm_env.envs.payoff import Payoff, choose_reward, payoff
from bsm_env.envs.randomisation import FACTORS, Randomisation
from bsm_env.envs.ranges import wanted_ranges
from bsm_env.envs.spaces import Spaces
from bsm_env.envs.start_doubts import warn_of_starts
from bsm_env.envs.true_state import TrueState
from bsm_env.errors import look_up
from bsm_env.instruments.kit import Instruments
from bsm_env.plants import get_plant
from bsm_env.simulation.assembly import assemble, check_settings
from bsm_env.simulation.modes import Mode
from bsm_env.simulation.rest import Rest
from bsm_env.simulation.setup import Setup
from bsm_env.simulation.targets import Access, Caller
from bsm_env.units.sheet import Sheet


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
        setup = Setup(plant, plant.strategy(options.strategy), instruments, options.settings or {})
        actions = wanted_ranges("actions", options.actions, plant.task.actions)
        observations = wanted_ranges("observations", options.observations, plant.task.observations)
        self.actions, self.seconds = tuple(actions), interval_seconds(options.interval_minutes)
        weights, self.reward = choose_reward(options.reward)
        weather = EpisodeWeather(options, plant, self.seconds)
        self.steps, self._weather_rows = weather.steps, weather.rows

        assembly = assemble(setup, Mode.REAL, Caller(self.actions, Access.SCALED), list(observations))
        self.spaces = Spaces(assembly, actions, observations)
        if setup.all_settings:
            check_settings(setup, list(observations))
        randomisation, rest = Randomisation(options.randomise, assembly, self.actions), Rest(setup)
        paid = payoff(assembly, rest, weights, self.actions, self.seconds)
        self.system = System(
            assembly.sheet, self._outputs(assembly.sheet, assembly.fault_states(), paid, randomisation)
        )
        warm, starts = warm_up(
            assembly, self.system, rest, self.actions, start_days(plant, weather, options.start_day)
        )
        fixed = weather.fixed and weather.fixed.converted(assembly.sheet.kinetics)
        warn_of_starts(assembly.equipment, self.spaces.observation_ranges, starts, fixed)
        self.episodes = Episodes(self.system, warm, weather, randomisation)
        self.true_state = TrueState(assembly, self.system)

    @property
    def bytes_per_lane(self) -> float:
        """About what an episode keeps: its tables of weather, and its generator."""
        columns = sum(1 + len(each.columns) for each in self.system.model.series.values())
        return 8 * columns * self._weather_rows + 2000

    def own_reward(self, info: Mapping[str, Any], default: Any, outputs: Array) -> Any:
        assert self.reward is not None
        seen = StepInfo({**info, "reward": default}, self._signal_rows, outputs[self.rows.signals])
        return own_reward(self.reward, seen)

    def kept_parameters(self, choice: str, present: Array | None) -> dict[str, float]:
        """What a restored lane does not take from its snapshot. It always takes the action and the influent."""
        if not look_up("choice of parameters", choice, {"snapshot": False, "own": True}):
            return {}
        taken = {*self.spaces.action_inputs, *FACTORS.values()}
        return {
            name: value for name, value in self.episodes.own_parameters(present).items() if name not in taken
        }

    def _outputs(
        self, sheet: Sheet, faults: dict[str, Value], paid: Payoff, randomisation: Randomisation
    ) -> dict[str, Value]:
        recorded = {
            name: look_up("signal", name, sheet.signals, "See: bsm list signals").value
            for name in distinct_names("record", self.options.record)
        }
        at_reset = randomisation.drawn | {"time": sheet.time}
        info = paid.info | recorded | faults | at_reset
        self.terms, self.reset_terms = tuple(info), tuple(at_reset)
        outputs = self.spaces.observed | info | {"reward": paid.reward}

        signals = {} if self.reward is None else sheet.signals
        self._signal_rows = {name: row for row, name in enumerate(signals)}
        first, end = len(self.spaces.observed), len(outputs)
        self.rows = Rows(slice(first), slice(first, end - 1), end - 1, slice(end, end + len(signals)))
        return outputs | {f"{name}.true": signal.value for name, signal in signals.items()} | paid.totals
