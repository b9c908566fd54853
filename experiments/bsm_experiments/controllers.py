"""A user's own controller, from ``module:object`` or ``file.py:object``."""

import contextlib
import copy
import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from bsm_controllers.errors import InputError, look_up, unknown_name
from bsm_controllers.octave import OctaveController, is_matlab_file
from bsm_experiments.sources import is_users_file

ARGUMENT = "controller."
"""Begins the name of a setting that goes to a user's controller, and not to the plant."""


def names_an_object(text: str) -> bool:
    """Whether it is code to import. The colon of a drive or a folder, as in ``Z:\\model.zip``, does not make it so."""
    source, colon, name = text.rpartition(":")
    is_on_a_drive = len(source) == 1 and "." in name
    is_a_path = is_on_a_drive or "/" in name or "\\" in name or name.lower().endswith((".toml", ".npz"))
    return text.endswith(".py") or bool(colon and not is_a_path)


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
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(frame.filename)]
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


def split_settings(settings: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
    """Those for the plant, and the controller's arguments."""
    arguments = {name.removeprefix(ARGUMENT): v for name, v in settings.items() if name.startswith(ARGUMENT)}
    return {name: value for name, value in settings.items() if not name.startswith(ARGUMENT)}, arguments


def load_controller(
    text: str, folder: str | None = None, arguments: Mapping[str, float] | None = None
) -> Any:
    """A name or a path as it is, or a fresh copy of the object that the text names."""
    if is_matlab_file(text):
        return OctaveController(Path(folder or "", text), arguments)
    if not names_an_object(text):
        for name in arguments or {}:
            raise InputError(
                f"{ARGUMENT}{name} is for a controller of your own, and {text} takes no arguments."
            )
        return text
    module, name = load_module(text, folder), text.rpartition(":")[2]
    if not hasattr(module, name):
        raise unknown_name(
            f"object in {text.rpartition(':')[0]}", name, [each for each in dir(module) if each[0] != "_"]
        )
    return fresh(getattr(module, name), arguments or {})


def fresh(controller: Any, arguments: Mapping[str, float]) -> Any:
    """An instance of a class, a function with keywords, or a copy of an object with other attributes."""
    if isinstance(controller, OctaveController):
        return controller.with_arguments(arguments)
    values = {name: int(value) if value % 1 == 0 else value for name, value in arguments.items()}
    if isinstance(controller, type):
        try:
            return controller(**values)
        except TypeError as error:
            raise InputError(
                f"Cannot make a {controller.__name__} ({error}). Set its arguments as {ARGUMENT}NAME."
            ) from error
    if inspect.isfunction(controller):
        _check_keywords(controller, values)
        return functools.wraps(controller)(functools.partial(controller, **values)) if values else controller
    with contextlib.suppress(TypeError):  # it may hold something that cannot be copied
        controller = copy.deepcopy(controller)
    for name, value in values.items():
        look_up(f"attribute of {type(controller).__name__}", name, dict.fromkeys(dir(controller)))
        object.__setattr__(controller, name, value)
    return controller


def _check_keywords(function: Callable[..., Any], names: Iterable[str]) -> None:
    """A function's first parameter takes the readings, so it cannot be set."""
    parameters = list(inspect.signature(function).parameters.values())
    keywords = [
        each.name for each in parameters[1:] if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    ]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    for name in names:
        if name not in keywords and (not takes_any or name == parameters[0].name):
            hint = "" if keywords or takes_any else f"It takes only the readings. Give it a parameter {name}."
            raise unknown_name(f"argument of {function.__name__}", name, keywords, hint)
