"""From what a user gives as an influent to its numbers."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bsm_controllers.room import check_room
from bsm_env.errors import (
    MOST_DAYS,
    POSITIVE,
    BenchmarkWarning,
    InputError,
    look_up,
    number,
    unknown_name,
    whole_number,
)
from bsm_env.influent import official
from bsm_env.influent.catchment import NOMINAL_FLOW, Catchment
from bsm_env.influent.reading.components import read_influent
from bsm_env.influent.reading.fractions import Fractions
from bsm_env.influent.reading.inspection import Reading
from bsm_env.influent.reading.options import InfluentOptions
from bsm_env.influent.series import Influent, quarter_hours
from bsm_env.influent.weather import BSM1_AVERAGE, SYNTHETIC_RAINS, random_weather, weather
from bsm_env.kinetics.contract import Kinetics

InfluentChoice: TypeAlias = Any
"""A name, a path, a DataFrame, an array, an `InfluentFile` or an `Influent`."""

OFFICIAL_NAMES = ("dry", "rain", "storm", "bsm2")
SYNTHETIC = {name: functools.partial(weather, 14, rains) for name, rains in SYNTHETIC_RAINS.items()} | {
    "synthetic-bsm2": functools.partial(Catchment().draw, seed=0, days=609),
    "synthetic-settled": functools.partial(Catchment(settled=True).draw, seed=0, days=609),
}
CONSTANT = "constant"
NAMES = (*OFFICIAL_NAMES, *SYNTHETIC, CONSTANT)
_CONSTANT_NOTE = "The constant influent on which the plant settles."
_LATEST_DAY = 100_000
_BYTES_PER_DAY = 96 * 8 * 50  # the generator holds about 50 series at once


class InfluentFile:
    """A file with the options of `load_influent`, for wherever an influent is accepted.

    It is read when it is used, so that what it lacks can come from the plant. ``{"file": path, **options}`` means
    the same, as in a plant or study file.
    """

    def __init__(self, file: str | PathLike[str], **options: Any) -> None:
        if not isinstance(file, str | PathLike):
            raise InputError(f"file must be a path, not {file!r}.")
        for name in options:
            look_up("option of an influent file", name, vars(InfluentOptions()))
        self.path, self.options = Path(file), InfluentOptions(**options)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "InfluentFile":
        if "file" not in table:
            raise InputError(
                'an influent with options needs the key file, as in { file = "a.csv", sheet = "In" }.'
            )
        return cls(**table)

    def beside(self, folder: str | PathLike[str]) -> "InfluentFile":
        """The same file in ``folder``, if it is there."""
        path = Path(folder, self.path)
        return InfluentFile(path, **self.options.given()) if path.is_file() else self

    def read(self, usual: Mapping[str, float] | None = None, kinetics: Kinetics | None = None) -> Reading:
        """Its ``influent``, with ``origins()`` and a ``plot()`` of the columns.

        ``usual`` is the plant's constant influent. With its ``kinetics``, only what they use is read.
        """
        if not self.path.is_file():
            raise unknown_name("influent", str(self.path), NAMES, "There is no such file either.")
        return _read(self.path, self.options, usual, kinetics)

    def __str__(self) -> str:
        return " ".join([str(self.path), *self.options.flags()])

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.given().items())
        return f"InfluentFile({str(self.path)!r}{options})"


def load_influent(
    source: InfluentChoice,
    *,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_gap_hours: float = 6.0,
    fractions: Fractions | None = None,
    repeats: str | None = None,
    concentrations: Mapping[str, float] | str | None = None,
) -> Influent:
    """An influent by name, or from a file, a DataFrame or an array. Its ``notes`` say how it was read.

    Args:
        source: a name such as ``"dry"``; a text file, a workbook or an official file; a DataFrame; or an array.
        columns: new names for headings that are not understood, such as ``{"FT101": "Q (m3/h)"}``, with
            ``"ignore"`` to skip one. For a table without a header, a list of all the names.
        dates: ``"day-first"`` or ``"month-first"``, where the dates leave it open.
        decimal: ``"."`` or ``","``, where the numbers leave it open.
        sheet: of a workbook in which several hold influent.
        max_gap_hours: the longest gap to interpolate.
        fractions: how measurements are divided into ASM1's components.
        repeats: ``"mean"`` averages rows that have the same time and different values.
        concentrations: means for what is not measured, such as ``{"COD": 420, "NH4": 35}``. The rest, or all with
            ``"plant"``, is BSM1's here, and the plant's own when the file is given as an `InfluentFile`.
    """
    options = InfluentOptions(
        columns={} if columns is None else columns,
        dates=dates,
        decimal=decimal,
        sheet=sheet,
        repeats=repeats,
        max_gap_hours=max_gap_hours,
        fractions=fractions or Fractions(),
        concentrations=concentrations,
    )
    return _load(source, options)


def load_for_plant(source: InfluentChoice, usual: Mapping[str, float], kinetics: Kinetics) -> Influent:
    """A table takes what it lacks from ``usual``, the plant's constant influent."""
    return _suited(_load(source, InfluentOptions(), usual, kinetics), kinetics)


