"""The sheets of an Excel 97 to 2003 workbook."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import partial
from io import StringIO
from typing import Any

import xlrd

from trialctl.exchange.formats.grid import (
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

_WHAT = "an old Excel file without a password"
_DAY_ZERO = (date(1899, 12, 30), date(1904, 1, 1))


def sheets(content: bytes, source: str) -> list[Sheet]:
    with damage_refused(source, _WHAT):
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=StringIO())
        return [Sheet(one.name, bool(one.visibility), partial(_grid, book, one, source)) for one in book.sheets()]


def _grid(book: Any, sheet: Any, source: str, first: int | None) -> CellGrid:
    with damage_refused(source, _WHAT):
        rows = limited(_rows(book, sheet), f"{source}, sheet {sheet.name!r}", first)
        return CellGrid(
            merged_down(rows, ((left, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells)),
            sheet=sheet.name,
            day_zero=_DAY_ZERO[book.datemode],
            hidden_columns=frozenset(place for place, column in sheet.colinfo_map.items() if column.hidden),
            comments=tuple(
                Comment(index + 1, place, text)
                for (index, place), note in sorted(sheet.cell_note_map.items())
                if (text := tidy(note.text))
            ),
        )


def _rows(book: Any, sheet: Any) -> Iterator[Row]:
    # A formula that was never computed holds an empty text, as one that came to nothing does. A column with nothing
    # else under its header is taken for the first.
    filled = [place for row in sheet.get_rows() for place, cell in enumerate(row) if cell.value != ""]
    computed = {place for place, count in Counter(filled).items() if count > 1}
    for index, cells in enumerate(sheet.get_rows()):
        styles = [book.xf_list[cell.xf_index] for cell in cells]
        values = (
            NEVER_COMPUTED
            if (cell.ctype, cell.value) == (xlrd.XL_CELL_TEXT, "") and place not in computed
            else _cell(book, cell, styles[place])
            for place, cell in enumerate(cells)
        )
        struck = (place for place, style in enumerate(styles) if book.font_list[style.font_index].struck_out)
        info = sheet.rowinfo_map.get(index)
        hidden = bool(info and (info.hidden or not info.height))
        yield Row(index + 1, trimmed(values), hidden, frozenset(place for place in struck if cells[place].value != ""))


def _cell(book: Any, cell: Any, style: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Unreadable(f"is the error {xlrd.error_text_from_code[cell.value]}. Mend the formula, or type the value.")
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return cell_of(moment.time() if 0 <= cell.value < 1 else moment)
    value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
    return cell_of(value, book.format_map[style.format_key].format_str)
