"""The open-loop test and the five disturbance tests of Sotomayor, Park and Garcia, on the pilot plant.

The paper says which variables are disturbed. The sizes and the timing are our own choice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import bsm_env
from bsm_controllers import PI, Schedule, Strategy
from bsm_env import Influent, Result
from bsm_env.influent import Pulse
from bsm_env.plants import get_plant

PILOT = get_plant("pilot")
_DAYS, _PULSE_STARTS = 6.5, (0.5, 2.5, 4.5)  # each pulse lasts one day

# For each strategy and pulse, the influent's columns or the handle, and the factor.
PULSES: dict[str, Sequence[tuple[str, float]]] = {
    "open-loop": [("Q", 1.2), ("SS XS", 1.2), ("SND XND", 1.2)],
    "do": [("Q", 1.2), ("Qr", 1.5), ("SS", 1.5)],
    "our-return": [("Q", 0.95), ("Qa", 1.25), ("SS XS", 1.05)],
    "our-air": [("Q", 1.1), ("Qa", 1.25), ("SS XS", 1.1)],
    "nitrate-carbon": [("Q", 1.2), ("SNO", 5), ("SS", 0.7)],
    "nitrate-recycle": [("Q", 1.2), ("SNO", 5), ("SS", 0.7)],
}
# K and Ti for the paper's ideal sensors and small pulses. The built-in loops are tuned for a daily load.
_UPTAKE_GAINS = {"our-return": (1, 1 / 24), "our-air": (0.001, 0.25 / 24)}
_TITLES = {
    "do": "Fig. 4, oxygen by the air",
    "our-return": "Fig. 5, uptake rate by the sludge return",
    "our-air": "Fig. 6, uptake rate by the air",
    "nitrate-carbon": "Fig. 7, nitrate by the carbon dose",
    "nitrate-recycle": "Fig. 8, nitrate by the internal recycle",
}
_DISTURBED = {"Q": "inflow", "Qr": "sludge return", "Qa": "internal recycle"}
# The paper's line for each zone.
_ZONES = {
    "tank1": ("anoxic zone", "-"),
    "tank2": ("first aerobic zone", "--"),
    "tank3": ("second aerobic zone", "-."),
}
_IN_ZONES = {
    "SS": "Readily biodegradable substrate",
    "XS": "Slowly biodegradable substrate",
    "XBH": "Heterotrophic biomass",
    "XBA": "Autotrophic biomass",
    "SO": "Dissolved oxygen",
    "OUR": "Oxygen uptake rate",
    "SNO": "Nitrate",
    "SNH": "Ammonium",
    "SND": "Soluble organic nitrogen",
    "XND": "Particulate organic nitrogen",
}
_OWN_CHOICE = (
    "The paper gives the plant and names what is disturbed. The pulses' sizes and times, the gains, "
    "the wastage and most of the influent are this project's own choice."
)


@dataclass(frozen=True)
class Test:
    """``held`` is the same run with the loop's handle frozen."""

    strategy: str
    loop: Any
    controlled: Result
    held: Result

    def IAE_in_paper_units(self) -> tuple[float, float]:
        """Held and controlled, over hours, and for OUR in g/m3/h."""
        errors = (
            np.abs(run.series[self.loop.signal][:-1] - self.loop.setpoint)
            for run in (self.held, self.controlled)
        )
        held, controlled = (
            float(each.sum() / 4 / (24 if self.loop.signal.endswith("OUR") else 1)) for each in errors
        )
        return held, controlled


def as_in_paper(name: str) -> Strategy:
    """The built-in strategy, but with a plain PI loop on the uptake rate."""
    strategy = PILOT.strategy(name)
    if name not in _UPTAKE_GAINS:
        return strategy
    (*others, loop), (K, Ti) = strategy.loops, _UPTAKE_GAINS[name]
    assert isinstance(loop, PI)
    return replace(
        strategy, loops=[*others, PI(loop.signal, loop.target, setpoint=loop.setpoint, K=K, Ti=Ti)]
    )


