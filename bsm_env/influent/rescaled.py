"""A town's weather for a plant whose mean influent is another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bsm_env.influent.drawing import Weather, draw_several
from bsm_env.influent.series import Influent


@dataclass(frozen=True)
class Rescaled:
    """``weather``, moved from the means ``usual`` to the means ``average``. Called, it draws at random."""

    weather: Weather
    usual: Mapping[str, float]
    average: Mapping[str, float]

    def __call__(self, random: np.random.Generator, first_day: float, days: float) -> Influent:
        return self.adapt(self.weather(random, first_day, days))

    def _several(
        self, randoms: Sequence[np.random.Generator], first_days: Sequence[float], days: float
    ) -> list[Influent]:
        return [self.adapt(each) for each in draw_several(self.weather, randoms, first_days, days)]

    def adapt(self, influent: Influent) -> Influent:
        """The temperature, and what the town's water lacks, are shifted. All else is multiplied."""
        columns = {name: influent[name] for name in influent.columns}
        for name, mean in self.average.items():
            if (usual := self.usual.get(name, 0)) and name != "T":
                columns[name] = influent[name] * (mean / usual)
            else:
                columns[name] = np.maximum(columns.get(name, 0) + (mean - usual), 0)
        return Influent.from_columns(influent.time, columns, influent.name)
