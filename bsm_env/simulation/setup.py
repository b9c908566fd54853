"""What a user chooses about a plant."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

from bsm_controllers import Strategy
from bsm_controllers.errors import setting_value
from bsm_env.errors import InputError
from bsm_env.instruments.kit import Instruments, is_compiled_in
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
        object.__setattr__(
            self, "settings", {name: setting_value(name, v) for name, v in self.settings.items()}
        )

    @property
    def all_settings(self) -> dict[str, float]:
        return {**self.strategy.settings, **self.settings}

    def structure(self, settings: Mapping[str, float]) -> Hashable:
        """Equal for those further ``settings`` that can share one compiled model.

        A value for a handle switches its loop off and one for ``Td`` adds a derivative, so the names count.
        """
        return structure_of({**self.settings, **settings})

    def shaped_for(self, settings: Mapping[str, float]) -> "Setup":
        """A setup with the `structure` of ``settings``. It keeps its own values where that allows."""
        kept = {
            name: value
            for name, value in self.settings.items()
            if not (name in settings and (_shapes(name, value) or _shapes(name, settings[name])))
        }
        return replace(self, settings={**settings, **kept})


def structure_of(settings: Mapping[str, float]) -> Hashable:
    return frozenset((name, value if _shapes(name, value) else None) for name, value in settings.items())


def _shapes(name: str, value: float) -> bool:
    return value == math.inf or is_compiled_in(name, value)
