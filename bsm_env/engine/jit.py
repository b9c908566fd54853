"""LLVM for this processor, with a disk cache of the machine code."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import platformdirs

from bsm_env.storage import write_atomically

_LOCK = threading.Lock()
_LIBRARIES: list[Any] = []  # the code is freed with its engine, so none may be collected
_CACHED_FILES = 200


def native_width() -> int:
    """How many doubles to compute side by side."""
    return 8 if "+avx512f" in _features().split(",") else 4


def load(key: str, write_module: Callable[[], str]) -> Any:
    """The compiled module, as an execution engine. ``key`` must determine the module's text."""
    with _LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        host = llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()
        machine = llvm.Target.from_triple(host[0]).create_target_machine(*host[1:], opt=1, jit=True)
        identity = hashlib.sha256(f"{key}{host}{llvm.llvm_version_info}".encode())
        folder = Path(os.environ.get("BSM_CACHE") or platformdirs.user_cache_path("bsm-env"))
        path = folder / f"{identity.hexdigest()}.kernel"
        code = _read(path)
        if code is None:
            module = llvm.parse_assembly(write_module())
            module.triple = host[0]
            module.verify()
            code = machine.emit_object(module)
            _store(path, code)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _LIBRARIES.append(engine)
        return engine


def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells; the processor's name then decides
        return ""


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:32], content[32:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _store(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        write_atomically(path, hashlib.sha256(code).digest() + code)
        for old in sorted(path.parent.glob("*.kernel"), key=os.path.getmtime)[:-_CACHED_FILES]:
            old.unlink()
