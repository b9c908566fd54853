"""Concentrations for the times at which a plant did not measure them."""

import numpy as np

from bsm_env.engine.graph.maths import TINY, Array
from bsm_env.influent.series import ROWS_PER_DAY, Influent
from bsm_env.influent.weather import weather
from bsm_env.tables.table import Table

_FOLLOWS = dict.fromkeys(
    ["COD", "TSS", "SS", "SF", "SA", "XI", "XS", "XBH", "XND", "XNI", "XPP"], Influent.COD_COLUMNS
) | dict.fromkeys(["SNH", "TKN", "TN", "SND", "SPO4", "TP"], ("SNH",))
"""The components whose daily pattern each quantity takes. The others have none."""

_COARSEST_DAYS = 0.251  # between rows that can still show a day's course


def has_pattern(table: Table, name: str) -> bool:
    return name in _FOLLOWS and bool(np.median(np.diff(table.days)) < _COARSEST_DAYS)


def daily_pattern(table: Table, name: str) -> Array:
    """A factor for each row, from the mean day of BSM1's dry week. Weighted by the table's flow, its mean is 1."""
    if not has_pattern(table, name):
        return np.ones_like(table.days)
    week, flow = weather(7), table.values["Q"]
    day = sum(week[each][:-1].reshape(7, ROWS_PER_DAY) for each in _FOLLOWS[name])
    quarters = (table.days + table.first_hour / 24) * ROWS_PER_DAY
    pattern = np.interp(quarters, np.arange(ROWS_PER_DAY), np.mean(day, axis=0), period=ROWS_PER_DAY)
    weights = flow + TINY
    return pattern * (np.trapezoid(weights, table.days) / np.trapezoid(weights * pattern, table.days))
