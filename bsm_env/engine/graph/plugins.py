"""CasADi's solvers, which it loads from libraries of their own when they are first used."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path

import casadi as ca

_OURS = "conic_daqp", "nlpsol_ipopt"


def make_solvers_findable() -> None:
    """On Windows, CasADi garbles the name of its own folder if that has a letter such as ü."""
    folder = Path(ca.__file__).parent
    if sys.platform == "win32" and not str(folder).isascii():
        os.environ["PATH"] = f"{folder};{os.environ.get('PATH', '')}"
        for name in _OURS:  # an app from Microsoft's store does not look for libraries on the PATH
            with contextlib.suppress(OSError):  # CasADi says so when the solver is needed
                ctypes.WinDLL(str(folder / f"libcasadi_{name}.dll"))
