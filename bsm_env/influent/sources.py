"""From what a user gives as an influent, a name or a file, to its numbers."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

from bsm_env.errors import InputError, unknown_name
from bsm_env.influent import official
from bsm_env.influent.layouts import read_official_layout
from bsm_env.influent.series import Influent
from bsm_env.influent.weather import SYNTHETIC_RAINS, weather

InfluentChoice: TypeAlias = str | PathLike[str] | Influent

OFFICIAL_NAMES = ("dry", "rain", "storm", "bsm2")
NAMES = (*OFFICIAL_NAMES, *SYNTHETIC_RAINS)


def load_influent(source: InfluentChoice) -> Influent:
    """An influent by name (``dry``, ``synthetic-rain``, ...) or from a file."""
    if isinstance(source, Influent):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(f"An influent must be a name, a path or an Influent, not {type(source).__name__}.")
    if isinstance(source, str) and source in SYNTHETIC_RAINS:
        return weather(14, SYNTHETIC_RAINS[source], name=source)
    if isinstance(source, str) and source in OFFICIAL_NAMES:
        if (found := _find_official(source)) is None:
            raise official.missing(source)
        return found
    if not Path(source).is_file():
        raise unknown_name("influent", str(source), NAMES, "There is no such file either.")
    return official.recognise(read_official_layout(Path(source)))


def official_or_synthetic(name: str) -> Influent:
    """The official influent where it is available, and else its synthetic twin."""
    if name not in OFFICIAL_NAMES:
        return load_influent(name)
    return _find_official(name) or load_influent(f"synthetic-{name}")


def _find_official(name: str) -> Influent | None:
    found = official.find(name)
    return found[1] if found and isinstance(found[1], Influent) else None
