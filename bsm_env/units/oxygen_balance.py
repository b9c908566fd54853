"""A soft sensor: a tank's oxygen uptake rate from its own oxygen balance."""

from collections.abc import Callable
from dataclasses import dataclass

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, Value
from bsm_env.kinetics.components import Composition
from bsm_env.kinetics.contract import TEMPERATURE
from bsm_env.units.sheet import Sheet

_FILTER_DAYS = 4 / MINUTES_PER_DAY  # twice in series, against the probe's noise in the derivative


@dataclass(frozen=True)
class OxygenBalance:
    """What the air and the flow bring, less what the flow takes and the water stores::

        OUR = KLa (saturation - SO) + (Q_before SO_before - Q SO) / V - dSO/dt

    It reads instruments only. It takes the blower's KLa as calibrated, and any inflow that does not come
    from the tank before as free of oxygen.
    """

    number: int
    V: Value

    def __call__(self, sheet: Sheet, read: Callable[[str], Value]) -> Value:
        tank, before, kinetics = f"tank{self.number}", f"tank{self.number - 1}", sheet.kinetics
        SO = read(f"{tank}.SO")
        probes = Composition({kinetics.roles.oxygen: SO})
        if kinetics.carries(TEMPERATURE):
            probes[TEMPERATURE] = read(f"{tank}.{TEMPERATURE}")
        supply = kinetics.aeration(read(f"KLa{self.number}"), probes) - read(f"{tank}.Q") * SO / self.V
        if f"{before}.SO" in sheet.signals:
            supply += read(f"{before}.Q") * read(f"{before}.SO") / self.V

        def smoothed(name: str, value: Value, unit: str) -> Value:
            return sheet.lag(f"{tank}.OUR_balance.{name}", value, _FILTER_DAYS, unit=unit)

        # Both terms pass the same filter, so a step in the air does not show as a step in the uptake.
        stored = (SO - smoothed("oxygen", SO, "g O2/m3")) / _FILTER_DAYS
        return smoothed("uptake", smoothed("supply", supply, "g O2/m3/d") - stored, "g O2/m3/d")
