"""The types and units that the agents share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Value: TypeAlias = Any
"""A number, or a CasADi symbol that stands for one."""

MINUTES_PER_DAY = 1440
