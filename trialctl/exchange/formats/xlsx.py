"""An XLSX workbook's sheets, strict or not."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from typing import Any

import openpyxl
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils import range_boundaries

from trialctl import archive
from trialctl.exchange.formats.grid import (
    MAX_COLUMNS,
    NEVER_COMPUTED,
    Cell,
    CellGrid,
    Row,
    Sheet,
    Unreadable,
    cell_of,
    damage_refused,
    limited,
    merged_down,
    trimmed,
)

_WHAT = "an XLSX workbook"
_LAST_ROW = 2**20  # Excel's own
# Strict Open XML has the same parts under other names.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(officeDocument|spreadsheetml|drawingml)/")
_HIDDEN = re.compile(rb'\b(?:hidden="(?:1|true)"|(?:ht|width)="0(?:\.0*)?")')


@dataclass(frozen=True)
class _XlsxMarks:
    """What openpyxl does not show of a sheet that it reads row by row."""

    formulas: set[str]
    results_stale: bool
    hidden_rows: set[int]


def sheets(content: bytes, parts: Mapping[str, bytes], source: str) -> list[Sheet]:
    if _STRICT.search(parts.get("xl/workbook.xml", b"")):
        parts = {
            name: _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", part) for name, part in parts.items()
        }
        content = archive.pack(parts)
    # A program that cannot compute formulas stores 0 for each, and asks the next one to do it.
    stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"|calcMode="manual"', parts.get("xl/workbook.xml", b"")))
    with damage_refused(source, _WHAT):
        book = openpyxl.load_workbook(
            BytesIO(content), read_only=True, data_only=True, keep_links=False, rich_text=True
        )
        return [
            Sheet(one.title, one.sheet_state != "visible", partial(_grid, one, parts, stale, source))
            for one in book.worksheets
        ]


def _grid(sheet: Any, parts: Mapping[str, bytes], stale: bool, source: str, first: int | None) -> CellGrid:
    with damage_refused(source, _WHAT):
        xml = parts[sheet._worksheet_path]
        formulas = re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+[0-9]+)"[^>/]*>\s*<(?:\w+:)?f[ >/]', xml)
        hidden_rows = {_attribute(tag, b"r") for tag in _hidden(xml, b"row")}
        marks = _XlsxMarks({name.decode() for name in formulas}, stale, hidden_rows)
        rows = limited(_rows(sheet, marks), f"{source}, sheet {sheet.title!r}", first)
        merged = (range_boundaries(name.decode()) for name in re.findall(rb'mergeCell ref="(\w+:\w+)"', xml))
        spans = ((_attribute(tag, b"min"), _attribute(tag, b"max")) for tag in _hidden(xml, b"col"))
        return CellGrid(
            merged_down(rows, (((left or 1) - 1, top or 0, bottom or 0) for left, top, _, bottom in merged)),
            sheet=sheet.title,
            day_zero=sheet.parent.epoch.date(),
            hidden_columns=frozenset(place for low, high in spans for place in range(low - 1, min(high, MAX_COLUMNS))),
        )


def _hidden(xml: bytes, element: bytes) -> Iterator[bytes]:
    return filter(_HIDDEN.search, re.findall(rb"<(?:\w+:)?" + element + rb" [^>]*>", xml))


def _attribute(tag: bytes, name: bytes) -> int:
    found = re.search(rb" " + name + rb'="([0-9]{1,9})"', tag)
    return int(found[1]) if found else 0


def _rows(sheet: Any, marks: _XlsxMarks) -> Iterator[Row]:
    # Some programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    for number, cells in zip(range(1, _LAST_ROW + 1), sheet.iter_rows(), strict=False):
        struck = frozenset(place for place, cell in enumerate(cells) if _is_struck(cell))
        yield Row(number, trimmed(_cell(cell, marks) for cell in cells), number in marks.hidden_rows, struck)


def _is_struck(cell: Any) -> bool:
    if isinstance(cell.value, CellRichText) and any(not isinstance(run, str) and run.font.strike for run in cell.value):
        return True
    return cell.value is not None and bool(cell.font.strike)


def _cell(cell: Any, marks: _XlsxMarks) -> Cell:
    no_result = cell.value is None and cell.data_type != "str"
    if (no_result or marks.results_stale) and getattr(cell, "coordinate", None) in marks.formulas:
        return NEVER_COMPUTED
    if cell.data_type == "e":
        return Unreadable(f"is the error {cell.value}. Mend the formula, or type the value.")
    return "" if cell.value is None else cell_of(cell.value, cell.number_format)
