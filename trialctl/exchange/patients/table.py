"""From a file's bytes to the one table in it that holds patients."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from trialctl.engine.design import Design
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.formats import delimited
from trialctl.exchange.formats.datasets import dataset_grid, is_dataset, records_grid
from trialctl.exchange.formats.grid import CellGrid, Row, Sheet, text_of
from trialctl.exchange.formats.kinds import refuse_other_kinds
from trialctl.exchange.formats.text import decode, encoding_of, likely_encoding, whole_file
from trialctl.exchange.patients.details.columns import with_readable_details
from trialctl.exchange.patients.headers import EXPORT_REMARKS, HEADER_WITHIN, Column, Header, find_header
from trialctl.exchange.patients.layout import Layout, option_text

SIZE_LIMIT = 8 * 2**20
_FEW_ROWS = 30


@dataclass(frozen=True)
class PatientTable:
    grid: CellGrid
    header: Header
    rows: tuple[Row, ...]
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    other_sheets: tuple[Sheet, ...] = ()
    unread: Mapping[str, Column] = field(default_factory=dict)  # headed as details, but not read as such


def table_of(content: bytes, source: str, design: Design, layout: Layout, sheets: list[Sheet] | None) -> PatientTable:
    """`sheets` are the file's, if it is a workbook."""
    if sheets is not None:
        chosen = _sheet(sheets, source, design, layout)
        others = tuple(sheet for sheet in sheets if sheet is not chosen)
        notes = (f"Read the sheet {chosen.name!r}.",) if others else ()
        return replace(table_in(chosen.read(None), notes, source, design, layout), other_sheets=others)
    if is_dataset(content):
        return table_in(dataset_grid(content, source), (), source, design, layout)
    if re.match(rb'\[\s*\{\s*"patient"', content) and all(f'"{name}":'.encode() in content for name in EXPORT_REMARKS):
        return table_in(records_grid(content, source), (), source, design, layout)
    refuse_other_kinds(content, source)
    return table_in(*_text(content, source, design, layout), source, design, layout)


def table_in(grid: CellGrid, notes: tuple[str, ...], source: str, design: Design, layout: Layout) -> PatientTable:
    header = find_header(grid, design, layout)
    if header is None:
        raise whole_file(source, "is empty. It needs a header row such as patient,dose,dlt.")
    rows = [row for row in grid.rows if row.number > header.row.number and row.cells != header.row.cells]
    table = PatientTable(grid, header, tuple(rows), notes=notes)
    table = _aligned(table) if grid.delimiter else table
    header, warnings = with_readable_details(header, table.rows)
    unread = {name: column for name, column in table.header.columns.items() if name not in header.columns}
    return replace(table, header=header, warnings=warnings, unread=unread)


def _sheet(every: list[Sheet], source: str, design: Design, layout: Layout) -> Sheet:
    wanted = (layout.sheet or "").casefold()
    sheets = [one for one in every if (one.name.casefold() == wanted if wanted else not one.hidden)]
    if not sheets:
        raise whole_file(source, f"has no such sheet. Choose one: {_sheet_options(every)}.")
    if len(sheets) == 1:
        return sheets[0]
    tops = [(one, find_header(_top_of(one), design, layout)) for one in sheets]
    fitting = [one for one, header in tops if header and header.fits]
    if len(fitting) > 1:
        raise whole_file(source, f"has patients on several sheets. Choose one: {_sheet_options(fitting)}.")
    return fitting[0] if fitting else max(tops, key=lambda top: len(top[1].columns) if top[1] else -1)[0]


def _top_of(sheet: Sheet) -> CellGrid:
    """Few rows of a sheet that is too large, since it may not be the one that is wanted."""
    try:
        return sheet.read(HEADER_WITHIN)
    except InvalidInput:
        return sheet.read(_FEW_ROWS)


def _sheet_options(sheets: list[Sheet]) -> str:
    return " or ".join(f'--sheet "{option_text(one.name)}"' for one in sheets[:20])


def _text(content: bytes, source: str, design: Design, layout: Layout) -> tuple[CellGrid, tuple[str, ...]]:
    encoding = layout.encoding or encoding_of(content, design.doses.unit)
    # Where it is unknown, letters beyond ASCII become U+FFFD, which matters only in a column that is used.
    text = decode(content, source, SIZE_LIMIT, encoding, "strict" if encoding else "replace")
    # The delimiter is the one under which the header makes most sense: counting would take decimal commas for it.
    top = "\n".join(re.sub(r"\n\s*\n", "\n", text[: 2**18]).split("\n")[: HEADER_WITHIN + _FEW_ROWS])
    trials = [_attempt(top, delimiter) for delimiter in delimited.delimiters(text)]
    found = [(grid, header) for grid in trials if (header := find_header(grid, design, layout))]
    fitting = [(grid, header) for grid, header in found if header.fits and _divides_the_rows(grid, header)]
    # Spaces only as a last resort, since a title or a header is made of words.
    rivals = [pair for pair in fitting or found if pair[0].delimiter != " "] or fitting or found
    best = max(rivals, key=lambda pair: len(pair[1].columns))[0] if rivals else trials[0]
    guessed = encoding and not layout.encoding and not encoding.startswith("utf")
    notes = (
        (f"Read the text as {encoding}. If letters look wrong, name its encoding with --encoding.",) if guessed else ()
    )
    grid = delimited.split(text, best.delimiter or ",", source)
    return (grid if encoding else replace(grid, doubtful_encoding=likely_encoding(content))), notes


def _attempt(top: str, delimiter: str) -> CellGrid:
    try:
        return delimited.split(top, delimiter, "", strict=False)
    except InvalidInput:
        return CellGrid((), delimiter=delimiter)


def _divides_the_rows(grid: CellGrid, header: Header) -> bool:
    """Split at its spaces, "Patient,Assigned dose (mg),DLT" has the words of a header, and its rows stay whole."""
    rows = [row for row in grid.rows if row.number > header.row.number]
    if grid.delimiter != " ":
        return True
    if rows:
        return 2 * sum(len(row.cells) > 1 for row in rows) > len(rows)
    return not any(re.search("[,;|]", text_of(cell)) for cell in header.row.cells)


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
    # Between spaces an empty cell leaves no trace, and the next value moves into its place.
    short = [row for row in rows if table.grid.delimiter == " " and 1 < sum(cell != "" for cell in row.cells) < width]
    problems += [
        Problem(f"row {row.number}", f"has fewer values than the {width} columns. Write NA for one that is empty.")
        for row in short
    ]
    misaligned = {row.number for row in (*long, *short)}
    return replace(table, rows=tuple(row for row in rows if row.number not in misaligned), problems=tuple(problems))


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
