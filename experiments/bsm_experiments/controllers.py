"""A user's own controller, from ``module:object`` or ``file.py:object``."""

import copy
import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from bsm_env.errors import InputError, unknown_name

_OWN_PACKAGES = {"bsm_env", "bsm_controllers", "bsm_agents", "bsm_experiments"}


def names_an_object(text: str) -> bool:
    return text.endswith(".py") or (":" in text and not text.lower().endswith((".toml", ".npz")))


def load_module(text: str, folder: str | None = None) -> ModuleType:
    """The module of ``text``, which is also looked for in ``folder`` or the working directory."""
    if text.endswith(".py"):
        raise InputError(f"Name the controller in the file too, as in {text}:my_controller.")
    source, folder = text.rpartition(":")[0], folder or os.getcwd()
    path = None
    if source.endswith(".py"):
        if not (path := Path(folder, source).resolve()).is_file():
            raise InputError(f"The controller's file {source} does not exist.")
        folder, source = str(path.parent), path.stem
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        return _import_file(path) if path else importlib.import_module(source)
    except Exception as error:  # a user's module may raise anything
        raise InputError(f"Cannot import {source!r} for the controller {text}: {describe(error)}") from error


def describe(error: Exception) -> str:
    """An error in one line, with the last place in the user's own code."""
    installed = (sys.prefix, sys.base_prefix, "<")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(installed) and not _OWN_PACKAGES & set(Path(frame.filename).parts)
    ]
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else text


def _import_file(path: Path) -> ModuleType:
    """Under its own name, unless another module has that."""
    usual = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
    if usual and usual.origin == str(path):
        return importlib.import_module(path.stem)
    name = f"controller_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load_controller(text: str, folder: str | None = None) -> Any:
    """A name or a path as it is, or a fresh copy of the object that the text names."""
    if not names_an_object(text):
        return text
    module, name = load_module(text, folder), text.rpartition(":")[2]
    if not hasattr(module, name):
        raise unknown_name(
            f"object in {text.rpartition(':')[0]}", name, [each for each in dir(module) if each[0] != "_"]
        )
    found = getattr(module, name)
    try:
        return found() if isinstance(found, type) else copy.deepcopy(found)
    except TypeError as error:
        if isinstance(found, type):
            raise InputError(f"Cannot make a {name}() ({error}). Name an instance of it instead.") from error
        return found  # it holds something that cannot be copied
