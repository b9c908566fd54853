"""What the optimising controllers minimise."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import casadi as ca

from bsm_agents.values import Value
from bsm_controllers.errors import number
from bsm_env import Result
from bsm_env.plants import Plant


@dataclass(frozen=True, kw_only=True)
class Economy:
    """``quality * EQI + operation * OCI``, and a penalty near the effluent limits. All values are our own choice.

    Args:
        penalty: what it costs to stand at a limit, as a share of the plant's typical EQI + OCI. The penalty
            starts at ``soft_limits`` times the limit, and grows with the square.
        lost_sludge: the share of the effluent's solids that OCI counts as sludge: 0 officially, and 1 in the cost.
    """

    quality: float = 1.4
    operation: float = 1.0
    penalty: float = 0.05
    soft_limits: Mapping[str, float] = field(default_factory=lambda: {"SNH": 0.7, "TN": 0.9, "TSS": 0.9})
    lost_sludge: float = 0.0

    def __post_init__(self) -> None:
        for weight in ("quality", "operation", "penalty", "lost_sludge"):
            number(weight, getattr(self, weight), low=0)
        for name, share in self.soft_limits.items():
            number(f"The soft limit of {name}", share, 0, 0.999)

    def rate(self, outputs: Mapping[str, Value], plant: Plant) -> Value:
        """The objective at an instant, over the typical cost. Sludge counts when it leaves, and heating is free."""
        SP = outputs["sludge_disposed"] + self.lost_sludge * outputs["SP_effluent"]
        EQI, OCI = outputs["EQI"] + outputs["EQI_unearned"], plant.cost_index({**outputs, "SP": SP, "HE": 0})
        weighted = self.quality * EQI + self.operation * OCI
        return weighted / plant.task.typical_cost + self.near_limits(outputs, plant.limits)

    def near_limits(self, signals: Mapping[str, Value], limits: Mapping[str, float]) -> Value:
        """The penalty as a share of the typical cost."""
        return self.penalty * sum(
            ca.fmax((signals[f"effluent.{name}"] / limits[name] - share) / (1 - share), 0) ** 2
            for name, share in self.soft_limits.items()
            if name in limits
        )

    def of(self, result: Result, typical_cost: float) -> float:
        """The objective over a run's window, whatever controller made it."""
        samples = {name: values[:-1] for name, values in result.samples().items()}
        penalty = typical_cost * float(self.near_limits(samples, result.limits).full().mean())
        totals = result.criteria_integrated
        lost = (
            self.lost_sludge
            and self.lost_sludge * result.whole_run["sludge_weight"] * result.criteria["SP_effluent"]
        )
        return self.quality * totals["EQI"] + self.operation * (totals["OCI"] + lost) + penalty
