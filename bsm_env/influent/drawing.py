"""Weather: anything that draws an influent, given a generator, the first day and the number of days."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from bsm_env.influent.series import Influent

Weather: TypeAlias = Callable[[np.random.Generator, float, float], Influent]


def draw_several(
    weather: Weather, randoms: Sequence[np.random.Generator], first_days: Sequence[float], days: float
) -> list[Influent]:
    """A draw for each generator and first day: side by side, if the weather's own class has ``_several``."""
    if several := vars(type(weather)).get("_several"):  # a subclass may draw in another way
        return list(several(weather, randoms, first_days, days))
    return [weather(random, first_day, days) for random, first_day in zip(randoms, first_days, strict=True)]
