"""What a user chooses about a plant."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bsm_controllers import Strategy
from bsm_env.errors import InputError, number
from bsm_env.instruments.kit import Instruments
from bsm_env.plants.plant import Plant


@dataclass(frozen=True)
class Setup:
    """A plant, with its strategy and its instruments.

    Args:
        settings: values for handles, set-points, gains and parameters. A loop whose target has one is off.
        delayed: whether to include the official models' hydraulic delays.
    """

    plant: Plant
    strategy: Strategy
    instruments: Instruments = field(default_factory=Instruments)
    settings: Mapping[str, float] = field(default_factory=dict)
    delayed: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Mapping):
            raise InputError(f"settings must be like {{'Qr': 30000}}, not {self.settings!r}.")
        object.__setattr__(self, "settings", {name: number(name, v) for name, v in self.settings.items()})

    @property
    def all_settings(self) -> dict[str, float]:
        return {**self.strategy.settings, **self.settings}
