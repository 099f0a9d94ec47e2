"""A column that is not read draws a warning. Where it seems to contradict the reading, it is asked about instead."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from trialctl.engine.values.observation import Outcome
from trialctl.exchange.formats.grid import text_of
from trialctl.exchange.patients.cells import Cells, is_flag, listed_codes, usual_outcome
from trialctl.exchange.patients.columns import FileColumn
from trialctl.exchange.patients.dates import looks_like_a_date
from trialctl.exchange.patients.headers import DATE_OF, Column, words_of
from trialctl.exchange.patients.layout import option_text
from trialctl.exchange.patients.parts import FilePart, is_ignored
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.units import unit_in, unit_key
from trialctl.exchange.patients.warning_words import names_a_dlt, names_a_regimen, says_harm, says_left
from trialctl.text import quoted

# A column that is so headed draws the warning, but no question.
_OF_OTHER_THINGS = (
    r"\b(response|efficacy|recist|pk|pd|biomarker|marital|smok\w*|performance|ecog|mutation|mutant|ethnic\w*|race|"
    r"blood|sex|gender|male|female|prior|previous|history|baseline|metasta\w*)\b|[a-z] complete$"
)
_NO_AMOUNT = r"\b(number|no|date|dt|day|time|unit|units|cumulative|next|last|max\w*|limiting|taken)\b|[#%]"
_LARGEST_COHORT = 15
_OLDEST_DOSING = timedelta(days=15 * 365)  # an earlier date is more likely a birth's


def question_about(column: FileColumn, part: FilePart, cells: Cells, records: Sequence[PatientRecord]) -> str:
    """It reads well after "is not read, but". Empty if there is none."""
    if part.texts and not part.ignored and part.is_settled(cells.layout):
        return ""
    seen = {text.text for text in part.texts} - {text.text for text in part.new_texts(cells.layout)}
    new = replace(
        column, values={row: text for row, text in column.values.items() if text not in seen or is_flag(text)}
    )
    if DATE_OF.get(part.meaning) in ("withdrawn_on", "died_on"):
        # A reason for leaving that has no date is not read either, and may be all that shows that a patient left.
        undated = [record for record in records if DATE_OF[part.meaning] not in record.values]
        return _of_outcomes(cells, new, undated) or ""
    if part.meaning or is_ignored(part.name, cells.layout):
        return ""
    if part.ignored:
        # With --column FIELD="" the person has said only what it is not.
        return (
            "patient" not in cells.header.columns
            and "" in cells.layout.column.values()
            and _of_rows(cells, column, records)
        ) or ""
    asks = (_of_rows, _of_groups, _of_follow_up, _of_dosing_days, _of_doses)
    return _of_outcomes(cells, new, records) or next(filter(None, (ask(cells, column, records) for ask in asks)), "")


def _of_rows(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    """Whether a row is one patient."""
    values = list(column.values.values())
    in_order = values == [str(number + 1) for number in range(len(values))]
    numbers = [int(value) for value in values if re.fullmatch("[0-9]{1,6}", value)]
    counts = len(numbers) == len(values) and not in_order and 0 < max(numbers) <= _LARGEST_COHORT
    if "n" in cells.header.columns:
        if counts and (says_left(column.header) or re.search(r"pending|ongoing|\bne\b|evalua|complet", column.words)):
            return (
                "may count patients who were not evaluated. "
                'Name the count of those who were with --column evaluable="HEADER".'
            )
        return None
    if "patient" in cells.header.columns:
        if counts and max(numbers) > 1 and column.words in ("n", "count", "patients", "subjects"):
            return "may count patients, where each row is taken for one."
        return _of_repeats(cells, column, records)
    summed = any(
        len({record.values.get(name) for record in records}) == len(records) > 1 for name in ("dose", "cohort")
    )
    if (counts and summed and min(numbers) > 0 and max(numbers) > 1) or all(map(listed_codes, values)):
        return f'may count patients, where each row is taken for one. If it does, give --column n="{column.typed}".'
    coded = all(re.search(r"[0-9]", value) and re.search(r"[^\W\d_]|^0[0-9]", value) for value in values)
    if 1 < len(set(values)) < len(values) and coded:
        return (
            "may tell patients apart, and each row is taken for one. "
            f'If it does, give --column patient="{column.typed}".'
        )
    return None


def _of_repeats(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    """Rows that agree in all that is read are taken for one patient, and may be two."""
    if cells.layout.repeated or {"cycle", "event", "instrument"} & cells.header.columns.keys() or not column.header:
        return None
    for record in records:
        if len({column.values.get(row) for row in record.own_rows}) > 1:
            return (
                f"differs between rows {record.own_rows[0]} and {record.own_rows[-1]}, which have the same code. "
                f'If they are one patient, give --repeated any; if two, --column site="{column.typed}" '
                "--codes per-site."
            )
    return None


def _of_groups(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    """Rows of another arm, or with a second drug, are no part of this escalation."""
    pairs = {(column.values.get(record.row, ""), record.values.get("dose")) for record in records}
    kinds = {value for value, _ in pairs if value}
    names_doses = len({pair for pair in pairs if pair[0]}) == len(kinds)
    of_a_part = re.fullmatch(r"((treatment|study) )?(arm|part|regimen|schedule|group|drug)|treatment", column.words)
    zeros = {value for value in kinds if re.fullmatch(r"0+([.,]0+)?", value)}
    same_stem = re.sub(r"[0-9]", "", column.words) == re.sub(
        r"[0-9]", "", words_of(cells.header.columns["dose"].header)
    )
    second_drug = zeros and same_stem
    if len(kinds) < 2 or not (second_drug or any(map(names_a_regimen, kinds)) or (of_a_part and not names_doses)):
        return None
    if re.search(_OF_OTHER_THINGS, column.words):
        return None
    first = option_text(next(iter(column.values.values())))
    return (
        "divides the rows. If only some belong to this escalation, keep "
        f'those, as with --only "{column.typed}={first}".'
    )


def _of_outcomes(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    if re.search(_OF_OTHER_THINGS, column.words):
        return None
    counts = Counter(column.values.values())
    chosen = cells.header.columns["dlt"]
    is_dlt_flag = names_a_dlt(column.header) and "eval" not in column.words and all(map(is_flag, counts))
    if counts and is_dlt_flag and chosen.guessed:
        return f'may be the DLT, in place of {chosen.header!r}. If it is, give --column dlt="{column.typed}".'
    # What all the rows say alike is the name of a form or a study.
    alike = (
        len(records) > 2 and len(counts) == 1 and len(column.values) >= len(records) and not all(map(is_flag, counts))
    )
    doubts = {} if alike else dict(_doubts(column, records))
    if doubts:
        # The row that stands out: whoever is sent to a harmless one will pass the column over.
        row = min(doubts, key=lambda row: (not says_left(column.values[row]), counts[column.values[row]]))
        return (
            f"in row {row} ({quoted(column.values[row])}) it may say that a patient with no DLT {doubts[row]}. "
            "If so, correct the outcome."
        )
    # In any language, a yes-or-no column that tells such patients apart may say who counts.
    unfollowed = (record for record in records if record.values.get("dlt") is Outcome.NO_DLT and not record.is_followed)
    said = {record.row: column.values.get(record.row, "") for record in unfollowed}
    kinds = Counter(usual_outcome(text) or text.casefold() for text in said.values())
    numbered = re.search(r"\b(cohort|site|level|grade|cycle|arm|group|part|id|no|number)\b", column.words)
    if counts and all(map(is_flag, counts)) and len(kinds) > 1 and not (numbered and set(counts) <= {"0", "1"}):
        row = min(said, key=lambda row: (not said[row], kinds[usual_outcome(said[row]) or said[row].casefold()]))
        if not (
            says_left(column.header) and all(usual_outcome(text) is Outcome.NO_DLT for text in said.values() if text)
        ):
            return (
                f"it marks some of the patients with no DLT, as in row {row} ({quoted(said[row])}). "
                "If they were not treated, or are not evaluable, remove them or correct their outcome."
            )
    return None


def _doubts(column: FileColumn, records: Sequence[PatientRecord]) -> Iterator[tuple[int, str]]:
    """Only "no DLT" can count by mistake, and not if the file shows that it held for the whole DLT period."""
    of_a_dlt, of_leaving = names_a_dlt(column.header) and "eval" not in column.words, says_left(column.header)
    for record in records:
        outcome = record.values.get("dlt")
        for row in filter(column.values.__contains__, record.own_rows if outcome is not Outcome.DLT else ()):
            value = column.values[row]
            meaning = usual_outcome(value)
            if (of_a_dlt and meaning is Outcome.DLT) or says_harm(value):
                yield row, "had one"
            elif outcome is Outcome.NO_DLT:
                denied = meaning is Outcome.NO_DLT or value.casefold() in ("none", "alive", "completed")
                left = (of_leaving and not denied) or says_left(value) or meaning is Outcome.NOT_EVALUABLE
                left = left or (meaning is Outcome.PENDING and column.words.endswith("status"))
                of_evaluability = re.search("evalua|assessab|exclu|replac", f"{column.words} {value.casefold()}")
                if left and (of_evaluability or not record.is_followed):
                    yield row, "is not evaluable, or not yet"


def _of_follow_up(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    """Shares of 1 beside "no DLT" are how programs for late toxicity weigh a patient who is still observed."""
    shares = [float(value) for value in column.values.values() if re.fullmatch(r"0?\.[0-9]+|[01](\.0+)?", value[:30])]
    unfollowed = (record for record in records if record.values.get("dlt") is Outcome.NO_DLT and not record.is_followed)
    partial = any(re.match(r"0?\.0*[1-9]", column.values.get(record.row, "")) for record in unfollowed)
    if partial and len(shares) == len(column.values) and 1 in shares:
        return f'may be the observed share of the DLT period. If it is, give --column window_share="{column.typed}".'
    return None


def _of_dosing_days(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    """Dates that would change the order of the patients, or show that a window is not over."""
    remedy = f'If it is the first dose\'s, give --column dosed_on="{column.typed}".'
    if "dosed_on" in cells.header.columns:
        of_dosing = re.search(r"\b(first|start|c1d1|dos(e|ing) (date|dt))\b", column.words)
        rival = of_dosing and not re.search(r"\b(ae|dlt|event)\b", column.words)
        pairs = _read_as(cells, "dosed_on", column, records) if rival else []
        if any(record.values.get("dosed_on", day) != day for record, day in pairs):
            return f"gives other days of dosing than {cells.header.columns['dosed_on'].header!r}. {remedy}"
        return None
    if "n" in cells.header.columns or "dosed_on" in cells.layout.column or 2 * len(column.values) <= len(records):
        return None
    if not all(map(looks_like_a_date, column.values.values())):
        return None
    pairs = _read_as(cells, "dosed_on", column, records)
    days, today = [day for _, day in pairs], date.today()  # noqa: DTZ011
    if any(day < today - _OLDEST_DOSING for day in days):
        return None
    begun = today - timedelta(days=cells.design.dlt_window_days)
    recent = any(day > begun and record.values.get("dlt") is Outcome.NO_DLT for record, day in pairs)
    if recent or days != sorted(days):
        headers = [text_of(cell) for cell in cells.header.row.cells]
        first = next(row for row in cells.rows if row.number in column.values)
        read = {known.index for known in cells.header.columns.values()} | cells.header.ignored
        dated = [
            name
            for place, name in enumerate(headers)
            if place not in read and looks_like_a_date(text_of(first.at(place)))
        ]
        choices = " or ".join(f'--column dosed_on="{option_text(name)}"' for name in dated[:5] if name)
        if len(dated) > 1:
            remedy = f"Name the column that has the first dose's day, if there is one: {choices}."
        return f"holds dates, and no column gives the day of dosing. {remedy}"
    return None


def _of_doses(cells: Cells, column: FileColumn, records: Sequence[PatientRecord]) -> str | None:
    """Another column that could as well be the dose, and that says something else."""
    chosen, doses = cells.header.columns["dose"], cells.design.doses
    unit = doses.unit
    own_unit = unit and unit_key(unit_in(column.header[:200], unit)) == unit_key(unit)
    of_a_dose = own_unit or re.search(r"dos(e|age)|\b(amount|actual|given|administered)\b", column.words)
    of_a_regimen = doses.names and "regimen" in column.words
    if not (of_a_dose or of_a_regimen) or re.search(_NO_AMOUNT, column.words):
        return None
    read = _read_as(cells, "dose", column, records)
    pairs = [(record.values["dose"], other) for record, other in read if "dose" in record.values]
    plausible = any(isinstance(other, Decimal) and doses.lowest <= other <= doses.max for _, other in pairs)
    equal = sum(own == other for own, other in pairs)
    numbers_levels = not own_unit and re.search(r"\b(level|dl)\b", column.words)
    # The dose given, beside a planned one that it mostly equals or in the design's own unit, is what is wanted.
    given = bool(re.search("actual|given|administered|received", words_of(chosen.header)))
    in_own_unit = unit and unit_key(chosen.unit) == unit_key(unit)
    planned = bool(re.search("planned|assigned|intended|protocol|nominal", column.words))
    if (
        not plausible
        or equal == len(pairs)
        or (numbers_levels and all(other <= len(doses.levels or range(20)) for _, other in pairs))
        or (given and (in_own_unit or 2 * equal >= len(pairs)))
        or (planned and in_own_unit)
    ):
        return None
    return (
        f"has other doses than {chosen.header!r}. "
        f'If it has those given, {f"in {unit}" if unit else "by name"}, give --column dose="{column.typed}".'
    )


def _read_as(
    cells: Cells, field: str, column: FileColumn, records: Sequence[PatientRecord]
) -> list[tuple[PatientRecord, Any]]:
    """Each patient with what this column would give them. Nothing, if the person has named the field's column."""
    if field in cells.layout.column:
        return []
    other = Column(column.index, column.header, unit_in(column.header[:200], cells.design.doses.unit))
    header = replace(cells.header, columns={**cells.header.columns, field: other})
    reader = Cells(cells.grid, header, cells.rows, cells.design, cells.layout)
    rows = {row.number: row for row in cells.rows}
    pairs = []
    for record in records:
        with suppress(ValueError):
            if (value := reader.read(field, rows[record.rows.get(field, record.row)])) is not None:
                pairs.append((record, value))
    return pairs
