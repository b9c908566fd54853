"""Text that suits any shell: output in a narrow encoding, and commands to paste."""

import codecs
import io
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable

_STAND_INS = {
    "±": "+-",
    "°": "deg",
    "·": "*",
    "…": "...",
    "ß": "ss",
    "ø": "o",
    "Ø": "O",
    "Ł": "L",
    "ł": "l",
    "\N{MICRO SIGN}": "u",
}


def print_any_letter() -> None:
    """Let standard output write a stand-in for a letter that its encoding lacks, as a pipe's on Windows often does."""
    codecs.register_error("bsm-stand-in", _stand_in)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="bsm-stand-in")


def _stand_in(error: UnicodeError) -> tuple[str | bytes, int]:
    """The letter without its accent, or else its code, so that different names stay different."""
    assert isinstance(error, UnicodeEncodeError)
    letter, after = error.object[error.start], error.start + 1
    if "\udc80" <= letter <= "\udcff":  # a byte of a file's name that Python could not decode
        return letter.encode("ascii", "surrogateescape"), after
    plain = _STAND_INS.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return plain or letter.encode("ascii", "backslashreplace").decode(), after


def command_line(words: Iterable[str]) -> str:
    """With double quotes, which cmd.exe, PowerShell and POSIX shells all know."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    if sys.platform == "win32":
        return '"' + re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + 2 * found[2], word) + '"'
    return shlex.quote(word) if re.search(r'[$`"\\!]', word) else f'"{word}"'
