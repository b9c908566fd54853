"""File handling that several parts of the package share."""

import io
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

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


def matlab_bytes(variables: Mapping[str, Any]) -> bytes:
    """A ``.mat`` file, in which a dict is a struct, and a list is a column of numbers or a cell array."""
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, _for_matlab(variables), long_field_names=True, do_compression=True, oned_as="column")
    return content.getvalue()


def matlab_names(names: Iterable[str]) -> list[str]:
    """A valid and distinct field for each: ``effluent.SNH`` becomes ``effluent_SNH``."""
    fields: dict[str, None] = {}
    for name in names:
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:58]
        numbered = (f"{stem}_{count}" if count > 1 else stem for count in itertools.count(1))
        fields[next(field for field in numbered if field not in fields)] = None
    return list(fields)


def _for_matlab(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(zip(matlab_names(value), map(_for_matlab, value.values()), strict=True))
    if isinstance(value, list | tuple):
        if value and all(isinstance(each, int | float) for each in value):
            return np.array(value, float)
        cells = np.empty((len(value), 1), object)
        for row, each in enumerate(value):
            cells[row, 0] = _for_matlab(each)
        return cells
    if isinstance(value, str):
        # Octave reads as many bytes as there are letters, so it would cut off a text that is not ASCII.
        text = value.replace("°C", "degC")
        return float(text) if text in ("inf", "-inf") else text.ljust(len(text.encode()))
    if value is None:
        return np.empty((0, 0))
    return float(value) if type(value) is int else value  # Matlab's integers round whatever they touch
