"""What a loop is, and what it may use while its equations are recorded."""

import math
import re
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

Value: TypeAlias = Any
"""A CasADi symbol that stands for a number."""


class Panel(Protocol):
    """A loop's view of the plant. The names that it declares get the loop's name in front."""

    @property
    def limits(self) -> tuple[float, float]:
        """The range of the target."""

    @property
    def nominal(self) -> float:
        """The value that the target has without this loop."""

    @property
    def applied(self) -> Value:
        """The command that is in force: the loop's own, unless it is overridden or not achieved."""

    @property
    def in_charge(self) -> Value:
        """1, or 0 while a sampled controller has taken over this loop or its inner one."""

    def reading(self, signal: str) -> Value:
        """What the sensor on ``signal`` shows."""

    def setpoint(self, value: float, signal: str) -> Value:
        """The set-point for ``signal``, which another loop or a sampled controller may move."""

    def report(self, achieved: Value) -> None:
        """Tell an outer loop how much of its set-point this loop follows. That is then its `applied`."""

    def setting(self, name: str, value: float, unit: str = "", low: float = -math.inf) -> Value:
        """A number that can be changed with no new compilation."""

    def filtered(self, name: str, value: Value, days: float) -> Value:
        """``value`` after a first-order lag, or as it is for 0 days."""

    def minute(self, changes_at: Sequence[int]) -> Value:
        """The clock in whole minutes, which is up to date at each multiple of any of ``changes_at``."""

    def state(self, name: str, scale: float) -> Value:
        """A state that starts at 0. ``scale`` is a change that would matter."""

    def set_rate(self, state: Value, rate: Value) -> None: ...


class Loop(Protocol):
    """A continuous controller that is compiled with the plant."""

    @property
    def name(self) -> str: ...

    @property
    def target(self) -> str:
        """The handle or set-point that it moves."""

    def command(self, panel: Panel) -> Value: ...


def loop_name(signal: str, target: str) -> str:
    """``tank5.SO`` and ``KLa5`` give ``SO5_KLa5``."""
    short = re.sub(r"^tank(\d+)\.(.+)$", r"\2\1", signal).removesuffix(".command").removesuffix(".setpoint")
    return f"{short}_{target.removesuffix('.setpoint')}".replace(".", "_")
