"""A file as rows of cells, before any of them means anything."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.text import whole_file

MAX_ROWS = 50_000
MAX_COLUMNS = 5_000
MAX_CELLS = 2_000_000
_DELIMITERS = ("\t", ";", ",", "|", " ")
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


Cell = str | Number | date | Unreadable


@dataclass(frozen=True)
class Row:
    number: int
    cells: tuple[Cell, ...]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class CellGrid:
    rows: tuple[Row, ...]  # the empty ones left out
    sheet: str | None = None
    delimiter: str | None = None
    doubtful_encoding: str | None = None  # a guess at it, if the text could not be decoded
    day_zero: date = date(1899, 12, 30)  # of dates written as numbers


def text_of(cell: Cell) -> str:
    return (
        cell
        if isinstance(cell, str)
        else cell.shown
        if isinstance(cell, Number)
        else ""
        if isinstance(cell, Unreadable)
        else str(cell)
    )


def tidy(text: str) -> str:
    return " ".join(text.translate(_INVISIBLE).split())


def _unwrapped(text: str) -> str:
    # ="007" is how an export keeps Excel from dropping zeros, and '=… how it keeps a text from running.
    if wrapped := re.fullmatch(r'="([^"]*)"', text):
        return wrapped[1]
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


def limited(rows: Iterable[tuple[int, tuple[Cell, ...]]], source: str) -> tuple[Row, ...]:
    kept = []
    cells = 0
    for number, row in rows:
        cells += len(row)
        if any(cell != "" for cell in row):
            kept.append(Row(number, row))
        if len(kept) > MAX_ROWS or len(row) > MAX_COLUMNS or cells > MAX_CELLS:
            limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
            raise whole_file(source, f"is past the limits of {limits}. Export this trial's patients alone.")
    return tuple(kept)


def delimiters(text: str) -> tuple[str, ...]:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return (declared[1],) if declared else tuple(one for one in _DELIMITERS if one in text) or (",",)


def split(text: str, delimiter: str, source: str, *, strict: bool = True) -> CellGrid:
    return CellGrid(limited(_lines(text, delimiter, source, strict), source), delimiter=delimiter)


def _lines(text: str, delimiter: str, source: str, strict: bool) -> Iterator[tuple[int, tuple[Cell, ...]]]:
    if delimiter != " ":
        # People type a space after a closing quotation mark.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=strict, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            yield number, tuple(_unwrapped(tidy(cell)) if cell else cell for cell in cells)
    except csv.Error as error:
        problem = Problem(f"line {reader.line_num}", f"is not valid CSV ({error}). Check its quotation marks.")
        raise InvalidInput([problem], source) from None
