"""Read the headline of the answer box back from page one, as a PDF viewer draws it.

Released reports must stay readable, so labels and type sizes may be added here and never removed.
"""

import ctypes
import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile

import pypdfium2 as pdfium
from PIL import Image, ImageChops
from pypdfium2 import raw

from trialctl.reports.fonts import is_bundled

# Those of report/answer.html and report.css. The labels are matched without their spaces.
_LABELS = (
    r"(?:Recommended dose|The committee’s dose) for the next (?:patient|\d+ patients)",
    r"(?:Estimated|Declared) maximum tolerated dose|Result|Recommendation|The committee’s decision",
    r"Maximum tolerated dose, held under the estimate",
    r"(?P<unreached>MTD not reached)\. The (?:highest dose shown to be tolerable|dose that the design selects)",
)
_LABEL = re.compile("|".join(_LABELS).replace(" ", ""))
_VALUE_SIZES = (29, 19)  # points
_UNIT_SIZE = 13
_LARGEST_TITLE = 19

_GUTTER = 6  # points that are left out before the line between the two cells
_LONGEST_SIDE = 1200  # points; more than any paper of a report, and little enough to draw
_PIXELS_PER_POINT = 2
_CONTRAST = 80  # of 255 levels of grey, between ink and its ground
_SMUDGE = 8  # levels of grey that still count as an empty ground
_LOCK = threading.Lock()  # PDFium serves one thread at a time


@dataclass(frozen=True)
class Headline:
    value: str  # the dose, or the words that stand in its place
    unit: str = ""
    mtd_not_reached: bool = False  # its label says so

    def __str__(self) -> str:
        return f"{'MTD not reached: ' * self.mtd_not_reached}{self.value} {self.unit}".strip()


@dataclass(frozen=True)
class Illegible:
    reason: str


@dataclass(frozen=True)
class _Letter:
    index: int
    text: str
    size: int  # in points, as drawn
    left: float
    bottom: float
    right: float
    top: float
    baseline: int
    after_space: bool


def read_headline(pdf: bytes) -> Headline | Illegible:
    try:
        with _LOCK, closing(pdfium.PdfDocument(pdf)) as document:
            return _read(document[0])
    except (pdfium.PdfiumError, ValueError, OverflowError):
        return Illegible("the page is damaged")


def _read(page: pdfium.PdfPage) -> Headline | Illegible:
    if max(page.get_size()) > _LONGEST_SIDE or page.get_rotation():
        return Illegible("the page has not the shape of a report's")
    text = page.get_textpage()
    letters = list(_letters(text))
    middle = page.get_width() / 2
    answers = list(_answers(letters))
    if len(answers) != 1:
        return Illegible("it has more than one answer box" if answers else "it has no answer box")
    label, answer, unreached = answers[0]
    # Beside a right-to-left unit, PDFium may give a dose's parts in another order than they are drawn.
    value = sorted((one for one in answer if one.size != _UNIT_SIZE), key=lambda one: (-one.baseline, one.left))
    if any(one.size > _LARGEST_TITLE and one.left < middle and one not in answer for one in letters):
        return Illegible("other text is as large as the answer")
    shapes = {
        ctypes.addressof(shape.raw.contents): shape for one in answer if (shape := text.get_textobj(one.index))
    }.values()
    if any(map(_has_substitute, shapes)):
        return Illegible("the answer's text is not what is drawn")
    text.close()
    drawn = _picture(page)
    for shape in shapes:
        raw.FPDFPageObj_SetIsActive(shape, False)
    ground = _picture(page)
    ink = ImageChops.difference(drawn, ground)
    # The places of accents and of joined letters are not exact enough to look at.
    solid = (one for one in answer if one in value or (one.text.isalnum() and is_bundled(one.text)))
    if any(_greys(ink, one.left, one.bottom, one.right, one.top)[1] < _CONTRAST for one in solid):
        return Illegible("the answer is hidden")
    bottom, top = min(one.bottom for one in value), max(one.top for one in value)
    darkest, lightest = _greys(ground, label.left, bottom, middle - _GUTTER, top)
    if lightest - darkest > _SMUDGE:
        return Illegible("something else is drawn over or beside the answer")
    return Headline(_words(value), _words([one for one in answer if one.size == _UNIT_SIZE]), unreached)


def _letters(text: pdfium.PdfTextPage) -> Iterator[_Letter]:
    matrix = raw.FS_MATRIX()
    after_space = False
    for index in range(text.count_chars()):
        character = chr(raw.FPDFText_GetUnicode(text, index))
        if not character.isspace():
            raw.FPDFText_GetMatrix(text, index, matrix)
            size = round(raw.FPDFText_GetFontSize(text, index) * math.hypot(matrix.c, matrix.d))
            left, bottom, right, top = text.get_charbox(index)
            if raw.FPDFText_IsHyphen(text, index):  # one that ends a line has a code of its own
                character = "-"
            elif raw.FPDFText_HasUnicodeMapError(text, index):  # part of a letter, as in Devanagari
                character = "\N{REPLACEMENT CHARACTER}"
            yield _Letter(index, character, size, left, bottom, right, top, round(matrix.f), after_space)
        after_space = character.isspace()


def _answers(letters: Sequence[_Letter]) -> Iterator[tuple[_Letter, list[_Letter], bool]]:
    """The first letter of each label in small type, the large type that follows it, and whether it denies an MTD."""
    small = "".join(one.text if one.size < _UNIT_SIZE else " " for one in letters)
    for label in _LABEL.finditer(small):
        answer = list(takewhile(lambda one: one.size in (*_VALUE_SIZES, _UNIT_SIZE), letters[label.end() :]))
        if any(one.size in _VALUE_SIZES for one in answer):
            yield letters[label.start()], answer, bool(label["unreached"])


def _has_substitute(shape: pdfium.PdfTextObj) -> bool:
    """A PDF may give text to be copied in place of what it draws."""
    marks = (raw.FPDFPageObj_GetMark(shape, index) for index in range(raw.FPDFPageObj_CountMarks(shape)))
    return any(raw.FPDFPageObjMark_GetParamValueType(mark, b"ActualText") for mark in marks)


def _picture(page: pdfium.PdfPage) -> Image.Image:
    with closing(page.render(scale=_PIXELS_PER_POINT, grayscale=True)) as bitmap:
        picture: Image.Image = bitmap.to_pil().convert("L")
    return picture


def _greys(picture: Image.Image, left: float, bottom: float, right: float, top: float) -> tuple[int, int]:
    """The lowest and highest level in an area that is given in points. Beyond the page it is zero."""
    left, bottom, right, top = (points * _PIXELS_PER_POINT for points in (left, bottom, right, top))
    right, top = min(right, left + picture.width), min(top, bottom + picture.height)
    area = picture.crop((left, picture.height - top, right + 1, picture.height - bottom + 1))
    levels = [level for level, count in enumerate(area.histogram()) if count]
    return min(levels), max(levels)


def _words(letters: Sequence[_Letter]) -> str:
    return "".join(f" {one.text}" if one.after_space else one.text for one in letters).strip()
