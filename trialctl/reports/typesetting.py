"""From a template to PDF/A-3b, in the base style. Shared by every kind of report."""

import re
import sys
import threading
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

import jinja2
import pydyf
from markupsafe import Markup

from trialctl.assets import asset_folder
from trialctl.engine.explain.candidates import bar_in_words
from trialctl.engine.values.wording import amounts_unbroken, counted, overdose_chance, percent
from trialctl.errors import Refused
from trialctl.reports.fonts import FAMILY, WEIGHTS, font_file, printable
from trialctl.reports.formats import (
    clip,
    dates_spelled,
    day,
    doses_unbroken,
    grouped,
    moment,
    mtd_interval,
    number,
    with_minus,
)

try:
    # WeasyPrint loads the system's libraries now, and prints advice where a command's JSON goes.
    with redirect_stdout(sys.stderr):
        import weasyprint
        from weasyprint.text.fonts import FontConfiguration
        from weasyprint.urls import URLFetcher
except OSError as error:
    raise Refused(
        f"No PDF can be made on this machine ({str(error).partition(':')[0]}). "
        "Install Pango and HarfBuzz with the system's package manager."
    ) from error

# All documents share one set of loaded fonts, which Pango allows one thread at a time to use.
_LOCK = threading.Lock()
_POINTS_PER_PIXEL = 0.75


@dataclass(frozen=True)
class Attachment:
    name: str
    data: bytes
    description: str
    made_at: datetime


class Pages:
    """HTML laid out in `base.css` and the named further styles."""

    def __init__(self, html: str, styles: Sequence[str] = ()) -> None:
        with _LOCK:
            sheets = [_stylesheet(name) for name in ("base.css", *styles)]
            source = weasyprint.HTML(string=html, url_fetcher=_fetcher())
            self._document = source.render(font_config=_fonts(), stylesheets=sheets)

    def box(self, element_id: str) -> tuple[int, int, int, int] | None:
        """Where an element is on the first page: left, bottom, right and top, in PDF points."""
        page = self._document.pages[0]
        if element_id not in page.anchors:
            return None
        left, top, right, bottom = (pixels * _POINTS_PER_PIXEL for pixels in page.anchors[element_id])
        height = page.height * _POINTS_PER_PIXEL
        return round(left), round(height - bottom), round(right), round(height - top)

    def pdf(self, attachments: Sequence[Attachment] = ()) -> bytes:
        with _LOCK:
            files = [_attached(attachment) for attachment in attachments]
            return bytes(self._document.write_pdf(pdf_variant="pdf/a-3b", attachments=files, finisher=_list_once))


def boxed(html: str, width: float, height: float) -> bytes | None:
    """A PDF of that size in points, with no margin or base style. None if the text does not fit."""
    style = f'@page {{ size: {width}pt {height}pt; margin: 0 }} body {{ margin: 0; font-family: "{FAMILY}" }}'
    with _LOCK:
        source = weasyprint.HTML(string=html, url_fetcher=_fetcher())
        document = source.render(font_config=_fonts(), stylesheets=[weasyprint.CSS(string=style)])
        return bytes(document.write_pdf()) if len(document.pages) == 1 else None


def fill(template: str, values: Mapping[str, object]) -> str:
    """Every value is escaped, unless it is Markup."""
    return _without_trailing_spaces(_templates().get_template(template).render(values))


def _without_trailing_spaces(html: str) -> str:
    """WeasyPrint breaks a run of text after its first word if all of it fits the line except a last space."""
    html = re.sub(r"(?<=[^\s>])\s+(?=</(?:p|li|td)>)", "", html)
    return re.sub(r"(?<=[^\s>])\s+(?=<b>|<(?:span|a) class=)", "<span> </span>", html)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(asset_folder("reports") / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (
        amounts_unbroken,
        bar_in_words,
        clip,
        counted,
        dates_spelled,
        day,
        doses_unbroken,
        grouped,
        moment,
        mtd_interval,
        number,
        overdose_chance,
        percent,
        with_minus,
    )
    environment.filters |= {spelling.__name__: spelling for spelling in filters}
    return environment


def _shown(value: object) -> object:
    return value if isinstance(value, Markup) else printable(str(value))


def _fetcher() -> URLFetcher:
    return URLFetcher(allowed_protocols={"data"})


@cache
def _fonts() -> FontConfiguration:
    fonts = FontConfiguration()
    for weight, boldness in WEIGHTS.items():
        url = f"data:font/ttf;base64,{b64encode(font_file(weight).read_bytes()).decode()}"
        fonts.add_font_face({"font_family": FAMILY, "font_weight": boldness, "src": [("external", url)]}, _fetcher())
    return fonts


@cache
def _stylesheet(name: str) -> weasyprint.CSS:
    text = (asset_folder("reports") / "styles" / name).read_text(encoding="utf-8")
    return weasyprint.CSS(string=text, font_config=_fonts(), url_fetcher=_fetcher())


def _attached(attachment: Attachment) -> weasyprint.Attachment:
    made_at = attachment.made_at.astimezone(UTC)  # WeasyPrint labels any time as UTC
    return weasyprint.Attachment(
        string=attachment.data,
        name=attachment.name,
        description=attachment.description,
        created=made_at,
        modified=made_at,
        relationship="Source",
        url_fetcher=_fetcher(),
    )


def _list_once(_: weasyprint.Document, pdf: pydyf.PDF) -> None:
    """WeasyPrint lists each associated file twice."""
    if "AF" in pdf.catalog:
        pdf.catalog["AF"][:] = dict.fromkeys(pdf.catalog["AF"])
