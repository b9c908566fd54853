"""Optimising settings on the nonlinear plant, with the candidates side by side in the lanes of a batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bsm_controllers.machine import available_cores
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError, SimulationError, number
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.scoring import score
from bsm_env.evaluation.trial import Progress, Trial, Variant

Judge: TypeAlias = Callable[[Result], tuple[float, float]]
"""Gives a run's cost, and by what share it exceeds its constraint: 0 if it does not."""

_LANES = 64
_INFEASIBLE = 1e9


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every setting that was tried, with its mean cost and its largest excess over the trials."""

    settings: dict[str, Array]
    cost: Array
    excess: Array

    def best(self) -> dict[str, float]:
        index = np.lexsort((self.cost, self.excess))[0]
        return {name: float(values[index]) for name, values in self.settings.items()}


def search(
    trials: Sequence[tuple[Trial, Judge]],
    bounds: Mapping[str, tuple[float, float]],
    start: Mapping[str, float],
    candidates: int,
    seed: int,
    progress: Progress | None,
) -> Candidates:
    """Differential evolution, on a logarithmic scale for each setting whose bounds have one sign."""
    from scipy.optimize import differential_evolution
    from scipy.stats import qmc

    for name, pair in bounds.items():
        for end in pair:
            trials[0][0].system.parameter_vector({name: end})
    ends = np.array(
        [sorted(number(f"A bound of {name}", end) for end in pair) for name, pair in bounds.items()]
    )
    if ends.shape != (len(bounds), 2) or (ends[:, 0] == ends[:, 1]).any():
        raise InputError("Each setting to tune needs two different bounds.")
    is_logarithmic = ends.prod(axis=1) > 0
    scaled = np.where(is_logarithmic[:, None], np.log(np.abs(ends) + 1e-300), ends)
    tried: list[list[float]] = []

    def settings_at(point: Array) -> dict[str, float]:
        values = scaled[:, 0] + point * (scaled[:, 1] - scaled[:, 0])
        values[is_logarithmic] = np.sign(ends[is_logarithmic, 0]) * np.exp(values[is_logarithmic])
        return dict(zip(bounds, values.clip(*ends.T).tolist(), strict=True))

    def costs(points: Array) -> Array:
        variants = [Variant(seed, settings_at(point)) for point in points.T]
        judged = np.array([_judge_all(trial, judge, variants) for trial, judge in trials])
        cost, excess = judged[..., 0].mean(axis=0), judged[..., 1].max(axis=0)
        tried.extend([*v.settings.values(), c, e] for v, c, e in zip(variants, cost, excess, strict=True))
        if progress:
            progress(len(tried) / (size * generations))
        return np.where(excess > 0, _INFEASIBLE * (1 + excess), cost)

    size = min(_LANES, max(16, candidates // 8 // 16 * 16))
    generations = max(-(-candidates // size), 1)
    population = qmc.LatinHypercube(len(bounds), seed=seed).random(size)
    first = np.array([start[name] for name in bounds]).clip(*ends.T)
    first = np.where(is_logarithmic, np.log(np.abs(first) + 1e-300), first)
    population[0] = ((first - scaled[:, 0]) / (scaled[:, 1] - scaled[:, 0])).clip(0, 1)
    differential_evolution(
        costs,
        [(0, 1)] * len(bounds),
        init=population,
        maxiter=generations - 1,
        tol=0,
        polish=False,
        seed=seed,
        vectorized=True,
        updating="deferred",
    )
    *values, cost, excess = np.array(tried).T
    if excess.min() > 0:
        raise InputError(
            "No candidate gave a valid run within the limit on movement. Allow more movement, try more "
            "candidates, or change the bounds."
        )
    return Candidates(dict(zip(bounds, values, strict=True)), cost, excess)


def _judge_all(trial: Trial, judge: Judge, variants: Sequence[Variant]) -> list[tuple[float, float]]:
    try:
        recordings = trial.run(variants, threads=available_cores())
    except SimulationError:  # one candidate must not take its neighbours with it
        if len(variants) == 1:
            return [(np.inf, _INFEASIBLE)]
        half = len(variants) // 2
        return _judge_all(trial, judge, variants[:half]) + _judge_all(trial, judge, variants[half:])
    return [judge(score(trial, *pair)) for pair in zip(variants, recordings, strict=True)]
