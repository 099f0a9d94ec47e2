"""The sheets of an Excel 97 to 2003 workbook."""

import struct
from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import partial
from io import StringIO
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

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
_BEGIN, _END, _TEXT_OBJECT, _CONTINUE = 0x0809, 0x000A, 0x01B6, 0x003C  # kinds of record
_DAY_ZERO = (date(1899, 12, 30), date(1904, 1, 1))


def sheets(content: bytes, source: str) -> list[Sheet]:
    with damage_refused(source, _WHAT):
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=StringIO())
        drawn = _drawn_texts(content)
        return [
            Sheet(sheet.name, bool(sheet.visibility), partial(_grid, book, sheet, drawn.get(start, []), source))
            for sheet, start in zip(book.sheets(), (start - book.base for start in book._sh_abs_posn), strict=True)
        ]


def _drawn_texts(content: bytes) -> dict[int, list[str]]:
    """Those of text boxes and comments, by where their sheet begins. xlrd keeps only the comments."""
    stream = CompDoc(content, logfile=StringIO()).get_named_stream("Workbook") or b""
    found: dict[int, list[str]] = {}
    position = start = depth = previous = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        data = stream[position + 4 : position + 4 + size]
        start = position if kind == _BEGIN and not depth else start
        depth += (kind == _BEGIN) - (kind == _END)
        if (previous, kind) == (_TEXT_OBJECT, _CONTINUE) and data:
            text = data[1:].decode("utf-16-le" if data[0] & 1 else "latin-1", "replace")
            found.setdefault(start, []).append(tidy(text))
        position, previous = position + 4 + size, kind
    return found


def _grid(book: Any, sheet: Any, drawn: list[str], source: str, first: int | None) -> CellGrid:
    with damage_refused(source, _WHAT):
        rows = limited(_rows(book, sheet), f"{source}, sheet {sheet.name!r}", first)
        notes = sorted(sheet.cell_note_map.items())
        comments = [Comment(index + 1, place, text) for (index, place), note in notes if (text := tidy(note.text))]
        of_cells = {comment.text[:100] for comment in comments}
        boxes = [Comment(0, 0, text) for text in drawn if text and text[:100] not in of_cells]
        return CellGrid(
            merged_down(rows, ((left, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells)),
            sheet=sheet.name,
            day_zero=_DAY_ZERO[book.datemode],
            hidden_columns=frozenset(place for place, column in sheet.colinfo_map.items() if column.hidden),
            comments=(*comments, *boxes),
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
