"""Columns that hold a mass per time, where a concentration is wanted."""

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.tables.timeline import Timeline

_DAILY = 0.9  # days between values, from which on each is the load of a whole day


def per_flow(load: Array, flow: Array, time: Timeline) -> Array:
    """A day's load is divided by that day's mean flow, and any other by its row's. Without flow it is a gap."""
    spacing = np.diff(time.days[~np.isnan(load)])
    if len(spacing) == 0 or np.median(spacing) > _DAILY:
        day = (time.days + time.first_hour / 24 + 1e-9).astype(int)
        flow = np.bincount(day, flow)[day] / np.bincount(day)[day]
    return load / np.where(flow > 0, flow, np.nan)
