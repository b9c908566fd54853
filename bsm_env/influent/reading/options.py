"""What a user can say about an influent's table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bsm_env.errors import InputError, look_up, number
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.reading.vocabulary import INFLUENT
from bsm_env.tables.options import Options

PLANTS_OWN = "plant"
ABSURD = (
    {"COD": 10_000, "TSS": 10_000, "SA": 10_000, "SO": 20, "SALK": 200, "T": 60}
    | dict.fromkeys(["SNH", "TKN", "TN", "SNO", "SNO2"], 1000)
    | dict.fromkeys(["SPO4", "TP"], 400)
)
"""Means that no sewage has."""
_CAN_BE_GIVEN = {name: most for name, most in ABSURD.items() if name != "SO"}
_PARTS = ("SNH", "TKN"), ("SNH", "TN"), ("TKN", "TN"), ("SNO", "TN"), ("SPO4", "TP"), ("SA", "COD")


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
            object.__setattr__(self, "concentrations", _checked(self.concentrations))
        elif self.concentrations not in (None, PLANTS_OWN):
            raise InputError(
                f"concentrations must be {PLANTS_OWN!r} or means such as {{'COD': 420}}, not {self.concentrations!r}."
            )

    @property
    def means(self) -> Mapping[str, float]:
        return self.concentrations if isinstance(self.concentrations, Mapping) else {}

    def flags(self) -> list[str]:
        return ["--concentration" if word == "--concentrations" else word for word in super().flags()]


def _checked(concentrations: Mapping[str, float]) -> dict[str, float]:
    """By the quantities' own names."""
    means: dict[str, float] = {}
    for written, value in concentrations.items():
        name = INFLUENT.quantity(str(written)) or written
        most = look_up("concentration", name, _CAN_BE_GIVEN)
        if name in means:
            raise InputError(f"concentrations gives {name} twice, the second time as {written}. Keep one.")
        means[name], unit = number(written, value, low=0), INFLUENT.quantities[name].unit
        if means[name] > most:
            raise InputError(
                f"{written} = {means[name]:g} is more than any sewage has. Give its mean in {unit}, up to {most}. "
                "If it is truly so high, put it in a column of the file."
            )
    for part, whole in _PARTS:
        if whole in means and means.get(part, 0) > means[whole]:
            raise InputError(
                f"{part} = {means[part]:g} is part of {whole} = {means[whole]:g}, and cannot be more. Correct one."
            )
    return means
