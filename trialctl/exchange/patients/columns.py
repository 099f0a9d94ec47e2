"""Each column that holds anything, with what it is read as and the free text in it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from trialctl.engine.values.observation import Outcome
from trialctl.exchange.formats.grid import Row, Unreadable, text_of
from trialctl.exchange.patients.cells import Cells, is_blank, is_flag
from trialctl.exchange.patients.dates import looks_like_a_date
from trialctl.exchange.patients.details.words import category_of
from trialctl.exchange.patients.headers import named, words_of
from trialctl.exchange.patients.layout import option_text
from trialctl.exchange.patients.parts import FilePart, PatientText, samples_of
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.warning_words import says_harm, says_left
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
    for column in columns:
        samples = samples_of(column.values.values())
        meaning = (
            fields.get(column.index) or uses.get(column.index) or ("the rows’ numbers" if _numbers_rows(column) else "")
        )
        if meaning:
            reasons = _reasons(column, owners, cells) if meaning == "withdrawal_reason" and not header.remarks else ()
            yield column, FilePart("column", column.name, samples, meaning, column.index not in guessed, reasons)
        else:
            free_text = _free_text(column, owners, len(records))
            yield (
                column,
                FilePart("column", column.name, samples, texts=free_text, ignored=column.index in header.ignored),
            )


def _numbers_rows(column: FileColumn) -> bool:
    """As R and pandas do, with no header."""
    values = list(column.values.values())
    return not column.header and any(values == [str(n) for n in range(start, start + len(values))] for start in (0, 1))


def _free_text(column: FileColumn, owners: Mapping[int, PatientRecord], patients: int) -> tuple[PatientText, ...]:
    """Words that only some patients have, or more than one word. What all have alike says nothing of anyone."""
    distinct = set(column.values.values())
    worded = {
        text for text in distinct if re.search(r"[^\W\d_]", text) and not (is_flag(text) or looks_like_a_date(text))
    }
    has_all = len({owners[row].patient for row in column.values if row in owners}) >= patients
    alike = patients > 2 and len(distinct) == 1
    if has_all and (alike or not any(map(_is_prose, worded))):
        return ()
    said = (
        PatientText(owners[row].patient if row in owners else f"row {row}", quoted(column.name), text)
        for row, text in column.values.items()
        if text in worded
    )
    return tuple(dict.fromkeys(said))


def _is_prose(text: str) -> bool:
    # Chinese, Japanese and Thai have no spaces.
    several_words = re.search(r"[^\W\d_]\W*\s\W*[^\W\d_]|[\u0e00-\u0e7f\u3040-\u9fff]{3}", text[:200])
    return bool(several_words) or says_left(text) or says_harm(text)


def _reasons(column: FileColumn, owners: Mapping[int, PatientRecord], cells: Cells) -> tuple[PatientText, ...]:
    """Whether a withdrawal within the window was for toxicity bears on the dose, and only these words tell."""
    window = timedelta(days=cells.design.dlt_window_days)
    unclear = []
    for row, text in column.values.items():
        values = owners[row].values if row in owners else {}
        after_window = {"dosed_on", "withdrawn_on"} <= values.keys() and values["withdrawn_on"] > values[
            "dosed_on"
        ] + window
        known = after_window or "withdrawal_category" in values or category_of(text) or values.get("dlt") is Outcome.DLT
        if values and not known:
            unclear.append(PatientText(owners[row].patient, quoted(column.name), text))
    return tuple(dict.fromkeys(unclear))
