"""An influent: flow, concentrations and temperature over time."""

import dataclasses
import functools
import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bsm_controllers.machine import write_atomically
from bsm_controllers.spreadsheets import csv_bytes
from bsm_env.engine.graph.maths import SECONDS_PER_DAY, TINY, Array
from bsm_env.engine.runtime.batch import make_table
from bsm_env.errors import MOST_DAYS, InputError, look_up, number, unknown_name
from bsm_env.influent import conversion
from bsm_env.influent.columns import FURTHER_UNITS, ONLY_ASM1, ignoring, is_asm2d, unused_by
from bsm_env.kinetics.asm1 import ASM1
from bsm_env.kinetics.contract import Kinetics

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

COMPONENTS = tuple(component.name for component in ASM1.components)
COLUMNS = (*COMPONENTS, "Q", "T")
UNITS = {component.name: component.unit for component in ASM1.components} | {"Q": "m3/d", "T": "°C"}
ROWS_PER_DAY = 96

UNLESS_GIVEN = {"SALK": 7.0, "T": 15.0}
"""The benchmark's values for a column that is left out. Any other is zero."""
_IN_ASM2D = (
    "Converted to ASM2d's components. SNH includes the organic nitrogen that they do not bind, and XPP any of the "
    "TP that is neither phosphate nor bound."
)


class Change(Protocol):
    """What can be added to an influent, such as a `Pulse`."""

    def apply(self, influent: "Influent") -> "Influent": ...


