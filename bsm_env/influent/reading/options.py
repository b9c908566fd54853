"""What a user can say about an influent's table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bsm_env.errors import InputError, look_up, number
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.reading.vocabulary import INFLUENT
from bsm_env.tables.options import Options

PLANTS_OWN = "plant"
_CAN_BE_GIVEN = dict.fromkeys(["COD", "TSS", "SNH", "TKN", "TN", "SNO", "SALK", "T"])


@dataclass(frozen=True, kw_only=True)
class InfluentOptions(Options):
    """`load_influent` describes each of them."""

    fractions: Fractions = field(default_factory=Fractions)
    concentrations: Mapping[str, float] | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        fractions: Any = self.fractions
        if isinstance(fractions, Mapping):
            for name in fractions:
                look_up("fraction", name, vars(Fractions()))
            object.__setattr__(self, "fractions", Fractions(**fractions))
        elif not isinstance(fractions, Fractions):
            raise InputError(f"fractions must be a Fractions(...), not {fractions!r}.")
        if isinstance(self.concentrations, Mapping):
            given = {}
            for written, value in self.concentrations.items():
                look_up("concentration", name := INFLUENT.quantity(str(written)) or written, _CAN_BE_GIVEN)
                given[name] = number(written, value, 0, INFLUENT.quantities[name].highest)
            object.__setattr__(self, "concentrations", given)
        elif self.concentrations not in (None, PLANTS_OWN):
            raise InputError(
                f"concentrations must be {PLANTS_OWN!r} or means such as {{'COD': 420}}, not {self.concentrations!r}."
            )

    @property
    def means(self) -> Mapping[str, float]:
        return self.concentrations if isinstance(self.concentrations, Mapping) else {}

    def flags(self) -> list[str]:
        return ["--concentration" if word == "--concentrations" else word for word in super().flags()]
