"""Does a loop earn its place? Tune it on drawn weather, and set it against a frozen handle on other draws."""

import contextlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import bsm_env
from bsm_controllers import PI, Strategy
from bsm_env import BenchmarkWarning, Influent, InputError, Protocol, Result, SimulationError, Sweep
from bsm_env.plants import Plant

MAX_SENSITIVITY = 1.6

# For each draw, its seed and the day of the calendar on which it begins: day 63 is in winter, and day 245 in summer.
_TUNING_DRAWS = {1: 63, 2: 245}
_UNSEEN_DRAWS = {11: 63, 12: 154, 13: 245, 14: 336}
_UNSEEN_NOISE = 100
_GAIN_FACTOR = 5
_SETTLING_DAYS = 3  # of an unseen draw, before its scored week
_REACH = 3  # the best constant is sought within this factor of the steady value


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
            "Ti": self.loop.Ti if math.isfinite(self.loop.Ti) else None,
            "peak_sensitivity": self.peak_sensitivity if math.isfinite(self.peak_sensitivity) else None,
            **{name: {"IAE": score.IAE, **vars(score)} for name, score in scores.items()},
            "best_value": self.best_value,
            "verdict": self.verdict,
            "warnings": self.warnings,
        }


def examine(plant: Plant, strategy: Strategy, candidates: int) -> Finding:
    """Tune the strategy's last PI loop, with the others as they are."""
    present, unseen = last_loop(strategy), draws(plant, _UNSEEN_DRAWS, _SETTLING_DAYS + 7)
    protocol = Protocol(plant, influent=unseen[0], warmup="none", window=(_SETTLING_DAYS, unseen[0].days))
    # Bounds of our own keep the search from starting at a rule's gains, which suit no uptake-rate loop.
    around = {
        f"{present.name}.{name}": (gain / _GAIN_FACTOR, gain * _GAIN_FACTOR)
        for name, gain in {"K": present.K, "Ti": present.Ti}.items()
        if math.isfinite(gain)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BenchmarkWarning)  # the finding holds those that concern it
        tuned = bsm_env.tune(
            present.name,
            controller=strategy,
            plant=plant,
            influents=draws(plant, _TUNING_DRAWS, 7),
            max_sensitivity=MAX_SENSITIVITY,
            candidates=candidates,
            vary=around,
        )
        loop, results = (
            last_loop(tuned.strategy),
            Sweep(tuned.strategy, protocol).run(_UNSEEN_NOISE, None, unseen),
        )
        handle = FrozenHandle(strategy, protocol, unseen)
        frozen, (best_value, best_frozen) = handle.at_steady, handle.best()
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


def draws(plant: Plant, first_days: dict[int, int], days: float) -> list[Influent]:
    """They are called synthetic, so that no official file serves as their lead-in."""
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
        self.at_steady = self.score(self.steady)

    def score(self, value: float) -> Score:
        settings = {f"{self._loop.name}.offset": value}
        return Score.of(self._loop, self._sweep.run(_UNSEEN_NOISE, settings, self._influents))

    def best(self) -> tuple[float, Score]:
        """Brent's search around the steady value, to 1 % of it."""
        from scipy.optimize import minimize_scalar

        tried = {self.steady: self.at_steady}

        def IAE(value: float) -> float:
            with contextlib.suppress(SimulationError):  # such as too little return for a steady state
                tried[float(value)] = self.score(float(value))
            return tried[value].IAE if value in tried else 10 * tried[self.steady].IAE

        bounds = np.clip([self.steady / _REACH, self.steady * _REACH], *self._range)
        minimize_scalar(
            IAE, bounds=bounds if self.steady else self._range, options={"xatol": self.steady / 100}
        )
        return min(tried.items(), key=lambda pair: pair[1].IAE)
