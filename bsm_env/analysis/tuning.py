"""Tuning a strategy: by a rule, or by optimisation on the nonlinear plant."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bsm_controllers import PI, FirstOrder, Strategy
from bsm_controllers.tuning import RULES
from bsm_env.analysis.margins import Margins, margins
from bsm_env.analysis.model import PlantModel
from bsm_env.analysis.search import Candidates, Judge, search
from bsm_env.assembly import Setup
from bsm_env.engine.batch import DEFAULT_TOLERANCE
from bsm_env.engine.maths import Array
from bsm_env.errors import POSITIVE, BenchmarkWarning, InputError, look_up, number, whole_number
from bsm_env.evaluation.agents import resolve
from bsm_env.evaluation.result import Result
from bsm_env.evaluation.scenario import Scenario
from bsm_env.evaluation.scoring import score
from bsm_env.evaluation.trial import Progress, Trial, Variant
from bsm_env.influent.sources import InfluentChoice
from bsm_env.instruments.kit import Instruments, SensorChoice
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant, PlantChoice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECK_SEEDS = 4
_MOVEMENT_RESERVE = 0.97  # so that the limit also holds with other noise
_SEARCH_FACTOR = 10


@dataclass(frozen=True, eq=False)
class Performance:
    """Means over noise seeds that the tuning has not seen. ``movement`` is the mean size of a 15 min step."""

    settings: dict[str, float]
    EQI: float
    OCI: float
    IAE: float | None
    movement: float | None
    margins: Margins | None


@dataclass(frozen=True, eq=False)
class Tuned:
    """What `tune` has found.

    Attributes:
        strategy: with the new settings. `evaluate` and `save_strategy` take it.
        process: the model that a rule used.
        candidates: those that an optimisation tried.
    """

    strategy: Strategy
    before: Performance
    after: Performance
    process: FirstOrder | None
    candidates: Candidates | None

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
        influents: the weather to tune on. By default two generated dry weeks.
        closed_loop_days: the time constant that SIMC and lambda aim for.
        any_flow: accept an influent whose mean flow is more than five times off the plant's.
    """
    chosen = get_plant(plant)
    _check_options(method, objective, vary, closed_loop_days)
    if influents is not None and not isinstance(influents, list | tuple):
        raise InputError("influents must be a list, such as ['synthetic-dry'].")
    setup = Setup(chosen, _strategy(chosen, controller), Instruments.choose(sensors, None), settings or {})
    scenarios = [
        Scenario.choose(chosen, each, any_flow=any_flow) for each in influents or [_tuning_weather(chosen)]
    ]
    if any(each.influent.official and each.influent.name != "dry" for each in scenarios):
        warnings.warn(
            "Tuning on an official test file makes its score meaningless.", BenchmarkWarning, stacklevel=2
        )
    trials = [Trial(setup, each, None, DEFAULT_TOLERANCE, record=()) for each in scenarios]
    loops = {each.name: each for each in trials[0].assembly.loops if isinstance(each, PI)}
    if loop is None and (method != "optimise" or objective == "iae" or not vary):
        raise InputError(
            f"Name the loop to tune. {setup.strategy.name} has: {', '.join(loops) or 'no PI loop'}."
        )
    for each in setup.strategy.loops:
        if each.name == loop and each.target in {**setup.settings, **(vary or {})}:
            raise InputError(f"A value for {each.target} would switch off the loop {loop}. Leave it out.")
    pi = None if loop is None else look_up("PI loop", loop, loops)
    system = trials[0].system
    now = dict(zip(system.model.inputs, system.parameter_vector(setup.all_settings).tolist(), strict=True))
    gains = [f"{loop}.K", f"{loop}.Ti"] if pi else []

    process = tried = None
    if pi and method in RULES:
        process = _identify(_process(setup, pi, sensors, {}), pi)
        found = dict(zip(gains, process.pi(method, closed_loop_days), strict=True))
    else:
        bounds = {name: (now[name] / _SEARCH_FACTOR, now[name] * _SEARCH_FACTOR) for name in gains} | dict(
            vary or {}
        )
        start = {name: look_up("setting", name, now) for name in bounds}
        for name, ends in bounds.items():
            for end in ends:
                system.parameter_vector({name: end})
        judged = [(trial, _judge(trial, pi, objective, max_movement, seed)) for trial in trials]
        tried = search(judged, bounds, start, whole_number("candidates", candidates, 16), seed, progress)
        found = tried.best()
        if tried.excess.min() > 0:
            raise InputError(
                "No candidate gave a valid run within the limit on movement. Allow more movement, try more "
                "candidates, or change the bounds."
            )

    def performance(changes: dict[str, float], is_final: bool = False) -> Performance:
        variants = [Variant(seed + 1 + index, changes) for index in range(_CHECK_SEEDS)]
        results = [score(t, *pair) for t in trials for pair in zip(variants, t.run(variants), strict=True)]
        EQI, OCI = (
            float(np.mean([result.criteria[index] for result in results])) for index in ("EQI", "OCI")
        )
        if pi is None:
            return Performance(changes, EQI, OCI, None, None, None)
        if is_final:
            target = trials[0].assembly.targets[pi.target]
            _warn_if_out_of_reach(results, pi, (target.low, target.high))
        IAE, movement = np.mean([_loop_figures(result, pi) for result in results], axis=0).tolist()
        stability = margins(_process(setup, pi, sensors, changes), *(changes[name] for name in gains))
        return Performance(changes, EQI, OCI, IAE, movement, stability)

    before = performance({name: now[name] for name in found})
    own = trials[0].assembly.control_settings()
    return Tuned(
        _with_settings(setup, own | found), before, performance(found, is_final=True), process, tried
    )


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