def _suited(influent: Influent, kinetics: Kinetics | None) -> Influent:
    suited = influent if kinetics is None else influent.suited_to(kinetics)
    for doubt in suited.doubts[len(influent.doubts) :]:
        warnings.warn(doubt, BenchmarkWarning, stacklevel=5)
    return suited


def _load(
    source: InfluentChoice,
    options: InfluentOptions,
    usual: Mapping[str, float] | None = None,
    kinetics: Kinetics | None = None,
) -> Influent:
    if isinstance(source, Influent) or (isinstance(source, str) and source in NAMES):
        if given := options.given():
            message = f"{source} is not read from a table, so {' and '.join(given)} cannot apply."
            warnings.warn(message, BenchmarkWarning, stacklevel=3)
        return source if isinstance(source, Influent) else _named(source)
    if isinstance(source, Mapping) and isinstance(source.get("file"), str | PathLike):
        source = InfluentFile.from_table(source)
    if isinstance(source, InfluentFile):
        return (
            InfluentFile(source.path, **source.options.given() | options.given())
            .read(usual, kinetics)
            .influent
        )
    if isinstance(source, str | PathLike):
        return InfluentFile(source, **options.given()).read(usual, kinetics).influent
    return _read(source, options, usual, kinetics).influent


def _named(name: str) -> Influent:
    if name in SYNTHETIC:
        return _synthetic(name)
    if name == CONSTANT:
        return constant(BSM1_AVERAGE)
    if (found := _find_official(name)) is None:
        raise official.missing(name)
    return found


def _read(
    source: Any, options: InfluentOptions, usual: Mapping[str, float] | None, kinetics: Kinetics | None
) -> Reading:
    reading = read_influent(source, options, usual, kinetics)
    influent = official.recognise(reading.influent)
    if not influent.official:
        influent = dataclasses.replace(influent, doubts=(*influent.doubts, *official.known_flaws(influent)))
    for doubt in influent.doubts:
        warnings.warn(doubt, BenchmarkWarning, stacklevel=5)
    return dataclasses.replace(reading, influent=_suited(influent, kinetics))


def generate_influent(
    days: float,
    *,
    model: str | Catchment = "bsm1",
    seed: int = 0,
    first_day: float = 0,
    flow: float | None = None,
) -> Influent:
    """Random weather, with a row every 15 min.

    Args:
        model: ``"bsm1"`` for BSM1's week with random loads and rain, ``"bsm2"`` for a town with seasons,
            or a `Catchment` of your own.
        first_day: where in the calendar to begin. Day 0 is a Monday, and day 245 is 1 July.
        flow: scales the flow to a plant whose usual inflow is this, in m3/d. Concentrations stay.
    """
    models: dict[str, Any] = {
        "bsm1": (random_weather, BSM1_AVERAGE["Q"]),
        "bsm2": (Catchment(), NOMINAL_FLOW),
    }
    draw, nominal = (model, NOMINAL_FLOW) if isinstance(model, Catchment) else look_up("model", model, models)
    random = np.random.default_rng(whole_number("seed", seed))
    first_day = number("first_day", first_day, 0, _LATEST_DAY)
    days = number("days", days, 1 / 96, MOST_DAYS)
    check_room(days * _BYTES_PER_DAY, f"Generating {days:g} days", "Ask for fewer.")
    influent = draw(random, first_day, days)
    if flow is not None:
        influent = influent.scaled(number("flow", flow, POSITIVE) / nominal)
    note = f"Generated by the model {model!r} with seed {seed}, from day {first_day:g}."
    return dataclasses.replace(influent, notes=(note,))


def constant(values: Mapping[str, float], days: float = 14) -> Influent:
    """The influent named ``constant``, of a plant that settles on ``values``."""
    influent = Influent.from_columns(quarter_hours(days), values, CONSTANT)
    return dataclasses.replace(influent, notes=(_CONSTANT_NOTE,))


def is_constant(influent: Influent) -> bool:
    """Whether it comes from `constant`, with or without disturbances."""
    return _CONSTANT_NOTE in influent.notes


def official_or_synthetic(name: str) -> InfluentChoice:
    """The official influent where it is available, and else the name of its synthetic twin."""
    return _find_official(name) or f"synthetic-{name}" if name in OFFICIAL_NAMES else name


@functools.cache
def _synthetic(name: str) -> Influent:
    return dataclasses.replace(SYNTHETIC[name](), name=name)


def _find_official(name: str) -> Influent | None:
    found = official.find(name)
    return found[1] if found and isinstance(found[1], Influent) else None
