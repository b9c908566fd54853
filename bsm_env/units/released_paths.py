"""Stored pickles name a class by its module, so the modules that have left this package stay importable."""

import importlib
import sys
from types import ModuleType

_MOVED = {
    "adm1": ["kinetics.adm1"],
    "asm1": ["kinetics.contract", "kinetics.asm1"],
    "interfaces": ["kinetics.interfaces"],
    "temperature": ["kinetics.temperature"],
    "toxicity": ["kinetics.toxicity", "units.discharges"],
}


def register(package: str) -> None:
    for old, homes in _MOVED.items():
        alias = sys.modules[f"{package}.{old}"] = ModuleType(f"{package}.{old}")
        for home in homes:
            names = vars(importlib.import_module(f"bsm_env.{home}"))
            vars(alias).update({name: value for name, value in names.items() if not name.startswith("__")})
        setattr(sys.modules[package], old, alias)
