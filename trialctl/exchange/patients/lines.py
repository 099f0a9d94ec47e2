"""What stands around a table of patients: titles, footnotes, comments on cells, and other sheets."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput
from trialctl.exchange.formats.grid import CellGrid, Row, Sheet, text_of
from trialctl.exchange.patients.free_text import is_prose
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import FilePart, PatientText, is_ignored, samples_of
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.warning_words import names_a_regimen, says_harm, says_left
from trialctl.text import quoted

_FOOTNOTE_MARKS = "*†‡§¹²³"
_LONG_SHEET = 200  # rows
_ABOVE = "the lines above the header"
_DIVIDES = "seems to divide the patients: {}. Remove any who are no part of this escalation."


def line_of(row: Row) -> str:
    return " ".join(filter(None, map(text_of, row.cells)))[:2000]


def line_parts(
    above: Sequence[Row], asides: Sequence[Row], records: Sequence[PatientRecord], layout: Layout
) -> Iterator[FilePart]:
    """`asides` are the rows among and below the patients that are no patient's."""
    by_word = {record.patient.casefold(): record for record in records}
    patients_rows = {record.row for record in records}
    first_row = min(patients_rows, default=0)
    if above:
        lines = list(map(line_of, above))
        question = next(filter(None, (_about_a_patient(line, by_word) for line in lines)), "")
        # A title's date and counts differ in every export.
        content = "\n".join(lines) if question else re.sub(r"\S*[0-9]\S*", "0", "\n".join(lines))
        yield _asked(FilePart("line", _ABOVE, samples_of(lines), content=content), question, layout)
    for row in asides:
        line = line_of(row)
        # A code alone on its row is a patient who is not treated yet.
        if not line or re.fullmatch(r"[\w/-]*[0-9][\w/-]*", line[:100]):
            continue
        question = _about_a_patient(line, by_word)
        if row.number + 1 in patients_rows and first_row < row.number:
            divides = says_left(line) or names_a_regimen(line)
            question = question or (_DIVIDES.format(quoted(line)) if divides else "")
        yield _asked(FilePart("line", f"row {row.number}", (line,), content=line), question, layout)


def comment_parts(grid: CellGrid, records: Sequence[PatientRecord], layout: Layout) -> Iterator[FilePart]:
    owners = {row: record for record in records for row in record.own_rows}
    by_word = {record.patient.casefold(): record for record in records}
    boxes = count(1)
    for comment in grid.comments:
        name = f"the comment on {_letters(comment.place)}{comment.row}" if comment.row else f"text box {next(boxes)}"
        owner = owners.get(comment.row)
        texts = (PatientText(owner.patient, name, comment.text),) if owner else ()
        content = f"{owner.patient if owner else ''}\n{comment.text}"
        question = _question(comment.text, owner) if owner else _about_a_patient(comment.text, by_word)
        yield _asked(
            FilePart("comment", name, samples_of([comment.text]), texts=texts, content=content), question, layout
        )


def sheet_parts(others: Sequence[Sheet], records: Sequence[PatientRecord], layout: Layout) -> Iterator[FilePart]:
    """Hidden ones too. A sheet that cannot be read is taken to hold something."""
    codes = {record.patient.casefold(): record.patient for record in records}
    for sheet in others:
        grid = None
        with suppress(InvalidInput):
            grid = sheet.read(3 if is_ignored(sheet.name, layout) else None)
        lines = [*map(line_of, grid.rows[:3]), *(comment.text for comment in grid.comments)] if grid else ["…"]
        if lines:
            may_count = says_left(sheet.name) or re.search("(?i)evaluab|dlt", sheet.name)
            asks = may_count and not (layout.sheet or sheet.hidden)
            question = "may change who counts. Check that the outcomes allow for it." if asks else ""
            texts = dict.fromkeys(_rows_about_patients(grid, sheet.name, codes) if grid else ())
            yield _asked(FilePart("sheet", sheet.name, samples_of(lines), texts=tuple(texts)), question, layout)


def _rows_about_patients(grid: CellGrid, name: str, codes: dict[str, str]) -> Iterator[PatientText]:
    """Of a long sheet, such as one of laboratory values, only those with prose."""
    is_long = len(grid.rows) > _LONG_SHEET
    for row in grid.rows:
        cells = [text for text in map(text_of, row.cells) if text]
        words = (
            word for text in cells for word in (text.casefold(), *re.findall(r"[\w/-]{3,}", text[:200].casefold()))
        )
        code = next((codes[word] for word in words if word in codes), None)
        if code and (not is_long or any(map(is_prose, cells))):
            yield PatientText(code, f"the sheet {quoted(name)}", " · ".join(cells)[:2000])


def _letters(place: int) -> str:
    """A spreadsheet's name for a column."""
    return (_letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def _asked(part: FilePart, question: str, layout: Layout) -> FilePart:
    ignored = is_ignored(part.name, layout)
    return replace(part, ignored=ignored, question="" if ignored or part.key in layout.confirmed_keys else question)


def _about_a_patient(text: str, by_word: dict[str, PatientRecord]) -> str:
    if text[:1] in tuple(_FOOTNOTE_MARKS):
        for code, record in by_word.items():
            if code.endswith(text[0]) and record.values.get("dlt") is Outcome.NO_DLT:
                return _about(record, text)
    named = (by_word[word] for word in re.findall(r"[\w/-]+", text.casefold()) if word in by_word)
    return next(filter(None, (_question(text, record) for record in named)), "")


def _question(text: str, record: PatientRecord) -> str:
    outcome = record.values.get("dlt")
    doubtful = (outcome is Outcome.NO_DLT and says_left(text)) or (outcome is not Outcome.DLT and says_harm(text))
    return _about(record, text) if doubtful else ""


def _about(record: PatientRecord, text: str) -> str:
    return (
        f"seems to be about {quoted(record.patient)}, who has no DLT: {quoted(text)}. Correct that outcome if need be."
    )
