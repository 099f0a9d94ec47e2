"""What a signature field shows on the page."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO

from markupsafe import Markup
from pyhanko.pdf_utils.content import ResourceType
from pyhanko.pdf_utils.font.opentype import GlyphAccumulator
from pyhanko.pdf_utils.generic import pdf_name
from pyhanko.pdf_utils.layout import BoxConstraints
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import BasePdfFileWriter
from pyhanko.stamp import BaseStamp, BaseStampStyle

from trialctl.errors import Refused
from trialctl.reports.fonts import WEIGHTS, Weight, borrows_a_font, font_file, printable, spelled_out

_LEADING = 1.32
_INK = b"0.09 0.13 0.17 rg"
_SHRINKING = 0.95
_PARAGRAPH = Markup(
    '<div style="font-size: {size}pt; font-weight: {weight}; line-height: {leading}; color: #17212b; '
    'overflow-wrap: anywhere">{text}</div>'
)


@dataclass(frozen=True)
class Paragraph:
    text: str
    size: float
    weight: Weight = "Regular"


@dataclass(frozen=True)
class Appearance(BaseStampStyle):
    """Paragraphs that are wrapped, and shrunk if need be, to fit the field."""

    paragraphs: Sequence[Paragraph] = ()
    border_width: int = 0

    def create_stamp(self, writer: BasePdfFileWriter, box: BoxConstraints, text_params: object) -> BaseStamp:
        if any(borrows_a_font(paragraph.text) for paragraph in self.paragraphs):
            with suppress(Refused):  # a machine without Pango can still approve
                return _TypesetStamp(writer, self, box)
        return _Stamp(writer, self, box)


class _TypesetStamp(BaseStamp):
    """For other scripts, which need Pango to choose fonts, join letters and order right-to-left words."""

    def __init__(self, writer: BasePdfFileWriter, style: Appearance, box: BoxConstraints) -> None:
        from trialctl.reports.typesetting import boxed

        super().__init__(writer, style, box)
        scale = 1.0
        while not (pdf := boxed(_html(style.paragraphs, scale), box.width, box.height)):
            scale *= _SHRINKING
        self._text = writer.import_page_as_xobject(PdfFileReader(BytesIO(pdf)))

    def _render_inner_content(self) -> list[bytes]:
        self.set_resource(ResourceType.XOBJECT, pdf_name("/Text"), self._text)
        return [b"/Text Do"]


def _html(paragraphs: Sequence[Paragraph], scale: float) -> str:
    return "".join(
        _PARAGRAPH.format(size=one.size * scale, weight=WEIGHTS[one.weight], leading=_LEADING, text=printable(one.text))
        for one in paragraphs
    )


class _Stamp(BaseStamp):
    """In the bundled font, without the seconds that loading WeasyPrint takes."""

    def __init__(self, writer: BasePdfFileWriter, style: Appearance, box: BoxConstraints) -> None:
        super().__init__(writer, style, box)
        self._paragraphs = style.paragraphs
        self._fonts = {weight: _font(writer, weight) for weight in sorted({p.weight for p in style.paragraphs})}

    def _render_inner_content(self) -> list[bytes]:
        for weight, font in self._fonts.items():
            self.set_resource(ResourceType.FONT, pdf_name(f"/{weight}"), font.as_resource())
        commands = [_INK]
        top = float(self.box.height)
        for line in self._fitted():
            place = b"%.2f 0 0 %.2f 0.5 %.2f Tm" % (line.size, line.size, top - line.size)
            glyphs = self._fonts[line.weight].shape(line.text).graphics_ops
            commands.append(b"BT /%s 1 Tf %s %s ET" % (line.weight.encode(), place, glyphs))
            top -= line.size * _LEADING
        return commands

    def _fitted(self) -> list[Paragraph]:
        scale = 1.0
        while True:
            lines = [line for paragraph in self._paragraphs for line in self._wrapped(paragraph, scale)]
            if sum(line.size * _LEADING for line in lines) <= self.box.height:
                return lines
            scale *= _SHRINKING

    def _wrapped(self, paragraph: Paragraph, scale: float) -> Iterator[Paragraph]:
        size = paragraph.size * scale
        font = self._fonts[paragraph.weight]
        rest = " ".join(spelled_out(paragraph.text).split())
        while rest:
            line = rest
            while len(line) > 1 and font.shape(line).x_advance * size > self.box.width - 1:
                line = line.rsplit(" ", 1)[0] if " " in line else line[:-1]
            yield Paragraph(line, size, paragraph.weight)
            rest = rest[len(line) :].lstrip()


def _font(writer: BasePdfFileWriter, weight: Weight) -> GlyphAccumulator:
    font = GlyphAccumulator(writer, BytesIO(font_file(weight).read_bytes()), font_size=1)
    # Shaping has its own copy of these. Left in, they are parsed only to be dropped, which takes most of a second.
    for table in ("GPOS", "GSUB", "GDEF"):
        del font.tt[table]
    return font
