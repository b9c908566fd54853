"""The look that all figures share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LINE, FAINT, LIMIT, TARGET = "#1f5fa8", "#a9c4e2", "#c0392b", "#333333"


def time_panels(
    labels: Sequence[str], title: str, *, on_screen: bool = True, axis: str = "time (d)"
) -> tuple["Figure", list["Axes"]]:
    """A Matplotlib figure with an empty panel for each label, over a common time axis. Many get two columns.

    With ``on_screen``, the figure belongs to pyplot, so that notebooks and ``plt.show()`` display it.
    """
    from matplotlib.figure import Figure

    columns = 1 if len(labels) < 5 else 2
    rows = -(-len(labels) // columns)
    size = (7 + 5 * (columns - 1), 0.8 + 1.6 * rows)
    if on_screen:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(size, dpi=75, layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels: list[Axes] = []
    for index, label in enumerate(labels):
        panel = figure.add_subplot(rows, columns, index + 1, sharex=panels[0] if panels else None)
        panel.set_title(label, loc="left", fontsize="medium", parse_math=False)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.margins(x=0)
        if index >= len(labels) - columns:
            panel.set_xlabel(axis)
        panels.append(panel)
    return figure, panels
