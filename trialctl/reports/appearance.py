"""What a signature field shows on the page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO

from pyhanko.pdf_utils.content import ResourceType
from pyhanko.pdf_utils.font.opentype import GlyphAccumulator
from pyhanko.pdf_utils.generic import pdf_name
from pyhanko.pdf_utils.layout import BoxConstraints
from pyhanko.pdf_utils.writer import BasePdfFileWriter
from pyhanko.stamp import BaseStamp, BaseStampStyle

from trialctl.reports.fonts import Weight, font_file, printable

_LEADING = 1.32
_INK = b"0.09 0.13 0.17 rg"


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
        return _Stamp(writer, self, box)


class _Stamp(BaseStamp):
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
            scale *= 0.95

    def _wrapped(self, paragraph: Paragraph, scale: float) -> Iterator[Paragraph]:
        size = paragraph.size * scale
        font = self._fonts[paragraph.weight]
        rest = " ".join(printable(paragraph.text).split())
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
