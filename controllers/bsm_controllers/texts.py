"""Text files as editors and web pages leave them: in a code page, or with characters that only look right."""

import codecs
import contextlib
import locale
import re
import unicodedata
import warnings
from pathlib import Path

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp949", "cp932", "big5"]
_WESTERN = re.compile(r"(?:[\0-\x7f]|[À-ÿœ°µ§€\xa0\u2013-\u201e](?![À-ÿ]{2})|(?<=m)[²³])*+")
_STRINGS_AND_COMMENTS = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
_IN_CURLY_QUOTES = (
    '[\u201c-\u201e«](?P<double>[^\u201c-\u201e»"\n]*)[\u201c\u201d»"]'
    "|[\u2018-\u201a](?P<single>[^\u2018-\u201a'\n]*)[\u2018\u2019']"
)
_TOKENS = re.compile(f"{_STRINGS_AND_COMMENTS}|{_IN_CURLY_QUOTES}|(?P<stray>[^\\0-\\x7f])", re.DOTALL)


def decode(path: Path) -> str:
    """A code page can only be guessed, so that gives a warning."""
    content = path.read_bytes()
    with contextlib.suppress(UnicodeDecodeError):
        is_wide = content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    page = _code_page(content)
    text = content.decode(page, errors="replace")
    example = next((line.strip() for line in text.splitlines() if not line.isascii()), "")
    warnings.warn(
        f"{path} is not UTF-8. It was read as {page}, which gives {example[:80]!r}. "
        "If that is wrong, save the file as UTF-8.",
        stacklevel=2,
    )
    return text


def _code_page(content: bytes) -> str:
    """This computer's own if it has one, since the file was most likely written here."""
    from charset_normalizer import from_bytes

    own = codecs.lookup(locale.getencoding()).name
    if own in _CODE_PAGES[1:] and "\ufffd" not in content.decode(own, errors="replace"):
        return own
    if _WESTERN.fullmatch(content.decode("cp1252", errors="replace")):
        return "cp1252"
    central = content.decode("cp1250", errors="replace")
    if not re.search(r"[^\0-\x7f]{4}", central) and all(sign.isascii() or sign.isalpha() for sign in central):
        return "cp1250"  # Latin words with a few accents
    # The English keys would drown the few foreign words.
    words = b" ".join(word for word in re.split(rb"[\s\"'=#]", content) if not word.isascii())
    best = from_bytes((words + b" ") * 8, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def plain_toml(text: str) -> str:
    """With plain spaces, quotes and signs outside the strings and comments. Valid TOML stays as it is."""
    return text if text.isascii() else _TOKENS.sub(_plain, text)


def _plain(token: re.Match[str]) -> str:
    if token["double"] is not None:
        return f'"{token["double"]}"'
    if token["single"] is not None:
        return f"'{token['single']}'"
    if not (stray := token["stray"]):
        return token[0]
    if stray == "\N{MINUS SIGN}":
        return "-"
    if "FULLWIDTH" in unicodedata.name(stray, ""):
        return unicodedata.normalize("NFKC", stray)
    return {"Zs": " ", "Cf": "", "Pd": "-", "Zl": "\n", "Zp": "\n"}.get(unicodedata.category(stray), stray)


def odd_characters(line: str) -> list[str]:
    """The names of those that TOML takes only inside a string, if at all. Letters are plain to see."""
    return [
        f"{unicodedata.name(sign, 'control character').lower()} (U+{ord(sign):04X})"
        for sign in dict.fromkeys(line)
        if not (" " <= sign <= "~" or sign == "\t" or sign.isalpha())
    ]
