"""The font family of text, figures and signatures, and what becomes of the characters that it lacks."""

import re
import unicodedata
import warnings
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Literal

from trialctl.assets import asset_folder
from trialctl.reports.installed_fonts import is_installed

FAMILY = "Trialctl Sans"
Weight = Literal["Regular", "SemiBold"]
WEIGHTS: dict[Weight, int] = {"Regular": 400, "SemiBold": 600}

_SPELLED = re.compile(r"\[U\+((?:10|[0-9A-F])?[0-9A-F]{4})\]")
_LEFT_TO_RIGHT = "\N{LEFT-TO-RIGHT MARK}"
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"  # part of the spelling in Persian and Indic scripts
_DIRECTIONS = {"L": "L", "R": "R", "AL": "R", "NSM": "M"}

# matplotlib only measures a figure's text. Pango or the browser draws it, with an installed font if need be.
warnings.filterwarnings("ignore", message=rf"Glyph \d+ .* missing from font\(s\) {FAMILY}")


def font_file(weight: Weight) -> Path:
    return asset_folder("reports") / "fonts" / f"TrialctlSans-{weight}.ttf"


def printable(text: str) -> str:
    """Other scripts are left to an installed font. What no font has is spelled out, so that nothing is lost."""
    shown: list[str] = []
    for character in unicodedata.normalize("NFC", text.replace(_LEFT_TO_RIGHT, "")):
        joins = character in _JOINERS and shown and len(shown[-1]) == 1 and not is_bundled(shown[-1])
        shown.append(character if joins or _is_borrowed(character) else _in_bundled_font(character))
    return _direction_restored("".join(shown))


def spelled_out(text: str) -> str:
    """For the bundled font alone: what it lacks is written as [U+4E2D]."""
    return "".join(map(_in_bundled_font, unicodedata.normalize("NFC", text)))


def as_typed(text: str) -> str:
    """Undo the spelling out."""
    return _SPELLED.sub(lambda found: chr(int(found[1], 16)), text)


def is_bundled(character: str) -> bool:
    return character.isprintable() and ord(character) in _repertoire()


def borrows_a_font(text: str) -> bool:
    return any(map(_is_borrowed, unicodedata.normalize("NFC", text)))


def _is_borrowed(character: str) -> bool:
    """Only writing: letters, marks, numbers and punctuation. Controls and pictures are always spelled out."""
    return not is_bundled(character) and unicodedata.category(character)[0] in "LMNP" and is_installed(character)


def _in_bundled_font(character: str) -> str:
    if is_bundled(character):
        return character
    if character.isspace():
        return character if character in "\n\N{NO-BREAK SPACE}" else " "
    return f"[U+{ord(character):04X}]"


def _direction_restored(text: str) -> str:
    """Mark where right-to-left writing ends. Otherwise a dose that follows a name would be drawn before it."""
    if text.isascii():
        return text
    classes = "".join(_DIRECTIONS.get(unicodedata.bidirectional(character), " ") for character in text)
    ends = [run.end() for run in re.finditer("R(?:[^L]*R)?M*", classes)]
    return _LEFT_TO_RIGHT.join(text[start:end] for start, end in pairwise([0, *ends, len(text)]))


@cache
def _repertoire() -> frozenset[int]:
    from fontTools.ttLib import TTFont

    with TTFont(font_file("Regular"), lazy=True) as font:
        return frozenset(font.getBestCmap())
