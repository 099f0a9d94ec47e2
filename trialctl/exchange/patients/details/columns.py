"""Which columns are read as their headers say, once their values are known."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.patients.cells import is_missing
from trialctl.exchange.patients.details.toxicities import looks_like_json
from trialctl.exchange.patients.headers import DATE_OF, DETAILS, Column, Header
from trialctl.text import quoted


def with_readable_details(header: Header, rows: Sequence[Row]) -> tuple[Header, tuple[str, ...]]:
    """With warnings. The rest are then judged as any unused column is."""
    unread = dict(_unread(header, rows)) | dict.fromkeys(_wrong_guesses(header, rows), "")
    columns = {field: column for field, column in header.columns.items() if field not in unread}
    if "evaluable" in columns and not {"patient", "n"} & columns.keys():
        numbers = _numbers(columns["evaluable"], rows)
        if numbers and max(numbers) > 1 and max(numbers) != 2:  # 1 and 2 can be yes and no
            columns["n"] = replace(columns.pop("evaluable"), guessed=True)
    return replace(header, columns=columns), tuple(filter(None, unread.values()))


def _numbers(column: Column, rows: Sequence[Row]) -> list[float] | None:
    """None if any of its cells is no number."""
    texts = [text_of(cell) for row in rows if not is_missing(cell := row.at(column.index))]
    are_numbers = all(re.fullmatch(r"[0-9]{0,9}[.,]?[0-9]{1,20}", text) for text in texts)
    return [float(text.replace(",", ".")) for text in texts] if are_numbers else None


def _wrong_guesses(header: Header, rows: Sequence[Row]) -> Iterator[str]:
    """A weight is more often the patient's, and a follow-up may be words."""
    share, days = (header.columns.get(field) for field in ("window_share", "days"))
    if share and share.guessed and not ((shares := _numbers(share, rows)) and max(shares) <= 1):
        share = None
        yield "window_share"
    if days and days.guessed and (share or not _numbers(days, rows)):
        yield "days"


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