def _warn_if_out_of_reach(results: Sequence[Result], pi: PI, limits: tuple[float, float]) -> None:
    commands = np.concatenate([_commands(result, pi) for result in results])
    low, high = limits[0] if pi.low is None else pi.low, limits[1] if pi.high is None else pi.high
    for limit in low, high:
        if (share := np.mean(np.abs(commands - limit) < 0.01 * (high - low))) > 0.5:
            warnings.warn(
                f"{pi.target} stands at its limit of {limit:g} for {share:.0%} of the time, so the set-point of "
                f"{pi.name} is mostly out of reach. No gains can mend that: change the set-point.",
                BenchmarkWarning,
                stacklevel=4,
            )


def _tuning_weather(plant: Plant) -> InfluentChoice:
    return (
        plant.task.weather(np.random.default_rng(0), 0, 14) if plant.procedure.long_term else "synthetic-dry"
    )


def _process(setup: Setup, pi: PI, sensors: SensorChoice, changes: Mapping[str, float]) -> PlantModel:
    # A loop's own gains do not move the steady state, and bad ones could keep it from being found.
    settings = {
        **setup.settings,
        **{k: v for k, v in changes.items() if k not in (f"{pi.name}.K", f"{pi.name}.Ti")},
    }
    return PlantModel(
        [pi.target],
        [pi.signal],
        plant=setup.plant,
        strategy=setup.strategy,
        sensors=sensors,
        settings=settings,
    )


def _identify(model: PlantModel, pi: PI) -> FirstOrder:
    """A PI loop acts on the first hours of the response, so the fit leaves out the slow drift of the sludge."""
    process = model.step_test(pi.target).fit(pi.signal)
    days = min(max(3 * (process.tau + process.delay), 0.02), 1)
    return model.step_test(pi.target, days=days).fit(pi.signal)


def _commands(result: Result, pi: PI) -> Array:
    time, (first, last) = result.series["time"], result.provenance["window"]
    commands = result.series.get(f"{pi.target}.command", result.series[pi.target])
    return commands[(time >= first) & (time <= last)]


def _loop_figures(result: Result, pi: PI) -> tuple[float, float]:
    return result.controllers[pi.name]["IAE"], float(np.abs(np.diff(_commands(result, pi))).mean())


def _judge(
    trial: Trial, pi: PI | None, objective: str | Callable[[Result], float], max_movement: float, seed: int
) -> Judge:
    if callable(objective):
        return lambda result: (float(objective(result)), 0.0)
    if look_up("objective", objective, {"iae": False, "cost": True}) or pi is None:
        return lambda result: (result.criteria["EQI"] + result.criteria["OCI"], float(not result.valid))
    present = score(trial, Variant(seed), trial.run([Variant(seed)])[0])
    limit = _MOVEMENT_RESERVE * number("max_movement", max_movement, POSITIVE) * _loop_figures(present, pi)[1]

    def judge(result: Result) -> tuple[float, float]:
        IAE, movement = _loop_figures(result, pi)
        return IAE, max(movement - limit, 0) / max(limit, POSITIVE)

    return judge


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
