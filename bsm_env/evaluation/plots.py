"""The figure of one run."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from bsm_controllers.sampled import distinct_names
from bsm_env.charts import FAINT, LIMIT, LINE, TARGET, time_panels
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import look_up


def plot_run(
    series: Mapping[str, Array],
    units: Mapping[str, str],
    limits: Mapping[str, float],
    run: Mapping[str, Any],
    signals: Sequence[str] | None,
) -> Figure:
    setpoints = {signal: f"{loop}.setpoint" for loop, signal in run["controller"]["controls"].items()}
    if signals is None:
        main = ["influent.Q", "effluent.TSS", "effluent.SNH", "effluent.TN"]
        main += ["effluent.TP"] * ("effluent.TP" in series)
        signals = list(dict.fromkeys([*main, *setpoints, *run["controller"]["moves"]]))
    for name in distinct_names("signals", signals):
        look_up("signal", name, series)
    time = series["time"]
    shown = (time >= run["window"][0]) & (time <= run["window"][1])
    title = f"{run['controller']['name']} on {run['plant']}, {run['influent']['name']}"
    figure, panels = time_panels([f"{name} ({units.get(name, '-')})" for name in signals], title)
    for name, panel in zip(signals, panels, strict=True):
        if name in run["controller"]["reads"] and f"{name}.reading" in series:
            panel.plot(time[shown], series[f"{name}.reading"][shown], color=FAINT, lw=0.6, label="reading")
        panel.plot(time[shown], series[name][shown], color=LINE, lw=1.1)
        if name in setpoints:
            panel.plot(
                time[shown], series[setpoints[name]][shown], "--", color=TARGET, lw=0.8, label="set-point"
            )
        if name.startswith("effluent.") and (limit := limits.get(name.removeprefix("effluent."))):
            panel.axhline(limit, color=LIMIT, ls="--", lw=0.8, label="limit")
        if panel.get_legend_handles_labels()[0]:
            panel.legend(
                loc="lower right", bbox_to_anchor=(1, 0.95), ncols=3, frameon=False, fontsize="small"
            )
    return figure
