"""An influent beside the table that it came from, to see which column became what."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bsm_env.engine.graph.maths import Array
from bsm_env.influent.reading.vocabulary import INFLUENT
from bsm_env.influent.series import Influent
from bsm_env.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 500


@dataclass(frozen=True)
class Reading:
    """``quantities`` are those measured or made up, before any is divided into components."""

    influent: Influent
    table: Table
    quantities: Mapping[str, Array]

    def origins(self) -> list[dict[str, Any]]:
        """For each column its number, its heading, what it became, its unit and its rows with a value."""
        header, rows = self.table.header, len(self.table.days)
        used = {column.position: column for column in (*self.table.clocks, *header.columns.values())}
        found = []
        for at, heading in enumerate(header.headings):
            origin: dict[str, Any] = {
                "column": at + 1,
                "heading": heading,
                "became": None,
                "unit": None,
                "values": None,
            }
            if column := used.get(at):
                quantity = INFLUENT.quantities.get(column.quantity)
                origin["became"] = column.quantity if quantity else "time"
                origin["unit"] = column.unit or f"{quantity.unit} (assumed)" if quantity else None
                origin["values"] = int(self.table.measured[column.quantity].sum()) if quantity else rows
            if heading or column:
                found.append(origin)
        return found

    def plot(self) -> "Figure":
        """A panel for each quantity. Dots are measured values, and the line is what the plant gets."""
        from bsm_env.charts import LINE, time_panels

        columns, days = self.table.header.columns, self.table.days
        shown = [name for name, values in self.quantities.items() if name in columns or values.any()]
        labels = [
            f"{name} ({INFLUENT.quantities[name].unit}), "
            + (f"from {columns[name].label}" if name in columns else "made up")
            for name in shown
        ]
        figure, panels = time_panels(
            labels, f"{self.influent.name}: dots are measured, and lines are simulated"
        )
        for name, panel in zip(shown, panels, strict=True):
            panel.plot(days, self.quantities[name], color=LINE, lw=1 if days[-1] < 60 else 0.3)
            if name in columns:
                rows = self.table.measured[name]
                size = 4 if rows.sum() <= _MOST_DOTS else 0.5
                panel.plot(
                    days[rows], self.table.values[name][rows], "k.", ms=size, clip_on=False, rasterized=True
                )
        return figure
