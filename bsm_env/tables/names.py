"""What one heading says: the quantity, its unit and the place."""

import functools
import re
import unicodedata
from typing import NamedTuple

from bsm_env.tables.places import WORD, Place, plain
from bsm_env.tables.vocabulary import TIME_UNITS, Vocabulary

_ELAPSED = ("day", "days", "hour", "hours", "minute", "minutes", "seconds")


class Name(NamedTuple):
    """``unit`` is as it is written. ``is_guessed`` tells that some words of the heading were not understood."""

    quantity: str | None
    unit: str
    place: Place = Place.UNMARKED
    is_guessed: bool = False


@functools.lru_cache(maxsize=4096)
def parse(heading: str, vocabulary: Vocabulary) -> Name:
    heading = _undo_r(unicodedata.normalize("NFKC", heading[:300]).strip("#%'\" "))
    if heading.lower() in _ELAPSED:
        return Name("time", heading)
    if heading in ("Mes", "mes"):  # a Spanish month, and not the French MES
        return Name(None, "")
    # The "in" of "Q in m3/h" is no place.
    heading = re.sub(r" [ie]n (?=(.+))", lambda m: " " if vocabulary.is_unit(m[1]) else m[0], heading)
    # In "PO4 as PO4 (mg/L)", what is weighed belongs to the unit.
    heading = re.sub(
        r"[ ,]+\(?(as [\w -]+?)\)? ?[(\[](.+)[)\]]$",
        lambda m: f" ({m[2]} {m[1]})" if vocabulary.is_unit(f"{m[2]} {m[1]}") else m[0],
        heading,
    )
    spaced = WORD.sub(lambda word: _unglued(word[0], vocabulary), heading)
    place = vocabulary.marks.of(spaced)
    quantity, unit = _split(_without_marks(spaced, vocabulary), vocabulary)
    if quantity is None and place == Place.WANTED:
        quantity, unit = _split(heading, vocabulary)  # a word such as inflow is both a mark and a name
        if not quantity:
            quantity = _quantity_by_unit(unit, _without_marks(spaced, vocabulary), vocabulary)
    if quantity in ("time", "date"):
        return Name(quantity, unit)
    if _is_qualified(heading, quantity, unit, vocabulary):
        return Name(None, unit, place)
    if quantity:
        return Name(quantity, unit, place)
    # A simulator's path ends in the variable, and names the place on the way.
    if path := re.fullmatch(r"[^(\[]*(__|[.:\\])([^.:\\]+?)(\.(PV|[Vv]alue))?", heading):
        last = parse(path[2], vocabulary)
        if last.quantity == "time":
            return last
        if last.quantity and place != Place.UNMARKED:
            return Name(last.quantity, last.unit, place, is_guessed=path[1] != "__")
    # An instrument's tag before the quantity, as in AT102 COD, does not tell the place.
    if (tagged := re.fullmatch(r"[A-Z]{2,4}[-_]?\d{2,}[ _]+(.+)", heading)) and (
        rest := parse(tagged[1], vocabulary)
    ).quantity in vocabulary.quantities:
        return rest._replace(is_guessed=rest.place == Place.UNMARKED)
    return Name(None, unit, place)


def _is_qualified(heading: str, quantity: str | None, unit: str, vocabulary: Vocabulary) -> bool:
    """Soluble COD is no COD, but soluble reactive phosphorus is a name of phosphate."""
    words = set(WORD.findall(plain(heading.removesuffix(unit)))) & vocabulary.qualifiers
    if vocabulary.is_unit(unit):
        words -= {*WORD.findall(plain(unit)), *(vocabulary.load_words if vocabulary.is_load(unit) else ())}
    spellings = vocabulary.quantities[quantity].spellings.split() if quantity else []
    return any(not any(each.startswith(word) for each in spellings) for word in words)


def _quantity_by_unit(unit: str, unmarked: str, vocabulary: Vocabulary) -> str | None:
    """``Zulauf (m3/h)`` names only the place, but no other quantity has that unit."""
    fitting = [
        name for name, each in vocabulary.quantities.items() if vocabulary.spell_unit(unit) in each.factors
    ]
    return fitting[0] if len(fitting) == 1 and unmarked.startswith(("(", "[")) else None


def _undo_r(heading: str) -> str:
    """R writes ``Flow (m³/h)`` as ``Flow..m..h.``."""
    if found := re.fullmatch(r"([\w.]+?)\.\.+(\w[\w.]*?)\.+", heading):
        return f"{found[1]} ({re.sub(r'^m[.][.]', 'm3.', found[2])})"
    return heading


def _unglued(word: str, vocabulary: Vocabulary) -> str:
    """``CODeff`` and ``Zulaufmenge`` as two words each."""
    if not vocabulary.is_spelling(word) and vocabulary.marks.of_word(word) == Place.UNMARKED:
        for cut in range(1, min(len(word), 30)):
            for mark, name in (word[:cut], word[cut:]), (word[cut:], word[:cut]):
                is_mark = len(mark) > 1 and vocabulary.marks.of_word(mark) != Place.UNMARKED
                if is_mark and vocabulary.is_spelling(name):
                    return f"{name}_{mark}"
    return word


def _without_marks(heading: str, vocabulary: Vocabulary) -> str:
    def keep(found: re.Match[str]) -> str:
        return found[0] if vocabulary.marks.of_word(found[1]) == Place.UNMARKED else ""

    rest = re.sub(r"(?:\b[dl]['\u2019])?([^\W_]+)(?:[ _]\d\b)?", keep, heading)
    return heading if rest == heading else re.sub(r"[(\[{]\W*[)\]}]", "", rest).strip(" _.,:-/")


def _split(heading: str, vocabulary: Vocabulary) -> tuple[str | None, str]:
    if bracketed := re.fullmatch(r"(.*?)[(\[{](.*)[)\]}]", heading):
        inner = bracketed[2]
        splits = [(bracketed[1], inner if vocabulary.is_unit(inner) else re.split(r"[(\[{]", inner)[-1])]
    else:
        cuts = re.finditer(r"[ _,/.]", heading)
        splits = [(heading, ""), *((heading[: cut.start()], heading[cut.end() :]) for cut in cuts)]
        splits.sort(key=lambda split: bool(split[1]) and not vocabulary.is_unit(split[1]))
    for name, unit in splits:
        quantity = vocabulary.quantity(name)
        if quantity == vocabulary.quantity("t") and vocabulary.spell_unit(unit) in TIME_UNITS:
            quantity = "time"
        # Without brackets, what follows the name is a unit only if it looks like one: not so in "price yesterday".
        if quantity and (
            bracketed or not unit or re.search("/|°", vocabulary.spell_unit(unit)) or vocabulary.is_unit(unit)
        ):
            return quantity, unit.strip(" ,;_")
    return None, splits[0][1] if bracketed else ""
