"""Nitrate control."""

from dataclasses import dataclass

from bsm_controllers.loop import Panel, Value
from bsm_controllers.pi import FeedForward


@dataclass(frozen=True)
class RecycleFeedForward(FeedForward):
    """BSM1's term for the internal recycle: ``Kff r/(r + 1) 3 (Qin - nominal)`` at the set-point r."""

    def term(self, panel: Panel, setpoint: Value) -> Value:
        return setpoint / (setpoint + 1) * 3 * super().term(panel, setpoint)
