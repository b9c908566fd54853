"""Ratio control."""

from dataclasses import KW_ONLY, dataclass

from bsm_controllers.errors import number
from bsm_controllers.loop import Panel, Value, loop_name


@dataclass(frozen=True)
class Ratio:
    """Keeps ``target`` at ``ratio`` times the reading of ``signal``.

    The signal may be a flow, another handle's ``.command`` or a set-point. ``filter_days`` smooths it.
    """

    signal: str
    target: str
    ratio: float
    _: KW_ONLY
    filter_days: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or loop_name(self.signal, self.target))
        number(f"{self.name}.ratio", self.ratio)
        number(f"{self.name}.filter_days", self.filter_days, low=0)

    def command(self, panel: Panel) -> Value:
        return panel.setting("ratio", self.ratio) * panel.filtered(
            "signal", panel.reading(self.signal), self.filter_days
        )
