"""Control by the clock."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import casadi as ca

from bsm_controllers.errors import MOST_DAYS, InputError, number
from bsm_controllers.loop import Panel, Value


@dataclass(frozen=True)
class Schedule:
    """Sets ``target`` to each of ``values`` from its day on, and starts again after ``period`` days.

    A period runs into the past too, and so acts in the lead-in. Without one, each change happens once: a value
    for day 0 holds from the steady state on, and else the target keeps its own value until the first day.

    Days are rounded to whole minutes. Each value is a setting: ``Qw_schedule.value1``, ...
    """

    target: str
    values: Mapping[float, float]
    _: KW_ONLY
    period: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or f"{self.target.replace('.', '_')}_schedule")
        last = (
            MOST_DAYS
            if self.period is None
            else number(f"{self.name}.period", self.period, 2 / 1440, MOST_DAYS)
        )
        if not isinstance(self.values, Mapping) or not self.values:
            raise InputError(f"{self.name} needs values by day, such as {{0: 300, 182: 450}}.")
        days = {number(f"A day of {self.name}", day, 0, last): v for day, v in self.values.items()}
        object.__setattr__(self, "values", dict(sorted(days.items())))

    def command(self, panel: Panel) -> Value:
        starts = [round(1440 * day) for day in self.values]
        values = [
            panel.setting(f"value{index}", number(f"A value of {self.name}", value, *panel.limits))
            for index, value in enumerate(self.values.values(), start=1)
        ]
        if self.period is None:
            minute = panel.minute(changes_at=starts if any(starts) else [1440])
            command = panel.nominal if starts[0] else values[0]
        else:
            period = round(1440 * self.period)
            minute, command = panel.minute(changes_at=[period, *starts]), values[-1]
            minute -= period * ca.floor((minute + 0.5) / period)
        for start, value in zip(starts, values, strict=True):
            command = ca.if_else(minute >= start, value, command)
        return command
