"""Where an optimisation starts: at the present gains, or at a rule's where those are of no use."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bsm_controllers import PI
from bsm_env.analysis.robustness import Robustness
from bsm_env.errors import InputError
from bsm_env.simulation.step_test import StepTest, first_hours

_FAR_OFF = 30  # times the rule's K or Ti
_ROBUST = 2.0  # peak sensitivity
_BACK_OFF = 0.95
_MOST_BACK_OFFS = 140  # enough for a thousandth of the gain


def starting_gains(
    robustness: Robustness, loops: Sequence[PI], present: Mapping[str, float], free: Collection[str]
) -> tuple[dict[str, float], list[str]]:
    """The rule's gains for the ``free`` loops that need them, and why. ``loops`` has the inner ones first."""
    closed, replaced, reasons = {f"{pi.name}.K": 0.0 for pi in loops}, dict[str, float](), []
    for pi in loops:
        own = {name: present[name] for name in (f"{pi.name}.K", f"{pi.name}.Ti") if name in present}
        rule = _by_rule(robustness, pi, closed, own) if pi.name in free else None
        if rule and (fault := _fault(robustness, closed, own, rule)):
            lowered = backed_off(robustness, closed | rule, [pi.name], _ROBUST)
            own = {name: lowered[name] for name in rule}
            replaced |= own
            shown = ", ".join(f"{name} = {value:.3g}" for name, value in own.items())
            reasons.append(f"The present gains of {pi.name} {fault}, so the search started at {shown}.")
        closed |= own
    return replaced, reasons


def backed_off(
    robustness: Robustness, settings: Mapping[str, float], loops: Collection[str], bound: float
) -> dict[str, float]:
    """``settings`` with the K of ``loops`` lowered until they are stable and within ``bound``, if that can be."""
    lowered = dict(settings)
    for _ in range(_MOST_BACK_OFFS):
        peaks = dict(zip(robustness.loops, robustness.peaks(lowered), strict=True))
        over = [name for name in loops if peaks[name] > bound]
        if not over and robustness.is_stable(lowered):
            return lowered
        for name in over or loops:
            lowered[f"{name}.K"] *= _BACK_OFF if over else 0.5
        if all(abs(lowered[f"{name}.K"]) < 1e-3 * abs(settings[f"{name}.K"]) for name in over or loops):
            break
    return dict(settings)


def _fault(
    robustness: Robustness, closed: Mapping[str, float], own: Mapping[str, float], rule: Mapping[str, float]
) -> str | None:
    ratios = np.array([own[name] / rule[name] for name in rule])
    if ratios[0] < 0:
        return "have the wrong sign"
    if not robustness.is_stable({**closed, **own}):
        return "are unstable at one of the loads"
    if ratios.max() > _FAR_OFF or ratios.min() < 1 / _FAR_OFF:
        return "are far from those of the rule SIMC"
    return None


def _by_rule(
    robustness: Robustness, pi: PI, closed: Mapping[str, float], own: Mapping[str, float]
) -> dict[str, float] | None:
    """SIMC on the linear model's step response. A loop without integral action gets none."""
    import control

    process = robustness.process(pi.name, closed)

    def step_test(days: float) -> StepTest:
        time = np.linspace(0, days, 1441)
        return StepTest(time, {pi.signal: control.step_response(process, time).outputs})

    try:
        fitted = first_hours(step_test, pi.signal).fit(pi.signal)
    except InputError:  # no response: the loop's figures will show that
        return None
    acting = zip(("K", "Ti"), fitted.pi("simc"), strict=True)
    gains = zip(own, (value / robustness.scheduled(pi.name, gain) for gain, value in acting), strict=False)
    return {name: value for name, value in gains if math.isfinite(own[name])}
