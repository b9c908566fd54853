"""Refusing work that would not fit into memory, before any of it is taken."""

from bsm_controllers.errors import InputError

_ALWAYS_FITS = 50e6  # bytes: asking the system would slow down small, frequent calls


def check_room(needed: float, what: str, fix: str) -> None:
    """``needed`` is in bytes."""
    if needed > _ALWAYS_FITS and needed > (free := _free_bytes()):
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB, and this machine has room for {free / 1e9:.1f}. {fix}"
        )


def _free_bytes() -> int:
    """Of the machine, or under the cap that ``ulimit -v`` or a cluster's scheduler has put on this process."""
    import psutil

    free, process = psutil.virtual_memory().available, psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        return max(min(free, cap - process.memory_info().vms), 0)
    return free
