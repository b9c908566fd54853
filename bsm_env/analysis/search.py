"""Optimising settings on the nonlinear plant, with the candidates side by side in the lanes of a batch."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from bsm_controllers.machine import available_cores
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError, SimulationError, number
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.scoring import score
from bsm_env.evaluation.trial import Progress, Trial, Variant


class Verdict(NamedTuple):
    """On one run. ``excess`` is the share by which it exceeds its constraint: 0 if it does not."""

    cost: float
    excess: float
    IAE: float = math.nan
    travel: float = math.nan


Judge: TypeAlias = Callable[[Result], Verdict]
Sensitivity: TypeAlias = Callable[[Mapping[str, float]], float]

_LANES = 64
_INFEASIBLE = 1e9
_FRAGILE = 1e20  # worse than any excess
_PATIENCE = 8  # how many settings may be drawn for each that is to be simulated
_NEAR = 0.1  # of the range: the spread of the first candidates around the start


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every setting that was simulated, with its mean cost and its largest excess over the trials.

    Attributes:
        IAE, travel: of the tuned loop. Several loops' IAEs are each divided by that before, and averaged.
        peak_sensitivity: the largest of any tuned loop at any load.
    """

    settings: dict[str, Array]
    cost: Array
    excess: Array
    IAE: Array = field(default_factory=lambda: np.empty(0))
    travel: Array = field(default_factory=lambda: np.empty(0))
    peak_sensitivity: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, rows: Sequence[tuple[Mapping[str, float], Verdict, float]]) -> "Candidates":
        settings, verdicts, peaks = zip(*rows, strict=True)
        cost, excess, IAE, travel = np.array(verdicts).T
        values = {name: np.array([each[name] for each in settings]) for name in settings[0]}
        return cls(values, cost, excess, IAE, travel, np.array(peaks))

    @classmethod
    def joined(cls, *parts: "Candidates") -> "Candidates":
        settings = {
            name: np.concatenate([each.settings[name] for each in parts]) for name in parts[0].settings
        }
        figures = (name for name in vars(parts[0]) if name != "settings")
        return cls(settings, *(np.concatenate([getattr(each, name) for each in parts]) for name in figures))

    def best(self) -> dict[str, float]:
        return self.ranked()[0]

    def ranked(self) -> list[dict[str, float]]:
        return [
            {name: float(values[index]) for name, values in self.settings.items()}
            for index in np.lexsort((self.cost, self.excess))
        ]


class Box:
    """Bounds on settings as the unit cube, on a logarithmic scale for each setting whose bounds have one sign."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.names = list(bounds)
        ends = [sorted(number(f"A bound of {name}", end) for end in pair) for name, pair in bounds.items()]
        if any(len(pair) != 2 or pair[0] == pair[1] for pair in ends):
            raise InputError("Each setting to tune needs two different bounds.")
        self._ends = np.array(ends).T
        self._is_logarithmic = self._ends.prod(axis=0) > 0
        self._first, self._last = self._scaled(self._ends)

    def holds(self, settings: Mapping[str, float]) -> bool:
        values = np.array([settings[name] for name in self.names])
        return np.array_equal(values, values.clip(*self._ends))

    def settings_at(self, point: Array) -> dict[str, float]:
        values, logarithmic = self._first + point * (self._last - self._first), self._is_logarithmic
        values[logarithmic] = np.sign(self._ends[0, logarithmic]) * np.exp(values[logarithmic])
        return dict(zip(self.names, values.clip(*self._ends).tolist(), strict=True))

    def point_of(self, settings: Mapping[str, float]) -> Array:
        values = self._scaled(np.array([settings[name] for name in self.names]).clip(*self._ends))
        return ((values - self._first) / (self._last - self._first)).clip(0, 1)

    def _scaled(self, values: Array) -> Array:
        return np.where(self._is_logarithmic, np.log(np.abs(values) + 1e-300), values)


@dataclass(frozen=True)
class Search:
    """Settings whose peak ``sensitivity`` is over the ``bound`` are turned down without a simulation."""

    trials: Sequence[tuple[Trial, Judge]]
    sensitivity: Sensitivity
    bound: float
    seed: int

    def simulate(self, settings: Sequence[Mapping[str, float]]) -> list[Verdict]:
        if not settings:
            return []
        variants = [Variant(self.seed, each) for each in settings]
        judged = np.array([_judge_all(trial, judge, variants) for trial, judge in self.trials])
        return [
            Verdict(*means)._replace(excess=worst)
            for means, worst in zip(judged.mean(axis=0), judged[..., 1].max(axis=0), strict=True)
        ]

    def run(
        self, box: Box, starts: Sequence[Mapping[str, float]], count: int, progress: Progress | None
    ) -> Candidates:
        """Differential evolution, until ``count`` settings have been simulated."""
        from scipy.optimize import differential_evolution

        tried: list[tuple[Mapping[str, float], Verdict, float]] = []

        def costs(points: Array) -> Array:
            settings = [box.settings_at(point) for point in points.T]
            peaks = np.array([self.sensitivity(each) for each in settings])
            robust, found = np.flatnonzero(peaks <= self.bound)[: count - len(tried)], _FRAGILE * (1 + peaks)
            for index, verdict in zip(robust, self.simulate([settings[i] for i in robust]), strict=True):
                tried.append((settings[index], verdict, peaks[index]))
                found[index] = _INFEASIBLE * (1 + verdict.excess) if verdict.excess > 0 else verdict.cost
            if progress:
                progress(len(tried) / count)
            return found

        size = min(_LANES, max(16, count // 8 // 16 * 16))
        differential_evolution(
            costs,
            [(0, 1)] * len(box.names),
            init=self._first_points(box, starts, size),
            maxiter=_PATIENCE * count // size,
            callback=lambda intermediate_result: len(tried) >= count,
            tol=0,
            polish=False,
            seed=self.seed,
            vectorized=True,
            updating="deferred",
        )
        if not tried:
            raise InputError(
                f"No gains within the bounds have a peak sensitivity of at most {self.bound:g}. Allow a higher "
                "one, or give K lower bounds with vary."
            )
        return Candidates.of(tried)

    def _first_points(self, box: Box, starts: Sequence[Mapping[str, float]], size: int) -> Array:
        """The starts, and by turns a point near one and a point anywhere. Those within the bound go first."""
        from scipy.stats import qmc

        firsts = np.array([box.point_of(start) for start in starts])
        points = qmc.LatinHypercube(len(box.names), seed=self.seed).random(_PATIENCE * size)
        centres = np.resize(firsts, points[::2].shape)
        points[::2] = np.random.default_rng(self.seed).normal(centres, _NEAR).clip(0, 1)
        points[: len(firsts)] = firsts
        peaks = [max(self.sensitivity(box.settings_at(point)), self.bound) for point in points]
        return points[np.argsort(peaks, kind="stable")[:size]]


def _judge_all(trial: Trial, judge: Judge, variants: Sequence[Variant]) -> list[Verdict]:
    try:
        recordings = trial.run(variants, threads=available_cores())
    except SimulationError:  # one candidate must not take its neighbours with it
        if len(variants) == 1:
            return [Verdict(np.inf, _INFEASIBLE)]
        half = len(variants) // 2
        return _judge_all(trial, judge, variants[:half]) + _judge_all(trial, judge, variants[half:])
    return [judge(score(trial, *pair)) for pair in zip(variants, recordings, strict=True)]
