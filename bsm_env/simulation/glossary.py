"""What a name stands for, in words."""

import re
from collections.abc import Collection

from bsm_env.kinetics.contract import Kinetics
from bsm_env.kinetics.meanings import OF_ADM1, OF_ASM1
from bsm_env.simulation import vocabulary


class Glossary:
    """Describes the names of a plant with ``kinetics`` and ``loops``. One of a user's own unit gets no words."""

    def __init__(self, kinetics: Kinetics, loops: Collection[str]) -> None:
        self._meanings, self._loops = kinetics.meanings, loops
        self._components = {
            each.name: self._meanings.get(each.name, each.name) for each in kinetics.components
        }

    def __call__(self, name: str) -> str:
        owner, _, part = name.rpartition(".")
        if known := vocabulary.NAMES.get(name) or self._meanings.get(name):
            return known
        if owner in self._loops:
            words = vocabulary.OF_A_LOOP.get(part) or re.sub(r"(\d+)$", r" \1", part).replace("_", " ")
            return f"{words} of the loop {owner}"
        if owner and part in vocabulary.OF_AN_INSTRUMENT:
            return f"{vocabulary.OF_AN_INSTRUMENT[part]} {owner}"
        if not owner:
            stem = name.rstrip("0123456789")
            words = vocabulary.OF_A_TANK.get(stem, "")
            return words and f"{words} tank {name.removeprefix(stem)}"
        return self._in_a_place(owner, part)

    def _in_a_place(self, owner: str, part: str) -> str:
        place = vocabulary.PLACES.get(owner) or re.sub(r"^tank(\d+)$", r"tank \1", owner)
        if owner == "digester" and part in OF_ADM1:
            return f"{OF_ADM1[part]} in {place}"
        if words := self._quantity(part):
            return f"{words} {place}"
        if owner == "settler":  # a component's name may end in a digit too
            for digits in range(1, len(part)):
                if part[-digits:].isdigit() and (words := self._quantity(part[:-digits])):
                    return f"{words} settler layer {part[-digits:]} from the top"
        if (gas := part.removesuffix("_stripped")) in self._components:
            return f"{self._components[gas]} stripped from {place}"
        return ""

    def _quantity(self, label: str) -> str:
        """An influent may keep ASM1's components, and every stream has the benchmark's SO, SNO and SNH."""
        component = self._components.get(label) or OF_ASM1.get(label)
        return f"{component} in" if component else vocabulary.QUANTITIES.get(label, "")
