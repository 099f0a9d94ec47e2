"""The columns that are not read. One that could alter who counts, or how, is asked about."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.patients.cells import Cells, is_missing, usual_outcome
from trialctl.exchange.patients.headers import DATE_OF, Column, named, words_of
from trialctl.exchange.patients.layout import option_text
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.units import unit_in, unit_key
from trialctl.text import quoted

# Each is looked for among a header's words.
_WHO = r"\b(id|code|subj\w*|patient|pt|participant|name|initials|mrn|case|usubjid|number|no|nr|#)\b"
_VISIT = r"\b(cycle|visit\w*|course|period|time ?point|week|occasion|instance)\b"
_COUNT = r"\b(n|count|freq\w*|npts|patients|subjects)\b"
_PART = (
    r"\b(arm|group|part|regimen|schedule|study|trial|protocol|phase|drug|treatment|agent|compound|stratum|"
    r"frequency|route|formulation)\b"
)
# What a row's values say of its regimen, whatever their header.
_REGIMEN = r"\b(placebo|control|qd|od|bid|tid|q[0-9]+[dwh]|weekly|daily|monotherapy|combination)\b"
_EVALUABLE = (
    r"evalua|assessab|\b(eval|includ\w*|valid|eligib\w*|complet\w*|population|analysis set|dlt "
    r"set)\b|^((patient|subject|study|dlt|treatment|current) )?status$"
)
_LEFT = (
    r"\b(not|non) ?(evalua|assessab)|(in|un)evalua|withdr|discontin|drop ?(ped )?out|off ?(study|treatment|trial)|"
    r"\b(exclu\w*|replac\w*|lost|ltfu|died|dead|death|deceased|terminat\w*|screen ?fail\w*|missed|reduc\w*|"
    r"interrupt\w*|disposition|eot)\b"
)
_ENOUGH = r"\b(complian\w*|adheren\w*|intensity|rdi|follow ?up|days on|taken)\b"
_NOT_OF_SAFETY = (
    r"\b(response|efficacy|recist|pk|pd|biomarker|marital|smok\w*|performance|ecog|mutation|mutant|ethnic\w*|race|"
    r"blood|sex|gender|male|female|prior|previous|history|baseline|metasta\w*)\b|[a-z] complete$"
)
_OTHER_DOSE = r"\b(level|dl|number|no|#|date|dt|day|time|unit|units|cumulative|next|last|max\w*|limiting|taken|%)\b"
_UNFINISHED = r"\b(still|ongoing|pending|too early|not yet|incomplete)\b"
_MARKS = {"x", "✓", "✔", "*", "checked", "unchecked"}
_FINE = {"complete", "completed", "evaluable", "evaluated", "included", "done", "alive", "final", "ok"}


@dataclass(frozen=True)
class _Unused:
    header: str
    index: int
    values: dict[int, str]  # by row, without the empty ones

    @property
    def words(self) -> str:
        return words_of(self.header)

    @property
    def typed(self) -> str:
        return option_text(self.header or f"#{self.index + 1}")


def unused_headers(cells: Cells) -> list[str]:
    used = {cells.name_column, *cells.header.remarks, *(column.index for column in cells.header.columns.values())}
    return [text for index, cell in enumerate(cells.header.row.cells) if index not in used and (text := text_of(cell))]


def unused_column_problems(cells: Cells, rows: Sequence[Row], records: Sequence[PatientRecord]) -> Iterator[Problem]:
    texts = [text_of(cell) for cell in cells.header.row.cells]
    layout = cells.layout
    settled = {column.index for column in cells.header.columns.values()}
    settled |= {index for header in layout.only for index in named(texts, header)} | cells.header.ignored
    settled |= cells.header.remarks
    # A reason for leaving that has no date is not read either, and may be all that shows that a patient left.
    described = {
        column.index: {row for record in records if DATE_OF[field] in record.values for row in record.own_rows}
        for field, column in cells.header.columns.items()
        if DATE_OF.get(field) in ("withdrawn_on", "died_on")
    }
    for index, header in enumerate(texts):
        values = {row.number: text_of(row.at(index)) for row in rows if not is_missing(row.at(index))}
        if index in described:
            values = {row: text for row, text in values.items() if row not in described[index]}
        if (index in settled and index not in described) or not values:
            continue
        column = _Unused(header, index, values)
        asks = (_of_evaluability,) if index in described else (_of_rows, _of_groups, _of_evaluability, _of_a_rival)
        doubts = (ask(cells, column, records) for ask in asks)
        if doubt := next(filter(None, doubts), None):
            place = f"row {cells.header.row.number}, column {header or index + 1}"
            yield Problem(place, f'is not read, but {doubt} If it does not matter, give --ignore "{column.typed}".')


def _of_rows(cells: Cells, column: _Unused, records: Sequence[PatientRecord]) -> str | None:
    """Whether a row is one patient."""
    values = list(column.values.values())
    repeats = len(set(values)) < len(values)
    numbers = all(one.isdigit() for one in values) and values != [str(number + 1) for number in range(len(values))]
    if "patient" in cells.header.columns:
        counts = re.fullmatch(_COUNT, column.words) and numbers and set(values) != {"1"}
        return "may count patients, where each row is taken for one." if counts else _of_repeats(cells, column, records)
    if "n" in cells.header.columns:
        more = (
            numbers
            and set(values) != {"0"}
            and re.search(f"pending|ongoing|\\bne\\b|{_EVALUABLE}|{_LEFT}", column.words)
        )
        return (
            "may count patients who were not evaluated. "
            'Name the count of those who were with --column evaluable="HEADER".'
            if more
            else None
        )
    coded = (
        all(re.search(r"[0-9]", one) and re.search(r"[^\W\d_]|^0[0-9]", one) for one in values) and len(set(values)) > 1
    )
    if (repeats and (coded or re.search(_WHO, column.words))) or (coded and re.search(_VISIT, column.words)):
        return (
            "may tell patients apart, and each row is taken for one. "
            f'If it does, give --column patient="{column.typed}".'
        )
    one_row_a_dose = len({one.values.get("dose") for one in records}) == len(records) > 1
    if (
        numbers
        and max(map(int, values)) > 1
        and (re.search(_COUNT, column.words) or (one_row_a_dose and max(map(int, values)) <= 15))
    ):
        return f'may count patients, where each row is taken for one. If it does, give --column n="{column.typed}".'
    return None


def _of_repeats(cells: Cells, column: _Unused, records: Sequence[PatientRecord]) -> str | None:
    """Rows that agree in all that is read are taken for one patient, and may be two."""
    if cells.layout.repeated or {"cycle", "event", "instrument"} & cells.header.columns.keys() or not column.header:
        return None
    for record in records:
        if len({column.values.get(row) for row in record.own_rows}) > 1:
            return (
                f"differs between rows {record.own_rows[0]} and {record.own_rows[-1]}, which have the same code. "
                "If they "
                f'are one patient, give --repeated any; if two, --column site="{column.typed}" --codes per-site.'
            )
    return None


def _of_groups(cells: Cells, column: _Unused, records: Sequence[PatientRecord]) -> str | None:
    """Rows of another arm or cycle are no part of this escalation. A column that only names the doses is harmless."""
    pairs = {(column.values[one.row], one.values.get("dose")) for one in records if one.row in column.values}
    kinds = Counter(value for value, _ in pairs)
    names_doses = len(pairs) == len(kinds) and not any(re.search("(?i)placebo|control", value) for value in kinds)
    dated = re.search(r"\b(date|dt|start|end|day|days|prior|previous|age|dose)\b", column.words)
    of_a_part = re.search(_PART, column.words) and not names_doses and not re.search(_WHO, column.words)
    of_a_visit = re.search(_VISIT, column.words) and "instance" not in column.words
    of_a_regimen = any(re.fullmatch(_REGIMEN, words_of(value)) for value in kinds)
    if len(kinds) < 2 or re.search(_NOT_OF_SAFETY, column.words):
        return None
    if not of_a_regimen and (dated or not (of_a_part or of_a_visit)):
        return None
    first = option_text(next(iter(column.values.values())))
    return (
        "divides the rows. If only some belong to this escalation, keep "
        f'those, as with --only "{column.typed}={first}".'
    )


def _of_evaluability(cells: Cells, column: _Unused, records: Sequence[PatientRecord]) -> str | None:
    """Only "no DLT" can be made to count by mistake, and not if the file shows that it held for the whole window."""
    if re.search(_NOT_OF_SAFETY, column.words):
        return None
    without_dlt = [record for record in records if record.values.get("dlt") is Outcome.NO_DLT]
    doubts = {
        row: what
        for record in without_dlt
        for row in record.own_rows
        if (what := _doubt_about(column, column.values.get(row, ""), _is_followed(record)))
    }
    if doubts:
        # The row that stands out: whoever is sent to a harmless one will pass the column over.
        counts = Counter(column.values.values())
        row = min(doubts, key=lambda row: (not says_left(column.values[row]), counts[column.values[row]]))
        return (
            f"in row {row} ({quoted(column.values[row])}) it may say that a patient with no DLT {doubts[row]}. "
            "If so, correct the outcome."
        )
    # No list of headers is complete, so any yes-or-no column that tells such patients apart is asked about.
    is_flag = all(usual_outcome(one) or one.casefold() in _MARKS for one in column.values.values())
    said = {one.row: column.values.get(one.row, "") for one in without_dlt if not _is_followed(one)}
    kinds = Counter(usual_outcome(one) or one.casefold() for one in said.values())
    known = re.search(f"{_LEFT}|{_EVALUABLE}|{_WHO}|{_VISIT}|{_PART}|\\b(cohort|site|level|grade)\\b", column.words)
    if is_flag and len(kinds) > 1 and not known:
        row = min(said, key=lambda row: (not said[row], kinds[usual_outcome(said[row]) or said[row].casefold()]))
        return (
            f"it marks some of the patients with no DLT, as in row {row} ({quoted(said[row])}). "
            "If they were not treated, or are not evaluable, remove them or correct their outcome."
        )
    return None


def _is_followed(record: PatientRecord) -> bool:
    return bool({"resolved_on", "days"} & record.rows.keys()) and "days" in record.values


def says_left(text: str) -> bool:
    """Whether it may say that a patient left, or does not count."""
    return bool(re.search(_LEFT, words_of(text)))


def _doubt_about(column: _Unused, value: str, followed: bool) -> str | None:
    meaning = usual_outcome(value)
    said = words_of(value)
    if not value:
        return None
    if (
        re.search(r"\b(dlts?|dose limiting)\b", column.words)
        and meaning is Outcome.DLT
        and not re.search(_EVALUABLE, column.words)
    ):
        return "had one"
    if re.search(r"\bdlt\b", said) and not re.search(r"\b(no|not|non|without|free|window|period|evaluable)\b", said):
        return "had one"
    of_evaluability = bool(re.search("evalua|assessab|exclu|replac|includ", f"{column.words} {said}"))
    if followed and not of_evaluability:
        return None
    if re.search(_LEFT, column.words):
        doubtful = meaning is not Outcome.NO_DLT and said not in {"none", *_FINE}
    elif re.search(_EVALUABLE, column.words):
        cycles_done = "cycles" in column.words and value.isdigit() and int(value) > 0
        doubtful = meaning is not Outcome.DLT and said not in _FINE and not cycles_done
    elif re.search(_ENOUGH, column.words):
        doubtful = len(set(column.values.values())) > 1
    else:
        unfinished = re.search(_UNFINISHED, said) and re.search(r"\b(window|period|dlt|cycle 1|c1)\b", said)
        left = re.search(_LEFT, said) and not re.match(r"(prior|previous)\b", said)
        doubtful = bool(left or unfinished) or meaning is Outcome.NOT_EVALUABLE
    return "is not evaluable, or not yet" if doubtful else None


def _of_a_rival(cells: Cells, column: _Unused, records: Sequence[PatientRecord]) -> str | None:
    """Another column that could as well be the dose, or its date, and that says something else."""
    if re.search(r"\b(first|start|c1d1|dos(e|ing) (date|dt))\b", column.words) and not re.search(
        r"\b(ae|dlt|event)\b", column.words
    ):
        theirs = _read_as(cells, "dosed_on", column, records)
        if any(own != other for own, other in theirs):
            return (
                f"gives other days of dosing than {cells.header.columns['dosed_on'].header!r}. "
                f'If it is the first dose\'s, give --column dosed_on="{column.typed}".'
            )
    unit = cells.design.doses.unit
    own_unit = unit and unit_key(unit_in(column.header, unit)) == unit_key(unit)
    of_a_dose = own_unit or re.search(r"dos(e|age)|\b(amount|actual|given|administered)\b", column.words)
    of_a_regimen = cells.design.doses.names and "regimen" in column.words
    if not (of_a_dose or of_a_regimen) or re.search(_OTHER_DOSE, column.words):
        return None
    chosen, doses = cells.header.columns["dose"], cells.design.doses
    pairs = _read_as(cells, "dose", column, records)
    plausible = any(isinstance(other, Decimal) and doses.lowest <= other <= doses.max for _, other in pairs)
    equal = sum(own == other for own, other in pairs)
    # The dose given, beside a planned one that it mostly equals or in the design's own unit, is what is wanted.
    given = bool(re.search("actual|given|administered|received", words_of(chosen.header)))
    in_own_unit = unit and unit_key(chosen.unit) == unit_key(unit)
    planned = bool(re.search("planned|assigned|intended|protocol|nominal", column.words))
    if (
        not plausible
        or equal == len(pairs)
        or (given and (in_own_unit or 2 * equal >= len(pairs)))
        or (planned and in_own_unit)
    ):
        return None
    return (
        f"has other doses than {chosen.header!r}. "
        f'If it has those given, {f"in {unit}" if unit else "by name"}, give --column dose="{column.typed}".'
    )


def _read_as(
    cells: Cells, field: str, column: _Unused, records: Sequence[PatientRecord]
) -> list[tuple[object, object]]:
    """Each patient's value beside this column's. Nothing, if the person has named the field's column."""
    if field in cells.layout.column or field not in cells.header.columns:
        return []
    other = Column(column.index, column.header, unit_in(column.header, cells.design.doses.unit))
    header = replace(cells.header, columns={**cells.header.columns, field: other})
    reader = Cells(cells.grid, header, cells.rows, cells.design, cells.layout)
    rows = {row.number: row for row in cells.rows}
    pairs = []
    for record in records:
        with suppress(ValueError):
            if field in record.rows and (value := reader.read(field, rows[record.rows[field]])) is not None:
                pairs.append((record.values[field], value))
    return pairs
