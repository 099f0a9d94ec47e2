"""CSV and its like."""

import csv
import io
import re
from collections.abc import Iterator

from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.formats.grid import MAX_COLUMNS, CellGrid, Row, limited, tidy, too_large

_DELIMITERS = ("\t", ";", ",", "|", " ")


def delimiters(text: str) -> tuple[str, ...]:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return (declared[1],) if declared else tuple(one for one in _DELIMITERS if one in text) or (",",)


def split(text: str, delimiter: str, source: str, *, strict: bool = True) -> CellGrid:
    quotes_na = bool(re.search(r'(?i)"(n/?a|nan|null)"', text))
    return CellGrid(limited(_lines(text, delimiter, source, strict), source), delimiter=delimiter, quotes_na=quotes_na)


def _lines(text: str, delimiter: str, source: str, strict: bool) -> Iterator[Row]:
    if delimiter != " ":
        # People type a space after a closing quotation mark. Each cell is matched whole, so its own text is safe.
        mark = re.escape(delimiter)
        text = re.sub(rf'((?:^|{mark}) *+"(?:[^"]++|"")*+")(?: ++(?={mark}|$))?', r"\1", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=strict, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if len(cells) > MAX_COLUMNS:
                raise too_large(source)
            yield Row(number, tuple(_unwrapped(cell) if cell else cell for cell in cells))
    except csv.Error as error:
        problem = Problem(f"line {reader.line_num}", f"is not valid CSV ({error}). Check its quotation marks.")
        raise InvalidInput([problem], source) from None


def _unwrapped(cell: str) -> str:
    text = tidy(cell)
    # ="007" is how an export keeps Excel from dropping zeros, and '=… how it keeps a text from running.
    if wrapped := re.fullmatch(r'="([^"]*)"', text):
        return wrapped[1]
    return tidy(cell.replace("'", "", 1)) if re.match(r"'['\s]*[=+\-@]", text) else text
