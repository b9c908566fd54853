"""What a column's heading says: the quantity, and its unit."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bsm_env.errors import InputError, unknown_name
from bsm_env.influent.reading.options import option
from bsm_env.influent.series import COMPONENTS

LAYOUTS = {
    10: ("time", "SS", "XBH", "XS", "XI", "SNH", "SI", "SND", "XND", "Q"),
    15: ("time", *COMPONENTS, "Q"),
    16: ("time", *COMPONENTS, "TSS", "Q"),
    22: ("time", *COMPONENTS, "TSS", "Q", "T", "", "", "", "", ""),
}
"""The official files have no header. Their number of columns tells them apart."""

_SPELLINGS = {
    "time": "time timestamp datetime dateandtime datetimeutc timeutc timestamputc timeofday zeit uhrzeit",
    "date": "date datum",
    "Q": "q flow flowrate inflow discharge",
    "T": "t temp temperature",
    "SNH": "snh4 nh nh4 nh4n nh3 nh3n nnh4 ammonium ammonia ammoniumn ammonian ammoniumnitrogen ammonianitrogen",
    "SNO": "sno3 no3 no3n nox noxn nitrate nitraten",
    "SO": "so2 do o2 oxygen dissolvedoxygen",
    "SALK": "alk alkalinity",
    "COD": "cod codt tcod codtot totalcod codtotal csb dco",
    "TSS": "tss suspendedsolids totalsuspendedsolids",
    "TKN": "tkn kjeldahln kjeldahlnitrogen totalkjeldahlnitrogen",
    "TN": "tn ntot totaln totalnitrogen",
}
_QUANTITIES = {name.lower(): name for name in COMPONENTS} | {
    spelling: quantity for quantity, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_FILLERS = r"influent|inlet|raw|inf|in|water|wastewater|conc|concentration|elapsed|0"

_DAYS = {
    "d day days": 1,
    "h hr hrs hour hours": 1 / 24,
    "min mins minute minutes": 1 / 1440,
    "s sec second seconds": 1 / 86400,
}
_TIME = {unit: size for units, size in _DAYS.items() for unit in units.split()}
_VOLUMES = {"m3": 1, "l": 1e-3, "ml": 1e3, "1000m3": 1e3, "103m3": 1e3}  # nobody means millilitres
_FLOW = {f"{volume}/{time}": a / b for volume, a in _VOLUMES.items() for time, b in _TIME.items()}
_FLOW |= {"mld": 1e3, "mgd": 3785.411784, "gpm": 5.45099297, "cfs": 2446.57555, "lps": 86.4}
_CONCENTRATION = {"mg/l": 1, "g/m3": 1, "ppm": 1, "g/l": 1e3, "kg/m3": 1e3, "ug/l": 1e-3}
_UNITS: dict[str, Mapping[str, float]] = {
    "time": _TIME,
    "Q": _FLOW,
    "T": {"c": 1, "f": 5 / 9, "k": 1},
    "SALK": {"mol/m3": 1, "mmol/l": 1, "meq/l": 1, "mgcaco3/l": 1 / 50.04, "mg/lcaco3": 1 / 50.04},
}
_ZERO_CELSIUS = {"f": 32, "k": 273.15}


@dataclass(frozen=True)
class Column:
    """A cell becomes ``(value - zero) * factor``."""

    position: int
    heading: str
    quantity: str
    unit: str
    factor: float = 1.0
    zero: float = 0.0

    @property
    def label(self) -> str:
        return f"column {self.position + 1} ({self.heading})"


def count_known(cells: Sequence[Any], renamed: Mapping[str, str]) -> int:
    """How many different quantities these cells name."""
    words = (text(cell) for cell in cells[:1000] if isinstance(cell, str) and not cell[:1].isdigit())
    return len({_parse(renamed.get(word, word))[0] for word in words} - {None})


def is_unit_row(cells: Sequence[Any]) -> bool:
    """Whether these cells, under a header, are all words: none is a number, a date or a time."""
    return not any(
        re.fullmatch(r"[\d.,:/ eT+-]*\d.*", text(cell)) and not _is_known(text(cell)) for cell in cells
    )


def interpret(
    headings: Sequence[str], renamed: Mapping[str, str], guess_time: bool = True
) -> dict[str, Column]:
    """The columns that are understood, by quantity."""
    for old, new in renamed.items():
        if old not in headings:
            raise unknown_name("column", old, headings)
        if new != "ignore" and _parse(new)[0] is None:
            raise unknown_name("quantity", new, [*dict.fromkeys(_QUANTITIES.values()), "ignore"])
    parsed = [_parse(renamed.get(heading, heading)) for heading in headings]
    quantities = [quantity for quantity, _ in parsed]
    # A bare t or T is the time, unless another column is.
    bare = [
        i
        for i, (quantity, unit) in enumerate(parsed)
        if quantity == "T" and not unit and len(headings[i]) == 1
    ]
    if guess_time and bare and not {"time", "date"} & set(quantities):
        quantities[min(bare, key=lambda i: headings[i] != "t")] = "time"

    columns: dict[str, Column] = {}
    for position, (heading, quantity) in enumerate(zip(headings, quantities, strict=True)):
        if quantity is None:
            continue
        unit = parsed[position][1] or (_parse(heading)[1] if heading in renamed else "")
        column = _with_unit(Column(position, heading, quantity, unit))
        if quantity in columns:
            raise InputError(
                f"{columns[quantity].label} and {column.label} both hold {quantity}. Remove one, "
                f"or skip it with {rename(heading, 'ignore')}."
            )
        columns[quantity] = column
    return columns


def rename(heading: str, name: str) -> str:
    return option(f"columns={{{heading!r}: {name!r}}}", f"--column '{heading}={name}'")


def text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())


@functools.lru_cache(maxsize=4096)
def _parse(heading: str) -> tuple[str | None, str]:
    """The quantity, if it is known, and the unit as it is written."""
    heading = unicodedata.normalize("NFKC", heading).strip("#%'\" ")
    if heading.lower() in ("day", "days", "hour", "hours", "minute", "minutes", "seconds"):
        return "time", heading
    if bracketed := re.fullmatch(r"(.*?)[(\[{](.*)[)\]}]", heading):
        splits = [(bracketed[1], re.split(r"[(\[{]", bracketed[2])[-1])]
    else:
        splits = [
            (heading, ""),
            *((heading[: m.start()], heading[m.end() :]) for m in re.finditer(r"[ _,/]", heading)),
        ]
    for name, unit in splits:
        word = re.sub(r"[^a-z0-9]", "", name.lower())
        quantity = _QUANTITIES.get(word) or _QUANTITIES.get(
            re.sub(f"^({_FILLERS})+|({_FILLERS})+$", "", word)
        )
        if quantity == "T" and _spell_unit(unit) in _TIME:
            quantity = "time"
        # Without brackets, what follows the name is a unit only if it looks like one: not so in "COD effluent".
        if quantity and (bracketed or not unit or re.search("/|°", _spell_unit(unit)) or _is_known(unit)):
            return quantity, unit.strip()
    return None, splits[0][1] if bracketed else ""


def _is_known(unit: str) -> bool:
    return any(_spell_unit(unit) in table for table in (*_UNITS.values(), _CONCENTRATION))


def _spell_unit(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).lower().strip("()[] ").removeprefix("in ")
    unit = re.sub(r"^[^\x00-\x7f]+(?=g)", "u", unit)  # µ, ³ and ° are whatever the code page made of them
    unit = re.sub(r"(?<=m)[^\x00-\x7f·]+(?=/)", "3", unit)
    unit = re.sub(r"^([^\x00-\x7f]+|deg(rees?)?|o)[ _]?(?=[cfk])", "", unit)
    unit = re.sub(r"[ .·*]([a-z]+)\^?[-\u2212]1$", r"/\1", re.sub(r"[ .·*]m\^?[-\u2212]3$", "/m3", unit))
    unit = re.sub(r"[ _]per[ _]", "/", unit)
    unit = re.sub(
        r"(?<=g)[ _-]?(cod|o2|t?ss|(nh4-?|no3-?)?n)(?=[/_])|[ _](as )?(n|o2|cod)$| as(?= )", "", unit
    )
    unit = (
        re.sub(r"^(m3|l|m?g)_?(?=(d|h|s|l|m3)$)", r"\1/", re.sub(r"[ ^]", "", unit))
        if unit != "mgd"
        else unit
    )
    return {"celsius": "c", "fahrenheit": "f", "kelvin": "k"}.get(unit, unit)


def _with_unit(column: Column) -> Column:
    table, unit = _UNITS.get(column.quantity, _CONCENTRATION), _spell_unit(column.unit)
    if unit in ("", "-") or column.quantity == "date":
        return column
    if column.quantity == "time" and unit not in table:
        return Column(
            column.position, column.heading, "time", column.unit, float("nan")
        )  # fine for timestamps
    if unit not in table:
        examples = {"Q": "m3/d, m3/h, L/s, ML/d or MGD", "T": "°C, °F or K", "SALK": "mmol/L or mg CaCO3/L"}
        raise InputError(
            f"{column.label} has the unit {column.unit!r}, which is not known for {column.quantity}. Write "
            f"{examples.get(column.quantity, 'mg/L, g/m3 or g/L')} in its heading, or skip it with "
            f"{rename(column.heading, 'ignore')}."
        )
    return Column(
        column.position, column.heading, column.quantity, column.unit, table[unit], _ZERO_CELSIUS.get(unit, 0)
    )
