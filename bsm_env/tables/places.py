"""Where a column was measured, by the words in its heading or in the name of its sheet."""

import enum
import re
import unicodedata
from dataclasses import dataclass

WORD = re.compile(r"[^\W_]+")


class Place(enum.IntEnum):
    """Of two columns for one quantity, the higher is taken."""

    ELSEWHERE = 0
    UNMARKED = 1
    WANTED = 2


def plain(written: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", written.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@dataclass(frozen=True)
class Marks:
    """The `plain` words for the place that is ``wanted``, and for those ``elsewhere``."""

    wanted: frozenset[str] = frozenset()
    elsewhere: frozenset[str] = frozenset()

    def of_word(self, word: str) -> Place:
        word = re.sub(r"(?<=\D)\d\d?$", "", plain(word))  # tank 5, but not the instrument FE101
        if word in self.elsewhere:
            return Place.ELSEWHERE
        return Place.WANTED if word in self.wanted else Place.UNMARKED

    def of(self, written: str) -> Place:
        """The inlet of a tank is elsewhere too."""
        places = self.all_of(written)
        return min(places, default=Place.UNMARKED)

    def all_of(self, written: str) -> set[Place]:
        humps = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", written)
        return set(map(self.of_word, WORD.findall(f"{written} {humps}"))) - {Place.UNMARKED}
