"""The user's own modules behind a controller, so that a stored run belongs to exactly the code that made it."""

import importlib
import io
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from bsm_controllers.errors import InputError
from bsm_experiments.sources import OWN_PACKAGES, digest_of, file_hash, is_users_file


@dataclass(frozen=True)
class OwnCode:
    """For each module, by name: its file, a hash of that, and its numbers and texts as they are in memory.

    ``installed`` is a digest of the installed packages that they use, for a controller may be one of those.
    """

    files: Mapping[str, str]
    hashes: Mapping[str, str | None]
    constants: Mapping[str, Mapping[str, Any]]
    installed: str

    @classmethod
    def behind(cls, parts: Iterable[Any]) -> "OwnCode":
        """The modules of ``parts``, and those that they import in turn."""
        modules: dict[str, ModuleType] = {}
        packages: set[str] = set()
        pending = list(parts)
        while pending:
            part = pending.pop()
            module = part if isinstance(part, ModuleType) else sys.modules.get(_module_name(part))
            file = getattr(module, "__file__", None)
            if not (module and file) or module.__name__ in {*modules, "__main__"}:
                continue
            if is_users_file(file):
                modules[module.__name__] = module
                pending += vars(module).values()
            else:
                packages.add(module.__name__.partition(".")[0])
        files = {name: str(module.__file__) for name, module in modules.items()}
        constants = {
            name: {
                k: v for k, v in vars(module).items() if type(v) in (bool, int, float, str) and k[:2] != "__"
            }
            for name, module in modules.items()
        }
        installed = digest_of(
            place for name in packages - {*sys.stdlib_module_names, *OWN_PACKAGES} for place in _places(name)
        )
        return cls(files, {name: file_hash(file) for name, file in files.items()}, constants, installed)

    @property
    def identity(self) -> list[str]:
        """It does not depend on where the files are."""
        return [*sorted(f"{self.hashes[name]}{self.constants[name]}" for name in self.files), self.installed]

    def forget(self) -> None:
        """Make the next import start afresh, so that no run inherits another's global variables."""
        forget_modules(self.files)

    def restore_constants(self) -> None:
        for name, constants in self.constants.items():
            vars(importlib.import_module(name)).update(constants)

    def check_unchanged(self) -> None:
        for name, file in self.files.items():
            if file_hash(file) != self.hashes[name]:
                raise InputError(f"{Path(file).name} has changed since the study began. Run the study again.")


def forget_modules(names: Iterable[str]) -> None:
    for name in names:
        module = sys.modules.pop(name, None)
        package, _, inner = name.rpartition(".")
        attributes = getattr(sys.modules.get(package), "__dict__", {})
        if module and attributes.get(inner) is module:  # `from package import inner` would find it there
            del attributes[inner]


def pickle_with_parts(controller: Any) -> tuple[bytes, list[Any]]:
    """The pickle, and everything that went into it."""
    parts = []

    class Recorder(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            parts.append(part)
            return super().reducer_override(part)

    Recorder(content := io.BytesIO()).dump(controller)
    return content.getvalue(), parts


def _module_name(part: Any) -> str:
    return str(getattr(part, "__module__", "")) if callable(part) else type(part).__module__


def _places(package: str) -> list[Path]:
    """The folders of an imported package, or the file of a plain module."""
    attributes = getattr(sys.modules.get(package), "__dict__", {})
    return [Path(place) for place in attributes.get("__path__") or [attributes.get("__file__")] if place]
