"""Relay autotuning (Åström and Hägglund 1984): on-off control makes a loop oscillate at its ultimate period."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bsm_controllers import FirstOrder
from bsm_env.charts import LINE, time_panels
from bsm_env.engine.graph.maths import MINUTES_PER_DAY, SECONDS_PER_DAY, Array
from bsm_env.errors import InputError
from bsm_env.simulation.model import PlantModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CYCLES = 6  # the last is measured
_STEPS_PER_DELAY = 25
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class RelayTest:
    """The ``output`` of the relay and the ``reading`` at each ``time`` in days.

    Attributes:
        ultimate_gain: the K at which a loop without integral action would oscillate for ever.
        ultimate_period: of that oscillation, in days.
    """

    time: Array
    output: Array
    reading: Array
    ultimate_gain: float
    ultimate_period: float

    def pi(self) -> tuple[float, float]:
        """K and Ti by the rule of Tyreus and Luyben (1992)."""
        return self.ultimate_gain / 3.2, 2.2 * self.ultimate_period

    def plot(self) -> "Figure":
        title = (
            f"Ultimate gain {self.ultimate_gain:.4g}, period {MINUTES_PER_DAY * self.ultimate_period:.3g} min"
        )
        figure, panels = time_panels(["reading", "relay"], title, axis="time (min)")
        for panel, values in zip(panels, (self.reading, self.output), strict=True):
            panel.plot(MINUTES_PER_DAY * self.time, values, color=LINE)
        return figure


def relay_test(model: PlantModel, process: FirstOrder) -> RelayTest:
    """On a model with one input and one output. ``process`` only gives the relay its sign and its pace."""
    (middle,), (level,), (low, high) = model.u0, model.y0, model.input_bounds[:, 0]
    size = min(0.1 * abs(middle), middle - low, high - middle) * np.sign(process.gain)
    if not abs(size) > 1e-6 * abs(middle):
        raise InputError(
            f"{model.inputs[0]} rests at its limit of {middle:g}, so a relay has no room. Use another method, or a "
            "set-point within reach."
        )
    seconds = max(round(process.delay * SECONDS_PER_DAY / _STEPS_PER_DELAY), 1)
    x, moves, readings, rises = model.x0, [size], [level], list[int]()
    while len(rises) <= _CYCLES and len(moves) < _MOST_STEPS:
        xs, ys = model.rollout(x, [[middle + moves[-1]]], seconds / 60)
        x, move = xs[0], size if ys[0, 0] <= level else -size
        if move == size != moves[-1]:
            rises.append(len(moves))
        moves.append(move)
        readings.append(ys[0, 0])
    if len(rises) <= _CYCLES or rises[-1] - rises[-2] < 8:
        raise InputError(
            f"A relay on {model.inputs[0]} gives no oscillation of {model.outputs[0]} that can be measured. That "
            "happens with ideal sensors, which have no delay. Use another method."
        )
    cycle = slice(*rises[-2:])
    swing_in, swing_out = (abs(np.fft.rfft(each[cycle])[1]) for each in (moves, readings))
    time = np.arange(len(moves)) * seconds / SECONDS_PER_DAY
    gain, period = np.sign(size) * swing_in / swing_out, time[cycle.stop] - time[cycle.start]
    return RelayTest(time, middle + np.array(moves), np.array(readings), float(gain), float(period))
