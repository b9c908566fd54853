"""Signs that a run has moved costs to before its start or after its end, where no score sees them.

The thresholds are our own choice: beyond what rain, storms and the built-in strategies do.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bsm_env.engine.graph.maths import Array
from bsm_env.evaluation.emissions import nitrite_oxidisers
from bsm_env.influent.series import ROWS_PER_DAY
from bsm_env.simulation.cost import sludge_in_stock

_LONG_RUN_DAYS = 180  # in which a start and an end weigh little
_HEAD_START, _LARGE_CHANGE, _BRIMFUL = 0.04, 0.2, 0.5  # of the sludge in stock, over the whole run
_UNSETTLED, _HOARDING = 0.005, 0.01  # of that stock per day, over the last week
_GONE = 0.01  # the nitrite oxidisers' share of the nitrifiers
_THINNED = 0.1  # of that share, over the whole run
_STILL_FALLING, _WASHING_OUT = 0.001, 0.004  # of that share per day, over the last week
_GIVEN_UP = 0.1  # of a handle's range
_AMMONIUM_LEFT = 1.5  # times the most of any earlier day at that hour


class Mark(NamedTuple):
    label: str
    warning: str


def marks(
    days: float, opening: Mapping[str, float], series: Mapping[str, Array], ranges: Mapping[str, float]
) -> Iterator[Mark]:
    """For a run of ``days``, with the signals ``opening`` at its start and the ``series`` of its last stage.

    ``ranges`` are those of the handles that no feedback loop moves.
    """
    if days <= _LONG_RUN_DAYS and len(series["Qw"]) > ROWS_PER_DAY:
        yield from _of_sludge(opening, series, _cut_back(opening, series, ranges))
        yield from _of_ammonium(series["ammonium_in_tanks"])
    if "nitrite_oxidisers" in series:
        yield from _of_nitrite_oxidisers(nitrite_oxidisers(opening)[0], nitrite_oxidisers(series))


def _cut_back(
    opening: Mapping[str, float], series: Mapping[str, Array], ranges: Mapping[str, float]
) -> list[str]:
    """The settings of the steady state that may have gathered sludge, and that the run gave up."""
    wastage = ["less Qw"] if opening["Qw"] < 0.99 * series["Qw"].mean() else []
    return wastage + [
        f"more {name}"
        for name, span in ranges.items()
        if name != "Qw" and opening[name] > series[name].mean() + _GIVEN_UP * span
    ]


def _of_sludge(
    opening: Mapping[str, float], series: Mapping[str, Array], cut_back: list[str]
) -> Iterator[Mark]:
    first, stock = sludge_in_stock(opening), sludge_in_stock(series)
    week = stock[::-ROWS_PER_DAY][:8]
    change, growth = stock[-1] / first - 1, (week[0] / week[-1] - 1) / (len(week) - 1)
    story = f"went from {first:.0f} to {stock[-1]:.0f} kg"
    if change > _LARGE_CHANGE and growth > (0 if change > 1 else _HOARDING):
        yield Mark(
            "hoards sludge",
            f"The plant is hoarding sludge: its stock {story}, and still gains {growth:.1%} a day. What the settler "
            "cannot hold will spill after the run, and is not in the cost. Waste more, or score a longer run.",
        )
    elif change < -_HEAD_START and cut_back:
        yield Mark(
            "lives on its start",
            f"The plant settled with {' and '.join(cut_back)} than it then got, and its sludge {story}. That "
            "head start is not in the cost. Let it settle under the settings with which it runs.",
        )
    elif abs(change) > _LARGE_CHANGE and abs(growth) > _UNSETTLED:
        yield Mark(
            "sludge not settled",
            f"The sludge in stock {story}, and still changes by {growth:+.1%} a day. A longer run would have "
            "another cost.",
        )
    elif change > _BRIMFUL:
        yield Mark(
            "holds much more sludge",
            f"The sludge in stock {story}. A settler that full may spill at the next rain: score other weather too.",
        )


def _of_nitrite_oxidisers(first: float, shares: Array) -> Iterator[Mark]:
    week = shares[::-ROWS_PER_DAY][:8]
    if len(week) < 2 or min(week) < _GONE:
        return
    loss = (1 - week[0] / week[-1]) / (len(week) - 1)
    if loss > (_STILL_FALLING if week[0] < (1 - _THINNED) * first else _WASHING_OUT):
        yield Mark(
            "nitrite oxidisers washing out",
            f"The nitrite oxidisers are still washing out: they went from {first:.1%} to {week[0]:.1%} of the "
            f"nitrifiers, and lose {loss:.1%} of that a day. The emission of nitrous oxide will go on rising, and "
            "that is not in the cost. Score a longer run, or give them more oxygen.",
        )


def _of_ammonium(ammonium: Array) -> Iterator[Mark]:
    last, *earlier = ammonium[::-ROWS_PER_DAY]
    if len(earlier) >= 7 and last > _AMMONIUM_LEFT * max(*earlier, 2):
        yield Mark(
            "ends full of ammonium",
            f"The tanks end with {last:.1f} g N/m3 of ammonium, against at most {max(earlier):.1f} at that hour on "
            "earlier days. It will leave after the run, and is not in the cost. Keep treating until the end.",
        )
