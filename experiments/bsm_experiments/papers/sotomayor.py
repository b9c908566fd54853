"""The open-loop test and the five disturbance tests of Sotomayor, Park and Garcia, on the pilot plant.

The paper says which variables are disturbed. The sizes and the timing are our own choice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import bsm_env
from bsm_controllers import Schedule, Strategy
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


def disturbed(name: str, settings: dict[str, float] | None = None) -> Result:
    influent, strategy = (
        Influent.from_columns([0, _DAYS], PILOT.constant_influent, "pulses"),
        PILOT.strategy(name),
    )
    for start, (what, factor) in zip(_PULSE_STARTS, PULSES[name], strict=True):
        if what in ("Qa", "Qr"):
            usual = getattr(PILOT.flowsheet, what).default
            strategy += Strategy(
                [Schedule(what, {0: usual, start: factor * usual, start + 1: usual}, period=7)]
            )
        else:
            influent += Pulse(what.split(), start=start, days=1, factor=factor)
    return bsm_env.evaluate(
        strategy, plant=PILOT, influent=influent, warmup="none", sensors="ideal", settings=settings
    )


def tests() -> Iterator[Test]:
    for name in list(PULSES)[1:]:
        loop, controlled = PILOT.strategy(name).loops[-1], disturbed(name)
        yield Test(name, loop, controlled, disturbed(name, {loop.target: controlled.series[loop.target][0]}))


def reproduce() -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The table, and the figures by name."""
    open_loop, done = disturbed("open-loop"), list(tests())
    shown = [
        "influent.Q",
        "influent.XS",
        "influent.XND",
        "tank3.SO",
        "tank3.OUR",
        "tank1.SNO",
        "effluent.SNH",
        "effluent.SNO",
    ]
    labels = [
        label
        for test in done
        for label in (
            f"{test.strategy}: {test.loop.signal} ({test.held.units[test.loop.signal]})",
            f"{test.loop.target} (m3/d); pulses: "
            + ", ".join(f"{w} x{f:g}" for w, f in PULSES[test.strategy]),
        )
    ]
    figure, panels = bsm_env.time_panels(
        labels, "The five PI strategies on the pilot plant (pale: the handle is frozen)"
    )
    rows = []
    for test, left, right in zip(done, panels[::2], panels[1::2], strict=True):
        for panel, signal in (left, test.loop.signal), (right, test.loop.target):
            for run, opacity in (test.held, 0.35), (test.controlled, 1):
                panel.plot(run.series["time"], run.series[signal], color="C0", alpha=opacity)
        left.axhline(test.loop.setpoint, color="0.2", ls="--", lw=0.8)
        held, controlled = test.IAE_in_paper_units()
        rows.append(
            {
                "strategy": test.strategy,
                "loop": test.loop.name,
                "IAE frozen (h)": held,
                "IAE with PI (h)": controlled,
            }
        )
    return rows, {"open-loop": open_loop.plot(shown), "strategies": figure}
