"""Draw with matplotlib into SVG that can stand inline in a PDF, or in a page that forbids inline styles."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from io import BytesIO
from typing import Any
from xml.etree import ElementTree

from markupsafe import Markup
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from trialctl.reports.fonts import FAMILY, font_file, printable

INK = "#17212b"
MUTED = "#55626e"
RULE = "#dde3e8"
ACCENT = "#14507a"
TINT = "#cfe1ee"
ALERT = "#a8321f"

_WIDTH = ContextVar("width", default=6.85)  # inches, the width of a report's text
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.color": INK,
    "font.family": FAMILY,
    "font.size": 8,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.labelpad": 5,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "xtick.major.width": 0.6,
    "ytick.color": MUTED,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0,
}
# matplotlib's settings are global.
_LOCK = threading.Lock()


@contextmanager
def for_screen() -> Iterator[None]:
    """Narrower figures, whose text stays legible in half a browser's window."""
    token = _WIDTH.set(5.2)
    try:
        yield
    finally:
        _WIDTH.reset(token)


def drawn(name: str, description: str, height: float, draw: Callable[[Axes], None]) -> Markup:
    """`name` keeps the ids of several figures on one page apart. `height` is in inches."""
    output = BytesIO()
    with _LOCK, style.context(["default", _STYLE, {"svg.hashsalt": name}]):
        _register_font()
        figure = Figure(figsize=(_WIDTH.get(), height))
        axes = figure.add_subplot()
        draw(axes)
        _set_margins(figure, axes, height)
        handles, labels = axes.get_legend_handles_labels()
        figure.legend(handles, labels, loc="upper left", ncols=max(len(labels), 1))
        figure.savefig(output, format="svg", transparent=True)
    return _inline(output.getvalue(), description)


def _set_margins(figure: Figure, axes: Axes, height: float) -> None:
    """By counting characters, which is much quicker than matplotlib's layout engines."""
    left, right = 0.34 + _label_width(axes.yaxis), _label_width(axes.xaxis) / 2
    width = _WIDTH.get()
    figure.subplots_adjust(left=left / width, right=1 - right / width, bottom=0.45 / height, top=1 - 0.35 / height)


def _label_width(axis: Axis) -> float:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return 0.072 * max([4, *map(len, labels)])


@cache
def _register_font() -> None:
    font_manager.fontManager.addfont(font_file("Regular"))


def _inline(document: bytes, description: str) -> Markup:
    root = ElementTree.fromstring(document)
    for element in root.iter():
        element.tag = _local(element.tag)
        element[:] = [child for child in element if _local(child.tag) not in ("metadata", "style")]
        element.attrib = _attributes(element)
    root.attrib = {
        "xmlns": "http://www.w3.org/2000/svg",
        "viewBox": root.attrib["viewBox"],
        "role": "img",
        "aria-label": printable(description),
        "font-family": f"{FAMILY}, sans-serif",
        "stroke-linejoin": "round",
    }
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Styles become presentation attributes."""
    attributes = {_local(name): value for name, value in element.attrib.items()}
    declarations = (declaration.partition(":") for declaration in attributes.pop("style", "").split(";"))
    attributes |= {name.strip(): value.strip() for name, _, value in declarations if value}
    attributes.pop("font-family", None)
    if element.tag == "g":
        attributes.pop("id", None)  # the same in every figure, and never referred to
    return attributes


def _local(name: str) -> str:
    return name.rpartition("}")[2]
