"""The figures of a tuning."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.tri import Triangulation

from bsm_controllers import PI
from bsm_env.analysis.bench import LoopPerformance, Performance
from bsm_env.analysis.search import Candidates
from bsm_env.charts import FAINT, LIMIT, LINE, TARGET, new_figure, time_panels
from bsm_env.engine.graph.maths import Array

_BEFORE = "#e69f00"
_LOAD_STYLES = {"low": ":", "mean": "-", "peak": "--"}
_DAYS_SHOWN = 2


def plot_map(
    candidates: Candidates,
    names: Sequence[str],
    before: Mapping[str, float],
    after: Mapping[str, float],
    bound: float,
) -> Figure:
    is_finite = np.isfinite(candidates.cost)
    x, y = (np.abs(candidates.settings[name][is_finite]) for name in names)
    cost, excess = candidates.cost[is_finite], candidates.excess[is_finite]
    figure = new_figure(7.5, 5.5)
    panel = figure.subplots()
    has_contours = len(candidates.settings) == 2 and len(cost) >= 8
    top = min(
        np.percentile(cost, 92), cost.min() + 2 * abs(cost.min())
    )  # sluggish gains would take all shades
    levels = np.linspace(cost.min(), top + 1e-9, 16)
    shading: ScalarMappable
    if has_contours:
        mesh = Triangulation(x, y, Triangulation(*(np.log(each + 1e-12) for each in (x, y))).triangles)
        shading = panel.tricontourf(mesh, cost, levels, cmap="Blues", extend="max")
    else:  # contours would put the effect of any other settings down to these two
        shading = panel.scatter(x, y, 70, cost, cmap="Blues", vmax=levels[-1], edgecolors="0.7")
    figure.colorbar(shading, label="objective (lower is better)", format="%.4g", extend="max")
    panel.plot(x[excess == 0], y[excess == 0], ".", color="0.25", ms=3, label="tried")
    if excess.any():
        panel.plot(x[excess > 0], y[excess > 0], "x", color=LIMIT, ms=3, mew=0.6, label="moves too much")
    peaks = candidates.peak_sensitivity[is_finite]
    if has_contours and peaks.max() > bound:
        panel.tricontour(mesh, peaks, [bound], colors=LIMIT, linestyles="--")
        panel.plot([], [], "--", color=LIMIT, label=f"peak sensitivity {bound:g}")
    _mark(panel, *([abs(settings[name]) for name in names] for settings in (before, after)))
    labels = [f"-{name}" if after[name] < 0 else name for name in names]
    labels = [f"{label} (d)" if label.endswith((".Ti", ".Tt")) else label for label in labels]
    panel.set(xscale="log", yscale="log", xlabel=labels[0], ylabel=labels[1])
    for axis in panel.xaxis, panel.yaxis:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def plot_trade_off(
    tried: Candidates, before: Performance, after: Performance, loops: Sequence[str], bound: float
) -> Figure:
    figure = new_figure(9.5, 4.2)
    left, right = figure.subplots(1, 2, sharey=True)
    IAEs = [each.joint_IAE(loops, before) for each in (before, after)]
    is_robust, everything = tried.peak_sensitivity <= bound, np.isfinite(tried.IAE)
    peaks = [each.peak_sensitivity for each in (before, after)]
    travels = [sum(each.loops[name].travel for name in loops) for each in (before, after)]
    for panel, x, marks, counted in (
        (left, tried.peak_sensitivity, peaks, everything),
        (right, tried.travel, travels, everything & is_robust),
    ):
        panel.plot(x[is_robust], tried.IAE[is_robust], ".", color=FAINT, label="simulated")
        if not is_robust.all():
            panel.plot(x[~is_robust], tried.IAE[~is_robust], "x", color="0.6", ms=4, label="over the bound")
        panel.plot(*_front(x[counted], tried.IAE[counted]), color=LINE, label="least IAE")
        _mark(panel, *zip(marks, IAEs, strict=True))
        panel.grid(alpha=0.25)
    if bound < math.inf:
        left.axvline(bound, color=LIMIT, ls="--", lw=1)
    left.set(
        xlabel="peak sensitivity at the worst load",
        ylabel="IAE" if len(loops) == 1 else "mean IAE, as a share of that before",
        ylim=(
            0.9 * min(np.nanmin(tried.IAE), *IAEs),
            min(3 * IAEs[1], 1.1 * max(np.nanmax(tried.IAE), *IAEs)),
        ),
    )
    left.set_xlim(1, min(left.get_xlim()[1], 6))
    right.set(xlabel="travel (full ranges per day)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def plot_bode(before: LoopPerformance, after: LoopPerformance, bound: float) -> Figure:
    labels = ["gain of the open loop L", "phase of L (degrees)", "sensitivity |1 / (1 + L)|"]
    figure, (gain, phase, sensitivity) = time_panels(labels, "", axis="frequency (rad/d)")
    crossover = after.margins["mean"].crossover
    middle = crossover if 0 < crossover < math.inf else 100
    for when, loop, colour in ("before", before, _BEFORE), ("after", after, LINE):
        for load, margins in loop.margins.items():
            frequency, response = margins.loop.omega, margins.loop.frdata[0, 0]
            is_shown = (frequency > middle / 30) & (frequency < 30 * middle)
            frequency, response = frequency[is_shown], response[is_shown]
            degrees = np.degrees(np.unwrap(np.angle(-response))) - 180
            curves = np.abs(response), degrees, np.abs(1 / (1 + response))
            for panel, curve in zip((gain, phase, sensitivity), curves, strict=True):
                panel.semilogx(
                    frequency, curve, _LOAD_STYLES[load], color=colour, label=f"{when}, {load} load"
                )
    for panel, level in (gain, 1), (phase, -180), (sensitivity, bound if bound < math.inf else 1):
        panel.axhline(level, color=LIMIT, lw=0.8)
    gain.set(yscale="log", ylim=(0.01, 100))
    phase.set(ylim=(-270, 0), yticks=range(-270, 1, 90))
    sensitivity.set_ylim(0, min(sensitivity.get_ylim()[1], 6))
    figure.set_figheight(6.5)
    figure.legend(*gain.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_days(pi: PI, before: LoopPerformance, after: LoopPerformance) -> Figure:
    figure, (signal, output) = time_panels([pi.signal, pi.target], "")
    is_shown = after.series["time"] >= after.series["time"][-1] - _DAYS_SHOWN
    time = after.series["time"][is_shown]
    for when, loop, colour in ("before", before, _BEFORE), ("after", after, LINE):
        signal.plot(time, loop.series["signal"][is_shown], color=colour, lw=1, label=when)
        output.plot(time, loop.series["output"][is_shown], color=colour, lw=1)
    signal.plot(time, after.series["setpoint"][is_shown], "--", color=TARGET, lw=1, label="set-point, after")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _mark(panel: Axes, before: Sequence[float], after: Sequence[float]) -> None:
    for label, point, marker in ("before", before, "o"), ("after", after, "*"):
        panel.plot(*point, marker, color="gold", mec="black", ms=12, label=label)


def _front(x: Array, y: Array) -> tuple[Array, Array]:
    """The points that none beats on both."""
    x, y = x[np.argsort(x)], y[np.argsort(x)]
    is_best = y == np.minimum.accumulate(y)
    return x[is_best], y[is_best]
