"""A plant file whose ``[influent]`` names a file of measurements."""

from pathlib import Path
from typing import Any

from bsm_controllers.files import as_table
from bsm_env.influent.series import Influent
from bsm_env.influent.sources import InfluentFile
from bsm_env.plants.plant import Plant


def take_influent_file(table: dict[str, Any], folder: Path, base: Plant) -> Influent | None:
    """The file's influent. In ``table``, its means replace the file's name and options. Means given there win."""
    given = as_table(table.get("influent", {}))
    if "file" not in given:
        return None
    means = {name: value for name, value in given.items() if name[:1].isupper()}
    file = InfluentFile.from_table({name: value for name, value in given.items() if name not in means})
    influent = file.beside(folder).read({**base.constant_influent, **means}).influent
    table["influent"] = {name: influent.mean(name) for name in influent.columns} | means
    return influent
