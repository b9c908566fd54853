"""Control by the clock."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import casadi as ca

from bsm_controllers.errors import InputError, number
from bsm_controllers.loop import Panel, Value


@dataclass(frozen=True)
class Schedule:
    """Sets ``target`` to each of ``values`` from its day on, and starts again after ``period`` days.

    Days are rounded to whole minutes. Each value is a setting: ``Qw_schedule.value1``, ...
    """

    target: str
    values: Mapping[float, float]
    _: KW_ONLY
    period: float
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or f"{self.target.replace('.', '_')}_schedule")
        number(f"{self.name}.period", self.period, low=2 / 1440)
        if not isinstance(self.values, Mapping) or not self.values:
            raise InputError(f"{self.name} needs values by day, such as {{0: 300, 182: 450}}.")
        days = {number(f"A day of {self.name}", day, 0, self.period): v for day, v in self.values.items()}
        object.__setattr__(self, "values", dict(sorted(days.items())))

    def command(self, panel: Panel) -> Value:
        period, *starts = (round(1440 * day) for day in (self.period, *self.values))
        minute = panel.minute(changes_at=[period, *starts])
        minute -= period * ca.floor((minute + 0.5) / period)
        values = [
            panel.setting(f"value{index}", number(f"A value of {self.name}", value, *panel.limits))
            for index, value in enumerate(self.values.values(), start=1)
        ]
        command = values[-1]
        for start, value in zip(starts, values, strict=True):
            command = ca.if_else(minute >= start, value, command)
        return command
