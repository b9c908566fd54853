"""The ways to new settings: a rule on a step test, a relay test, and optimisation."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bsm_controllers import PI, FirstOrder
from bsm_env.analysis.bench import Bench, Objective, Performance
from bsm_env.analysis.relay import RelayTest, relay_test
from bsm_env.analysis.search import Box, Candidates, Search
from bsm_env.analysis.start import backed_off, starting_gains
from bsm_env.errors import InputError
from bsm_env.evaluation.trial import Progress
from bsm_env.simulation.step_test import StepTest

_SEARCH_FACTOR = 10
_FINALISTS = 24
_FRAGILE = 4.0  # the highest peak sensitivity that a survey simulates


@dataclass(frozen=True)
class Found:
    """What a method gives. The fields are those of `Tuned`."""

    after: Performance
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    candidates: Candidates | None = None
    step_tests: dict[str, StepTest] = field(default_factory=dict)
    relay_tests: dict[str, RelayTest] = field(default_factory=dict)


@dataclass(frozen=True)
class Aim:
    """What to optimise, and within which limits. The fields are arguments of `tune`."""

    objective: Objective
    max_movement: float
    max_sensitivity: float
    vary: Mapping[str, tuple[float, float]]


def present_gains(bench: Bench) -> dict[str, float]:
    """K of each loop, and its Ti and Td where it has integral and derivative action."""
    times = {"Ti", "Td"}
    return {
        name: bench.present[name]
        for pi, gain in itertools.product(bench.loops, ("K", "Ti", "Td"))
        if (name := f"{pi.name}.{gain}") in bench.present
        and (gain not in times or 0 < bench.present[name] < math.inf)
    }


def by_rule(
    bench: Bench, before: Performance, method: str, closed_loop_days: float | None, bound: float
) -> Found:
    """One loop after the other, the inner ones first, each with the earlier ones at their new gains."""
    gains, step_tests, relay_tests = dict[str, float](), {}, {}
    for pi in bench.inner_first:
        step_tests[pi.name] = bench.step_test(pi, gains)
        process = step_tests[pi.name].fit(pi.signal)
        if before.stuck:
            _check_sign(process, pi, before.settings[f"{pi.name}.K"])
        if method == "relay":
            relay_tests[pi.name] = relay_test(bench.model(pi, gains), process)
        K, Ti = relay_tests[pi.name].pi() if method == "relay" else process.pi(method, closed_loop_days)
        if pi.gain_schedule:  # the rule's gains are those that should act at mean load
            K, Ti = (
                value / bench.robustness({}).scheduled(pi.name, gain)
                for gain, value in (("K", K), ("Ti", Ti))
            )
        gains |= {
            name: new
            for name, new in {f"{pi.name}.K": K, f"{pi.name}.Ti": Ti}.items()
            if name in before.settings
        }
    gains = before.settings | gains
    lowered = gains if bound == math.inf else backed_off(bench.robustness({}), gains, list(step_tests), bound)
    notes = [
        f"{name} was lowered from the rule's {gains[name]:.4g} to keep the peak sensitivity within {bound:g}."
        for name in gains
        if lowered[name] != gains[name]
    ]
    for pi in bench.loops:
        if f"{pi.name}.Ti" not in gains:
            notes.append(f"{pi.name} stays without integral action, and {method} chose its K for a PI loop.")
        if Td := bench.present.get(f"{pi.name}.Td"):
            notes.append(f"{pi.name}.Td stays at {Td:g} d, since {method} gives only K and Ti.")
    return Found(bench.performance(lowered), notes, step_tests=step_tests, relay_tests=relay_tests)


def optimise(bench: Bench, before: Performance, aim: Aim, count: int, progress: Progress | None) -> Found:
    bound, names = aim.max_sensitivity, [pi.name for pi in bench.loops]
    starts, notes = _starts(bench, before, aim)
    search, has_present = _search(bench, before, aim, starts), before.settings in starts
    if names and bound < math.inf:
        starts = [backed_off(bench.robustness(start), start, names, bound) for start in starts]
    box = Box(
        {name: _around([start[name] for start in starts]) for name in present_gains(bench)} | dict(aim.vary)
    )
    tried = search.run(box, starts, count, progress)
    if not np.isfinite(tried.cost).any() or (
        tried.excess.min() > 0 and (aim.objective != "iae" or aim.max_movement < 1)
    ):
        raise InputError(
            "No candidate gave a valid run within the limit on movement. Allow more movement, try more "
            "candidates, or change the bounds."
        )

    finalists = tried.ranked()[:_FINALISTS]
    best = next((each for each in finalists if not names or _is_robust(bench, each, bound)), finalists[0])
    after, is_fragile = bench.performance(best), before.peak_sensitivity > bound
    may_stay = has_present and not is_fragile and aim.max_movement >= 1 and box.holds(before.settings)
    if may_stay and (tried.excess.min() > 0 or not _is_better(bench, aim.objective, after, before)):
        doubt = "Nothing better was found, so the settings stay. Try more candidates or more movement."
        return Found(before, notes, [doubt], tried)
    if is_fragile and has_present and before.peak_sensitivity < math.inf:
        notes.append(
            f"The present gains have a peak sensitivity of {before.peak_sensitivity:.3g}, which is over the bound of "
            f"{bound:g}. So they could not stay, even if their score is better."
        )
    doubt = "No gains met both the bound on sensitivity and the limit on movement. These meet the bound, and move more."
    if is_fragile and aim.objective == "iae" and not _is_better(bench, aim.objective, after, before):
        notes.append(
            "Robustness has cost IAE. Allow more movement or a higher peak sensitivity to win it back."
        )
    return Found(after, notes, [doubt] if tried.excess.min() > 0 else [], tried)


def survey(
    bench: Bench, before: Performance, aim: Aim, centre: Mapping[str, float], count: int
) -> Candidates:
    """Stable gains around ``centre``, from sluggish to fragile. All K change by one factor, and all Ti by another."""
    from scipy.stats import qmc

    robustness, search, chosen = (
        bench.robustness(centre),
        _search(bench, before, aim, [centre]),
        [dict(centre)],
    )
    own = present_gains(bench)
    for point in qmc.Halton(2, seed=bench.seed).random(20 * count):
        factors = dict(zip(("K", "Ti"), (6 ** (2 * point - 1)).tolist(), strict=True))
        scaled = {
            name: centre[name] * factor
            for pi, (gain, factor) in itertools.product(bench.loops, factors.items())
            if (name := f"{pi.name}.{gain}") in own
        }
        settings = {**centre, **scaled}
        if (
            len(chosen) < count
            and robustness.peaks(settings).max() < _FRAGILE
            and robustness.is_stable(settings)
        ):
            chosen.append(settings)
    peaks = map(search.sensitivity, chosen)
    verdicts = (each._replace(excess=0.0) for each in search.simulate(chosen))  # a survey has no limits
    return Candidates.of(list(zip(chosen, verdicts, peaks, strict=True)))


def _starts(bench: Bench, before: Performance, aim: Aim) -> tuple[list[dict[str, float]], list[str]]:
    """The present settings, a rule's, or both where the present ones work but are far off. With the reasons."""
    present = before.settings
    if not bench.loops:
        return [present], []
    free = [pi.name for pi in bench.loops if not {f"{pi.name}.K", f"{pi.name}.Ti"} & set(aim.vary)]
    replaced, notes = starting_gains(bench.robustness(present), bench.inner_first, present, free)
    if not replaced:
        return [present], []
    bench.stand_at(replaced)
    do_work = before.peak_sensitivity < math.inf and all(
        present[name] * new > 0 for name, new in replaced.items()
    )
    if aim.objective == "iae":
        notes.append(
            f"The limit on movement refers to that start{', or the present gains if they move more' * do_work}."
        )
    return [present | replaced, *[present] * do_work], notes


