"""The result of a closed-loop step test, and its figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bsm_controllers.errors import for_json
from bsm_env.charts import TARGET, time_panels
from bsm_env.engine.graph.maths import MINUTES_PER_DAY, Array
from bsm_env.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FIGURES = ("overshoot", "rise_minutes", "settling_minutes", "peak", "offset", "IAE", "travel")


@dataclass(frozen=True, eq=False, repr=False)
class StepResponse:
    """What a step did to a loop. docs/steps.md defines each figure.

    Attributes:
        label: the controller's name and the loop's gains.
        step: what was stepped, by ``size`` in its own unit.
        signal: what the loop controls, by moving ``target``.
        overshoot: in % of the step, or after a disturbance in % of the peak.
        rise_minutes: from 10 % to 90 %. Infinite if it never gets there, and NaN after a disturbance.
        settling_minutes: until it stays within the band. Infinite if it does not.
        peak: the largest change of the signal.
        offset: the error that is left at the end.
        IAE: the integral of the absolute error, in the signal's unit times days.
        travel: how far the target moved, in full ranges.
        saturated: the share of the time in which the loop, or one under it, stood at a limit.
        warnings: reasons not to take the figures at face value.
        series: the ``minutes`` since the step, and the change that it made in the ``setpoint``, the true ``signal``
            and the loop's ``output``. With noise, ``signal_without_noise`` too.
    """

    loop: str
    label: str
    step: str
    size: float
    signal: str
    target: str
    overshoot: float
    rise_minutes: float
    settling_minutes: float
    peak: float
    offset: float
    IAE: float
    travel: float
    saturated: float
    warnings: list[str]
    units: dict[str, str]
    provenance: dict[str, Any]
    series: dict[str, Array]

    @property
    def days(self) -> float:
        """The length of the test."""
        return float(self.series["minutes"][-1]) / MINUTES_PER_DAY

    @property
    def settled(self) -> bool:
        return math.isfinite(self.settling_minutes)

    @property
    def title(self) -> str:
        size = f"{self.size:+.4g} {self.units['size']}"
        step = f"{self.size:+.0%} in the load" if self.step == "load" else f"{size} in {self.step}"
        return f"{self.loop} after a step of {step}"

    def __repr__(self) -> str:
        settling = f"settled in {self.settling_minutes:.1f} min" if self.settled else "not settled"
        return f"<{self.title}: overshoot {self.overshoot:.1f} %, {settling}, IAE {self.IAE:.3g}>"

    def to_dict(self) -> dict[str, Any]:
        """Everything but the series, ready for JSON. A figure that is not finite is None."""
        content = for_json({name: value for name, value in vars(self).items() if name != "series"})
        missing = {name: None for name in _FIGURES if not math.isfinite(getattr(self, name))}
        return content | missing | {"days": self.days, "settled": self.settled}

    def to_dataframe(self) -> "pd.DataFrame":
        """The series, indexed by the minutes since the step."""
        import pandas as pd

        return pd.DataFrame(self.series).set_index("minutes")

    def plot(self, *others: "StepResponse", labels: Sequence[str] | None = None) -> "Figure":
        """The signal and the loop's output, together with those of ``others``, such as other tunings."""
        responses = self._beside(others)
        if labels is not None and (isinstance(labels, str) or len(labels) != len(responses)):
            raise InputError(f"labels must be a list of {len(responses)}, with one for each response.")
        longest = max(responses, key=lambda each: each.days)
        unit, minutes = (
            ("min", 1) if longest.days <= 0.25 else ("h", 60) if longest.days <= 4 else ("d", 1440)
        )
        targets = " or ".join(dict.fromkeys(f"{each.target} ({each.units['output']})" for each in responses))
        is_one_test = len({each.title for each in responses}) == 1
        figure, (signal, output) = time_panels(
            [f"change in {self.signal} ({self.units['signal']})", f"change in {targets}"],
            self.title if is_one_test else f"Step responses of {self.signal}",
            axis=f"time since the step ({unit})",
        )
        figure.set_figheight(5 + 0.25 * len(responses))
        for index, each in enumerate(responses):
            series = each.series
            style: dict[str, Any] = {"color": f"C{index}", "lw": 1.3}
            time, clean = series["minutes"] / minutes, series.get("signal_without_noise")
            label = labels[index] if labels else each.label if is_one_test else f"{each.title}, {each.label}"
            if clean is not None:
                style |= {"lw": 0.6, "alpha": 0.5}
                signal.plot(time, series["signal"], **style)
            curve = series["signal"] if clean is None else clean
            signal.plot(time, curve, color=f"C{index}", lw=1.3, label=label)
            signal.plot(time, series["setpoint"], "--", color=TARGET, lw=0.8)
            output.plot(time, series["output"], **style)
        signal.plot([], "--", color=TARGET, lw=0.8, label="set-point")
        figure.legend(loc="outside lower center", frameon=False, fontsize="small")
        return figure

    def _beside(self, others: Sequence["StepResponse"]) -> list["StepResponse"]:
        for other in others:
            if not isinstance(other, StepResponse):
                raise InputError(f"plot takes other step responses, as in a.plot(b, c), not {other!r}.")
            if other.signal != self.signal:
                raise InputError(
                    f"These responses are of {self.signal} and {other.signal}. Plot each by itself."
                )
        return [self, *others]
