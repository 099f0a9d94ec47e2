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
class CellGrid:
    rows: tuple[Row, ...]  # the empty ones left out
    sheet: str | None = None
    delimiter: str | None = None
    doubtful_encoding: str | None = None  # a guess at it, if the text could not be decoded
    day_zero: date = date(1899, 12, 30)  # of dates written as numbers
    hidden_columns: frozenset[int] = frozenset()
    quotes_na: bool = False  # so "NA" is a text: R writes a missing value without quotation marks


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
        cells += len(row.cells)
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
    by_number = {row.number: row for row in rows}
    budget = MAX_CELLS
    for column, top, bottom in ranges:
        if (budget := budget - (bottom - top) * (column + 1)) < 0:
            raise ValueError("too many merged cells")
        for number in range(top + 1, bottom + 1):
            if top in by_number and number in by_number:
                cells = [*by_number[number].cells, *[""] * (column + 1 - len(by_number[number].cells))]
                cells[column] = by_number[top].at(column)
                by_number[number] = replace(by_number[number], cells=tuple(cells))
    return tuple(by_number.values())


@contextmanager
def damage_refused(source: str, what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that a library leaves out
            yield
    except TrialctlError:
        raise
    except Exception:  # a damaged file makes a parser fail in any way at all
        raise whole_file(source, f"is not {what}, or is damaged. Save it again, or as CSV.") from None
