"""The default reward."""

from collections.abc import Mapping
from dataclasses import dataclass

from bsm_env.engine.maths import Value
from bsm_env.errors import number
from bsm_env.plants.plant import Plant


@dataclass(frozen=True, kw_only=True)
class Reward:
    """Minus the cost of a step: about -1 per 15 min in normal operation.

    ::

        cost = (quality * EQI + operation * OCI - sludge * sludge_gain) / typical_cost
               + violation * (violations + outside_validity)
        reward = -cost * step / 15 min

    ``violations`` adds up, over the effluent limits, the share of the step that was spent above each.
    ``sludge`` is the worth of a kg that stays in the plant. Without it, wasting hard in an episode's last hours
    would save a little air, and the harm would come after the end. The weights are our own choice.

    Much of what an action costs shows hours or weeks later, and an agent that discounts learns to put costs off.
    ``look_ahead`` charges them at once, as ``cost_ahead`` in ``info``. That changes the return by little more than
    a constant, but speeds up learning. It is a linear estimate, so judge a policy without it.
    """

    quality: float = 1.0
    operation: float = 1.0
    violation: float = 0.5
    sludge: float = 0.1
    look_ahead: bool = False

    def __post_init__(self) -> None:
        for weight in ("quality", "operation", "violation", "sludge"):
            number(f"The reward's weight {weight}", getattr(self, weight))

    def __call__(self, terms: Mapping[str, Value], typical_cost: float, quarter_hours: float) -> Value:
        cost = (
            self.quality * terms["EQI"]
            + self.operation * terms["OCI"]
            - self.sludge * terms["sludge_gain"]
            + (terms["cost_ahead"] if self.look_ahead else 0)
        )
        return -quarter_hours * (
            cost / typical_cost + self.violation * (terms["violations"] + terms["outside_validity"])
        )


def with_sludge_and_OCI(totals: Mapping[str, Value], stock: Value, plant: Plant) -> dict[str, Value]:
    """OCI is taken of the running totals, so that an episode's steps add up to its score."""
    completed = {**totals, "SP": totals["sludge_disposed"] + stock, "sludge_gain": stock}
    del completed["sludge_disposed"]
    return completed | {"OCI": plant.cost_index(completed)}
