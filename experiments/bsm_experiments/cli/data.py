"""``bsm data``"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from bsm_experiments.cli.options import (
    Json,
)
from bsm_experiments.cli.terminal import print_json, print_table, say

app = typer.Typer(rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def data(context: typer.Context, as_json: Json = False) -> None:
    """Show which official files are on this machine, or add them."""
    if context.invoked_subcommand:
        return
    from bsm_env.influent import HOW_TO_GET_OFFICIAL_FILES, official_files

    places = {name: place and str(place) for name, place in official_files().items()}
    if as_json:
        print_json(places)
        return
    print_table(["official file", "where"], ((name, place or "missing") for name, place in places.items()))
    if not all(places.values()):
        say(f"To add the missing ones, {HOW_TO_GET_OFFICIAL_FILES}")
        say("The extra bsm-env[iwa] brings dry and bsm2.")


@app.command()
def add(path: Annotated[Path, Argument(help="A file, a folder or IWA's zip archive.")]) -> None:
    """Copy the official files in PATH to your data folder."""
    from bsm_env.influent import add_official_files

    print_table(["added", "as"], ((name, str(place)) for name, place in add_official_files(path).items()))
