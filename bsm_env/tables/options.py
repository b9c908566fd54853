"""What a user can say about a table that does not speak for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bsm_env.errors import InputError, look_up, number


@dataclass(frozen=True, kw_only=True)
class Options:
    """The choices for reading one table.

    Attributes:
        columns: new names for some headings, or a list of all the names.
        dates, decimal, sheet: the order of day and month, the decimal sign and the sheet, where they are open.
        max_gap_hours: the longest gap to interpolate.
    """

    columns: Mapping[str, str] | Sequence[str] = field(default_factory=dict)
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    max_gap_hours: float = 6.0

    def __post_init__(self) -> None:
        if self.dates is not None:
            look_up("order of dates", self.dates, dict.fromkeys(["day-first", "month-first"]))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if isinstance(self.columns, str):
            raise InputError("columns must be a list of all the names, or a dict of those to rename.")
        number("max_gap_hours", self.max_gap_hours, low=0)

    @property
    def renamed(self) -> Mapping[str, str]:
        return self.columns if isinstance(self.columns, Mapping) else {}
