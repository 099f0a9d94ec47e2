"""A file as rows of cells, before any of them means anything."""

import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice

from trialctl.errors import InvalidInput, TrialctlError
from trialctl.exchange.formats.text import whole_file
from trialctl.frozen import plain

MAX_ROWS = 50_000
MAX_COLUMNS = 5_000
MAX_CELLS = 2_000_000
MAX_UNPACKED = 48 * 2**20
EXCEL_DAY_ZERO = date(1899, 12, 30)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


@dataclass(frozen=True)
class Unreadable:
    """A workbook's cell that holds no value to read. It matters only in a column that is used."""

    why: str


@dataclass(frozen=True)
class Number:
    """A workbook's number, and how its cell shows it as a code: with leading zeros."""

    value: Decimal
    shown: str
    unit: str = ""  # that the cell's format writes after it


class Tidied(str):
    """A text that lost line breaks or spaces in tidying. Free text is read as it was typed."""

    typed: str


Cell = str | Number | date | Unreadable


@dataclass(frozen=True)
class Row:
    number: int
    cells: tuple[Cell, ...]
    hidden: bool = False
    struck: frozenset[int] = frozenset()  # the places of the cells that are struck through

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Comment:
    row: int  # 0 for a text box, which belongs to no cell
    place: int
    text: str


@dataclass(frozen=True)
class CellGrid:
    rows: tuple[Row, ...]  # the empty ones left out
    sheet: str | None = None
    delimiter: str | None = None
    doubtful_encoding: str | None = None  # a guess at it, if the text could not be decoded
    day_zero: date = EXCEL_DAY_ZERO  # of dates written as numbers
    hidden_columns: frozenset[int] = frozenset()
    quotes_na: bool = False  # so "NA" is a text: R writes a missing value without quotation marks
    comments: tuple[Comment, ...] = ()
    labels: tuple[str, ...] = ()  # of a dataset's variables, by place. They say what a header would

    def label_at(self, index: int) -> str:
        return self.labels[index] if index < len(self.labels) else ""


@dataclass(frozen=True)
class Sheet:
    """Read only when it is needed, so that a large one does not stand in the way of the others."""

    name: str
    hidden: bool
    read: Callable[[int | None], CellGrid]  # up to that many rows, or all


NEVER_COMPUTED = Unreadable(
    "is a formula that was never computed, or not since the last change. Open the workbook, recalculate "
    "every formula (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it. Saving alone is not enough."
)


def text_of(cell: Cell) -> str:
    return cell.shown if isinstance(cell, Number) else "" if isinstance(cell, Unreadable) else str(cell)


def typed_text(cell: Cell) -> str:
    return cell.typed if isinstance(cell, Tidied) else text_of(cell)


def tidy(text: str) -> str:
    words = " ".join(text.translate(_INVISIBLE).split())
    if not words or words == text.strip():
        return words
    tidied = Tidied(words)
    tidied.typed = text.strip()
    return tidied


def cell_of(value: object, number_format: str = "") -> Cell:
    """From a workbook's, a dataset's or a data frame's value."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool) and math.isfinite(value):
        # To the 15 digits that Excel shows: 0.1 + 0.2 is 0.3.
        number = Decimal(f"{value:.15g}") if isinstance(value, float) else Decimal(value)
        digits = len(number_format) if re.fullmatch("0+", number_format) else 0
        written = re.fullmatch(r'(?:General|[0#.,]+)((?:"[^"]*"|\\.| )+)', number_format)
        unit = re.sub(r'["\\]', "", written[1]).strip() if written else "%" if number_format.endswith("%") else ""
        return Number(number, plain(number).zfill(digits), unit)
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    return tidy(str(value))


def trimmed(cells: Iterable[Cell]) -> tuple[Cell, ...]:
    row = list(cells)
    while row and row[-1] == "":
        row.pop()
    return tuple(row)


def table_grid(names: Iterable[object], rows: Iterable[Iterable[object]], source: str) -> CellGrid:
    """For data whose columns have names. The names are row 1."""
    lines = (Row(number, tuple(map(cell_of, row))) for number, row in enumerate(chain([names], rows), 1))
    return CellGrid(limited(lines, source))


def limited(rows: Iterable[Row], source: str, first: int | None = None) -> tuple[Row, ...]:
    """Those that are not empty, or the `first` so many of them."""
    return tuple(islice(_within_limits(rows, source), first))


def _within_limits(rows: Iterable[Row], source: str) -> Iterator[Row]:
    kept = cells = 0
    for row in rows:
        cells += len(row.cells) or 1  # an empty row is visited too
        filled = any(cell != "" for cell in row.cells)
        kept += filled
        if kept > MAX_ROWS or len(row.cells) > MAX_COLUMNS or cells > MAX_CELLS:
            raise too_large(source)
        if filled:
            yield row


def too_large(source: str) -> InvalidInput:
    limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
    return whole_file(source, f"is past the limits of {limits}. Export this trial's patients alone.")


def merged_down(rows: tuple[Row, ...], ranges: Iterable[tuple[int, int, int]]) -> tuple[Row, ...]:
    """A value merged down over several rows belongs to each. A range is a column, and its first and last row."""
    cells = {row.number: list(row.cells) for row in rows}
    budget = MAX_CELLS
    for column, top, bottom in ranges:
        value = cells[top][column] if column < len(cells.get(top, ())) else ""
        for number in range(top + 1, bottom + 1) if value != "" else ():
            gap = max(0, column + 1 - len(cells[number])) if number in cells else 0
            if (budget := budget - 1 - gap) < 0:
                raise ValueError("too many merged cells")
            if number in cells:
                cells[number] += [""] * gap
                cells[number][column] = value
    return tuple(replace(row, cells=tuple(cells[row.number])) for row in rows)


@contextmanager
def damage_refused(source: str, what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that a library leaves out
            yield
    except (TrialctlError, MemoryError):
        raise
    except Exception:  # a damaged file makes a parser fail in any way at all
        raise whole_file(source, f"is not {what}, or is damaged. Save it again, or as CSV.") from None
