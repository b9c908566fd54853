"""What every package needs of the computer: safe writing, the user's folders, and the number of its cores."""

import contextlib
import io
import itertools
import os
import time
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bsm_controllers.errors import InputError

_WAITS_SECONDS = (0.05, 0.2)  # a virus scanner soon lets go of a file
_stand_ins: dict[Path, Path] = {}  # where this process has put what belongs in a locked file


class _NoPlaceForFile(InputError, OSError):
    """Also an OSError, for callers that go on after any write that fails."""


def _check_place(path: Path) -> None:
    if path.is_dir():
        raise _NoPlaceForFile(
            f"{path} is a folder. Give the name of a file, which may be inside that folder."
        )
    if file := next((parent for parent in path.parents if parent.is_file()), None):
        raise _NoPlaceForFile(f"{path} cannot be written, since {file} is a file. Choose another folder.")


def write_atomically(path: Path, content: bytes, *, or_beside: bool = True) -> Path:
    """Write a file so that a reader never meets half of it, and return where it is.

    Windows cannot replace a file that a program such as Excel has open. With ``or_beside``, the content then
    goes to a new file beside it, with a warning.
    """
    _check_place(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        try:
            _replace(draft, path)
        except PermissionError:
            if not (or_beside and path.is_file()):
                raise
            return _put_beside(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _replace(draft: Path, path: Path) -> None:
    for seconds in _WAITS_SECONDS:
        with contextlib.suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)


def _put_beside(draft: Path, locked: Path) -> Path:
    """A file that is written again and again, such as a learning curve, keeps one stand-in."""
    key = locked.absolute()
    try:
        stand_in = draft.replace(_stand_ins[key])
    except (KeyError, PermissionError):
        names = (key.with_stem(f"{key.stem}-{number}") for number in itertools.count(2))
        stand_in = _stand_ins[key] = draft.replace(next(name for name in names if not name.exists()))
    warnings.warn(
        f"{locked} is open in another program, or read-only, so it keeps its old content. "
        f"The new content is beside it, in {stand_in.name}.",
        stacklevel=3,
    )
    return locked.with_name(stand_in.name)


def write_figure(path: Path, figure: Any) -> Path:
    """Write a Matplotlib figure in the format that the ending names, as `write_atomically` does."""
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower() or "png", dpi=120)
    return write_atomically(path, content.getvalue())


def remove_outdated(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        warnings.warn(
            f"{path} is of an earlier run. It stays, since another program has it open.", stacklevel=2
        )


def users_folder(find: Callable[[str], Path]) -> Path | None:
    """The folder that a function of platformdirs gives us. None without a home, as in some containers and clusters."""
    try:
        folder = find("bsm-env")
    except (RuntimeError, KeyError, OSError):
        return None
    return folder if folder.is_absolute() else None  # older versions leave the ~ in place


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
