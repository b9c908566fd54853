"""The map of a tuning."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.tri import Triangulation

from bsm_env.analysis.search import Candidates
from bsm_env.charts import LIMIT


def plot_map(candidates: Candidates, before: Mapping[str, float], after: Mapping[str, float]) -> Figure:
    names = list(candidates.settings)[:2]
    is_finite = np.isfinite(candidates.cost)
    x, y = (np.abs(candidates.settings[name][is_finite]) for name in names)
    cost, excess = candidates.cost[is_finite], candidates.excess[is_finite]
    figure, panel = plt.subplots(figsize=(7.5, 5.5), layout="constrained")
    mesh = Triangulation(x, y, Triangulation(*(np.log(each + 1e-12) for each in (x, y))).triangles)
    levels = np.linspace(cost.min(), np.percentile(cost, 92) + 1e-9, 16)
    shading: ScalarMappable
    if len(candidates.settings) == 2:
        shading = panel.tricontourf(mesh, cost, levels, cmap="Blues", extend="max")
    else:  # contours would put the effect of the other settings down to these two
        shading = panel.scatter(x, y, 70, cost, cmap="Blues", vmax=levels[-1], edgecolors="0.7")
    figure.colorbar(shading, label="objective (lower is better)", format="%.4g", extend="max")
    panel.plot(x[excess == 0], y[excess == 0], ".", color="0.25", ms=3, label="tried")
    if excess.any():
        panel.plot(x[excess > 0], y[excess > 0], "x", color=LIMIT, ms=3, mew=0.6, label="moves too much")
    for label, settings, marker in ("before", before, "o"), ("after", after, "*"):
        panel.plot(
            *(abs(settings[name]) for name in names), marker, color="gold", mec="black", ms=12, label=label
        )
    labels = [f"-{name}" if after[name] < 0 else name for name in names]
    labels = [f"{label} (d)" if label.endswith((".Ti", ".Tt")) else label for label in labels]
    panel.set(xscale="log", yscale="log", xlabel=labels[0], ylabel=labels[1])
    for axis in panel.xaxis, panel.yaxis:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
