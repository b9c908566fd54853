"""The response to a step of one input."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bsm_controllers import FirstOrder
from bsm_env.charts import LINE, TARGET, time_panels
from bsm_env.engine.graph.maths import MINUTES_PER_DAY, Array
from bsm_env.errors import look_up

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class StepTest:
    """The ``response`` of each output, as its change per unit of the step, at each ``time`` in days."""

    time: Array
    response: dict[str, Array]

    def fit(self, output: str) -> FirstOrder:
        """By least squares up to the peak, with no less delay and slope than the steepest tangent has.

        A loop's stability depends on the start of the response, which a slow tail would outweigh.
        """
        response = look_up("output", output, self.response)
        count = max(int(np.abs(response).argmax()) + 1, 10)
        time, response = self.time[:count], response[:count]
        fitted = FirstOrder.fit(time, response)
        slopes = np.diff(response / fitted.gain) / np.diff(time)
        steepest = slopes.argmax()
        delay = time[steepest] - response[steepest] / fitted.gain / slopes[steepest]
        return FirstOrder(
            fitted.gain, min(fitted.tau, float(1 / slopes[steepest])), max(fitted.delay, float(delay))
        )

    def plot(self, output: str) -> "Figure":
        """The response of ``output``, with its `fit`."""
        fitted, minutes = self.fit(output), MINUTES_PER_DAY * self.time
        title = (
            f"Gain {fitted.gain:.3g}, time constant {MINUTES_PER_DAY * fitted.tau:.3g} min, "
            f"delay {MINUTES_PER_DAY * fitted.delay:.3g} min"
        )
        figure, (panel,) = time_panels([f"change in {output} per unit of the step"], title, axis="time (min)")
        panel.plot(minutes, self.response[output], color=LINE, label="plant")
        panel.plot(minutes, fitted.response(self.time), "--", color=TARGET, label="first order with delay")
        panel.legend(frameon=False)
        figure.set_figheight(3.4)
        return figure


def first_hours(step_test: Callable[[float], StepTest], output: str) -> StepTest:
    """A test of as many days as a PI loop acts on, so that its fit leaves out the slow drift of the sludge."""
    process = step_test(1.0).fit(output)
    return step_test(min(max(3 * (process.tau + process.delay), 0.02), 1))
