"""The look that all figures share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LINE, FAINT, LIMIT, TARGET = "#1f5fa8", "#a9c4e2", "#c0392b", "#333333"


def new_figure(width: float, height: float, *, on_screen: bool = True) -> "Figure":
    """An empty Matplotlib figure, sized in inches, that draws any script for which the system has a font.

    With ``on_screen``, the figure belongs to pyplot, so that notebooks and ``plt.show()`` display it.
    """
    from bsm_env.lettering import LetteredFigure

    if not on_screen:
        return LetteredFigure((width, height), layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=LetteredFigure)


def time_panels(
    labels: Sequence[str], title: str, *, on_screen: bool = True, axis: str = "time (d)"
) -> tuple["Figure", list["Axes"]]:
    """A Matplotlib figure with an empty panel for each label, over a common time axis. Many get two columns.

    ``on_screen`` is as in `new_figure`.
    """
    columns = 1 if len(labels) < 5 else 2
    rows = -(-len(labels) // columns)
    figure = new_figure(7 + 5 * (columns - 1), 0.8 + 1.6 * rows, on_screen=on_screen)
    if not on_screen:
        figure.set_dpi(75)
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
