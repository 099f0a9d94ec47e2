"""Decide which fonts a test sees, whatever the machine has."""

from contextlib import contextmanager

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from trialctl.reports import installed_fonts, typesetting

NAME = "Blocks"


@contextmanager
def installed_font(folder, characters):
    """The machine's only font draws a block for each of these characters."""
    _build(folder / "blocks.ttf", characters)
    settings = folder / "fonts.conf"
    settings.write_text(f"<fontconfig><dir>{folder}</dir><cachedir>{folder}/cache</cachedir></fontconfig>")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FONTCONFIG_FILE", str(settings))
        _forget_fonts()
        try:
            yield
        finally:
            _forget_fonts()


def _forget_fonts():
    for cached in (
        installed_fonts.is_installed,
        installed_fonts._coverage,
        typesetting._fonts,
        typesetting._stylesheet,
    ):
        cached.cache_clear()


def _build(path, characters):
    names = {ord(character): f"u{ord(character):05X}" for character in f" {characters}"}
    glyphs = [".notdef", *names.values()]
    font = FontBuilder(1000)
    font.setupGlyphOrder(glyphs)
    font.setupCharacterMap(names)
    font.setupGlyf({name: TTGlyphPen(None).glyph() if name == names[ord(" ")] else _block() for name in glyphs})
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (700, 50)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": NAME, "styleName": "Regular", "psName": NAME})
    font.setupOS2()
    font.setupPost()
    font.save(path)


def _block():
    pen = TTGlyphPen(None)
    pen.moveTo((50, 0))
    for corner in ((50, 700), (650, 700), (650, 0)):
        pen.lineTo(corner)
    pen.closePath()
    return pen.glyph()
