"""On-off control with hysteresis."""

from dataclasses import KW_ONLY, dataclass

from bsm_controllers.errors import POSITIVE, InputError, number
from bsm_controllers.loop import Panel, Value, clip, loop_name

_SCAN_SECONDS = 15


@dataclass(frozen=True)
class OnOff:
    """Switches ``target`` between two values, whenever the reading leaves a band around the set-point.

    It looks at the reading every 15 s. A loop that cycles has no steady state and no slope, so the start state
    and a `PlantModel` take its mean: a target that goes from ``below`` to ``above`` in proportion across the band.

    Args:
        hysteresis: the width of the band, half of which lies on each side of the set-point.
        below: the target's value once the reading has fallen below the band. By default its upper limit.
        above: its value once the reading has risen above the band. By default its lower limit.
    """

    signal: str
    target: str
    _: KW_ONLY
    setpoint: float
    hysteresis: float
    below: float | None = None
    above: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or loop_name(self.signal, self.target))
        number(f"{self.name}.setpoint", self.setpoint)
        number(f"{self.name}.hysteresis", self.hysteresis, POSITIVE)

    def command(self, panel: Panel) -> Value:
        low, high = panel.limits
        values = {
            "below": high if self.below is None else self.below,
            "above": low if self.above is None else self.above,
        }
        if values["below"] == values["above"]:
            raise InputError(
                f"The loop {self.name} would never switch: below and above are both {values['below']:g}. Give both."
            )
        below, above = (panel.setting(name, value, low=low, high=high) for name, value in values.items())
        width = panel.setting("hysteresis", self.hysteresis, low=POSITIVE)
        error = panel.setpoint(self.setpoint, self.signal) - panel.reading(self.signal)
        if panel.can_switch:
            share = panel.latch("is_below", error > width / 2, error < -width / 2, _SCAN_SECONDS)
        else:
            share = clip(0.5 + error / width, 0, 1)
        return above + share * (below - above)
