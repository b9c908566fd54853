"""The influents that have a name, and the official files on this machine."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from bsm_controllers.sampled import distinct_names
from bsm_env.errors import look_up
from bsm_env.influent import official, sources

HOW_TO_GET_OFFICIAL_FILES = official.HOW_TO_GET
"""The end of a sentence that says where IWA publishes them."""


def list_influents() -> dict[str, bool]:
    """The names that `load_influent` takes, each with whether it is an official file. The others are generated."""
    return {name: name in sources.OFFICIAL_NAMES for name in sources.NAMES}


def official_files(names: Sequence[str] | None = None) -> dict[str, Path | None]:
    """Where each official influent and the ``noise`` is, or None if it is missing. By default all are looked for."""
    wanted = official.OFFICIAL if names is None else distinct_names("names", names)
    for name in wanted:
        look_up("official file", name, official.OFFICIAL)
    return {name: found[0] if (found := official.find(name)) else None for name in wanted}


def add_official_files(source: str | PathLike[str]) -> dict[str, Path]:
    """Copy the official files in a file, a folder or IWA's zip archive to your data folder. Returns their places."""
    return official.add(Path(source))
