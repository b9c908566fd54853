"""The figure of what phosphorus removal costs. Importing this loads Matplotlib."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from bsm_env import new_figure
from bsm_experiments.report.figures import plain

_PRICES = {
    "MC": "metal hydroxide, MC (kg/d)",
    "EC": "external carbon, EC (kg COD/d)",
    "SP": "sludge, SP (kg/d)",
    "OCI": "operating cost index, OCI",
}


def price_of_removal(
    rows: Any, swept: Sequence[str], colours: Mapping[str, str], limit: float | None
) -> Figure:
    """Chemicals and sludge against the effluent's mean TP. A line joins the points of one controller's sweep."""
    figure = new_figure(8.5, 6, on_screen=False)
    prices = {name: label for name, label in _PRICES.items() if name in rows}
    for panel, (column, label) in zip(figure.subplots(2, 2, sharex=True).flat, prices.items(), strict=False):
        for (name, own), marker in zip(rows.groupby("controller", sort=False), itertools.cycle("os^vP<>X*")):
            points = own.sort_values(list(swept))
            panel.plot(
                points["TP"], points[column], f"{marker}-", ms=5, color=colours[name], label=plain(name)
            )
        if limit:
            panel.axvline(limit, color="#c0392b", ls="--", lw=0.8, label="limit")
        is_low = panel.get_subplotspec().is_last_row()
        panel.set(xlabel="mean effluent phosphorus, TP (g P/m³)" * is_low, ylabel=label)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
