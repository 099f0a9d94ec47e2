"""From a file's bytes to the one table in it that holds patients."""

import re
from dataclasses import dataclass, replace

from trialctl.engine.design import Design
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange import grid as grids
from trialctl.exchange.grid import CellGrid, Row, text_of
from trialctl.exchange.headers import HEADER_WITHIN, Header, find_header
from trialctl.exchange.layout import Layout
from trialctl.exchange.text import decode, encoding_of, likely_encoding, require_within, whole_file

SIZE_LIMIT = 8 * 2**20
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old Excel file, or is protected by a password",
    b"%PDF": "is a PDF",
    b"HEADER RECORD*******LIB": "is a SAS transport file",
    b"\x1f\x8b": "is compressed, or is an R data file",
}


@dataclass(frozen=True)
class PatientTable:
    grid: CellGrid
    header: Header
    rows: tuple[Row, ...]
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()


def table_of(content: bytes, source: str, design: Design, layout: Layout) -> PatientTable:
    require_within(content, source, SIZE_LIMIT)
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise whole_file(source, f"{what}. Save it as CSV or .xlsx.")
    grid, notes = (_sheet if content.startswith(b"PK\x03\x04") else _text)(content, source, design, layout)
    header = find_header(grid, design, layout)
    if header is None:
        raise whole_file(source, "is empty. It needs a header row such as patient,dose,dlt.")
    rows = [row for row in grid.rows if row.number > header.row.number and row.cells != header.row.cells]
    table = PatientTable(grid, header, tuple(rows), notes=notes)
    return _aligned(table) if grid.delimiter else table


def _sheet(content: bytes, source: str, design: Design, layout: Layout) -> tuple[CellGrid, tuple[str, ...]]:
    from trialctl.exchange import workbook

    sheets = workbook.grids(content, source, layout.sheet)
    fitting = [one for one in sheets if (header := find_header(one, design, layout)) and header.fits]
    if len(fitting) > 1:
        names = ", ".join(repr(one.sheet) for one in fitting)
        raise whole_file(source, f"has patients on several sheets: {names}. Choose one with --sheet.")
    chosen = fitting[0] if fitting else max(sheets, key=lambda one: _score(one, design, layout))
    return chosen, (f"Read the sheet {chosen.sheet!r}.",) if len(sheets) > 1 else ()


def _text(content: bytes, source: str, design: Design, layout: Layout) -> tuple[CellGrid, tuple[str, ...]]:
    encoding = layout.encoding or encoding_of(content, design.doses.unit)
    # Where it is unknown, letters beyond ASCII become U+FFFD, which matters only in a column that is used.
    text = decode(content, source, SIZE_LIMIT, encoding, "strict" if encoding else "replace")
    # The delimiter is the one under which the header makes most sense: counting would take decimal commas for it.
    top = "\n".join(re.sub(r"\n\s*\n", "\n", text[: 2**18]).split("\n")[: 2 * HEADER_WITHIN])
    trials = [_attempt(top, delimiter) for delimiter in grids.delimiters(text)]
    fitting = [one for one in trials if (header := find_header(one, design, layout)) and header.fits]
    # Spaces only as a last resort, since a title or a header is made of words.
    rivals = [one for one in fitting or trials if one.delimiter != " "] or fitting or trials
    best = max(rivals, key=lambda one: _score(one, design, layout))
    guessed = encoding and not layout.encoding and not encoding.startswith("utf")
    notes = (
        (f"Read the text as {encoding}. If letters look wrong, name its encoding with --encoding.",) if guessed else ()
    )
    grid = grids.split(text, best.delimiter or ",", source)
    return (grid if encoding else replace(grid, doubtful_encoding=likely_encoding(content))), notes


def _attempt(top: str, delimiter: str) -> CellGrid:
    try:
        return grids.split(top, delimiter, "", strict=False)
    except InvalidInput:
        return CellGrid((), delimiter=delimiter)


def _score(grid: CellGrid, design: Design, layout: Layout) -> int:
    header = find_header(grid, design, layout)
    return len(header.columns) if header else -1


def _aligned(table: PatientTable) -> PatientTable:
    """A row longer than the header has its values in the wrong columns, unless all rows are so for a known reason."""
    width = len(table.header.row.cells)
    rows = table.rows
    if rows and all(len(row.cells) == width + 1 for row in rows) and _row_names(rows, table.header):
        return replace(table, rows=tuple(replace(row, cells=row.cells[1:]) for row in rows))
    padded = len({len(row.cells) for row in rows}) == 1 and not any(cell for row in rows for cell in row.cells[width:])
    remedy = f"Put quotation marks round any value that holds {table.grid.delimiter!r}, such as a decimal comma."
    long = [row for row in rows if len(row.cells) > width and not padded]
    problems = [
        Problem(f"row {row.number}", f"has {len(row.cells)} cells for {width} columns. {remedy}") for row in long
    ]
    return replace(
        table, rows=tuple(row for row in rows if len(row.cells) <= width or padded), problems=tuple(problems)
    )


def _row_names(rows: tuple[Row, ...], header: Header) -> bool:
    """R's write.table numbers the rows in a column that has no header.

    Numbered patients with unquoted decimal commas, or a delimiter after each row, have the same shape. So the next
    cells must be distinct codes that are no plain numbers.
    """
    numbered = all(text_of(row.at(0)).isdigit() for row in rows) and len({row.at(0) for row in rows}) == len(rows)
    first = header.columns.get("patient")
    coded = (
        first is not None and first.index == 0 and all(re.search(r"^0.|[^0-9.,]", text_of(row.at(1))) for row in rows)
    )
    distinct = len({row.at(1) for row in rows}) == len(rows)
    return numbered and coded and distinct
