"""Contestants take turns over several rounds, so that a busy spell of the machine meets all alike."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Name = TypeVar("Name")


def in_turns(runners: Mapping[Name, Callable[[], Any]], rounds: int) -> dict[Name, NDArray[np.float64]]:
    """What each runner returned in each round."""
    results = [[run() for run in runners.values()] for _ in range(rounds)]
    return dict(zip(runners, map(np.array, zip(*results, strict=True)), strict=True))


def spread(ratios: ArrayLike) -> str:
    """The median of the rounds, and their range."""
    low, median, high = np.percentile(ratios, [0, 50, 100])
    digits = 0 if median >= 100 else 2
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
