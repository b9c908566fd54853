"""The published results, and which runs they belong to."""

import functools
import json
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

__all__: list[str] = []

CASES: dict[str, dict[str, str]] = {
    "open_loop": {"controller": "open-loop", "sensors": "realistic"},
    "closed_loop_ideal": {"controller": "default", "sensors": "ideal"},
    "closed_loop_noisy": {"controller": "default", "sensors": "realistic"},
}
_PROTOCOLS = {
    "bsm1": ("dry", [7, 14]),
    "bsm1-p": ("dry", [7, 14]),
    "bsm2": (None, [245, 609]),
}  # the lead-in and the window


@functools.cache
def figures(plant: str) -> dict[str, Any]:
    return json.loads(resources.files(__name__).joinpath(f"{plant}.json").read_text("utf-8"))


def for_run(run: Mapping[str, Any]) -> dict[str, Any] | None:
    """The published results of the run with this provenance, if it is one of the official cases."""
    controller, warmup = run["controller"], run["warmup"]
    protocol = warmup and warmup["official"] and warmup["name"], run["window"]
    is_changed = (
        run["settings"]
        or run["plant_file"]
        or run["own_sensors"]
        or run["own_actuators"]
        or controller["interval_minutes"]
    )
    if is_changed or not run["influent"]["official"] or protocol != _PROTOCOLS.get(run["plant"]):
        return None
    if run["plant"] == "bsm1-p":  # its release has one case
        is_listed = (controller["name"], run["influent"]["name"]) == ("open-loop", "dry")
        return figures("asm2d")["dynamic"]["bsm1-p/published/dry"]["figures"] if is_listed else None
    for case, choice in CASES.items():
        if choice["controller"] == controller["name"] and (
            case == "open_loop" or choice["sensors"] == run["sensors"]
        ):
            return figures(run["plant"])["dynamic"].get(f"{case}/{run['influent']['name']}")
    return None


def flatten(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """``{"a": {"b": 1}}`` gives ``("a.b", 1)``."""
    if isinstance(tree, Mapping | list):
        for key, branch in tree.items() if isinstance(tree, Mapping) else enumerate(tree, start=1):
            yield from flatten(branch, f"{prefix}{key}.")
    else:
        yield prefix[:-1], tree