def disturbed(name: str, settings: dict[str, float] | None = None) -> Result:
    influent, strategy = (
        Influent.from_columns([0, _DAYS], PILOT.constant_influent, "pulses"),
        as_in_paper(name),
    )
    for start, (what, factor) in zip(_PULSE_STARTS, PULSES[name], strict=True):
        if what in ("Qa", "Qr"):
            usual = getattr(PILOT.flowsheet, what).default
            strategy += Strategy(
                [Schedule(what, {0: usual, start: factor * usual, start + 1: usual}, period=7)]
            )
        else:
            influent += Pulse(what.split(), start=start, days=1, factor=factor)
    influent = replace(influent, name="three pulses")
    return bsm_env.evaluate(
        strategy, plant=PILOT, influent=influent, warmup="none", sensors="ideal", settings=settings
    )


def tests() -> Iterator[Test]:
    for name in list(PULSES)[1:]:
        loop, controlled = as_in_paper(name).loops[-1], disturbed(name)
        yield Test(name, loop, controlled, disturbed(name, {loop.target: controlled.series[loop.target][0]}))


def reproduce() -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The table, and the figures by name."""
    done = list(tests())
    rows = [
        {
            "strategy": test.strategy,
            "loop": test.loop.name,
            **dict(zip(("IAE frozen (h)", "IAE with PI (h)"), test.IAE_in_paper_units(), strict=True)),
            "pulses (sizes are our own choice)": ", ".join(_pulse_names(test.strategy)),
        }
        for test in done
    ]
    return rows, {"open-loop": _draw_zones(disturbed("open-loop")), "strategies": _draw_strategies(done)}


def _draw_zones(run: Result) -> Any:
    labels = [f"{words}, {name} ({run.units[f'tank1.{name}']})" for name, words in _IN_ZONES.items()]
    figure, panels = bsm_env.time_panels(labels, "The pilot plant's three zones in open loop, after Fig. 3")
    for name, panel in zip(_IN_ZONES, panels, strict=True):
        for tank, (zone, line) in _ZONES.items():
            panel.plot(run.series["time"], run.series[f"{tank}.{name}"], line, lw=1.2, label=zone)
        _shade_pulses(panel, "open-loop", named=panel in panels[:2])
    panels[2].legend(ncols=3, fontsize="small", frameon=False, loc="upper center")
    panels[2].margins(y=0.35)
    figure.supxlabel(_OWN_CHOICE, fontsize="small")
    return figure


def _draw_strategies(done: Sequence[Test]) -> Any:
    labels = [
        label
        for test in done
        for label in (
            f"{_TITLES[test.strategy]}: {test.loop.signal} ({test.held.units[test.loop.signal]})",
            f"Its handle, {test.loop.target} ({test.held.units[test.loop.target]})",
        )
    ]
    figure, panels = bsm_env.time_panels(
        labels, "The five PI strategies on the pilot plant (pale: the handle is frozen; dashed: set-point)"
    )
    for test, left, right in zip(done, panels[::2], panels[1::2], strict=True):
        for panel, signal in (left, test.loop.signal), (right, test.loop.target):
            for run, opacity in (test.held, 0.35), (test.controlled, 1):
                panel.plot(run.series["time"], run.series[signal], color="C0", alpha=opacity)
            _shade_pulses(panel, test.strategy, named=panel is right)
        left.axhline(test.loop.setpoint, color="0.2", ls="--", lw=0.8)
    figure.supxlabel(_OWN_CHOICE, fontsize="small")
    return figure


def _shade_pulses(panel: Any, strategy: str, named: bool) -> None:
    for start, name in zip(_PULSE_STARTS, _pulse_names(strategy), strict=True):
        panel.axvspan(start, start + 1, color="0.93", zorder=0)
        if named:
            place = panel.get_xaxis_transform()
            panel.text(start + 0.5, 0.98, name, transform=place, ha="center", va="top", fontsize="small")
    if named:
        panel.margins(y=0.3)


def _pulse_names(strategy: str) -> list[str]:
    return [
        f"{_DISTURBED.get(what, ' and '.join(what.split()))} {factor - 1:+.0%}"
        for what, factor in PULSES[strategy]
    ]
