"""An XLSX workbook's sheets as grids."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from trialctl import archive
from trialctl.errors import InvalidInput
from trialctl.exchange.grid import MAX_CELLS, Cell, CellGrid, Number, Row, Unreadable, limited, tidy
from trialctl.exchange.text import whole_file
from trialctl.frozen import plain

MAX_UNPACKED = 48 * 2**20
_LAST_ROW = 2**20  # Excel's own


def grids(content: bytes, source: str, wanted: str | None) -> list[CellGrid]:
    """The visible sheets, or the one that is wanted."""
    try:
        parts = archive.unpack(content, MAX_UNPACKED)
    except ValueError as error:
        raise whole_file(
            source, f"is not a readable workbook: {error}. Save the patients' sheet alone, or as CSV."
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that openpyxl leaves out
            return _sheets(content, parts, source, wanted)
    except InvalidInput:
        raise
    except Exception:  # a damaged file makes the parser fail in any way at all
        raise whole_file(source, "is not an XLSX workbook, or is damaged. Save it again as .xlsx or CSV.") from None


def _sheets(content: bytes, parts: dict[str, bytes], source: str, wanted: str | None) -> list[CellGrid]:
    book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = [
        one
        for one in book.worksheets
        if (one.title.casefold() == wanted.casefold() if wanted else one.sheet_state == "visible")
    ]
    if not sheets:
        raise whole_file(source, f"has no such sheet. Give --sheet one of: {', '.join(book.sheetnames)}.")
    found = []
    for sheet in sheets:
        xml = parts[sheet._worksheet_path]  # type: ignore[attr-defined]
        rows = _merged(limited(_rows(sheet, _formulas(xml)), source), xml)
        found.append(CellGrid(rows, sheet=sheet.title, day_zero=book.epoch.date()))
    return found


def _formulas(xml: bytes) -> set[str]:
    """The cells that hold one. With its values alone, openpyxl shows a formula that was never computed as empty."""
    return {
        name.decode() for name in re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+[0-9]+)"[^>/]*>\s*<(?:\w+:)?f[ >/]', xml)
    }


def _rows(sheet: Any, formulas: set[str]) -> Iterator[tuple[int, tuple[Cell, ...]]]:
    # Some programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    for number, cells in zip(range(1, _LAST_ROW + 1), sheet.iter_rows(), strict=False):
        row = [_cell(cell, formulas) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        yield number, tuple(row)


def _cell(cell: Any, formulas: set[str]) -> Cell:
    value = cell.value
    if value is None:
        never = formulas and cell.data_type != "str" and getattr(cell, "coordinate", None) in formulas
        return Unreadable("is a formula that was never computed. Open the workbook and save it again.") if never else ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        # To the 15 digits that Excel shows: 0.1 + 0.2 is 0.3.
        number = Decimal(f"{value:.15g}")
        digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
        return Number(number, plain(number).zfill(digits))
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    return tidy(str(value))


def _merged(rows: tuple[Row, ...], xml: bytes) -> tuple[Row, ...]:
    """A value merged down over several rows belongs to each of them."""
    by_number = {row.number: row for row in rows}
    budget = MAX_CELLS
    for name in re.findall(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', xml):
        column, top, _, bottom = (bound or 0 for bound in range_boundaries(name.decode()))
        if (budget := budget - (bottom - top) * column) < 0:
            raise ValueError("too many merged cells")
        for number in range(top + 1, bottom + 1):
            if top in by_number and number in by_number:
                cells = [*by_number[number].cells, *[""] * (column - len(by_number[number].cells))]
                cells[column - 1] = by_number[top].at(column - 1)
                by_number[number] = replace(by_number[number], cells=tuple(cells))
    return tuple(by_number.values())
