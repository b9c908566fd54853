"""The result of a tuning."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bsm_controllers import PI, FirstOrder, Strategy
from bsm_env.analysis.bench import Performance
from bsm_env.analysis.relay import RelayTest
from bsm_env.analysis.search import Candidates
from bsm_env.analysis.step_result import StepResponse
from bsm_env.analysis.steps import step_response
from bsm_env.errors import BenchmarkWarning, InputError, look_up
from bsm_env.simulation.step_test import StepTest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Tuned:
    """What `tune` has found. A method's ``loop`` is by default the first.

    Attributes:
        strategy: with the new settings. `evaluate` and `save_strategy` take it.
        process: the model that a rule used for the first loop.
        candidates: those that an optimisation simulated.
        influents: the names of those that it was tuned and scored on.
        plant_settings: those for the plant and its instruments, which a strategy does not hold. Give them to
            `evaluate` again.
        max_sensitivity: the bound on the peak sensitivity, which is infinite if there was none.
        notes: what the tuning decided on its way, such as to start from a rule.
        warnings: its doubts about the result.
        step_tests, relay_tests: by loop, the experiments that were made.
        survey: the gains that were simulated to show the trade-offs.
        loops: those that were tuned, by name, as they were before.
        leading: the names of those whose IAE counts. An inner loop's does not, if its outer loop is tuned too.
        conditions: the ``plant``, ``controller``, ``sensors``, ``actuators`` and ``settings`` before the tuning.
    """

    strategy: Strategy
    before: Performance
    after: Performance
    process: FirstOrder | None
    candidates: Candidates | None
    influents: list[str]
    plant_settings: Mapping[str, float] = field(default_factory=dict)
    max_sensitivity: float = math.inf
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    step_tests: Mapping[str, StepTest] = field(default_factory=dict)
    relay_tests: Mapping[str, RelayTest] = field(default_factory=dict)
    survey: Candidates | None = None
    loops: Mapping[str, PI] = field(default_factory=dict)
    leading: Sequence[str] = ()
    conditions: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def plot(self, loop: str | None = None) -> "Figure":
        """The map: the objective over a loop's K and Ti, or else over the first two settings."""
        from bsm_env.analysis.plots import plot_map

        names = [
            name for name in self.after.settings if not loop or name.startswith(f"{self._loop(loop).name}.")
        ]
        tried = self.candidates or self.survey
        if tried is None or len(names) < 2:
            raise InputError("A map needs an optimisation or a survey of at least two settings.")
        if self.candidates and self.survey and len(self.after.settings) == 2:
            tried = Candidates.joined(self.candidates, self.survey)
        return plot_map(tried, names[:2], self.before.settings, self.after.settings, self.max_sensitivity)

    def trade_off(self) -> "Figure":
        """The IAE of all simulated gains, against their peak sensitivity and against their travel."""
        from bsm_env.analysis.plots import plot_trade_off

        tried = [each for each in (self.candidates, self.survey) if each]
        if not (tried and self.loops):
            raise InputError("A trade-off needs a loop and simulated gains. Give tune a loop and survey=48.")
        return plot_trade_off(
            Candidates.joined(*tried), self.before, self.after, self.leading, self.max_sensitivity
        )

    def bode(self, loop: str | None = None) -> "Figure":
        """The open loop and the sensitivity at each load, before and after."""
        from bsm_env.analysis.plots import plot_bode

        name = self._loop(loop).name
        return plot_bode(self.before.loops[name], self.after.loops[name], self.max_sensitivity)

    def plot_days(self, loop: str | None = None) -> "Figure":
        """The signal and the output in the last two days of the tuning's weather, before and after."""
        from bsm_env.analysis.plots import plot_days

        pi = self._loop(loop)
        return plot_days(pi, self.before.loops[pi.name], self.after.loops[pi.name])

    def step_responses(self, loop: str | None = None, step: str = "setpoint") -> list[StepResponse]:
        """`step_response` before and after. Each keeps its doubts in its ``warnings``."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BenchmarkWarning)
            return [
                step_response(
                    self._loop(loop).name,
                    step=step,
                    **{**self.conditions, "settings": {**self.conditions["settings"], **each.settings}},
                )
                for each in (self.before, self.after)
            ]

    def _loop(self, name: str | None) -> PI:
        if not self.loops:
            raise InputError("This needs a loop, and none was tuned.")
        return look_up("tuned loop", name or next(iter(self.loops)), self.loops)
