"""File handling that several parts of the package share."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bsm_env.errors import InputError


def read_matlab(path: Path) -> NDArray[np.float64]:
    """The one matrix in a ``.mat`` file."""
    from scipy.io import loadmat

    try:
        (matrix,) = (value for name, value in loadmat(path).items() if not name.startswith("__"))
        return np.atleast_2d(np.asarray(matrix, float))
    except Exception as error:  # SciPy's reader fails in many ways on other formats
        raise InputError(
            f"Cannot read {path}. It must be a Matlab file (save -v7) that holds exactly one matrix."
        ) from error
