"""The margins of several loops at several loads, for any gains, from frequency responses that are computed once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bsm_env.analysis.loads import AtLoad
from bsm_env.analysis.margins import NO_GROWTH, Gains, Margins
from bsm_env.engine.graph.maths import Array
from bsm_env.simulation.linear import FREQUENCIES, Complex, frequency_response

_SLOWEST_AWAY_FROM_REST = 2.0  # rad/d: a load that lasts for hours says nothing about the sludge's drift
_QUICK_FREQUENCIES = np.count_nonzero(FREQUENCIES >= _SLOWEST_AWAY_FROM_REST)
_CIRCLING = 1e3
_SAME_POLE = 0.2  # the share by which closing the loops may move one of the plant's own


class Robustness:
    """Each loop is judged with all others closed.

    Args:
        plants: by load, what `OpenedPlant.linear` gives.
        present: each loop's gains, for those that a method's ``settings`` leave out.
    """

    def __init__(self, plants: Mapping[str, AtLoad], present: Mapping[str, Gains]) -> None:
        self.loops, self._plants, self._present = list(present), plants, present
        self._slowest = {load: 0.0 if load == "mean" else _SLOWEST_AWAY_FROM_REST for load in plants}
        # Away from rest some modes grow whatever the loops do, as when the sludge blanket rises.
        self._own_growth = {
            load: np.empty(0) if load == "mean" else _growing_poles(plant.system)
            for load, plant in plants.items()
        }
        self._responses = {
            load: frequency_response(plant.system).reshape(len(FREQUENCIES), len(present), 2, len(present))
            for load, plant in plants.items()
        }

    def peaks(self, settings: Mapping[str, float]) -> Array:
        """Each loop's peak sensitivity at its worst load. It is quick, and only `is_stable` is sure about stability.

        Far too much gain gives a low peak too, so a response that circles -1 counts as a very high one.
        """
        peaks = []
        for each in self._sensitivities(settings).values():
            turn = np.unwrap(np.angle(each[-_QUICK_FREQUENCIES:]), axis=0)
            peaks.append(np.where(turn[-1] - turn[0] > np.pi, _CIRCLING, np.abs(each).max(axis=0)))
        return np.max(peaks, axis=0)

    def is_stable(self, settings: Mapping[str, float], loads: Sequence[str] | None = None) -> bool:
        for load in loads or self._plants:
            growing = _growing_poles(self._closed(load, settings))
            growing = growing[np.abs(growing) >= self._slowest[load]]
            is_own = np.isclose(growing[:, None], self._own_growth[load], rtol=_SAME_POLE).any(axis=1)
            if not is_own.all():
                return False
        return True

    def margins(self, settings: Mapping[str, float]) -> dict[str, dict[str, Margins]]:
        """By loop and load."""
        found: dict[str, dict[str, Margins]] = {name: {} for name in self._present}
        for load, sensitivities in self._sensitivities(settings).items():
            stable = self.is_stable(settings, [load])
            for name, sensitivity in zip(found, sensitivities.T, strict=True):
                found[name][load] = Margins.of(FREQUENCIES[-len(sensitivity) :], 1 / sensitivity - 1, stable)
        return found

    def scheduled(self, loop: str, gain: str) -> float:
        """The factor that a gain schedule puts on ``gain`` at mean load."""
        return self._plants["mean"].factors.get(loop, {}).get(gain, 1.0)

    def process(self, loop: str, settings: Mapping[str, float]) -> Any:
        """What ``loop`` controls at mean load: from its output to its reading."""
        index = self.loops.index(loop)
        return self._closed("mean", {**settings, f"{loop}.K": 0})[2 * index + 1, index]

    def _gains(self, load: str, settings: Mapping[str, float]) -> Iterator[Gains]:
        for loop, present in self._present.items():
            factors = self._plants[load].factors[loop]
            yield Gains(
                **{
                    name: factors.get(name, 1) * settings.get(f"{loop}.{name}", value)
                    for name, value in vars(present).items()
                }
            )

    def _closed(self, load: str, settings: Mapping[str, float]) -> Any:
        import control

        controllers = control.append(*(gains.system() for gains in self._gains(load, settings)))
        return control.feedback(self._plants[load].system, controllers, sign=1)

    def _sensitivities(self, settings: Mapping[str, float]) -> dict[str, Complex]:
        """By load, a column for each loop: what is left of a disturbance that is added to its output."""
        found = {}
        for load, plant in self._responses.items():
            controllers = np.stack([gains.response() for gains in self._gains(load, settings)], axis=1)
            around = np.einsum("wis,wisj->wij", controllers, plant)[self._slowest[load] <= FREQUENCIES]
            found[load] = np.einsum("wii->wi", np.linalg.inv(np.eye(len(self._present)) - around))
        return found


def _growing_poles(system: Any) -> Complex:
    poles = np.linalg.eigvals(system.A).astype(complex)
    return poles[poles.real >= NO_GROWTH]
