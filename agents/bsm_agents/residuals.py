"""Which sensor a filter's residuals speak against. The thresholds are our own choice."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsm_agents.values import Array

_FROZEN_AFTER = 15  # equal readings from a noisy sensor
_MEMORY_DAYS = 0.5
_LONGEST_DAYS = 31 / 1440  # over a longer interval, inputs that were taken as constant mislead as a bias does
_SUSPECT = 0.8  # a lasting surprise, in standard deviations of one update's


class Update(NamedTuple):
    """One step of a Kalman filter, with the rows of the sensors ``used``."""

    used: NDArray[np.bool_]
    surprise: Array
    covariance: Array  # of the surprise
    transition: Array
    H: Array
    gain: Array


class Residuals:
    """For the sensors ``names``, of which those that ``should_jitter`` never read the same for long."""

    def __init__(self, names: Sequence[str], should_jitter: Sequence[bool], estimates: int) -> None:
        self._names, self._should_jitter, self._estimates = names, np.array(should_jitter), estimates
        self.reset()

    def reset(self) -> None:
        self._recent: deque[Array] = deque(maxlen=_FROZEN_AFTER)
        self._is_frozen = np.zeros(len(self._names), bool)
        self._lasting, self._match, self._strength = np.zeros((3, len(self._names)))
        self._misled = np.zeros((self._estimates, len(self._names)))  # by a unit bias in each sensor

    def find_frozen(self, rows: Array) -> NDArray[np.bool_]:
        self._recent.extend(rows)
        self._is_frozen = self._should_jitter & (np.ptp(self._recent, axis=0) == 0) & (len(self._recent) >= 5)
        return self._is_frozen

    def add(self, update: Update, days: float) -> None:
        """A surprise counts by what the other sensors cannot explain of it.

        The filter absorbs part of a bias and passes part of it on, so each sensor's bias leaves a pattern in all
        the surprises. Following that pattern is the likelihood ratio test of Willsky and Jones (1976).
        """
        used, inverse, share = update.used, np.linalg.inv(update.covariance), -np.expm1(-days / _MEMORY_DAYS)
        alone = (inverse @ update.surprise / np.sqrt(np.diag(inverse))).clip(-4, 4)
        self._lasting[used] += share * (alone * (days <= _LONGEST_DAYS) - self._lasting[used])
        self._misled = update.transition @ self._misled
        patterns = np.eye(len(used))[used] - update.H @ self._misled
        self._misled += update.gain @ patterns
        self._match += share * (patterns.T @ inverse @ update.surprise - self._match)
        self._strength += share * (np.diag(patterns.T @ inverse @ patterns) - self._strength)

    def distrusted(self) -> dict[str, str]:
        """Beside the frozen ones, only the sensor whose bias best explains the surprises is named."""
        found = {
            name: "frozen" for name, is_frozen in zip(self._names, self._is_frozen, strict=True) if is_frozen
        }
        if np.abs(self._lasting * ~self._is_frozen).max() > _SUSPECT:
            evidence = self._match / np.sqrt(self._strength + 1e-300) * ~self._is_frozen
            worst = int(np.abs(evidence).argmax())
            found[self._names[worst]] = "reads high" if evidence[worst] > 0 else "reads low"
        return found
