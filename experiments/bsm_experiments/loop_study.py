"""Does a loop earn its place? Tune it on drawn weather, and set it against a frozen handle on other draws."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import bsm_env
from bsm_controllers import PI, Strategy
from bsm_env import BenchmarkWarning, Influent, InputError, Protocol, Result, Sweep
from bsm_env.plants import Plant

MAX_SENSITIVITY = 1.6

# For each draw, its seed and the day of the calendar on which it begins: day 63 is in winter, and day 245 in summer.
_TUNING_DRAWS = {1: 63, 2: 245}
_UNSEEN_DRAWS = {11: 63, 12: 154, 13: 245, 14: 336}
_UNSEEN_NOISE = 100
_CONSTANTS, _NARROWINGS = 8, 3  # the search for the best constant


@dataclass(frozen=True)
class Score:
    """Means over the unseen draws. ``travel`` is the handle's, in full ranges per day."""

    IAE_by_draw: list[float]
    EQI: float
    travel: float

    @classmethod
    def of(cls, loop: PI, results: Sequence[Result]) -> "Score":
        return cls(
            [each.controllers[loop.name]["IAE_integrated"] for each in results],
            float(np.mean([each.criteria["EQI"] for each in results])),
            float(np.mean([each.travel.get(loop.target, 0.0) for each in results])),
        )

    @property
    def IAE(self) -> float:
        return float(np.mean(self.IAE_by_draw))


@dataclass(frozen=True)
class Finding:
    """One tuned loop against its frozen handle.

    Attributes:
        peak_sensitivity: the largest at low, mean and peak load.
        frozen: the handle at the value that holds the set-point on constant influent.
        best_frozen: the handle at ``best_value``, the constant with the lowest IAE on the unseen draws themselves.
        warnings: the doubts of the tuning and of the tuned loop's runs.
    """

    strategy: Strategy
    loop: PI
    peak_sensitivity: float
    tuned: Score
    frozen: Score
    best_frozen: Score
    best_value: float
    warnings: list[str]

    @property
    def verdict(self) -> str:
        if self.peak_sensitivity > MAX_SENSITIVITY:
            return "fragile"
        if self.tuned.IAE < self.best_frozen.IAE:
            return "beats both"
        return "beats frozen" if self.tuned.IAE < self.frozen.IAE else "loses"

    def as_dict(self) -> dict[str, Any]:
        scores = {"tuned": self.tuned, "frozen": self.frozen, "best_frozen": self.best_frozen}
        return {
            "loop": self.loop.name,
            "K": self.loop.K,
            "Ti": self.loop.Ti,
            "peak_sensitivity": self.peak_sensitivity if math.isfinite(self.peak_sensitivity) else None,
            **{name: {"IAE": score.IAE, **vars(score)} for name, score in scores.items()},
            "best_value": self.best_value,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }


def examine(plant: Plant, strategy: Strategy, candidates: int) -> Finding:
    """Tune the strategy's last PI loop, with the others as they are."""
    name, unseen = last_loop(strategy).name, draws(plant, _UNSEEN_DRAWS)
    protocol = Protocol(plant, influent=unseen[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BenchmarkWarning)  # the finding holds those that concern it
        tuned = bsm_env.tune(
            name,
            controller=strategy,
            plant=plant,
            influents=draws(plant, _TUNING_DRAWS),
            max_sensitivity=MAX_SENSITIVITY,
            candidates=candidates,
        )
        loop, results = last_loop(tuned.strategy), Sweep(tuned.strategy, protocol).run(_UNSEEN_NOISE, None, unseen)
        handle = FrozenHandle(strategy, protocol, unseen)
        (frozen,), (best_value, best_frozen) = handle.scores([handle.steady]), handle.best()
    doubts = dict.fromkeys([*tuned.warnings, *(doubt for result in results for doubt in result.warnings)])
    return Finding(
        tuned.strategy,
        loop,
        tuned.after.peak_sensitivity,
        Score.of(loop, results),
        frozen,
        best_frozen,
        best_value,
        list(doubts),
    )


def last_loop(strategy: Strategy) -> PI:
    loops = [each for each in strategy.loops if isinstance(each, PI)]
    if not loops:
        raise InputError(f"{strategy.name} has no PI loop to tune. See: bsm list loops")
    return loops[-1]


def draws(plant: Plant, first_days: dict[int, int]) -> list[Influent]:
    """A week each, or two on a plant that has no lead-in. A synthetic influent gets a synthetic lead-in."""
    days = 14 if plant.procedure.long_term else 7
    return [
        replace(plant.task.weather(np.random.default_rng(seed), day, days), name=f"synthetic-draw-{seed}")
        for seed, day in first_days.items()
    ]


class FrozenHandle:
    """The strategy with its last loop reduced to a constant, so that the same error is still integrated."""

    def __init__(self, strategy: Strategy, protocol: Protocol, influents: Sequence[Influent]) -> None:
        self._loop, self._influents = last_loop(strategy), list(influents)
        model = bsm_env.PlantModel(
            [self._loop.target], [self._loop.signal], plant=protocol.plant, strategy=strategy, sensors="ideal"
        )
        self.steady, self._range = float(model.u0[0]), model.input_bounds[:, 0]
        signal, target, setpoint = self._loop.signal, self._loop.target, self._loop.setpoint
        constant = PI(signal, target, setpoint=setpoint, K=0, Ti=1, offset=self.steady, name=self._loop.name)
        loops = [constant if each is self._loop else each for each in strategy.loops]
        self._sweep = Sweep(replace(strategy, loops=loops), protocol)

    def scores(self, values: Sequence[float]) -> list[Score]:
        count = len(self._influents)
        settings = [{f"{self._loop.name}.offset": value} for value in values for _ in range(count)]
        results = self._sweep.run(_UNSEEN_NOISE, settings, self._influents * len(values))
        return [Score.of(self._loop, results[at : at + count]) for at in range(0, len(results), count)]

    def best(self) -> tuple[float, Score]:
        """A grid of up to three times the steady value, which closes in on its best point."""
        low, high = self._range[0], min(3 * self.steady or math.inf, self._range[1])
        tried: dict[float, Score] = {}
        for _ in range(_NARROWINGS):
            values, spacing = np.linspace(low, high, _CONSTANTS + 2, retstep=True)
            tried |= zip(inner := values[1:-1].tolist(), self.scores(inner), strict=True)
            best = min(tried, key=lambda value: tried[value].IAE)
            low, high = np.clip([best - spacing, best + spacing], *self._range)
        return best, tried[best]
