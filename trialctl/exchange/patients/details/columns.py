"""Which of the columns that are headed as details are read as such."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.patients.cells import is_missing
from trialctl.exchange.patients.details.toxicities import looks_like_json
from trialctl.exchange.patients.headers import DATE_OF, DETAILS, Header
from trialctl.text import quoted


def with_readable_details(header: Header, rows: Sequence[Row]) -> tuple[Header, tuple[str, ...]]:
    """With warnings. The rest are then judged as any unused column is."""
    unread = dict(_unread(header, rows))
    columns = {field: column for field, column in header.columns.items() if field not in unread}
    return replace(header, columns=columns), tuple(filter(None, unread.values()))


def _unread(header: Header, rows: Sequence[Row]) -> Iterator[tuple[str, str]]:
    for field in filter(header.columns.__contains__, DETAILS):
        column = header.columns[field]
        texts = [text_of(cell) for row in rows if not is_missing(cell := row.at(column.index))]
        as_exported = column.header == field and (not texts or any(map(looks_like_json, texts)))
        if "n" in header.columns or (field == "toxicities" and not as_exported):
            yield field, ""
        elif field in DATE_OF and DATE_OF[field] not in header.columns:
            warning = (
                f"The column {quoted(column.header)} is not read, since there is none for {DATE_OF[field]}. Add it."
            )
            yield field, warning if texts and field != "dosed_at" else ""
