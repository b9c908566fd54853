"""What a user can say about a table that does not speak for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bsm_env.errors import InputError, look_up, number
from bsm_env.influent.reading.fractions import Fractions


@dataclass(frozen=True, kw_only=True)
class Options:
    """`load_influent` describes each of them."""

    columns: Mapping[str, str] | Sequence[str] = field(default_factory=dict)
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    max_gap_hours: float = 6.0
    fractions: Fractions = field(default_factory=Fractions)

    def __post_init__(self) -> None:
        if self.dates is not None:
            look_up("order of dates", self.dates, dict.fromkeys(["day-first", "month-first"]))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if not isinstance(self.fractions, Fractions):
            raise InputError(f"fractions must be a Fractions(...), not {self.fractions!r}.")
        if isinstance(self.columns, str):
            raise InputError("columns must be a list of all the names, or a dict of those to rename.")
        number("max_gap_hours", self.max_gap_hours, low=0)

    @property
    def renamed(self) -> Mapping[str, str]:
        return self.columns if isinstance(self.columns, Mapping) else {}


def option(python: str, flag: str) -> str:
    """How to give an option, for a message."""
    return f"load_influent(..., {python}) or bsm influent convert {flag}"
