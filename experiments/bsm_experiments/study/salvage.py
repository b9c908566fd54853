"""Reading what is left of a damaged ``runs.sqlite``."""

import contextlib
import dataclasses
import io
import json
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bsm_env import Result

_NEEDED = {
    each.name
    for each in dataclasses.fields(Result)
    if each.default_factory is dataclasses.MISSING and each.name not in ("series", "units")
}
_PAGE = 4096  # bytes, as SQLite makes it by default
_PAGE_COUNT = slice(28, 32)  # in the file's header. With 0 there, SQLite goes by the file's size.
_SMALLEST_ROW = 200  # bytes


def is_damaged(path: Path) -> bool:
    """A file that is only locked or protected raises instead."""
    with contextlib.closing(_connect(path)) as database:
        try:
            if database.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                return True
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            runs = database.execute("SELECT key, result, series FROM runs") if "runs" in tables else ()
            keys = set()
            for key, result, series in runs:
                if not (_is_result(result) and _is_series(series)):
                    return True
                keys.add(key)
            loaded = database.execute("SELECT stored_as, files FROM loaded") if "loaded" in tables else ()
            return not all(key in keys and _keys_in(files) is not None for key, files in loaded)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                return True
            raise
        except UnicodeDecodeError:  # SQLite's message quotes the damage
            return True


def salvage(content: bytes, fresh: Path) -> int:
    """Copy each sound row into the empty store ``fresh``. Returns the number of runs."""
    # The first page only describes the tables, so a fresh one can stand in for it.
    first_pages = dict.fromkeys([content[:_PAGE], fresh.read_bytes()[:_PAGE]])
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(_connect(fresh)) as new, new:
        for first_page in first_pages:
            patched = bytearray(first_page + content[_PAGE:] + bytes(-len(content) % _PAGE))
            patched[_PAGE_COUNT] = bytes(4)
            (copy := Path(folder, "patched.sqlite")).write_bytes(patched)
            with contextlib.closing(_connect(copy)) as old:
                _copy_rows(old, new, len(content) // _SMALLEST_ROW)
        new.execute("DELETE FROM loaded WHERE stored_as NOT IN (SELECT key FROM runs)")
        return new.execute("SELECT count(*) FROM runs").fetchone()[0]


def _copy_rows(old: sqlite3.Connection, new: sqlite3.Connection, most: int) -> None:
    for _, version, study in _rows(old, "format, study", "about", 1):
        if isinstance(version, int) and isinstance(study, str):
            new.execute("INSERT INTO about VALUES (?, ?)", (version, study))
    for row, key, result in _rows(old, "key, result", "runs", most):
        if isinstance(key, str) and _is_result(result):
            (series,) = _row(old, "series", "runs", row) or (None,)  # only a figure needs them
            kept = series if _is_series(series) else None
            new.execute("INSERT OR IGNORE INTO runs VALUES (?, ?, ?)", (key, result, kept))
    for _, stored_as, key, files in _rows(old, "stored_as, key, files", "loaded", most):
        if _keys_in(files) is not None:
            new.execute("INSERT OR IGNORE INTO loaded VALUES (?, ?, ?)", (stored_as, key, files))


def _rows(database: sqlite3.Connection, columns: str, table: str, most: int) -> Iterator[tuple[Any, ...]]:
    """One by one, each after its number, because a scan would end at the first damaged page."""
    return ((row, *found) for row in range(1, most + 1) if (found := _row(database, columns, table, row)))


def _row(database: sqlite3.Connection, columns: str, table: str, row: int) -> Any:
    with contextlib.suppress(sqlite3.DatabaseError, UnicodeDecodeError):
        return database.execute(f"SELECT {columns} FROM {table} WHERE rowid = ?", (row,)).fetchone()
    return None


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=60)
    database.text_factory = lambda text: text.decode(errors="replace")
    return database


def _keys_in(text: Any) -> set[str] | None:
    try:
        return set(json.loads(text).keys())
    except (ValueError, TypeError, AttributeError):
        return None


def _is_result(packed: Any) -> bool:
    try:
        return (_keys_in(zlib.decompress(packed)) or set()) >= _NEEDED
    except (zlib.error, TypeError):
        return False


def _is_series(packed: Any) -> bool:
    try:
        return packed is None or zipfile.ZipFile(io.BytesIO(packed)).testzip() is None
    except Exception:  # a damaged archive fails in many ways
        return False
