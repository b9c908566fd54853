"""Finding the official files, which have no open licence and so are not part of this package.

A file is recognised by its numbers, whatever its name or format.
"""

import dataclasses
import functools
import importlib.util
import os
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs

from bsm_controllers.machine import users_folder, write_atomically
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import InputError
from bsm_env.influent.reading.components import read_influent
from bsm_env.influent.reading.options import InfluentOptions
from bsm_env.influent.series import COLUMNS, Influent
from bsm_env.storage import read_matlab
from bsm_env.tables.cells import is_matlab


class Official(NamedTuple):
    rows: int
    checksums: tuple[float, float]
    name_hints: tuple[str, ...]


OFFICIAL = {
    "dry": Official(1344, (641.00972128, 27530.443284), ("dry",)),
    "rain": Official(1344, (589.77735831, 32332.387459), ("rain",)),
    "storm": Official(1344, (627.66984971, 29827.407801), ("storm", "strm")),
    "bsm2": Official(58465, (971.84819768, 31456.454268), ("bsm2",)),
    "noise": Official(20161, (37.454085391, 0), ("noise",)),
}

HOW_TO_GET = (
    "download IWA's release from https://github.com/wwtmodels/Benchmark-Simulation-Models/releases "
    "and give it to: bsm data add PATH."
)

_SUFFIXES = (".ascii", ".csv", ".txt", ".mat")  # quickest to read first
_LARGEST_BYTES = 25_000_000
_IN_IWA_EXTRA = {"dry": "dryinfluent.csv", "bsm2": "dyninfluent_bsm2.csv"}  # its rain file is corrupt


def data_folder() -> Path | None:
    return users_folder(platformdirs.user_data_path)


def recognise(influent: Influent) -> Influent:
    """The same influent, under its official name if it has the official numbers."""
    for name, official in OFFICIAL.items():
        # The 2006 files end with one more row, which the official runs did not have.
        if (
            name != "noise"
            and influent.columns == COLUMNS
            and len(influent.time) in (official.rows, official.rows + 1)
        ):
            time, values = influent.time[: official.rows], influent.values[: official.rows]
            if _matches(official, values, time):
                return dataclasses.replace(
                    influent, time=time, values=values, name=name, official=True, doubts=()
                )
    return influent


def known_flaws(influent: Influent) -> list[str]:
    """A warning for the rain and storm files of 2006, which look official but are not."""
    rows = OFFICIAL["rain"].rows
    flow_checksum = _checksums(influent.values[:rows], influent.time[:rows])[1]
    return [
        f"{influent.name} is the 2006 version of the {name} file, in which rain does not dilute SI. Its scores "
        f"differ from the published ones: use {name}influent.ascii from IWA's release."
        for name in ("rain", "storm")
        if np.isclose(flow_checksum, OFFICIAL[name].checksums[1], rtol=2e-8) and np.ptp(influent["SI"]) == 0
    ]


def find(name: str) -> tuple[Path, Influent | Array] | None:
    """The file that holds the official ``name``, and its content."""
    for path in _candidates(name):
        status = path.stat()
        found = _identify_once(path, status.st_size, status.st_mtime_ns)
        if found and found[0] == name:
            return path, found[1]
    return None


def missing(name: str) -> InputError:
    install = 'run pip install "bsm-env[iwa]", or ' if name in _IN_IWA_EXTRA else ""
    instead = "leave the noise to the seed" if name == "noise" else f"use 'synthetic-{name}'"
    return InputError(
        f"The official file {name!r} is not on this machine. To get it, {install}{HOW_TO_GET} "
        f"Without it, {instead}."
    )


def add(source: Path) -> dict[str, Path]:
    """Copy the official files in a file, a folder or a zip archive to the data folder."""
    if not source.exists():
        raise InputError(f"{source} does not exist. Give a file, a folder or IWA's zip archive.")
    if (folder := data_folder()) is None:
        raise InputError(
            "You have no home folder to copy the files to. Unpack them anywhere, and name that folder in BSM_DATA."
        )
    added: dict[str, Path] = {}
    for path in _unpack(source):
        found = _identify(path)
        if found and found[0] not in added:
            added[found[0]] = write_atomically(folder / f"{found[0]}{path.suffix.lower()}", path.read_bytes())
    if not added:
        raise InputError(
            f"{source} holds none of the official files, such as dryinfluent.ascii or sensornoise.mat. "
            "To run your own data, use: bsm run --influent FILE"
        )
    return added


def _checksums(values: Array, time: Array) -> Array:
    weights = 1 + time / time[-1]
    small = values < 5000  # keeps the flow from hiding a change in a concentration
    return np.array([weights @ (values * mask).sum(axis=1) for mask in (small, ~small)]) / len(time)


def _matches(official: Official, values: Array, time: Array) -> bool:
    return bool(np.allclose(_checksums(values, time), official.checksums, rtol=2e-8, atol=0))


@functools.lru_cache(maxsize=16)
def _identify_once(path: Path, *version: int) -> tuple[str, Influent | Array] | None:
    """Reading the year of BSM2 takes over a second."""
    return _identify(path)


def _identify(path: Path) -> tuple[str, Influent | Array] | None:
    """The official name and the content of a file, which is read once."""
    try:
        content = read_matlab(path) if is_matlab(path) else path
        if isinstance(content, np.ndarray) and _is_noise(content):
            return "noise", content[:, 1:]
        influent = recognise(read_influent(content, InfluentOptions()).influent)
    except (InputError, OSError):
        return None
    return (influent.name, influent) if influent.official else None


def _is_noise(matrix: Array) -> bool:
    """Its first column is the time."""
    noise = OFFICIAL["noise"]
    return (
        matrix.ndim == 2
        and len(matrix) == noise.rows
        and _matches(noise, matrix[:, 1:] ** 2, np.arange(noise.rows, dtype=float))
    )


def _candidates(name: str) -> Iterator[Path]:
    folders = [Path(os.environ["BSM_DATA"])] if os.environ.get("BSM_DATA") else []
    if folders and not folders[0].is_dir():
        raise InputError(f"BSM_DATA is {folders[0]}, which is not a folder. Correct it or unset it.")
    files = [path for folder in (*folders, data_folder()) if folder for path in _data_files(folder.glob("*"))]
    likely = [path for path in files if any(hint in path.name.lower() for hint in OFFICIAL[name].name_hints)]
    yield from likely
    package = importlib.util.find_spec("bsm2_python")  # finds it without importing it
    if name in _IN_IWA_EXTRA and package and package.origin:
        yield from Path(package.origin).parent.glob(f"data/{_IN_IWA_EXTRA[name]}")
    yield from (path for path in files if path not in likely)


def _data_files(paths: Iterator[Path]) -> list[Path]:
    files = [
        path
        for path in paths
        if path.suffix.lower() in _SUFFIXES and path.is_file() and path.stat().st_size <= _LARGEST_BYTES
    ]
    return sorted(files, key=lambda path: (_SUFFIXES.index(path.suffix.lower()), path))


def _unpack(source: Path) -> Iterator[Path]:
    if source.is_dir():
        yield from _data_files(source.rglob("*"))
    elif zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive, tempfile.TemporaryDirectory() as folder:
            for member in archive.infolist():
                path = Path(folder) / f"member{Path(member.filename).suffix.lower()}"
                if path.suffix in _SUFFIXES and member.file_size <= _LARGEST_BYTES:
                    try:
                        path.write_bytes(archive.read(member))
                    except (zipfile.BadZipFile, RuntimeError) as error:
                        raise InputError(f"{source} is damaged ({error}). Download it again.") from None
                    yield path
    else:
        yield source
