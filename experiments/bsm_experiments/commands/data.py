"""``bsm data``"""

from pathlib import Path

from bsm_env.influent import official
from bsm_experiments.commands.terminal import print_json, print_table, say


def show(as_json: bool) -> None:
    places = {name: (found := official.find(name)) and str(found[0]) for name in official.OFFICIAL}
    if as_json:
        print_json(places)
        return
    print_table(["official file", "where"], ((name, place or "missing") for name, place in places.items()))
    if not all(places.values()):
        say(f"To add the missing ones, {official.HOW_TO_GET}")
        say("The extra bsm-env[iwa] brings dry and bsm2.")


def add(path: Path) -> None:
    print_table(["added", "as"], ((name, str(place)) for name, place in official.add(path).items()))
