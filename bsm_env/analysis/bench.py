"""The experiments of a tuning: step tests, and runs that judge a setting."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bsm_controllers import PI, FirstOrder
from bsm_env.analysis.margins import Margins, margins
from bsm_env.analysis.search import Judge
from bsm_env.errors import POSITIVE, look_up, number
from bsm_env.evaluation.criteria import commands_to
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.scoring import score, stuck_doubts
from bsm_env.evaluation.trial import Trial, Variant
from bsm_env.simulation.model import PlantModel

_CHECK_SEEDS = 4
_MOVEMENT_RESERVE = 0.97  # so that the limit also holds with other noise


@dataclass(frozen=True, eq=False)
class Performance:
    """Means over noise seeds that the tuning has not seen. ``movement`` is the mean size of a 15 min step.

    ``stuck`` holds those of the ``warnings`` that say that the tuned loop stood at a limit.
    """

    settings: dict[str, float]
    EQI: float
    OCI: float
    warnings: list[str]
    IAE: float | None = None
    movement: float | None = None
    margins: Margins | None = None
    stuck: Sequence[str] = ()

    def cost(self, objective: str) -> float:
        return self.IAE if objective == "iae" and self.IAE is not None else self.EQI + self.OCI


@dataclass(frozen=True)
class Bench:
    """One setup on several influents, and the loop to tune, if any."""

    trials: Sequence[Trial]
    pi: PI | None
    seed: int

    def performance(self, settings: dict[str, float]) -> Performance:
        variants = [Variant(self.seed + 1 + index, settings) for index in range(_CHECK_SEEDS)]
        runs = [(t, *pair) for t in self.trials for pair in zip(variants, t.run(variants), strict=True)]
        results = [score(*run) for run in runs]
        EQI, OCI = (float(np.mean([each.criteria[index] for each in results])) for index in ("EQI", "OCI"))
        if self.pi is None:
            return Performance(settings, EQI, OCI, results[0].warnings)
        IAE, movement = np.mean([self._loop_figures(result) for result in results], axis=0).tolist()
        # A loop's own gains do not move the steady state, and bad ones could keep it from being found.
        others = dict(settings)
        K, Ti = (others.pop(f"{self.pi.name}.{gain}") for gain in ("K", "Ti"))
        trial, _, recording = runs[0]
        stuck = stuck_doubts(trial, recording, self.pi)
        return Performance(
            settings, EQI, OCI, results[0].warnings, IAE, movement, margins(self._model(others), K, Ti), stuck
        )

    @functools.cached_property
    def process(self) -> FirstOrder:
        """A PI loop acts on the first hours of the response, so the fit leaves out the slow drift of the sludge."""
        model = self._model({})
        (target,), (signal,) = model.inputs, model.outputs
        process = model.step_test(target).fit(signal)
        days = min(max(3 * (process.tau + process.delay), 0.02), 1)
        return model.step_test(target, days=days).fit(signal)

    def judge(self, trial: Trial, objective: str | Callable[[Result], float], max_movement: float) -> Judge:
        if callable(objective):
            return lambda result: (float(objective(result)), 0.0)
        if look_up("objective", objective, {"iae": False, "cost": True}) or self.pi is None:
            return lambda result: (result.criteria["EQI"] + result.criteria["OCI"], float(not result.valid))
        present = score(trial, Variant(self.seed), trial.run([Variant(self.seed)])[0])
        limit = (
            _MOVEMENT_RESERVE
            * number("max_movement", max_movement, POSITIVE)
            * self._loop_figures(present)[1]
        )

        def judge(result: Result) -> tuple[float, float]:
            IAE, movement = self._loop_figures(result)
            return IAE, max(movement - limit, 0) / max(limit, POSITIVE)

        return judge

    def _model(self, changes: Mapping[str, float]) -> PlantModel:
        assert self.pi is not None
        setup = self.trials[0].setup
        return PlantModel(
            [self.pi.target],
            [self.pi.signal],
            plant=setup.plant,
            strategy=setup.strategy,
            sensors=setup.instruments.sensor_choice,
            actuators=setup.instruments.actuators,
            settings={**setup.settings, **changes},
        )

    def _loop_figures(self, result: Result) -> tuple[float, float]:
        """The IAE and the movement."""
        assert self.pi is not None
        series, (first, last) = result.series, result.provenance["window"]
        commands = commands_to(self.pi.target, series)
        scored = commands[(series["time"] >= first) & (series["time"] <= last)]
        return result.controllers[self.pi.name]["IAE"], float(np.abs(np.diff(scored)).mean())
