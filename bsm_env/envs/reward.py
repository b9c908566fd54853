"""The default reward."""

from collections.abc import Mapping
from dataclasses import dataclass

from bsm_env.engine.maths import Value
from bsm_env.errors import number


@dataclass(frozen=True, kw_only=True)
class Reward:
    """Minus the cost of a step: about -1 per 15 min in normal operation.

    ::

        cost = (quality * EQI + operation * OCI) / typical_cost + violation * (violations + outside_validity)
        reward = -cost * step / 15 min

    ``violations`` adds up, over the effluent limits, the share of the step that was spent above each.
    The weights are our own choice.

    Nitrogen reaches the effluent hours after the action that left it there, and an agent that discounts learns
    to delay it. ``ahead=1`` adds ``EQI_ahead`` to EQI: the gain in the plant's ammonium and nitrate, less what
    the influent brought. Over an episode that is a constant, give or take the last few hours.
    """

    quality: float = 1.0
    operation: float = 1.0
    violation: float = 0.5
    ahead: float = 0.0

    def __post_init__(self) -> None:
        for weight in ("quality", "operation", "violation", "ahead"):
            number(f"The reward's weight {weight}", getattr(self, weight))

    def __call__(self, terms: Mapping[str, Value], typical_cost: float, quarter_hours: float) -> Value:
        pollution = terms["EQI"] + self.ahead * terms["EQI_ahead"] if self.ahead else terms["EQI"]
        indices = (self.quality * pollution + self.operation * terms["OCI"]) / typical_cost
        return -quarter_hours * (indices + self.violation * (terms["violations"] + terms["outside_validity"]))
