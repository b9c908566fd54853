"""The experiments of a tuning: step tests, and runs that judge a setting."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bsm_controllers import PI
from bsm_env.analysis.loads import OpenedPlant
from bsm_env.analysis.margins import Gains, Margins
from bsm_env.analysis.robustness import Robustness
from bsm_env.analysis.search import Judge, Verdict
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import POSITIVE
from bsm_env.evaluation.criteria import commands_to
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.scoring import score, stuck_doubts
from bsm_env.evaluation.trial import Trial, Variant
from bsm_env.simulation.model import PlantModel
from bsm_env.simulation.step_test import StepTest, first_hours

Objective: TypeAlias = str | Callable[[Result], float]

_CHECK_SEEDS = 4
_MOVEMENT_RESERVE = 0.97  # so that the limit also holds with other noise


@dataclass(frozen=True, eq=False)
class LoopPerformance:
    """How one loop does.

    Attributes:
        IAE: the solver's integral of the absolute error.
        movement: the mean size of the output's change in 15 min.
        travel: how far its actuator really moves, in full ranges per day. For an outer loop, all actuators together.
        margins: at ``low``, ``mean`` and ``peak`` load, with the other loops closed.
        series: ``time``, ``setpoint``, ``signal`` and ``output`` in the scored days of the first run.
    """

    IAE: float
    movement: float
    travel: float
    margins: Mapping[str, Margins]
    series: Mapping[str, Array] = field(repr=False)

    @property
    def peak_sensitivity(self) -> float:
        """At the worst load, and infinite if the loop is unstable at any."""
        return max(each.peak_sensitivity if each.stable else math.inf for each in self.margins.values())


@dataclass(frozen=True, eq=False)
class Performance:
    """Means over noise seeds that the tuning has not seen.

    Attributes:
        IAE, movement, margins: those of the first loop, with its margins at mean load.
        stuck: those of the ``warnings`` that say that a tuned loop stood at a limit.
        loops: the figures of each tuned loop.
        GHG: the footprint, on a plant whose cost has it.
        percent_over: by effluent limit, the time above it.
    """

    settings: dict[str, float]
    EQI: float
    OCI: float
    warnings: list[str]
    IAE: float | None = None
    movement: float | None = None
    margins: Margins | None = None
    stuck: Sequence[str] = ()
    loops: Mapping[str, LoopPerformance] = field(default_factory=dict)
    GHG: float | None = None
    percent_over: Mapping[str, float] = field(default_factory=dict)

    @property
    def indices(self) -> dict[str, float]:
        """Those whose sum is the objective ``cost``."""
        return {"EQI": self.EQI, "OCI": self.OCI} | ({} if self.GHG is None else {"GHG": self.GHG})

    def cost(self, objective: str) -> float:
        return self.IAE if objective == "iae" and self.IAE is not None else sum(self.indices.values())

    def joint_IAE(self, loops: Sequence[str], before: "Performance") -> float:
        """One loop's IAE, or the mean of several, each as a share of what it was ``before``."""
        return _joint(*([each.loops[name].IAE for name in loops] for each in (self, before)))

    @property
    def peak_sensitivity(self) -> float:
        """The largest of any loop at any load."""
        return max((each.peak_sensitivity for each in self.loops.values()), default=0.0)