def _around(values: Sequence[float]) -> tuple[float, float]:
    return min(values, key=abs) / _SEARCH_FACTOR, max(values, key=abs) * _SEARCH_FACTOR


def _search(bench: Bench, before: Performance, aim: Aim, references: Sequence[Mapping[str, float]]) -> Search:
    robustness = bench.robustness(references[0]) if bench.loops else None
    return Search(
        [
            (trial, bench.judge(trial, aim.objective, aim.max_movement, references, before))
            for trial in bench.trials
        ],
        lambda settings: float(robustness.peaks(settings).max()) if robustness else 0.0,
        aim.max_sensitivity,
        bench.seed,
    )


def _is_robust(bench: Bench, settings: Mapping[str, float], bound: float) -> bool:
    """The search knew neither the poles, nor how other settings than gains change the plant."""
    robustness = bench.robustness(settings)
    return robustness.peaks(settings).max() <= bound and robustness.is_stable(settings)


def _is_better(bench: Bench, objective: Objective, after: Performance, before: Performance) -> bool:
    if callable(objective):  # the start was among the candidates
        return True
    if objective == "cost":
        return after.cost(objective) < before.cost(objective)
    names = [pi.name for pi in bench.leading]
    return after.joint_IAE(names, before) < before.joint_IAE(names, before)


def _check_sign(process: FirstOrder, pi: PI, K: float) -> None:
    if K * process.gain < 0:
        effect, sign = ("raises", "positive") if process.gain > 0 else ("lowers", "negative")
        raise InputError(f"More {pi.target} {effect} {pi.signal}, so {pi.name}.K must be {sign}, not {K:g}.")
