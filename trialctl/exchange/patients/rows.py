"""Which of a table's rows are patients' rows, and what each says."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.patients.cells import Cells, is_missing, usual_outcome
from trialctl.exchange.patients.details.values import DEATH, NotUnderstood
from trialctl.exchange.patients.details.words import says_only_related
from trialctl.exchange.patients.headers import DESCRIPTIONS, named, squashed
from trialctl.exchange.patients.layout import is_wanted
from trialctl.exchange.patients.record_checks import bare_code, similar_codes
from trialctl.exchange.patients.records import Findings, PatientRecord
from trialctl.harm_scale import is_serious
from trialctl.text import quoted

_SUMMARIES = re.compile(r"(grand|sub)?totals?|sum|mean|average|count|all|overall")
_MAX_CODE = 64


@dataclass
class RowReader:
    cells: Cells
    findings: Findings
    asides: list[Row] = field(default_factory=list)  # totals, comments and footnotes
    broken: set[str] = field(default_factory=set)  # the codes of patients with a cell that cannot be read
    _not_understood: dict[tuple[str, str], list[Row]] = field(default_factory=dict)  # by field and message
    _unfilled: list[Row] = field(default_factory=list)

    def kept(self) -> list[Row]:
        rows: list[Row] = []
        for row in self.cells.rows:
            (self.asides if self._is_aside(row) else rows).append(row)
        return self._unmarked(self._wanted(rows))

    def records(self, rows: Sequence[Row]) -> list[PatientRecord]:
        """One for each row, under the code that its patient goes by."""
        records = [self._read(row) for row in rows]
        self.findings.warnings += self._details_left_out()
        if self._unfilled:
            self.findings.warnings.append(
                f"Pending, since the box for a DLT is on a form that is not filled in: {_rows(self._unfilled)}."
            )
        self.findings.notes += self._only_related(rows)
        return list(self._with_deaths(self._with_like_codes(self._with_sites(records))))

    def value(self, field: str, row: Row) -> object:
        """None if it is empty or cannot be read, which is then a problem."""
        try:
            return self.cells.read(field, row)
        except NotUnderstood as error:
            self._not_understood.setdefault((field, str(error)), []).append(row)
            return None
        except ValueError as error:
            column = self.cells.header.columns[field]
            shown = text_of(row.at(column.index))
            place = f"row {row.number}, column {column.header or field}"
            self.findings.problems.append(Problem(place, f"{quoted(shown)} {error}" if shown else str(error)))
            return None

    def _with_deaths(self, records: list[PatientRecord]) -> Iterator[PatientRecord]:
        """Many systems record a death only as the way in which the patient left."""
        dated = {record.patient.casefold() for record in records if "died_on" in record.values}
        taken = []
        for record in records:
            values = dict(record.values)
            if values.get("withdrawal_category") == DEATH:
                del values["withdrawal_category"]
                undated = record.patient.casefold() not in dated
                if undated and "withdrawn_on" in values:
                    values["died_on"] = values["withdrawn_on"]
                    taken.append(str(record.row))
                elif undated:
                    place = record.place("withdrawal_category", self.cells.header)
                    self.findings.problems.append(Problem(place, "is a death with no date. Fill in withdrawn_on."))
            yield replace(record, values=values, rows=dict.fromkeys(values, record.row))
        if taken:
            self.findings.notes.append(
                f"The date of a withdrawal for death is taken as the date of death: row {listed(taken, 10)}."
            )

    def _details_left_out(self) -> Iterator[str]:
        for (name, message), rows in self._not_understood.items():
            column = self.cells.header.columns[name]
            shown = text_of(rows[0].at(column.index))
            yield (
                f"Taken as not stated: {_rows(rows)}, column {column.header or name}. "
                f"{quoted(shown) if shown else 'The cell'} {message}"
            )

    def _only_related(self, rows: Sequence[Row]) -> Iterator[str]:
        for name in ("attribution", "death_attribution"):
            column = self.cells.header.columns.get(name)
            stated = (row for row in rows if self._quietly(name, row))
            if column and (plain := [row for row in stated if says_only_related(text_of(row.at(column.index)))]):
                yield f'A plain "related" or "yes" is read as "possible": {_rows(plain)}, column {column.header}.'

    def _quietly(self, field: str, row: Row) -> object:
        with suppress(ValueError):
            return self.cells.read(field, row) if field in self.cells.header.columns else None
        return None

    def _is_aside(self, row: Row) -> bool:
        columns = self.cells.header.columns
        filled = [cell for cell in row.cells if cell != ""]
        if text_of(row.at(0)).startswith("# ") or (
            len(filled) == 1 and all(row.at(columns[name].index) == "" for name in ("dose", "dlt"))
        ):
            return True
        label = row.at(columns["patient"].index) if "patient" in columns else filled[0]
        if not _SUMMARIES.fullmatch(squashed(text_of(label))):
            return False
        # "Total" is a code that a patient can have. It is one if the row is like a patient's, and sums nothing.
        dose = self._quietly("dose", row)
        if "patient" not in columns or not isinstance(dose, Decimal):
            return True
        total, others = self._sum_of_doses[0] - dose, self._sum_of_doses[1] - 1
        sums = dose in (total, others) or abs(dose * others - total) < others * dose / 100
        doses = self.cells.design.doses
        return not self._quietly("dosed_on", row) and (sums or not doses.min <= dose <= doses.max)

    @cached_property
    def _sum_of_doses(self) -> tuple[Decimal, int]:
        """And their number."""
        doses = [dose for row in self.cells.rows if isinstance(dose := self._quietly("dose", row), Decimal)]
        return sum(doses, Decimal(0)), len(doses)

    def _wanted(self, rows: list[Row]) -> list[Row]:
        texts = [text_of(cell) for cell in self.cells.header.row.cells]
        for header, value in self.cells.layout.only.items():
            places = named(texts, header)
            kept = [row for row in rows if places and is_wanted(text_of(row.at(places[0])), value)]
            if not places or (rows and not kept):
                message = f"no row has {quoted(value)} in a column {quoted(header)}. Check both."
                self.findings.problems.append(Problem("--only", message))
                continue
            self._leave_out(rows, kept, f"since {header} is not {value}")
            rows = kept
        return rows

    def _unmarked(self, rows: list[Row]) -> list[Row]:
        used = {column.index for name, column in self.cells.header.columns.items() if name not in DESCRIPTIONS}
        marked = {row.number: row for row in rows if row.hidden or row.struck & used or self._is_deleted(row)}
        choice = self.cells.layout.marked_rows
        if choice == "skip":
            kept = [row for row in rows if row.number not in marked]
            self._leave_out(rows, kept, "as hidden or struck through")
            return kept
        if choice == "read" and marked:
            self.findings.notes.append(f"Read although hidden or struck through: {_rows(list(marked.values()))}.")
        for row in marked.values() if choice is None else ():
            what = (
                "is hidden" if row.hidden else "is no longer active" if self._is_deleted(row) else "is struck through"
            )
            remedy = "If such rows count, give --marked-rows read; if not, --marked-rows skip."
            self.findings.problems.append(Problem(f"row {row.number}", f"{what}. {remedy}"))
        return rows

    def _is_deleted(self, row: Row) -> bool:
        return usual_outcome(str(self._quietly("record_active", row))) is Outcome.NO_DLT

    def _leave_out(self, rows: list[Row], kept: list[Row], why: str) -> None:
        numbers = {row.number for row in kept}
        left = [row for row in rows if row.number not in numbers]
        if left:
            self.findings.notes.append(f"Left out, {why}: {_rows(left)}.")
        dlt = self.cells.header.columns["dlt"].index
        counted = "n" in self.cells.header.columns
        if dlts := [
            row
            for row in left
            if self._quietly("dlt", row) is Outcome.DLT or (counted and text_of(row.at(dlt)).strip("0."))
        ]:
            self.findings.warnings.append(f"A DLT is left out, {why}: {_rows(dlts)}.")
        named_already = {row.number for row in dlts}
        if dead := [row for row in left if self._quietly("died_on", row)]:
            self.findings.warnings.append(f"A death is left out, {why}: {_rows(dead)}.")
        grades = ((row, self._quietly("grade", row)) for row in left if row.number not in named_already)
        if grave := [row for row, grade in grades if isinstance(grade, int) and is_serious(grade)]:
            self.findings.warnings.append(f"An event of grade 4 or 5 is left out, {why}: {_rows(grave)}.")

    def _read(self, row: Row) -> PatientRecord:
        columns = self.cells.header.columns
        before = len(self.findings.problems)
        values = {field: value for field in columns if (value := self.value(field, row)) is not None}
        if values.get("dlt") is Outcome.NO_DLT and str(values.get("form_status")).casefold() in ("0", "incomplete"):
            del values["dlt"]
            self._unfilled.append(row)
        code = str(values.get("patient", ""))
        missing = is_missing(code) and not (code and (self.cells.grid.quotes_na or self.cells.grid.sheet))
        if missing or len(code) > _MAX_CODE or not code.isprintable():
            if "patient" in columns and {"dose", "dlt"} & values.keys() and len(self.findings.problems) == before:
                place = f"row {row.number}, column {columns['patient'].header}"
                self.findings.problems.append(Problem(place, f"must be a study code of 1 to {_MAX_CODE} characters."))
            code = f"row {row.number}"
        if len(self.findings.problems) > before:
            self.broken.add(code)
        return PatientRecord(code, values, dict.fromkeys(values, row.number), row.number)

    def _with_sites(self, records: list[PatientRecord]) -> list[PatientRecord]:
        """Sites often number their own patients."""
        header = self.cells.header
        if self.cells.layout.codes == "per-site":
            self.findings.problems += (
                Problem(one.place("site", header), "names no site, and the code needs one. Fill it in.")
                for one in records
                if "site" not in one.values
            )
            return [replace(one, patient=f"{one.values.get('site', '')}-{one.patient}") for one in records]
        first: dict[str, PatientRecord] = {}
        for one in (one for one in records if "site" in one.values):
            earlier = first.setdefault(one.patient.casefold(), one)
            if earlier.values["site"] != one.values["site"]:
                self.broken.add(one.patient)
                self.findings.problems.append(
                    Problem(
                        one.place("site", header),
                        f"has the code {quoted(one.patient)} of row {earlier.row}, at another site. If they are two "
                        "patients, give --codes per-site. If not, correct the site.",
                    )
                )
        return [
            replace(one, values={**one.values, "site": first[one.patient.casefold()].values["site"]})
            if "site" in one.values
            else one
            for one in records
        ]

    def _with_like_codes(self, records: list[PatientRecord]) -> list[PatientRecord]:
        spellings = {one.patient.casefold(): one for one in reversed(records)}
        alike = similar_codes(one.patient for one in sorted(spellings.values(), key=lambda one: one.row))
        if self.cells.layout.similar_codes == "same":
            return [replace(one, patient=alike[bare_code(one.patient)][0]) for one in records]
        if self.cells.layout.similar_codes is None:
            self.findings.problems += self._like_codes(alike, spellings)
        return records

    def _like_codes(self, alike: dict[str, list[str]], spellings: dict[str, PatientRecord]) -> Iterator[Problem]:
        for first, *others in alike.values():
            for code in others:
                yield Problem(spellings[code.casefold()].place("patient", self.cells.header), like_code(code, first))


def like_code(code: str, other: str) -> str:
    return (
        f"{quoted(code)} may be {quoted(other)}, written another way. If such codes are one patient, give "
        "--similar-codes same; if not, --similar-codes different."
    )


def _rows(rows: list[Row]) -> str:
    return f"row {listed([str(row.number) for row in rows], 10)}"