class Bench:
    """One setup on several influents, and the loops to tune, if any."""

    def __init__(self, trials: Sequence[Trial], loops: Sequence[PI], seed: int) -> None:
        self.trials, self.loops, self.seed = trials, loops, seed
        self.setup, system = trials[0].setup, trials[0].system
        values = system.parameter_vector(self.setup.all_settings).tolist()
        self.present = dict(zip(system.model.inputs, values, strict=True))
        self._gain_names = {f"{pi.name}.{each.name}" for pi in loops for each in dataclasses.fields(Gains)}
        self._standing_gains: dict[str, float] = {}
        self._linearised: dict[frozenset[tuple[str, float]], Robustness] = {}

    @property
    def inner_first(self) -> list[PI]:
        in_order = list(self.trials[0].assembly.control.commands)
        return sorted(self.loops, key=lambda pi: in_order.index(pi.target))

    @property
    def leading(self) -> list[PI]:
        """The loops whose IAE counts. The inner loops of a cascade serve their outer loop, if that is tuned too."""
        driver = {loop.target: loop for loop in self.trials[0].assembly.control.loops}

        def is_led(setpoint: str) -> bool:
            if (outer := driver.get(setpoint)) is None:
                return False
            follows = f"{outer.name}.setpoint" if isinstance(outer, PI) else getattr(outer, "signal", "")
            return outer in self.loops or is_led(follows)

        return [pi for pi in self.loops if not is_led(f"{pi.name}.setpoint")]

    def stand_at(self, gains: Mapping[str, float]) -> None:
        """Take the operating points from these gains, since the present ones may not reach the set-points."""
        self._standing_gains, self._linearised = dict(gains), {}

    def robustness(self, settings: Mapping[str, float]) -> Robustness:
        """The loops' own gains hardly move the operating points, so only other settings need new linear models."""
        others = {name: value for name, value in settings.items() if name not in self._gain_names}
        if (key := frozenset(others.items())) not in self._linearised:
            loads = self._opened.linear(self._standing_gains | others)
            self._linearised[key] = Robustness(loads, {pi.name: self._gains(pi) for pi in self.loops})
        return self._linearised[key]

    def performance(self, settings: dict[str, float]) -> Performance:
        variants = [Variant(self.seed + 1 + index, settings) for index in range(_CHECK_SEEDS)]
        runs = [(t, *pair) for t in self.trials for pair in zip(variants, t.run(variants), strict=True)]
        results = [score(*run) for run in runs]
        indices = _means([_indices(each) for each in results])
        over = _means([{name: of["percent"] for name, of in each.violations.items()} for each in results])
        whole = Performance(
            settings,
            indices["EQI"],
            indices["OCI"],
            results[0].warnings,
            GHG=indices.get("GHG"),
            percent_over=over,
        )
        if not self.loops:
            return whole
        margins, loops = self.robustness(settings).margins(settings), {}
        for pi in self.loops:
            IAE, movement, travel = np.mean([_figures(pi, each) for each in results], axis=0).tolist()
            loops[pi.name] = LoopPerformance(IAE, movement, travel, margins[pi.name], _series(pi, results[0]))
        (trial, _, recording), first = runs[0], loops[self.loops[0].name]
        stuck = [doubt for pi in self.loops for doubt in stuck_doubts(trial, recording, pi)]
        return dataclasses.replace(
            whole,
            IAE=first.IAE,
            movement=first.movement,
            margins=first.margins["mean"],
            stuck=stuck,
            loops=loops,
        )

    def model(self, pi: PI, settings: Mapping[str, float]) -> PlantModel:
        """The plant with ``pi`` and its outer loops opened, and the other loops at ``settings``."""
        setup = self.setup
        return PlantModel(
            [pi.target],
            [pi.signal],
            plant=setup.plant,
            strategy=setup.strategy,
            sensors=setup.instruments.sensor_choice,
            actuators=setup.instruments.actuators,
            settings={**setup.settings, **settings},
        )

    def step_test(self, pi: PI, settings: Mapping[str, float]) -> StepTest:
        model = self.model(pi, settings)
        return first_hours(lambda days: model.step_test(pi.target, days=days), pi.signal)

    def judge(
        self,
        trial: Trial,
        objective: Objective,
        max_movement: float,
        references: Sequence[Mapping[str, float]],
        before: Performance,
    ) -> Judge:
        """The limit on movement, and the weight of each of several loops, come from runs with ``references``."""
        variants, leading = (
            [Variant(self.seed, each) for each in references],
            [self.loops.index(pi) for pi in self.leading],
        )

        def figures(result: Result) -> Array:
            return np.reshape([_figures(pi, result) for pi in self.loops], (-1, 3)).T

        present = [before.loops[pi.name].IAE for pi in self.leading]
        usual = limit = np.ones(len(self.loops))
        if self.loops:
            runs = np.array(
                [figures(score(trial, *run)) for run in zip(variants, trial.run(variants), strict=True)]
            )
            usual, usual_movement = runs[:, 0].min(axis=0), runs[:, 1].max(axis=0)
            limit = np.maximum(_MOVEMENT_RESERVE * max_movement * usual_movement, POSITIVE)

        def judge(result: Result) -> Verdict:
            IAE, movement, travel = figures(result)
            shown = math.nan, math.nan
            if leading:
                shown = _joint(IAE[leading], present), float(travel[leading].sum())
            if callable(objective):
                return Verdict(float(objective(result)), 0.0, *shown)
            if objective == "cost":
                return Verdict(sum(_indices(result).values()), float(not result.valid), *shown)
            excess = max(float((movement / limit).max()) - 1, 0)
            return Verdict(_joint(IAE[leading], usual[leading]), excess, *shown)

        return judge

    @functools.cached_property
    def _opened(self) -> OpenedPlant:
        return OpenedPlant(self.setup, self.loops, [trial.scenario.influent for trial in self.trials])

    def _gains(self, pi: PI) -> Gains:
        settings, names = self.setup.all_settings, (each.name for each in dataclasses.fields(Gains))
        return Gains(**{name: settings.get(f"{pi.name}.{name}", getattr(pi, name)) for name in names})


def _indices(result: Result) -> dict[str, float]:
    """Without the footprint, the cheapest way to run a plant that makes nitrous oxide would be the worst emitter."""
    indices = {name: result.criteria[name] for name in ("EQI", "OCI")}
    return indices | ({"GHG": result.footprint["GHG"]} if "GHG" in result.cost else {})


def _means(rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def _joint(IAE: ArrayLike, usual: ArrayLike) -> float:
    return float(np.divide(IAE, np.maximum(usual, POSITIVE) if np.size(IAE) > 1 else 1).mean())


def _series(pi: PI, result: Result) -> dict[str, Array]:
    series, (first, last) = result.series, result.provenance["window"]
    is_scored = (series["time"] >= first) & (series["time"] <= last)
    named = {
        "time": series["time"],
        "setpoint": series[f"{pi.name}.setpoint"],
        "signal": series[pi.signal],
        "output": commands_to(pi.target, series),
    }
    return {name: values[is_scored] for name, values in named.items()}


def _figures(pi: PI, result: Result) -> tuple[float, float, float]:
    """The IAE, the movement and the travel."""
    movement = float(np.abs(np.diff(_series(pi, result)["output"])).mean())
    is_outer = pi.target not in result.provenance["start"]["handles"]
    travel = sum(result.travel.values()) if is_outer else result.travel.get(pi.target, 0.0)
    return result.controllers[pi.name]["IAE_integrated"], movement, travel
