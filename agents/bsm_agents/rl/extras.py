"""The optional packages."""

import importlib.util

from bsm_env import InputError


def require(purpose: str, *modules: str) -> None:
    if missing := [module for module in modules if importlib.util.find_spec(module) is None]:
        raise InputError(f'{purpose} needs {" and ".join(missing)}. Install with: pip install "bsm-env[rl]"')
