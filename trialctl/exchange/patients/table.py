"""From a file's bytes to the one table in it that holds patients."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from trialctl.engine.design import Design
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.formats import delimited
from trialctl.exchange.formats.datasets import dataset_grid, is_dataset, records_grid
from trialctl.exchange.formats.grid import CellGrid, Row, Sheet, text_of
from trialctl.exchange.formats.kinds import refuse_other_kinds
from trialctl.exchange.formats.text import decode, encoding_of, likely_encoding, whole_file
from trialctl.exchange.patients.details.columns import with_readable_details
from trialctl.exchange.patients.headers import EXPORT_REMARKS, HEADER_WITHIN, Column, Header, find_header
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.unused_columns import says_left
from trialctl.text import quoted

SIZE_LIMIT = 8 * 2**20


@dataclass(frozen=True)
class PatientTable:
    grid: CellGrid
    header: Header
    rows: tuple[Row, ...]
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unread: Mapping[str, Column] = field(default_factory=dict)  # headed as details, but not read as such


def table_of(content: bytes, source: str, design: Design, layout: Layout, sheets: list[Sheet] | None) -> PatientTable:
    """`sheets` are the file's, if it is a workbook."""
    if sheets is not None:
        return table_in(*_sheet(sheets, source, design, layout), source, design, layout)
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


def _sheet(every: list[Sheet], source: str, design: Design, layout: Layout) -> tuple[CellGrid, tuple[str, ...]]:
    wanted = (layout.sheet or "").casefold()
    sheets = [one for one in every if (one.name.casefold() == wanted if wanted else not one.hidden)]
    if not sheets:
        raise whole_file(source, f"has no such sheet. Choose one: {_sheet_options(every)}.")
    tops = [(one, find_header(one.read(HEADER_WITHIN), design, layout)) for one in sheets]
    fitting = [one for one, header in tops if header and header.fits]
    if len(fitting) > 1:
        raise whole_file(source, f"has patients on several sheets. Choose one: {_sheet_options(fitting)}.")
    chosen = fitting[0] if fitting else max(tops, key=lambda top: len(top[1].columns) if top[1] else -1)[0]
    others = [one.name for one in sheets if one is not chosen]
    if doubtful := [name for name in others if says_left(name) or re.search("(?i)evaluab|dlt", name)]:
        raise whole_file(
            source,
            f"has a sheet {quoted(doubtful[0])}, which is not read and may change who counts. If the outcomes on "
            f"{quoted(chosen.name)} allow for it, give {_sheet_options([chosen])}.",
        )
    unread = listed([quoted(name) for name in others], 10) if others else ""
    return chosen.read(None), (f"Read the sheet {chosen.name!r}, and not {unread}.",) if others else ()


def _sheet_options(sheets: list[Sheet]) -> str:
    return " or ".join(f'--sheet "{option_text(one.name)}"' for one in sheets[:20])


def _text(content: bytes, source: str, design: Design, layout: Layout) -> tuple[CellGrid, tuple[str, ...]]:
    encoding = layout.encoding or encoding_of(content, design.doses.unit)
    # Where it is unknown, letters beyond ASCII become U+FFFD, which matters only in a column that is used.
    text = decode(content, source, SIZE_LIMIT, encoding, "strict" if encoding else "replace")
    # The delimiter is the one under which the header makes most sense: counting would take decimal commas for it.
    top = "\n".join(re.sub(r"\n\s*\n", "\n", text[: 2**18]).split("\n")[: 2 * HEADER_WITHIN])
    trials = [_attempt(top, delimiter) for delimiter in delimited.delimiters(text)]
    fitting = [one for one in trials if (header := find_header(one, design, layout)) and header.fits]
    # Spaces only as a last resort, since a title or a header is made of words.
    rivals = [one for one in fitting or trials if one.delimiter != " "] or fitting or trials
    best = max(rivals, key=lambda one: _score(one, design, layout))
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
