"""Keeping a run's outputs: every 15 minutes for the criteria, and in between as finely as asked."""

import math

import numpy as np

from bsm_controllers.room import check_room
from bsm_env.engine.graph.maths import Array
from bsm_env.engine.runtime.batch import Batch
from bsm_env.errors import InputError, number
from bsm_env.simulation.scenario import SAMPLE_SECONDS

_COPIES = 3  # saving a result, or making a table of it, needs room too


def seconds_between_rows(record_minutes: float) -> int:
    seconds = 60 * number("record_minutes", record_minutes, 0.99 / 60, SAMPLE_SECONDS / 60)
    if abs(seconds - round(seconds)) > 0.03:
        raise InputError(
            f"record_minutes must come to whole seconds, and {record_minutes:g} does not. "
            f"The nearest that does is {round(seconds) / 60:.4f}."
        )
    return round(seconds)


def check_rows(rows: int, columns: int, copies: int = _COPIES) -> None:
    check_room(
        copies * 8 * rows * columns,
        f"{rows:,} rows of {columns} series",
        "Record less often, name only the signals that you need with record=[...] or --record, or take a shorter "
        "influent.",
    )


class Recorder:
    """Advances ``batch``, and keeps its outputs from clock 0 to ``end``, each as ``[lane, row, output]``.

    A solver that stops more often takes other steps, which would move the scores in their last digits. So the rows
    between two stops come from a copy of the plant, which runs that stretch a second time.

    Attributes:
        samples: a row every 15 min.
        rows: a row every ``seconds``.
    """

    def __init__(self, batch: Batch, end: int, seconds: int, tolerance: float) -> None:
        self._batch, self._seconds, outputs = batch, seconds, len(batch.system.output_names)
        check_rows(batch.lanes * (end // SAMPLE_SECONDS + 1), outputs, copies=1)
        self.samples = self.rows = np.empty((batch.lanes, end // SAMPLE_SECONDS + 1, outputs))
        self._copy = None
        if seconds != SAMPLE_SECONDS:
            check_rows(batch.lanes * (end // seconds + 1), outputs)
            self.rows = np.empty((batch.lanes, end // seconds + 1, outputs))
            self._copy = Batch(batch.system, batch.lanes, tolerance=tolerance)

    def keep(self, clock: int, outputs: Array) -> None:
        """Take the lanes' ``outputs``, if a row is due at ``clock``."""
        if clock >= 0 and clock % SAMPLE_SECONDS == 0:
            self.samples[:, clock // SAMPLE_SECONDS] = outputs
        if self._copy and clock >= 0 and clock % self._seconds == 0:
            self.rows[:, clock // self._seconds] = outputs

    def advance(self, clock: int, seconds: int) -> Array:
        """Run on from ``clock`` to the next stop. Its outputs are returned, and not yet kept."""
        if self._copy and clock >= 0:
            self._fill_in(self._copy, clock, clock + seconds)
        return self._batch.advance(seconds)[:, 0]

    def run(self, first: int, count: int) -> None:
        """Run on from the sample ``first``, and keep the next ``count``."""
        if not self._copy:
            self.samples[:, first + 1 : first + 1 + count] = self._batch.advance(SAMPLE_SECONDS, count)
            return
        for clock in range(first * SAMPLE_SECONDS, (first + count) * SAMPLE_SECONDS, SAMPLE_SECONDS):
            self.keep(clock + SAMPLE_SECONDS, self.advance(clock, SAMPLE_SECONDS))

    def _fill_in(self, copy: Batch, start: int, end: int) -> None:
        first, beyond = start // self._seconds + 1, math.ceil(end / self._seconds)
        if first >= beyond:
            return
        for lane in range(copy.lanes):
            copy.load(lane, self._batch.save(lane))
        self.rows[:, first : first + 1] = copy.advance(first * self._seconds - start)
        if beyond > first + 1:
            self.rows[:, first + 1 : beyond] = copy.advance(self._seconds, beyond - first - 1)
