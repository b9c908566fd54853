"""A figure that finds a font for any script. Importing this loads Matplotlib."""

import contextlib
import functools
import logging
import os
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


class LetteredFigure(Figure):
    """Gives each text the system's fonts for the letters that its own font lacks. Matplotlib's settings stay."""

    def draw(self, renderer: RendererBase) -> None:
        for panel in self.axes:  # these calls fill in the ticks' texts
            panel.get_xticklabels()
            panel.get_yticklabels()
        for text in self.findobj(Text):
            if not text.get_text().isascii():
                _add_fonts(text)
        font_log = logging.getLogger(font_manager.__name__)
        font_log.addFilter(_is_not_about_weight)
        try:
            super().draw(renderer)
        finally:
            font_log.removeFilter(_is_not_about_weight)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """Many Chinese fonts come in one weight only, which is no fault."""
    return "font weight" not in record.getMessage()


def _add_fonts(text: Text) -> None:
    own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    lacking = [sign for sign in text.get_text() if sign.isprintable() and not own.get_char_index(ord(sign))]
    found = filter(None, map(_family_with, lacking))
    text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *found])))


_found: list[FT2Font] = []


@functools.cache
def _family_with(sign: str) -> str | None:
    """A font that has served already comes first, so that a name keeps to one style."""
    for font in _fonts():
        if font.get_char_index(ord(sign)):
            if font not in _found:
                font_manager.fontManager.addfont(os.fsdecode(font.fname))
                _found.append(font)
            return font.family_name
    return None


def _fonts() -> Iterator[FT2Font]:
    """From the disk, since Matplotlib's own list lacks any font that was installed after it."""
    yield from _found
    for path in _font_files():
        with contextlib.suppress(OSError, RuntimeError):  # not a font that FreeType can open
            font = FT2Font(path)
            is_placeholder = "lastresort" in font.family_name.lower().replace(" ", "")
            if font.scalable and not is_placeholder:
                yield font


@functools.cache
def _font_files() -> list[str]:
    return sorted(font_manager.findSystemFonts())
