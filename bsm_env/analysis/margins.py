"""The frequency response of a PI loop, and its margins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bsm_env.errors import InputError, look_up
from bsm_env.simulation.model import PlantModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FREQUENCIES = np.geomspace(0.01, 30_000, 400)  # rad/d


@dataclass(frozen=True, eq=False)
class Margins:
    """How far a loop is from instability.

    Attributes:
        gain: the factor by which the gain may change before the loop is unstable.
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
    loop: Any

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
    model: PlantModel, K: float, Ti: float, *, input: str | None = None, output: str | None = None
) -> Margins:
    """Of a PI controller from the error in ``output`` to ``input``. Each is needed where the model has several."""
    import control

    process = model.linear()[
        _position("output", output, model.outputs), _position("input", input, model.inputs)
    ]
    controller = control.ss(control.tf([K * Ti, K], [Ti, 0]))
    response = process(1j * _FREQUENCIES) * controller(1j * _FREQUENCIES)
    loop = control.frd(response, _FREQUENCIES, smooth=True, name="loop")
    gain, phase, _, _, crossover, _ = control.stability_margins(loop)
    is_stable = control.feedback(process * controller).poles().real.max() < 1e-6
    return Margins(
        float(gain),
        float(phase),
        float(1 / np.abs(1 + response).min()),
        float(crossover),
        bool(is_stable),
        loop,
    )


def _position(kind: str, name: str | None, names: Sequence[str]) -> int:
    if name is None and len(names) > 1:
        raise InputError(f"The model has several {kind}s. Choose one, as in {kind}={names[0]!r}.")
    return look_up(kind, name or names[0], {each: index for index, each in enumerate(names)})
