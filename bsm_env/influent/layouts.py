"""The column layouts of the official files, most of which have no header."""

from pathlib import Path

import numpy as np

from bsm_env.engine.maths import SECONDS_PER_DAY, Array
from bsm_env.errors import InputError
from bsm_env.influent.series import COMPONENTS, Influent
from bsm_env.storage import read_matlab

LAYOUTS = {
    10: ("time", "SS", "XBH", "XS", "XI", "SNH", "SI", "SND", "XND", "Q"),
    15: ("time", *COMPONENTS, "Q"),
    16: ("time", *COMPONENTS, "TSS", "Q"),
    22: ("time", *COMPONENTS, "TSS", "Q", "T", "", "", "", "", ""),
}
"""By the number of columns."""


def from_layout(matrix: Array, name: str) -> Influent:
    columns = dict(zip(LAYOUTS[matrix.shape[1]], matrix.T, strict=True))
    time = np.rint(columns.pop("time") * SECONDS_PER_DAY) / SECONDS_PER_DAY
    return Influent.from_columns(time, {k: v for k, v in columns.items() if k not in ("", "TSS")}, name)


def read_official_layout(path: Path) -> Influent:
    try:
        if path.suffix.lower() == ".mat":
            matrix = read_matlab(path)
        else:
            lines = path.read_text(encoding="ascii").replace(",", " ").splitlines()
            matrix = np.loadtxt(lines[1:] if lines[0].lower().startswith("t") else lines, ndmin=2)
        return from_layout(matrix, path.name)
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(f"{path} is not in the layout of an official influent file ({error}).") from error
