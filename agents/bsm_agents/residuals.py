"""Which sensor a filter's residuals speak against. The thresholds are our own choice."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bsm_agents.values import Array

_FROZEN_AFTER = 15  # equal readings from a noisy sensor
_MEMORY_DAYS = 0.5
_SUSPECT = 0.8  # a lasting surprise, in standard deviations of one update's


class Residuals:
    """For the sensors ``names``, of which those that ``should_jitter`` never read the same for long."""

    def __init__(self, names: Sequence[str], should_jitter: Sequence[bool]) -> None:
        self._names, self._should_jitter = names, np.array(should_jitter)
        self.reset()

    def reset(self) -> None:
        self._recent: deque[Array] = deque(maxlen=_FROZEN_AFTER)
        self._is_frozen, self._lasting = np.zeros(len(self._names), bool), np.zeros(len(self._names))

    def find_frozen(self, rows: Array) -> NDArray[np.bool_]:
        self._recent.extend(rows)
        self._is_frozen = self._should_jitter & (np.ptp(self._recent, axis=0) == 0) & (len(self._recent) >= 5)
        return self._is_frozen

    def add(self, used: NDArray[np.bool_], surprise: Array, covariance: Array, days: float) -> None:
        """Each surprise counts by what the other sensors cannot explain of it."""
        inverse = np.linalg.inv(covariance)
        alone = (inverse @ surprise / np.sqrt(np.diag(inverse))).clip(-4, 4)
        self._lasting[used] -= np.expm1(-days / _MEMORY_DAYS) * (alone - self._lasting[used])

    def distrusted(self) -> dict[str, str]:
        """One bad sensor drags its neighbours' residuals along, so only the worst of those is named."""
        found = {
            name: "frozen" for name, is_frozen in zip(self._names, self._is_frozen, strict=True) if is_frozen
        }
        worst = int(np.abs(self._lasting * ~self._is_frozen).argmax())
        if abs(self._lasting[worst]) > _SUSPECT:
            found.setdefault(self._names[worst], "reads high" if self._lasting[worst] > 0 else "reads low")
        return found
