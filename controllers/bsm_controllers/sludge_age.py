"""Control of the sludge age (SRT) by the wastage flow."""

from dataclasses import KW_ONLY, dataclass

import casadi as ca

from bsm_controllers.errors import POSITIVE, number
from bsm_controllers.loop import Panel, Value


@dataclass(frozen=True)
class SludgeAge:
    """Wastes each day the share ``1 / setpoint`` of the tanks' solids, less what the effluent takes.

    ``signal`` is the solids probe in the tanks. Every reading is smoothed over ``filter_days``.
    """

    signal: str
    target: str = "Qw"
    _: KW_ONLY
    setpoint: float
    filter_days: float = 1.0
    name: str = "SRT_Qw"

    def __post_init__(self) -> None:
        number(f"{self.name}.setpoint", self.setpoint, POSITIVE)
        number(f"{self.name}.filter_days", self.filter_days, POSITIVE)

    def command(self, panel: Panel) -> Value:
        in_tanks, lost, in_waste = (
            panel.filtered(name, value, self.filter_days)
            for name, value in (
                ("stock", panel.reading("tank_volume") * panel.reading(self.signal)),
                ("lost", panel.reading("effluent.Q") * panel.reading("effluent.TSS")),
                ("underflow", panel.reading("underflow.TSS")),
            )
        )
        days = ca.fmax(panel.setpoint(self.setpoint, "sludge_age"), 0.1)
        return (in_tanks / days - lost) / ca.fmax(in_waste, 1)
