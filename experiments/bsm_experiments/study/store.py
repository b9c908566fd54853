"""The finished runs of a study, in SQLite. A run is only ever added, in one transaction."""

import contextlib
import functools
import hashlib
import io
import json
import sqlite3
import tempfile
import warnings
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from bsm_controllers.errors import InputError, check_format
from bsm_controllers.machine import write_atomically
from bsm_env import BenchmarkWarning
from bsm_experiments.study.loaded import are_unchanged
from bsm_experiments.study.salvage import is_damaged, salvage
from bsm_experiments.study.worker import Outcome

FORMAT = 1
FILE = "runs.sqlite"


class Store:
    """A run that loaded files which its key does not cover is stored under a key that covers them too.

    The table ``loaded`` leads from the one key to the other. So each version of those files keeps its run.
    """

    def __init__(self, folder: Path, study: str, force: bool) -> None:
        path = folder / FILE
        self._stored_as: dict[str, str] = {}
        if not (path.exists() or force) and folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(
                f"{folder} holds other files. Choose another folder, or write there with --force."
            )
        folder.mkdir(parents=True, exist_ok=True)
        try:
            if path.is_file() and is_damaged(path):
                _mend(path)
            self._database = database = _open(path)
            with database:
                version, owner = database.execute("SELECT format, study FROM about").fetchone() or (
                    FORMAT,
                    study,
                )
                check_format(str(path), version, FORMAT)
                if owner != study and not force:
                    raise InputError(
                        f"{folder} holds the study {owner!r}. Choose another folder, or use --force."
                    )
                database.execute("DELETE FROM about")
                database.execute("INSERT INTO about VALUES (?, ?)", (FORMAT, study))
        except sqlite3.DatabaseError as error:
            raise InputError(f"Cannot use {path}: {error}. Choose another folder.") from error

    def close(self) -> None:
        self._database.close()

    def keys(self, folder: str) -> set[str]:
        """Of the runs that hold for the user's files as they are now. Those are looked for from ``folder``."""
        hold = functools.cache(lambda files: are_unchanged(json.loads(files), folder))
        rows = self._database.execute("SELECT key, stored_as, files FROM loaded")
        self._stored_as = {key: stored_as for key, stored_as, files in rows if hold(files)}
        return {*self._stored_as, *(key for (key,) in self._database.execute("SELECT key FROM runs"))}

    def add(self, outcomes: Iterable[Outcome]) -> None:
        with self._database as database:
            for each in outcomes:
                key = each.key
                if each.loaded:
                    files = json.dumps(each.loaded, sort_keys=True)
                    key = self._stored_as[each.key] = hashlib.sha256(f"{key}{files}".encode()).hexdigest()
                    database.execute("INSERT OR IGNORE INTO loaded VALUES (?, ?, ?)", (key, each.key, files))
                result = zlib.compress(json.dumps(each.result).encode())
                database.execute(
                    "INSERT OR IGNORE INTO runs VALUES (?, ?, ?)", (key, result, _packed(each.series))
                )

    def read(self, key: str) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """The result as ``Result.to_dict`` gave it, and the series that the report shows, if they were kept."""
        result, series = self._database.execute(
            "SELECT result, series FROM runs WHERE key = ?", (self._stored_as.get(key, key),)
        ).fetchone()
        return json.loads(zlib.decompress(result)), series and dict(np.load(io.BytesIO(series)))


def _open(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=60)
    with database:
        database.execute("CREATE TABLE IF NOT EXISTS about (format INTEGER, study TEXT)")
        database.execute("CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, result BLOB, series BLOB)")
        database.execute(
            "CREATE TABLE IF NOT EXISTS loaded (stored_as TEXT PRIMARY KEY, key TEXT, files TEXT)"
        )
    return database


def _mend(path: Path) -> None:
    """Put a store with all the readable runs in place of the damaged one, which is kept beside it."""
    content = path.read_bytes()
    kept = path.with_name(f"runs.damaged-{hashlib.sha256(content).hexdigest()[:8]}.sqlite")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        _open(fresh := Path(folder, FILE)).close()
        count = salvage(content, fresh)
        with contextlib.closing(_open(fresh)) as database:
            for (version,) in database.execute("SELECT format FROM about WHERE format > ?", (FORMAT,)):
                check_format(str(path), version, FORMAT)
        write_atomically(kept, content)
        fresh.replace(path)
    warnings.warn(
        f"{path} was damaged. Its readable runs ({count}) are kept, and any others run again. "
        f"The damaged file is now {kept.name}.",
        BenchmarkWarning,
        stacklevel=4,
    )


def _packed(series: dict[str, Any] | None) -> bytes | None:
    if series is None:
        return None
    np.savez_compressed(content := io.BytesIO(), **series)
    return content.getvalue()
