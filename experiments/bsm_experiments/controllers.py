"""A user's own controller, from ``module:object`` or ``file.py:object``."""

import copy
import importlib
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from bsm_env.errors import InputError, unknown_name


def names_an_object(text: str) -> bool:
    return text.endswith(".py") or (":" in text and not text.lower().endswith((".toml", ".npz")))


def load_module(text: str, folder: str | None = None) -> ModuleType:
    """The module of ``text``, which is also looked for in ``folder`` or the working directory."""
    if text.endswith(".py"):
        raise InputError(f"Name the controller in the file too, as in {text}:my_controller.")
    source, folder = text.rpartition(":")[0], folder or os.getcwd()
    if source.endswith(".py"):
        if not (path := Path(folder, source)).is_file():
            raise InputError(f"The controller's file {source} does not exist.")
        folder, source = str(path.resolve().parent), path.stem
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        return importlib.import_module(source)
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        raise InputError(f"Cannot import {source!r} for the controller {text}: {error}") from error


def load_controller(text: str, folder: str | None = None) -> Any:
    """A name or a path as it is, or a fresh copy of the object that the text names."""
    if not names_an_object(text):
        return text
    module, name = load_module(text, folder), text.rpartition(":")[2]
    if not hasattr(module, name):
        raise unknown_name(
            f"object in {module.__name__}", name, [each for each in dir(module) if each[0] != "_"]
        )
    found = getattr(module, name)
    try:
        return found() if isinstance(found, type) else copy.deepcopy(found)
    except TypeError as error:
        if isinstance(found, type):
            raise InputError(f"Cannot make a {name}() ({error}). Name an instance of it instead.") from error
        return found  # it holds something that cannot be copied
