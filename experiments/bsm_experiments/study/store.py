"""The finished runs of a study, in SQLite. A run is only ever added, in one transaction."""

import io
import json
import sqlite3
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from bsm_controllers.errors import InputError, check_format
from bsm_experiments.study.worker import Outcome

FORMAT = 1
FILE = "runs.sqlite"


class Store:
    def __init__(self, folder: Path, study: str, force: bool) -> None:
        path = folder / FILE
        if not (path.exists() or force) and folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(
                f"{folder} holds other files. Choose another folder, or write there with --force."
            )
        folder.mkdir(parents=True, exist_ok=True)
        try:
            self._database = database = sqlite3.connect(path, timeout=60)
            with database:
                database.execute("CREATE TABLE IF NOT EXISTS about (format INTEGER, study TEXT)")
                database.execute(
                    "CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, result BLOB, series BLOB)"
                )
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

    def keys(self) -> set[str]:
        return {key for (key,) in self._database.execute("SELECT key FROM runs")}

    def add(self, outcomes: Iterable[Outcome]) -> None:
        rows = [
            (each.key, zlib.compress(json.dumps(each.result).encode()), _packed(each.series))
            for each in outcomes
        ]
        with self._database:
            self._database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?)", rows)

    def read(self, key: str) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """The result as ``Result.to_dict`` gave it, and the series that the report shows, if they were kept."""
        result, series = self._database.execute(
            "SELECT result, series FROM runs WHERE key = ?", (key,)
        ).fetchone()
        return json.loads(zlib.decompress(result)), series and dict(np.load(io.BytesIO(series)))


def _packed(series: dict[str, Any] | None) -> bytes | None:
    if series is None:
        return None
    np.savez_compressed(content := io.BytesIO(), **series)
    return content.getvalue()
