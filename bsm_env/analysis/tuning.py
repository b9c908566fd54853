"""Tuning a strategy: by a rule, or by optimisation on the nonlinear plant."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bsm_controllers import PI, FirstOrder, Strategy
from bsm_controllers.tuning import RULES
from bsm_env.analysis.bench import Bench, Performance
from bsm_env.analysis.margins import Margins
from bsm_env.analysis.search import Candidates, search
from bsm_env.drivers.agents import resolve
from bsm_env.engine.runtime.batch import DEFAULT_TOLERANCE
from bsm_env.errors import BenchmarkWarning, InputError, look_up, whole_number
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.trial import Progress, Trial
from bsm_env.influent.sources import InfluentChoice
from bsm_env.instruments.actuator import Actuator
from bsm_env.instruments.kit import Instruments, SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant, PlantChoice
from bsm_env.simulation.scenario import Scenario
from bsm_env.simulation.setup import Setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEARCH_FACTOR = 10
_BARELY_STABLE = 5  # peak sensitivity


@dataclass(frozen=True, eq=False)
class Tuned:
    """What `tune` has found.

    Attributes:
        strategy: with the new settings. `evaluate` and `save_strategy` take it.
        process: the model that a rule used.
        candidates: those that an optimisation tried.
        influents: the names of those that it was tuned and scored on.
        plant_settings: those for the plant and its instruments, which a strategy does not hold. Give them to
            `evaluate` again.
    """

    strategy: Strategy
    before: Performance
    after: Performance
    process: FirstOrder | None
    candidates: Candidates | None
    influents: list[str]
    plant_settings: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def plot(self) -> "Figure":
        """The cost over the first two settings, which for a loop are K and Ti."""
        from bsm_env.analysis.plots import plot_map

        if self.candidates is None or len(self.candidates.settings) < 2:
            raise InputError("A map needs an optimisation of at least two settings.")
        return plot_map(self.candidates, self.before.settings, self.after.settings)


def tune(
    loop: str | None = None,
    *,
    controller: str | Strategy = "default",
    plant: PlantChoice = "bsm1",
    method: str = "optimise",
    objective: str | Callable[[Result], float] = "iae",
    max_movement: float = 1.0,
    vary: Mapping[str, tuple[float, float]] | None = None,
    candidates: int = 320,
    influents: Sequence[InfluentChoice] | None = None,
    sensors: SensorChoice = "realistic",
    actuators: Mapping[str, Actuator] | None = None,
    settings: Mapping[str, float] | None = None,
    closed_loop_days: float | None = None,
    any_flow: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Tuned:
    """Find K and Ti of a PI loop, or the best value of any settings.

    Args:
        loop: the PI loop's name, such as ``"SNO2_Qa"``. It may be left out if ``vary`` is given.
        method: ``optimise``, or the rule ``simc``, ``lambda``, ``amigo`` or ``ziegler-nichols``.
        objective: ``iae`` for the loop's IAE, ``cost`` for EQI + OCI, or a function of a `Result`.
        max_movement: with ``iae``, the most that the loop's output may move, as a multiple of what it does now.
        vary: bounds for settings to optimise, beside K and Ti. Those are within a factor of ten by default.
        candidates: how many settings to try.
        influents: the weather to tune on. By default ``synthetic-dry``, or on a long-term plant two drawn weeks.
        closed_loop_days: the time constant that SIMC and lambda aim for.
        any_flow: accept an influent whose mean flow is more than five times off the plant's.
    """
    chosen = get_plant(plant)
    _check_options(method, objective, vary, closed_loop_days)
    if influents is not None and not isinstance(influents, list | tuple):
        raise InputError("influents must be a list, such as ['synthetic-dry'].")
    setup = Setup(
        chosen, _strategy(chosen, controller), Instruments.choose(sensors, actuators), settings or {}
    )
    scenarios = [
        Scenario.choose(chosen, each, any_flow=any_flow) for each in influents or [_tuning_weather(chosen)]
    ]
    if any(each.influent.official and each.influent.name != "dry" for each in scenarios):
        _warn("Tuning on an official test file makes its score meaningless.")
    trials = [Trial(setup, each, None, DEFAULT_TOLERANCE, record=()) for each in scenarios]
    needs_loop = method != "optimise" or objective == "iae" or not vary
    pi = _find_loop(trials[0], loop, vary or {}) if loop or needs_loop else None
    system = trials[0].system
    now = dict(zip(system.model.inputs, system.parameter_vector(setup.all_settings).tolist(), strict=True))
    gains = [f"{loop}.K", f"{loop}.Ti"] if pi else []
    bounds = {name: (now[name] / _SEARCH_FACTOR, now[name] * _SEARCH_FACTOR) for name in gains}
    bounds |= vary or {}

    bench = Bench(trials, pi, seed)
    before = bench.performance({name: look_up("setting", name, now) for name in bounds})
    if pi and before.stuck:
        _check_sign(bench.process, pi, now[gains[0]])

    process = tried = None
    if method in RULES:
        process = bench.process
        after = bench.performance(dict(zip(gains, process.pi(method, closed_loop_days), strict=True)))
    else:
        judged = [(trial, bench.judge(trial, objective, max_movement)) for trial in trials]
        tried = search(
            judged, bounds, before.settings, whole_number("candidates", candidates, 16), seed, progress
        )
        after = bench.performance(tried.best())
        may_stay = max_movement >= 1 and all(
            min(ends) <= now[name] <= max(ends) for name, ends in bounds.items()
        )
        if may_stay and not callable(objective) and after.cost(objective) >= before.cost(objective):
            after = before
            _warn("Nothing better was found, so the settings stay. Try more candidates or more movement.")

    for doubt in dict.fromkeys([*before.stuck, *after.warnings, *_doubts(loop, after.margins)]):
        _warn(doubt)
    kept = trials[0].assembly.control_settings() | after.settings
    plant_settings = {name: value for name, value in setup.settings.items() if name not in kept}
    strategy = _with_settings(setup, kept)
    return Tuned(
        strategy, before, after, process, tried, [each.influent.name for each in scenarios], plant_settings
    )


def _find_loop(trial: Trial, name: str | None, vary: Mapping[str, object]) -> PI:
    setup = trial.setup
    loops = {each.name: each for each in trial.assembly.control.loops if isinstance(each, PI)}
    if name is None:
        raise InputError(
            f"Name the loop to tune. {setup.strategy.name} has: {', '.join(loops) or 'no PI loop'}."
        )
    for each in setup.strategy.loops:
        if each.name == name and each.target in {**setup.settings, **vary}:
            raise InputError(f"A value for {each.target} would switch off the loop {name}. Leave it out.")
    return look_up("PI loop", name, loops, "Give its strategy as the controller: see bsm list loops.")


def _doubts(loop: str | None, margins: Margins | None) -> Iterator[str]:
    if margins and not margins.stable:
        yield f"With these gains {loop} is unstable. Use a slower rule or a longer closed-loop time."
    elif margins and margins.peak_sensitivity > _BARELY_STABLE:
        yield f"With these gains {loop} is barely stable. Lower K, or raise Ti."


def _warn(message: str) -> None:
    warnings.warn(message, BenchmarkWarning, stacklevel=3)


def _check_sign(process: FirstOrder, pi: PI, K: float) -> None:
    if K * process.gain < 0:
        effect, sign = ("raises", "positive") if process.gain > 0 else ("lowers", "negative")
        raise InputError(f"More {pi.target} {effect} {pi.signal}, so {pi.name}.K must be {sign}, not {K:g}.")


def _check_options(method: str, objective: object, vary: object, closed_loop_days: float | None) -> None:
    look_up("method", method, dict.fromkeys(["optimise", *RULES]))
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must be like {{'Qr': (10000, 36000)}}, not {vary!r}.")
    if method != "optimise" and (vary or objective != "iae"):
        raise InputError(
            f"The rule {method} has no objective and varies nothing else. Use the method optimise."
        )
    if closed_loop_days is not None and method not in ("simc", "lambda"):
        raise InputError(
            f"Only simc and lambda aim for a closed-loop time, and {method} does not. Leave it out."
        )


def _strategy(plant: Plant, controller: str | Strategy) -> Strategy:
    chosen = resolve(plant, controller)
    if not isinstance(chosen, Strategy):
        raise InputError(
            f"{getattr(controller, '__name__', controller)} is not made of loops, so it has none to tune. "
            "Name a strategy such as default, or try other settings with a sweep in bsm compare."
        )
    return chosen


def _tuning_weather(plant: Plant) -> InfluentChoice:
    return (
        plant.task.weather(np.random.default_rng(0), 0, 14) if plant.procedure.long_term else "synthetic-dry"
    )


def _with_settings(setup: Setup, found: Mapping[str, float]) -> Strategy:
    """The strategy with each setting in its loop's own field, where there is one."""
    settings, loops = {**setup.strategy.settings, **found}, []
    for loop in setup.strategy.loops:
        if loop.target not in settings:
            own = [
                name
                for name in ("K", "Ti", "Tt", "setpoint", "offset", "ratio")
                if f"{loop.name}.{name}" in settings
            ]
            if dataclasses.is_dataclass(loop) and not isinstance(loop, type):
                fields = {name: settings.pop(f"{loop.name}.{name}") for name in own if hasattr(loop, name)}
                loop = dataclasses.replace(loop, **fields)
            loops.append(loop)
    return Strategy(
        loops, settings, f"{setup.strategy.name}-tuned", f"{setup.strategy.name}, tuned on {setup.plant.name}"
    )
