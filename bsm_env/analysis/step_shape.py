"""The figures of a step response, from its curve."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bsm_env.engine.graph.maths import Array

_NO_EFFECT = 1e-7  # in the signal's unit: what rounding leaves of two equal runs
_AT_REST, _AT_REST_WITH_INTEGRAL = 1.0, 0.02  # of the band; a slow integral may still be creeping
_SUSTAINED, _LEAST_CROSSINGS = 0.8, 6


@dataclass(frozen=True)
class Shape:
    """The ``change`` of a signal over ``minutes``, whose set-point has changed by ``wanted``.

    ``band`` is a share of `scale`.
    """

    minutes: Array
    change: Array
    wanted: float
    band: float
    has_integral: bool = True

    @cached_property
    def peak(self) -> float:
        """The largest change, with its sign."""
        return float(self.change[np.abs(self.change).argmax()])

    @property
    def has_effect(self) -> bool:
        return abs(self.peak) > _NO_EFFECT

    @property
    def is_at_rest(self) -> bool:
        """Whether it has all but stood still for the second half of the test."""
        share = _AT_REST_WITH_INTEGRAL if self.has_integral else _AT_REST
        return bool(np.ptp(self._second_half) <= share * self.band * abs(self.peak))

    @cached_property
    def final(self) -> float:
        """Where it should end, unless it has come to rest somewhere else."""
        last = float(self.change[-1])
        is_off = abs(last - self.wanted) > self.band * abs(self.wanted or self.peak)
        return last if is_off and self.is_at_rest and self.has_effect else self.wanted

    @property
    def scale(self) -> float:
        """What the figures are shares of: the way to go, or the peak that a disturbance causes."""
        return self.final if self.wanted else self.peak if self.has_effect else math.inf

    @property
    def overshoot(self) -> float:
        """In %. After a disturbance it is the swing to the other side."""
        beyond = (self.change - self.final) / self.scale
        return max(
            0.0, 100 * float(beyond.max() if self.wanted else -beyond[np.abs(beyond).argmax() :].min())
        )

    @property
    def rise_minutes(self) -> float:
        if not self.wanted:
            return math.nan
        end = self._reaches(0.9)
        return end - self._reaches(0.1) if end < math.inf else end

    @property
    def settling_minutes(self) -> float:
        """Infinite unless it stays within the band for at least the last quarter of the test."""
        if not self.wanted and not self.has_effect:
            return 0.0
        outside = np.flatnonzero(np.abs(self.change - self.final) > self.band * abs(self.scale))
        last = float(self.minutes[outside[-1]]) if outside.size else 0.0
        return last if last <= 0.75 * self.minutes[-1] else math.inf

    @property
    def keeps_swinging(self) -> bool:
        """Whether it swings out of the band again and again, and hardly less in the last quarter than before."""
        swing = self._second_half - self._second_half.mean()
        sides = np.sign(swing[np.abs(swing) > self.band * abs(self.scale)])
        earlier, later = map(np.ptp, np.array_split(swing, 2))
        return bool(np.count_nonzero(np.diff(sides)) >= _LEAST_CROSSINGS and later > _SUSTAINED * earlier)

    @property
    def _second_half(self) -> Array:
        return self.change[len(self.change) // 2 :]

    def _reaches(self, share: float) -> float:
        done = self.change / self.scale
        row = int(np.argmax(done >= share))
        if done[row] < share:
            return math.inf
        pair = slice(max(row - 1, 0), row + 1)
        return float(np.interp(share, done[pair], self.minutes[pair]))
