"""The frequency response of a PI loop, and its margins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bsm_env.engine.graph.maths import Array
from bsm_env.errors import POSITIVE, InputError, look_up, number
from bsm_env.simulation.linear import FREQUENCIES, Complex, frequency_response
from bsm_env.simulation.model import PlantModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_GROWTH = 1e-6  # per day: the real part of a pole that only rounding has moved from zero


@dataclass(frozen=True)
class Gains:
    """A `PI` loop while it is within its limits, as a linear system from its set-point and its reading."""

    K: float
    Ti: float
    Td: float = 0.0
    N: float = 10.0
    b: float = 1.0

    def system(self) -> Any:
        import control

        return control.ss(*self._matrices())

    def response(self) -> Complex:
        """A row for each of `FREQUENCIES`."""
        A, B, C, D = self._matrices()
        return (C / (1j * FREQUENCIES[:, None] - np.diag(A))) @ B + D

    def _matrices(self) -> tuple[Array, Array, Array, Array]:
        """The states are the integral of the error, and the reading behind the derivative's filter."""
        pace, kick = (self.N / self.Td, self.K * self.N) if self.Td else (1.0, 0.0)
        return (
            np.diag([0, -pace]),
            np.array([[1, -1], [0, pace]]),
            np.array([[self.K / self.Ti, kick]]),
            np.array([[self.K * self.b, -self.K - kick]]),
        )


@dataclass(frozen=True, eq=False)
class Margins:
    """How far a loop is from instability.

    Attributes:
        gain: the factor by which the gain may change before the loop is unstable. It may be infinite.
        phase: in degrees.
        stable: whether the closed loop is. If not, the other figures mean nothing.
        peak_sensitivity: the largest ``|1 / (1 + L)|``. A robust loop has 1.2 to 2.
        crossover: the frequency at which ``|L|`` is 1, in rad/d.
        loop: L as python-control's ``FrequencyResponseData``.
    """

    gain: float
    phase: float
    peak_sensitivity: float
    crossover: float
    stable: bool
    loop: Any = field(repr=False)

    @classmethod
    def of(cls, frequencies: Array, response: Complex, stable: bool) -> "Margins":
        """From the open loop's response."""
        import control

        loop = control.frd(response, frequencies, smooth=True, name="loop")
        gain, phase, _, _, crossover, _ = control.stability_margins(loop)
        peak = float(1 / np.abs(1 + response).min())
        return cls(float(gain), float(phase), peak, float(crossover), stable, loop)

    def bode(self) -> "Figure":
        """The open loop, with its margins marked."""
        import control
        import matplotlib.pyplot as plt

        plt.figure()  # python-control draws into the current one
        figure = control.bode_plot(
            self.loop, display_margins="overlay", freq_label="Frequency [rad/d]"
        ).figure
        for label in (text for panel in figure.axes for text in panel.texts):
            label.set_text(label.get_text().replace("rad/s", "rad/d"))
        return figure


def margins(
    model: PlantModel,
    K: float,
    Ti: float,
    *,
    Td: float = 0.0,
    N: float = 10.0,
    input: str | None = None,
    output: str | None = None,
) -> Margins:
    """Of a PID controller from the error in ``output`` to ``input``. Each is needed where the model has several."""
    import control

    gains = Gains(
        number("K", K),
        Ti if Ti == math.inf else number("Ti", Ti, POSITIVE),
        number("Td", Td, low=0),
        number("N", N, POSITIVE),
    )
    process = model.linear()[
        _position("output", output, model.outputs), _position("input", input, model.inputs)
    ]
    loop = frequency_response(process)[:, 0, 0] * -gains.response()[:, 1]
    is_stable = control.feedback(process, gains.system()[0, 1], sign=1).poles().real.max() < NO_GROWTH
    return Margins.of(FREQUENCIES, loop, bool(is_stable))


def _position(kind: str, name: str | None, names: Sequence[str]) -> int:
    if name is None and len(names) > 1:
        raise InputError(f"The model has several {kind}s. Choose one, as in {kind}={names[0]!r}.")
    return look_up(kind, name or names[0], {each: index for index, each in enumerate(names)})
