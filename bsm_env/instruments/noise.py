"""Sensor noise: unit Gaussian values on a one-minute grid, interpolated linearly."""

import math
from pathlib import Path

import numpy as np

from bsm_env.engine.graph.maths import MINUTES_PER_DAY, Array, Value, log, sqrt
from bsm_env.engine.graph.model import Model
from bsm_env.errors import InputError
from bsm_env.storage import read_matlab

GRID_SECONDS = 60


def seeded_noise(model: Model, stream: str) -> Value:
    """Noise that depends on the seed, the stream's name and the time, and on nothing else."""
    minute = model.ticks(GRID_SECONDS)
    before, after = (_gaussian(model, stream, index) for index in (minute, minute + 1))
    return before + (model.clock - minute * GRID_SECONDS) / GRID_SECONDS * (after - before)


def _gaussian(model: Model, stream: str, index: Value) -> Value:
    """Box and Muller's transform. Half a circle is enough, and there a short series gives the sine."""
    radius = sqrt(-2 * log(1 - model.uniform(f"{stream}.radius", index)))
    angle = math.pi * (model.uniform(f"{stream}.angle", index) - 0.5)
    sine = 0.0
    for power in range(13, 0, -2):
        sine = 1 / math.factorial(power) - sine * angle**2
    return radius * angle * sine


def read_noise(path: Path) -> Array:
    """A file in the layout of the official ``sensornoise.mat``, as ``[minute, sensor]``."""
    if not path.is_file():
        raise InputError(f"The noise file {path} does not exist. Give the path of sensornoise.mat.")
    table = read_matlab(path)
    minutes = np.arange(len(table)) / MINUTES_PER_DAY
    if min(table.shape) < 2 or not np.isfinite(table).all() or np.abs(table[:, 0] - minutes).max() > 1e-5:
        raise InputError(
            f"{path} does not hold noise: it needs a row per minute, with the time in days and then "
            "a column per sensor."
        )
    return table[:, 1:]
