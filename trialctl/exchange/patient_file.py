"""Reading a patient file, for the calculator and for an import alike. Every problem is listed at once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from trialctl.engine.design import MAX_PATIENTS, Design
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.cells import Cells, is_missing
from trialctl.exchange.grid import Row, text_of
from trialctl.exchange.headers import Header, squashed
from trialctl.exchange.layout import Layout
from trialctl.exchange.record_checks import column_problems, record_problems
from trialctl.exchange.records import PatientRecord, combined
from trialctl.exchange.table import SIZE_LIMIT, PatientTable, table_of
from trialctl.exchange.text import whole_file
from trialctl.files import read_limited
from trialctl.text import quoted

_MOST_PROBLEMS = 200
_SUMMARIES = re.compile(r"(grand)?totals?|sum|mean|average|count")


@dataclass(frozen=True)
class PatientFile:
    """Only the columns that are used get this far."""

    source: str
    header: Header
    records: tuple[PatientRecord, ...]  # in the order of dosing
    notes: tuple[str, ...]

    def observations(self, design: Design) -> list[Observation]:
        cohorts = list(dict.fromkeys(record.values.get("cohort") for record in self.records))
        return [
            Observation(
                record.patient,
                record.values["dose"],
                record.values.get("dlt", Outcome.PENDING),
                record.values.get("resolved_on"),
                cohorts.index(record.values["cohort"]) + 1 if "cohort" in record.values else None,
                record.values.get("days"),
                {one.name: record.values[one.name] for one in design.covariates if one.name in record.values},
            )
            for record in self.records
        ]


def read_patient_file(path: Path, design: Design, layout: Layout | None = None) -> PatientFile:
    return patient_file(read_limited(path, SIZE_LIMIT), str(path), design, layout or Layout())


def patient_file(
    content: bytes, source: str, design: Design, layout: Layout, needs: tuple[str, ...] = ()
) -> PatientFile:
    """`needs` names further fields that every patient must have."""
    table = table_of(content, source, design, layout)
    header = table.header
    problems = [*table.header.problems, *_missing_columns(table.header, design, needs)]
    if not header.fits:
        raise _refusal(problems, source)
    skipped: list[int] = []
    cells = Cells(table.grid, header, table.rows, design, layout)
    broken = set[str]()
    problems += [*table.problems, *_unit_problem(cells, header)]
    rows = [record for row in table.rows if (record := _read(row, cells, problems, broken, skipped))]
    records = combined(rows, header, layout, problems)
    skipped += [record.row for record in records if not _treated(record) and record.patient not in broken]
    records = [_completed(record, design, layout) for record in records if _treated(record)]
    if len(records) > 2 * MAX_PATIENTS:
        raise whole_file(
            source, f"has more than the limit of {2 * MAX_PATIENTS:,} patients. Check that it is the right file."
        )
    if all("dosed_on" in record.values for record in records):
        records.sort(key=lambda record: record.values["dosed_on"])
    whole = [record for record in records if record.patient not in broken]
    problems += [*column_problems(table, records, design, layout), *record_problems(whole, header, design, needs)]
    if problems:
        raise _refusal(problems, source)
    return PatientFile(source, header, tuple(records), tuple(_notes(table, rows, records, skipped)))


def _missing_columns(header: Header, design: Design, needs: tuple[str, ...]) -> Iterator[Problem]:
    for field in ("dose", "dlt", *needs, *(one.name for one in design.covariates)):
        if field not in header.columns:
            message = f'has no column for {field}. Call it so, or name its header with --column {field}="HEADER".'
            yield Problem(f"row {header.row.number}", message)


def _unit_problem(cells: Cells, header: Header) -> Iterator[Problem]:
    """Said once, instead of for each row."""
    column = header.columns["dose"]
    try:
        if column.unit and cells.layout.doses_are != "levels":
            cells.factor(column.unit)
    except ValueError as error:
        cells.header = replace(header, columns={**header.columns, "dose": replace(column, unit="")})
        yield Problem(f"row {header.row.number}, column {column.header}", str(error))


def _read(
    row: Row, cells: Cells, problems: list[Problem], broken: set[str], skipped: list[int]
) -> PatientRecord | None:
    columns = cells.header.columns
    code = text_of(row.at(columns["patient"].index)) if "patient" in columns else f"row {row.number}"
    # A line of totals, a comment, or a footnote.
    alone = sum(cell != "" for cell in row.cells) == 1 and all(
        row.at(columns[name].index) == "" for name in ("dose", "dlt")
    )
    if alone or _SUMMARIES.fullmatch(squashed(code)) or text_of(row.at(0)).startswith("# "):
        skipped.append(row.number)
        return None
    values = {}
    before = len(problems)
    for field, column in columns.items():
        try:
            if (value := cells.read(field, row)) is not None:
                values[field] = value
        except ValueError as error:
            shown = text_of(row.at(column.index))
            problems.append(
                Problem(
                    f"row {row.number}, column {column.header or field}",
                    f"{quoted(shown)} {error}" if shown else str(error),
                )
            )
    if is_missing(code) or len(code) > 64 or not code.isprintable():
        if {"dose", "dlt"} & values.keys():
            problems.append(
                Problem(
                    f"row {row.number}, column {columns['patient'].header}",
                    "must be a study code of 1 to 64 characters.",
                )
            )
        code = f"row {row.number}"
    if len(problems) > before:
        broken.add(code)
    return PatientRecord(code, values, dict.fromkeys(values, row.number), row.number)


def _treated(record: PatientRecord) -> bool:
    return bool({"dose", "dlt", "dosed_on"} & record.values.keys())


def _completed(record: PatientRecord, design: Design, layout: Layout) -> PatientRecord:
    """Days follow from dates, and dates from days."""
    values = dict(record.values)
    outcome = values.get("dlt")
    start = values.get("dosed_on")
    days = values.get("days")
    end = "resolved_on" if outcome in (Outcome.DLT, Outcome.NO_DLT) else "assessed_on"
    if outcome is Outcome.NOT_EVALUABLE and "withdrawn_on" in values:
        values.setdefault("resolved_on", values["withdrawn_on"])
    if outcome is Outcome.NO_DLT and days is None and end not in values and layout.undated_no_dlt:
        days = design.dlt_window_days
    if start and end not in values and days is not None and days == int(days) and (days or end == "resolved_on"):
        values[end] = start + timedelta(days=days)
    if start and end in values and "days" not in values:
        elapsed = (values[end] - start).days
        values["days"] = float(elapsed if outcome is Outcome.DLT else min(elapsed, design.dlt_window_days))
    return replace(record, values=values)


def _notes(
    table: PatientTable, rows: list[PatientRecord], records: list[PatientRecord], skipped: list[int]
) -> Iterator[str]:
    yield from table.notes
    columns = table.header.columns
    if renamed := [
        f"{field} from {quoted(one.header)}" for field, one in columns.items() if one.header.casefold() != field
    ]:
        yield f"Read {listed(renamed)}."
    if unused := sum(bool(text_of(cell)) for cell in table.header.row.cells) - len(columns):
        yield f"Other columns, which are not read: {max(unused, 0)}."
    if skipped:
        yield f"Left out, as no treated patient: row {listed([str(number) for number in sorted(skipped)], 10)}."
    if repeats := sum(_treated(row) for row in rows) - len(records):
        yield f"Rows that add to or repeat a patient's first: {repeats}."


def _refusal(problems: list[Problem], source: str) -> InvalidInput:
    def row(problem: Problem) -> int:
        return int(found[1]) if (found := re.match(r"row ([0-9]+)", problem.place)) else 0

    ordered = sorted(problems, key=row)
    if len(ordered) > _MOST_PROBLEMS:
        ordered[_MOST_PROBLEMS:] = [Problem("", f"And {len(ordered) - _MOST_PROBLEMS:,} more.")]
    return InvalidInput(ordered, source)
