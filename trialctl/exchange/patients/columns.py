"""Each column that holds anything, with what it is read as and the free text in it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from trialctl.engine.values.observation import Outcome
from trialctl.exchange.formats.grid import Row, Unreadable, text_of
from trialctl.exchange.patients.cells import Cells, is_blank
from trialctl.exchange.patients.details.words import category_of
from trialctl.exchange.patients.free_text import held_values, telling_values
from trialctl.exchange.patients.headers import named, words_of
from trialctl.exchange.patients.layout import option_text
from trialctl.exchange.patients.parts import FilePart, PatientText, samples_of
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.warning_words import says_died, says_harm
from trialctl.harm_scale import is_fatal, is_serious
from trialctl.text import quoted


@dataclass(frozen=True)
class FileColumn:
    index: int
    header: str
    name: str  # its header, or its place if that is empty or not its own
    values: Mapping[int, str]  # by row, without the empty ones

    @property
    def words(self) -> str:
        return words_of(self.header[:200])

    @property
    def typed(self) -> str:
        return option_text(self.name)


def filled_columns(header: Row, rows: Sequence[Row]) -> list[FileColumn]:
    values: dict[int, dict[int, str]] = {}
    for row in rows:
        for index, cell in enumerate(row.cells):
            if cell != "" and not is_blank(cell):
                values.setdefault(index, {})[row.number] = "#ERROR" if isinstance(cell, Unreadable) else text_of(cell)
    headers = Counter(map(text_of, header.cells))
    found = []
    for index in sorted(values):
        text = text_of(header.at(index))
        is_own = text and headers[text] == 1 and len(text) <= 200
        found.append(FileColumn(index, text, text if is_own else f"#{index + 1}", values[index]))
    return found


def column_parts(
    cells: Cells, columns: Sequence[FileColumn], records: Sequence[PatientRecord]
) -> Iterator[tuple[FileColumn, FilePart]]:
    header, layout = cells.header, cells.layout
    fields = {column.index: field for field, column in header.columns.items()}
    guessed = {column.index for column in header.columns.values() if column.guessed}
    texts = [text_of(cell) for cell in header.row.cells]
    uses = {index: "the choice of rows" for name in layout.only for index in named(texts, name)}
    uses |= dict.fromkeys(header.remarks, "an export’s remarks")
    uses |= {column.index: "dlt" for column in header.more_outcomes}
    uses |= {} if cells.name_column is None else {cells.name_column: "dose"}
    owners = {row: record for record in records for row in record.own_rows}
    codes = dict.fromkeys(record.patient or f"row {row}" for row, record in owners.items())
    for column in columns:
        samples = samples_of(column.values.values())
        meaning = (
            fields.get(column.index) or uses.get(column.index) or ("the rows’ numbers" if _numbers_rows(column) else "")
        )
        if meaning:
            unclear = () if header.remarks else _unclear(meaning, column, owners, cells)
            part = FilePart(
                "column", column.name, samples, meaning, column.index not in guessed, _beside(column, unclear, owners)
            )
            yield column, part
            continue
        values = list(column.values.values())
        without_any = (
            len(records) - len({owners[row].patient for row in column.values if row in owners}) if owners else 0
        )
        telling = telling_values(values, without_any)
        texts_in_it = _beside(column, (row for row, text in column.values.items() if text in telling), owners)
        held = held_values(_beside(column, column.values, owners), telling, codes)
        part = FilePart("column", column.name, samples, texts=texts_in_it, held=held)
        yield column, replace(part, ignored=column.index in header.ignored)


def _numbers_rows(column: FileColumn) -> bool:
    """As R and pandas do, with no header."""
    values = list(column.values.values())
    return not column.header and any(values == [str(n) for n in range(start, start + len(values))] for start in (0, 1))


def _beside(column: FileColumn, rows: Iterable[int], owners: Mapping[int, PatientRecord]) -> tuple[PatientText, ...]:
    codes = ((row, (owners[row].patient if row in owners else "") or f"row {row}") for row in rows)
    return tuple(dict.fromkeys(PatientText(code, quoted(column.name), column.values[row]) for row, code in codes))


def _unclear(field: str, column: FileColumn, owners: Mapping[int, PatientRecord], cells: Cells) -> Iterator[int]:
    """The rows in which a column that is read says more than is understood."""
    window = timedelta(days=cells.design.dlt_window_days)
    for row, text in column.values.items() if field in ("patient", "term", "withdrawal_reason") else ():
        values = owners[row].values if row in owners else {}
        had_dlt = values.get("dlt") is Outcome.DLT
        dead = "died_on" in values or is_fatal(values.get("grade"))
        if field == "patient":
            unclear = bool(re.search(r"[(*†‡§]", text))
        elif field == "term":
            unclear = (says_harm(text) and not had_dlt and not is_serious(values.get("grade"))) or (
                says_died(text) and not dead
            )
        else:
            # Whether a withdrawal within the window was for toxicity bears on the dose, and only these words tell.
            dated = {"dosed_on", "withdrawn_on"} <= values.keys()
            after_window = dated and values["withdrawn_on"] > values["dosed_on"] + window
            known = after_window or "withdrawal_category" in values or category_of(text) or had_dlt
            unclear = not known or (says_died(text) and not dead)
        if values and unclear:
            yield row