@dataclass(frozen=True, eq=False, repr=False)
class Influent:
    """Rows of flow and concentrations, which a plant interpolates linearly. ``influent["Q"]`` is a column.

    It is in ASM1's components, perhaps with further columns such as SPO4 and TP, or in ASM2d's.

    Attributes:
        time: of each row, in days from 0.
        values: one column for each of ``columns``.
        official: whether these are the numbers of the official file ``name``.
        notes: how it was read or made.
        doubts: the warnings from reading it, which each result repeats.
    """

    COD_COLUMNS: ClassVar[tuple[str, ...]] = ("SI", "SS", "XI", "XS", "XBH", "XBA", "XP")
    ORGANIC_COLUMNS: ClassVar[tuple[str, ...]] = (
        "SS",
        "XI",
        "XS",
        "XBH",
        "SND",
        "XND",
    )  # which follow the load

    time: Array
    values: Array
    columns: tuple[str, ...] = COLUMNS
    name: str = "custom"
    official: bool = False
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.time) < 2 or self.values.shape != (len(self.time), len(self.columns)):
            raise InputError("An influent needs at least two rows, with one value for each column.")
        if not (self.time[0] == 0 and (self.time[1:] > self.time[:-1]).all()):
            raise InputError("An influent's time must start at 0 and increase from row to row.")
        if not (self.values.min() >= 0 and self.values.max() < np.inf):
            row, column = np.argwhere(~(np.isfinite(self.values) & (self.values >= 0)))[0]
            raise InputError(
                f"The influent's {self.columns[column]} is {self.values[row, column]:g} "
                f"on day {self.time[row]:g}. It must be a finite number, and not negative."
            )
        self.time.flags.writeable = self.values.flags.writeable = False

    @classmethod
    def from_columns(
        cls, time: ArrayLike, columns: Mapping[str, ArrayLike], name: str = "custom"
    ) -> "Influent":
        """From arrays or constants by name. What is left out is zero, except SALK = 7 and T = 15.

        With SF in place of SS, the columns are ASM2d's components.
        """
        days = np.array(time, float)
        usual = [label for label in COLUMNS if label not in ONLY_ASM1] if is_asm2d(columns) else COLUMNS
        labels = tuple(dict.fromkeys([*usual, *columns]))
        values = np.empty((len(labels), len(days)))
        for index, label in enumerate(labels):
            values[index] = columns.get(label, UNLESS_GIVEN.get(label, 0.0))
        return cls(days, values.T, labels, name)

    def __getitem__(self, column: str) -> Array:
        if column not in self.columns:
            raise unknown_name("influent column", column, self.columns)
        return self.values[:, self.columns.index(column)]

    def __add__(self, disturbance: Change) -> "Influent":
        return disturbance.apply(self) if hasattr(disturbance, "apply") else NotImplemented

    def __repr__(self) -> str:
        return f"<Influent {self.name!r}: {self.days:g} d, {len(self.time)} rows>"

    @property
    def days(self) -> float:
        """The length. A last row that stands one interval, of up to an hour, before midnight holds until then."""
        last = float(self.time[-1])
        next_row = 2 * last - float(self.time[-2])
        return float(round(next_row)) if _is_midnight(next_row) and 1e-4 < next_row - last < 0.042 else last

    def days_to_run(self) -> float:
        """The length, or a refusal if no run can last that long."""
        if self.days > MOST_DAYS:
            row = int(np.diff(self.time).argmax())
            raise InputError(
                f"The influent {self.name} spans {self.days / 365.25:,.0f} years, and a run can last 100. Its longest "
                f"gap is from day {self.time[row]:g} to day {self.time[row + 1]:g}. Look for a mistyped year, or a "
                "wrong unit of time."
            )
        return self.days

    def scaled(self, flow: float) -> "Influent":
        """The same water at ``flow`` times the flow."""
        factors = np.where(np.array(self.columns) == "Q", number("flow", flow, low=0), 1)
        return Influent(
            self.time, self.values * factors, self.columns, self.name, notes=self.notes, doubts=self.doubts
        )

    def with_columns(self, columns: Mapping[str, ArrayLike]) -> "Influent":
        """The same times and record, with ``columns`` in place of all its own."""
        other = Influent.from_columns(self.time, columns)
        return dataclasses.replace(self, values=other.values, columns=other.columns)

    def by_column(self) -> dict[str, Array]:
        return dict(zip(self.columns, self.values.T, strict=True))

    def converted(self, kinetics: Kinetics) -> "Influent":
        """In the components that ``kinetics`` read: what a plant with that model receives."""
        if not (is_asm2d(self.columns) or is_asm2d(kinetics.influent_columns)):
            return self
        converted = self.with_columns(conversion.for_model(self.by_column(), kinetics))
        if not is_asm2d(self.columns):
            converted = dataclasses.replace(converted, notes=(*self.notes, _IN_ASM2D))
        return converted.closed() if self.official else converted

    def suited_to(self, kinetics: Kinetics) -> "Influent":
        """Without the columns that ``kinetics`` ignore, and with doubts about what they will not receive as it is."""
        suited, columns = self, self.by_column()
        if is_asm2d(kinetics.influent_columns):
            doubts = [
                f"in {rows.size} of {len(self.time)} rows, first on day {self.time[rows[0]]:.4g}, {conflict}."
                for conflict, holds in conversion.conflicts(columns, kinetics).items()
                if (rows := np.flatnonzero(holds)).size
            ]
        elif is_asm2d(columns):
            columns = conversion.for_model(columns, kinetics)
            doubts = ["it is in ASM2d's components, which were converted to ASM1's at the same COD and TKN."]
        else:
            doubts = []
        if unused := [name for name in unused_by(kinetics) if name in columns]:
            suited = self.with_columns({name: columns[name] for name in columns if name not in unused})
            doubts += ignoring([name for name in unused if np.any(columns[name])])
        doubts = [f"{self.name}: {each}" for each in doubts]
        new = [each for each in doubts if each not in self.doubts]
        return dataclasses.replace(suited, doubts=(*self.doubts, *new)) if new else suited

    def closed(self) -> "Influent":
        """With the first row again at the end, where the last one would hold, as the official ASM2d files run."""
        if self.days == self.time[-1]:
            return self
        return dataclasses.replace(
            self,
            time=np.append(self.time, self.days),
            values=np.vstack([self.values, self.values[0]]),
            notes=(*self.notes, f"The first row is repeated on day {self.days:g}, to close it."),
        )

    def unit(self, column: str) -> str:
        """Empty for a column of your own."""
        return (UNITS | FURTHER_UNITS).get(column, "")

    def mean(self, column: str) -> float:
        """Over time for Q and T, and weighted by the flow for a concentration."""
        weights = np.ones_like(self.time) if column in ("Q", "T") else self["Q"]
        return float(
            np.trapezoid(weights * self[column], self.time) / max(np.trapezoid(weights, self.time), TINY)
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write a ``.csv``, ``.tsv`` or ``.xlsx`` file, with units in the header."""
        path = Path(path)
        separator = look_up("file type", path.suffix.lower(), {".csv": ",", ".tsv": "\t", ".xlsx": None})
        frame = self.to_dataframe().rename_axis("time (d)")
        frame.columns = [f"{name} ({unit})" if (unit := self.unit(name)) else name for name in self.columns]
        content = io.BytesIO()
        if separator:
            content.write(csv_bytes(frame.reset_index(), 12, separator))
        elif len(frame) < 2**20:
            frame.to_excel(content, sheet_name="influent")
        else:
            raise InputError(f"A workbook cannot hold {len(frame):,} rows. Save it as CSV.")
        write_atomically(path, content.getvalue())

    def plot(self) -> "Figure":
        """The flow, the temperature and the main concentrations over time."""
        from bsm_env.charts import LINE, time_panels

        main = ("Q", "T", "SS", "SF", "SA", "XS", "SNH", "XND", "SPO4", "TP")
        shown = [name for name in main if name in self.columns]
        figure, panels = time_panels([f"{name} ({self.unit(name)})" for name in shown], self.name)
        for name, panel in zip(shown, panels, strict=True):
            panel.plot(self.time, self[name], color=LINE, lw=1 if self.days < 60 else 0.3)
        return figure

    def to_dataframe(self) -> "pd.DataFrame":
        """A copy of the rows, indexed by the day."""
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.time, name="time"), list(self.columns), copy=True)

    def table(self, columns: Sequence[str], first_day: float = 0.0) -> Array:
        """For the engine, with row 0 at ``first_day``. A component that it lacks is zero."""
        clock = (self.time + first_day) * SECONDS_PER_DAY
        if tuple(columns) == self.columns[: len(columns)]:
            return make_table(clock, self.values.T[: len(columns)])
        known = self.by_column()
        return make_table(clock, [known.get(label, 0) for label in columns])

    def describe(self) -> dict[str, Any]:
        """Enough to tell whether a later run met the same influent."""
        return {"name": self.name, "official": self.official, "days": self.days, "sha256": self._digest}

    @functools.cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.time.tobytes() + self.values.tobytes()).hexdigest()


def quarter_hours(days: float) -> Array:
    """The times of a generated influent's rows, up to and including ``days``."""
    return np.arange(int(np.ceil(days * ROWS_PER_DAY - 1e-9)) + 1) / ROWS_PER_DAY


def _is_midnight(day: float) -> bool:
    return abs(day - round(day)) < 0.5 / SECONDS_PER_DAY
