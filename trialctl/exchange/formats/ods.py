"""The sheets of an OpenDocument spreadsheet. calamine reads the values; the marks on them are read here."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from trialctl.exchange.formats.grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    NEVER_COMPUTED,
    CellGrid,
    Comment,
    Row,
    Sheet,
    cell_of,
    damage_refused,
    limited,
    merged_down,
    tidy,
    too_large,
    trimmed,
)

_WHAT = "an OpenDocument spreadsheet"
_TABLE, _STYLE, _TEXT, _OFFICE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "style", "text", "office")
)
Place = tuple[int, int]  # a row's number, and a column's place


@dataclass
class _OdsMarks:
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck: set[Place] = field(default_factory=set)
    never_computed: set[Place] = field(default_factory=set)
    shown: dict[Place, str] = field(default_factory=dict)  # a number's text, which may have zeros or a unit
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    comments: list[Comment] = field(default_factory=list)
    cells: int = 0  # of the rectangle that calamine fills


def sheets(content: bytes, parts: Mapping[str, bytes], source: str) -> list[Sheet]:
    with damage_refused(source, _WHAT):
        document = fromstring(parts["content.xml"])
        struck = _struck_styles([document, *([fromstring(parts["styles.xml"])] if "styles.xml" in parts else [])])
        # First, since calamine spells out every repeated cell of every sheet as it opens the file.
        marks: dict[str | None, _OdsMarks] = {}
        room = MAX_CELLS
        for table in document.iter(f"{_TABLE}table"):
            marks[table.get(f"{_TABLE}name")] = found = _marks(table, struck, room, source)
            room -= found.cells
        book = CalamineWorkbook.from_filelike(BytesIO(content))
        return [
            Sheet(
                one.name,
                one.visible != SheetVisibleEnum.Visible,
                partial(_grid, book, one.name, marks[one.name], source),
            )
            for one in book.sheets_metadata
        ]


def _grid(book: CalamineWorkbook, name: str, marks: _OdsMarks, source: str, first: int | None) -> CellGrid:
    def row(number: int, values: list[object]) -> Row:
        cells = (
            NEVER_COMPUTED
            if (number, place) in marks.never_computed
            else cell_of(value, _format_of(marks.shown.get((number, place), "")))
            for place, value in enumerate([*values, None])
        )
        struck = frozenset(place for place in range(len(values)) if (number, place) in marks.struck)
        return Row(number, trimmed(cells), number in marks.hidden_rows, struck)

    with damage_refused(source, _WHAT):
        lines = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = limited(
            (row(number, list(one)) for number, one in enumerate(lines, 1)), f"{source}, sheet {name!r}", first
        )
        return CellGrid(
            merged_down(rows, marks.merged),
            sheet=name,
            hidden_columns=frozenset(marks.hidden_columns),
            comments=tuple(marks.comments),
        )


def _format_of(shown: str) -> str:
    """Excel's number format that would show this text."""
    unit = shown.lstrip("0123456789.,-+ \N{NO-BREAK SPACE}")
    return "0" * len(shown) if shown.isdigit() else f'0"{unit}"' if unit and not re.match(r"E[+-]", unit) else ""


def _struck_styles(documents: list[Element]) -> set[str | None]:
    styles = [style for document in documents for style in document.iter(f"{_STYLE}style")]
    struck = {
        style.get(f"{_STYLE}name")
        for style in styles
        if any(one.get(f"{_STYLE}text-line-through-style", "none") != "none" for one in style)
    }
    return struck | {one.get(f"{_STYLE}name") for one in styles if one.get(f"{_STYLE}parent-style-name", "") in struck}


def _marks(table: Element, struck: set[str | None], room: int, source: str) -> _OdsMarks:
    marks = _OdsMarks()
    struck_columns: set[int] = set()
    for start, count, column in _counted(table.iter(f"{_TABLE}table-column"), "columns"):
        places = range(start, min(start + count, MAX_COLUMNS))
        marks.hidden_columns.update(places if _is_hidden(column) else ())
        struck_columns.update(places if column.get(f"{_TABLE}default-cell-style-name", "") in struck else ())
    width = 0
    for top, height, row in _counted(table.iter(f"{_TABLE}table-row"), "rows"):
        for left, count, cell in _counted(iter(row), "columns"):
            if not (len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula")):
                continue
            width = max(width, left + count)
            marks.cells = (top + height) * width
            if marks.cells > room:
                raise too_large(f"{source}, sheet {table.get(f'{_TABLE}name')!r}")
            numbers = range(top + 1, top + height + 1)
            cells = [(number, place) for number in numbers for place in range(left, left + count)]
            marks.hidden_rows.update(numbers if _is_hidden(row) else ())
            own = cell.get(f"{_TABLE}style-name")
            if {own, *(span.get(f"{_TEXT}style-name") for span in cell.iter())} & struck or (
                not own and left in struck_columns
            ):
                marks.struck.update(cells)
            _mark_value(marks, cell, cells)
            for inner in (inner for inner in cell if inner.tag != f"{_TEXT}p"):
                marks.comments += _comment(top + 1 if inner.tag == f"{_OFFICE}annotation" else 0, left, inner)
    for shape in table.iterfind(f"{_TABLE}shapes/*"):
        marks.comments += _comment(0, 0, shape)
    return marks


def _comment(row: int, place: int, element: Element) -> list[Comment]:
    text = tidy(" ".join("".join(paragraph.itertext()) for paragraph in element.iter(f"{_TEXT}p")))
    return [Comment(row, place, text)] if text else []


def _mark_value(marks: _OdsMarks, cell: Element, places: list[Place]) -> None:
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(f"{_TABLE}formula") and not len(cell):
        marks.never_computed.update(places)
    if kind in ("float", "percentage", "currency"):
        marks.shown |= dict.fromkeys(
            places, "".join(text for one in cell.findall(f"{_TEXT}p") for text in one.itertext())
        )
    if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
        marks.merged.append((places[0][1], places[0][0], places[0][0] + height - 1))


def _counted(elements: Iterator[Element], what: str) -> Iterator[tuple[int, int, Element]]:
    """Each with its place, and how often it is repeated."""
    place = 0
    for element in elements:
        count = max(1, int(element.get(f"{_TABLE}number-{what}-repeated", 1)))
        yield place, count, element
        place += count


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"
