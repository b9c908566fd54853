"""A disk cache for machine code and warm states. It may be missing, read-only, shared or damaged."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import platformdirs

from bsm_controllers.machine import users_folder, write_atomically

_MOST_FILES = 2000  # of about 40 kB each


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """What ``make`` returns. ``key`` and the engine's source must determine it."""
    identity = hashlib.sha256(key.encode() + _engine_digest())
    chosen = os.environ.get("BSM_CACHE")
    folder = Path(chosen) if chosen else users_folder(platformdirs.user_cache_path)
    if folder is None:  # a temporary folder would not do: others could put machine code there
        return make()
    path = folder / f"{identity.hexdigest()}.cached"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            with contextlib.suppress(OSError):
                path.touch()  # so that what is in use is the last to go
            return stored[32:]
    content = make()
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        write_atomically(path, hashlib.sha256(content).digest() + content, or_beside=False)
        if len(os.listdir(folder)) > _MOST_FILES:
            for old in sorted(folder.glob("*.cached"), key=os.path.getmtime)[: -_MOST_FILES * 9 // 10]:
                old.unlink()
    return content


@functools.cache
def _engine_digest() -> bytes:
    folder = Path(__file__).parent.parent
    sources = sorted([*folder.rglob("*.py"), *folder.rglob("*.ll")])
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
