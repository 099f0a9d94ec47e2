"""An XLSX workbook's sheets, strict or not."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from functools import partial
from io import BytesIO
from typing import Any

import openpyxl
from defusedxml.ElementTree import fromstring
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from trialctl import archive
from trialctl.exchange.formats.grid import (
    MAX_COLUMNS,
    NEVER_COMPUTED,
    Cell,
    CellGrid,
    Comment,
    Row,
    Sheet,
    Unreadable,
    cell_of,
    damage_refused,
    limited,
    merged_down,
    tidy,
    trimmed,
)

_WHAT = "an XLSX workbook"
# Strict Open XML has the same parts under other names.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(officeDocument|spreadsheetml|drawingml)/")


class _SheetParser(WorkSheetParser):
    """It gives only the cells that the file spells out. openpyxl's own rows fill every gap, however wide."""

    def parse_cell(self, element: Any) -> Any:
        return {**super().parse_cell(element), "formula": element.find(FORMULA_TAG) is not None}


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
            Sheet(sheet.title, sheet.sheet_state != "visible", partial(_grid, sheet, parts, stale, source))
            for sheet in book.worksheets
        ]


def _grid(sheet: Any, parts: Mapping[str, bytes], stale: bool, source: str, first: int | None) -> CellGrid:
    with damage_refused(source, _WHAT):
        book, xml = sheet.parent, parts[sheet._worksheet_path]
        formats = (book._date_formats, book._timedelta_formats)
        parser = _SheetParser(BytesIO(xml), sheet._shared_strings, True, book.epoch, *formats, rich_text=True)
        rows = limited(_rows(sheet, parser, stale), f"{source}, sheet {sheet.title!r}", first)
        if len({row.number for row in rows}) < len(rows):
            raise ValueError("two rows have one number")
        rows = tuple(sorted(rows, key=lambda row: row.number))
        merged = (range_boundaries(name.decode()) for name in re.findall(rb'mergeCell ref="(\w+:\w+)"', xml))
        hidden = (column for column in parser.column_dimensions.values() if _is_hidden(column, "width"))
        spans = (range(int(column["min"]) - 1, min(int(column["max"]), MAX_COLUMNS)) for column in hidden)
        return CellGrid(
            merged_down(rows, (((left or 1) - 1, top or 0, bottom or 0) for left, top, _, bottom in merged)),
            sheet=sheet.title,
            day_zero=book.epoch.date(),
            hidden_columns=frozenset().union(*spans),
            comments=tuple(_comments(sheet._worksheet_path, parts)),
        )


def _is_hidden(attributes: Mapping[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or not float(attributes.get(size) or 1)


def _rows(sheet: Any, parser: _SheetParser, stale: bool) -> Iterator[Row]:
    for number, spelled in parser.parse():
        cells: dict[int, Cell] = {}
        struck = set()
        for given in spelled:
            formula = given.pop("formula")
            if formula or given["value"] is not None:
                cell = ReadOnlyCell(sheet, **given)
                cells[given["column"] - 1] = _cell(cell, formula, stale)
                struck |= {given["column"] - 1} if _is_struck(cell) else set()
        width = max((place + 1 for place, cell in cells.items() if cell != ""), default=0)
        hidden = _is_hidden(parser.row_dimensions.pop(str(number), {}), "ht")
        yield Row(number, trimmed(cells.get(place, "") for place in range(width)), hidden, frozenset(struck))


def _is_struck(cell: Any) -> bool:
    if isinstance(cell.value, CellRichText) and any(not isinstance(run, str) and run.font.strike for run in cell.value):
        return True
    return cell.value is not None and bool(cell.font.strike)


def _cell(cell: Any, formula: bool, stale: bool) -> Cell:
    if formula and (stale or (cell.value is None and cell.data_type != "str")):
        return NEVER_COMPUTED
    if cell.data_type == "e":
        return Unreadable(f"is the error {cell.value}. Mend the formula, or type the value.")
    return "" if cell.value is None else cell_of(cell.value, cell.number_format)


def _comments(path: str, parts: Mapping[str, bytes]) -> Iterator[Comment]:
    """And the text boxes. openpyxl reads neither from a workbook that it reads row by row."""
    folder, name = posixpath.split(path)
    relations = parts.get(f"{folder}/_rels/{name}.rels")
    targets = {
        posixpath.normpath(posixpath.join("/", folder, relation.get("Target", ""))).lstrip("/")
        for relation in (fromstring(relations) if relations else ())
        if relation.get("Type", "").endswith(("/comments", "/drawing"))
    }
    for target in sorted(targets):
        document = fromstring(parts[target])
        for element in (*document.iterfind(".//{*}comment"), *document.iterfind(".//{*}txBody")):
            if text := tidy(" ".join(run.text or "" for run in element.iterfind(".//{*}t"))):
                row, column = coordinate_to_tuple(element.get("ref", "")) if element.get("ref") else (0, 1)
                yield Comment(row, column - 1, text)
