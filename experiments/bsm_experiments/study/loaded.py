"""The user's files that a run really loads. Only running it shows what a function imports when it is called."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bsm_experiments.sources import file_hash, is_users_file
from bsm_experiments.study.own_code import forget_modules


class LoadedFiles:
    """Once `watch` is called, it notes each of the user's files that Python executes, as it is at that moment."""

    def __init__(self) -> None:
        self._hashes: dict[str, str | None] = {}

    def watch(self) -> None:
        """An audit hook also sees what never enters ``sys.modules``. It lasts as long as the process."""
        sys.addaudithook(self._note)

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            file = getattr(arguments[0], "co_filename", "")
            if os.path.isfile(file) and is_users_file(file):
                self._hashes[os.path.realpath(file)] = file_hash(file)

    @property
    def are_current(self) -> bool:
        return are_unchanged(self._hashes, "")

    def forget(self) -> None:
        """Make the next import of each start afresh."""
        files = {
            name: getattr(module, "__dict__", {}).get("__file__")
            for name, module in tuple(sys.modules.items())
        }
        forget_modules(
            name
            for name, file in files.items()
            if isinstance(file, str) and os.path.realpath(file) in self._hashes
        )

    def clear(self) -> None:
        self.forget()
        self._hashes.clear()

    def hashes(self, folder: str, but: Iterable[str]) -> dict[str, str | None]:
        """By their paths from ``folder``, so that a copy of a project looks at its own files."""
        known = {os.path.realpath(file) for file in but}
        return {_path_from(folder, file): each for file, each in self._hashes.items() if file not in known}


def are_unchanged(hashes: Mapping[str, str | None], folder: str) -> bool:
    return all(file_hash(Path(folder, file)) == each for file, each in hashes.items())


def _path_from(folder: str, file: str) -> str:
    try:
        return os.path.relpath(file, os.path.realpath(folder))
    except ValueError:  # on another drive
        return file
