"""The tables of a plant file that describe the activated sludge line."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bsm_controllers.files import as_table, build, tables, under
from bsm_env.errors import POSITIVE, InputError, look_up, number, whole_number
from bsm_env.plants.activated_sludge import ActivatedSludge
from bsm_env.units.sheet import Handle
from bsm_env.units.tank import Tank

_TANK = r"tank\d+"
_MOST_TANKS = 100


def changed_line(line: ActivatedSludge, table: Mapping[str, Any], from_scratch: bool) -> ActivatedSludge:
    tanks = list(line.tanks)
    if "tanks" in table:
        entries, usual, tanks = tables(table["tanks"], "tanks"), tanks[0], []
        if not 1 <= len(entries) <= _MOST_TANKS:
            raise InputError(f"tanks must have between 1 and {_MOST_TANKS} entries.")
        for index, entry in enumerate(entries, start=1):
            with under(f"tanks[{index}]"):
                tanks.append(
                    build(type(usual), {"KLa_surface": usual.KLa_surface} | _with_dosing_limit(entry, usual))
                )
    positions = {f"tank{index + 1}": index for index in range(len(tanks))}
    for key in table:
        if re.fullmatch(_TANK, key):
            position = look_up("tank", key, positions)
            with under(key):
                tanks[position] = build(tanks[position], _with_dosing_limit(table[key], tanks[position]))
    with under("flows"):
        flows = _flows(line, as_table(table.get("flows", {})), from_scratch)
    with under("settler"):
        settler = build(line.settler, table.get("settler", {}))
    carbon = number("carbon", table.get("carbon", line.carbon), low=0)
    metal = number("metal", table.get("metal", line.metal), low=0)
    recycle_to = whole_number(
        "recycle_to", table.get("recycle_to", _kept_entry(line, tanks, table)), 1, len(tanks)
    )
    return replace(
        line, tanks=tuple(tanks), settler=settler, carbon=carbon, metal=metal, recycle_to=recycle_to, **flows
    )


def _kept_entry(line: ActivatedSludge, tanks: Sequence[Tank], table: Mapping[str, Any]) -> int:
    """The base's ``recycle_to``, unless that is hardly meant for the listed ``tanks``."""
    entry = line.recycle_to
    fits = entry <= len(tanks) and not any(tank.is_aerated for tank in tanks[:entry])
    if entry > 1 and not fits and "tanks" in table and "recycle_to" not in table:
        raise InputError(
            f"The base's internal recycle enters tank {entry}, and your tanks do not begin with {entry} unaerated "
            "ones. Say which tank it enters, as in recycle_to = 1."
        )
    return entry


def gives_every_volume(line: ActivatedSludge, table: Mapping[str, Any]) -> bool:
    return "tanks" in table or all("V" in table.get(f"tank{n + 1}", {}) for n in range(len(line.tanks)))


def metal_keys(table: Mapping[str, Any]) -> list[str]:
    """Those beside the doses themselves that mean nothing without metal."""
    tanks = [*table.get("tanks", ()), *(table[key] for key in table if re.fullmatch(_TANK, key))]
    return ["metal"] * ("metal" in table) + ["Qm_max" for tank in tanks if "Qm_max" in tank]


def _with_dosing_limit(entry: Any, usual: Tank) -> dict[str, Any]:
    """A limit that is left out is the usual one, or twice a dose that exceeds it."""
    limits = {}
    for name, limit in ("Qc", usual.Qc_max), ("Qm", usual.Qm_max):
        dose = number(name, as_table(entry).get(name, 0), low=0)
        limits[f"{name}_max"] = limit if dose <= limit else 2 * dose
    return {**limits, **entry}


def _flows(line: ActivatedSludge, table: Mapping[str, Any], from_scratch: bool) -> dict[str, Any]:
    """From ``Qa`` and ``Qa_max``, and likewise for Qr and Qw. From scratch, the limit is twice the flow."""
    handles: dict[str, Handle] = {name: getattr(line, name) for name in ("Qa", "Qr", "Qw")}
    for key in table:
        look_up("key", key, dict.fromkeys([*handles, *(f"{name}_max" for name in handles)]))
    for name, handle in handles.items():
        usual = min(handle.default, number(f"{name}_max", table.get(f"{name}_max", handle.high), POSITIVE))
        flow = number(name, table.get(name, None if from_scratch else usual), low=0)
        high = table.get(
            f"{name}_max", handle.high if flow <= handle.high and not from_scratch else 2 * flow or 1
        )
        handles[name] = replace(handle, default=flow, high=number(f"{name}_max", high, max(flow, POSITIVE)))
    return handles
