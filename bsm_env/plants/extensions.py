"""The parts of a plant file that are off by default: holding tanks, and an interface for each sludge."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bsm_controllers.files import as_table, build, under
from bsm_env.errors import InputError, look_up
from bsm_env.kinetics.interfaces import Copp2003Interface, FinalInterface, Interface
from bsm_env.plants.plant import Plant
from bsm_env.plants.whole_plant import WholePlant
from bsm_env.units.holding import HoldingTank

KEYS = ("equalisation", "sludge_storage", "interface")
_INTERFACES: dict[str, Interface] = {"final": FinalInterface(), "copp2003": Copp2003Interface()}
_SLUDGES = ("primary", "secondary")
_SPARE_CAPACITY = 1.1  # of an equalisation tank's pump over the mean inflow, so that it empties again


def with_extensions(plant: Plant, table: Mapping[str, Any]) -> Plant:
    """``plant`` with what a plant file's ``table`` has under `KEYS`."""
    if "equalisation" in table:
        with under("equalisation"):
            usual = {"Q": _SPARE_CAPACITY * plant.constant_influent["Q"]}
            tank = _tank(usual | dict(as_table(table["equalisation"])))
        plant = replace(plant, equalisation=tank, measured=(*plant.measured, "equalisation.volume"))
    for key, read in ("sludge_storage", _storage_tanks), ("interface", _interfaces):
        if key in table:
            with under(key):
                if not isinstance(plant.flowsheet, WholePlant):
                    raise InputError(
                        f"{table.get('base', 'A plant from scratch')} has no such unit. "
                        'Choose a base that has a sludge line: base = "bsm2".'
                    )
                units = read(table[key])
            levels = [f"{name}.volume" for name, unit in units.items() if isinstance(unit, HoldingTank)]
            plant = replace(
                plant, flowsheet=replace(plant.flowsheet, **units), measured=(*plant.measured, *levels)
            )
    return plant


def _tank(entry: Any) -> HoldingTank:
    for key, meaning in ("V", "its volume in m3"), ("Q", "the flow of its pump in m3/d"):
        if key not in as_table(entry):
            raise InputError(f"the tank needs {key}, {meaning}.")
    tank: HoldingTank = build(HoldingTank, entry)
    return tank


def _storage_tanks(table: Any) -> dict[str, Any]:
    places, tanks = dict.fromkeys((*_SLUDGES, "digested")), {}
    for sludge, entry in as_table(table).items():
        look_up("sludge", sludge, places, "Say which sludge the tank holds, as in [sludge_storage.digested].")
        with under(sludge):
            tanks[f"{sludge}_storage"] = _tank(entry)
    return tanks


def _interfaces(entry: Any) -> dict[str, Any]:
    """From a name, or from a table of parameters with ``kind`` and with a table for each sludge that differs."""
    changes = dict(entry) if isinstance(entry, Mapping) else {"kind": entry}
    own = {sludge: changes.pop(sludge) for sludge in _SLUDGES if sludge in changes}
    common = build(look_up("interface", changes.pop("kind", "final"), _INTERFACES), changes)
    interfaces = {"interface": common}
    for sludge, differences in own.items():
        with under(sludge):
            if "degradable_in_tanks" in as_table(differences):
                raise InputError(
                    "degradable_in_tanks is for the digested sludge, in which both are mixed. "
                    "Put it under [interface]."
                )
            interfaces[f"{sludge}_interface"] = build(common, differences)
    return interfaces
