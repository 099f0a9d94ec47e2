"""Reading patients, for the calculator, an import and a reconciliation alike. Every problem is listed at once."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from trialctl.engine.design import MAX_PATIENTS, Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.formats.datasets import frame_grid
from trialctl.exchange.formats.grid import CellGrid, Row, text_of
from trialctl.exchange.formats.kinds import workbook_sheets
from trialctl.exchange.formats.text import require_within, whole_file
from trialctl.exchange.patients import counts
from trialctl.exchange.patients.asides import aside_problems
from trialctl.exchange.patients.cells import Cells
from trialctl.exchange.patients.details.gathering import with_details
from trialctl.exchange.patients.details.grave_events import with_grave_events
from trialctl.exchange.patients.details.harm import harm_warnings
from trialctl.exchange.patients.details.undated import with_undated_harm
from trialctl.exchange.patients.header_words import header_problems
from trialctl.exchange.patients.headers import Header, covariate_field, words_of
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.reading import PatientFile
from trialctl.exchange.patients.record_checks import column_problems, ledger_problems, record_problems
from trialctl.exchange.patients.records import Findings, PatientRecord, combined
from trialctl.exchange.patients.rows import RowReader
from trialctl.exchange.patients.table import SIZE_LIMIT, PatientTable, table_in, table_of
from trialctl.exchange.patients.unused_columns import unused_column_problems, unused_headers
from trialctl.exchange.sdtm import datasets as sdtm
from trialctl.exchange.sdtm.subjects import subject_grid
from trialctl.files import read_limited
from trialctl.text import quoted

_MOST_PROBLEMS = 200
_NO_HEADER = Header(Row(0, ()), {}, ())


def content_of(path: Path) -> bytes:
    """Of a file, or of a folder of SDTM datasets."""
    return sdtm.packed_folder(path) if path.is_dir() else read_limited(path, SIZE_LIMIT)


def read_patients(given: object, design: Design, layout: Layout) -> PatientFile:
    """For the calculator: from a path, an outcome string or a data frame."""
    if not isinstance(given, str | Path):
        return read_grid(frame_grid(given, "The data frame"), "The data frame", design, layout)
    if isinstance(given, str) and counts.is_outcome_string(given) and not os.path.exists(given):  # noqa: PTH110
        return _from_string(given, quoted(given), design, layout)
    return patient_file(content_of(Path(given)), str(given), design, layout)


def read_grid(grid: CellGrid, source: str, design: Design, layout: Layout, needs: tuple[str, ...] = ()) -> PatientFile:
    return _from_table(table_in(grid, (), source, design, layout), source, design, layout, needs)


def patient_file(
    content: bytes, source: str, design: Design, layout: Layout, needs: tuple[str, ...] = ()
) -> PatientFile:
    """`needs` names further fields that every patient must have, for a caller who judges them against the ledger."""
    require_within(content, source, SIZE_LIMIT)
    datasets = sdtm.zipped_datasets(content, source, layout.encoding)
    sheets = None if datasets else workbook_sheets(content, source)
    if sheets and not layout.sheet:
        datasets = sdtm.sheet_datasets(sheets, source)
    if datasets:
        return _from_sdtm(datasets, source, design, layout, needs)
    if not needs and counts.is_outcome_string(text := content[: 2**16].decode("utf-8-sig", "replace")):
        return _from_string(text, source, design, layout)
    return _from_table(table_of(content, source, design, layout, sheets), source, design, layout, needs)


def _from_string(text: str, source: str, design: Design, layout: Layout) -> PatientFile:
    findings = Findings()
    records = counts.records_of_string(text, design, layout, source, findings)
    return PatientFile(source, _NO_HEADER, tuple(records), (), tuple(findings.warnings))


def _from_sdtm(
    datasets: dict[str, sdtm.Dataset], source: str, design: Design, layout: Layout, needs: tuple[str, ...]
) -> PatientFile:
    findings = Findings()
    grid = subject_grid(datasets, design, layout, source, findings)
    kept = ("unit", "code", "column", "doses_are", "codes", "similar_codes")
    plain = Layout().overridden({name: getattr(layout, name) for name in kept})
    plain = plain.overridden({"ignore": ["patient"] if "patient" in layout.column else ()})
    try:
        file = read_grid(grid, source, design, plain, needs)
    except InvalidInput as refusal:
        subjects = {f"row {row.number}": f"subject {text_of(row.at(0))}" for row in grid.rows[1:]} | {"row 1": "SDTM"}
        places = (
            re.sub(r"row [0-9]+", lambda found: subjects.get(found[0], ""), one.place) for one in refusal.problems
        )
        problems = (Problem(place, one.message) for place, one in zip(places, refusal.problems, strict=True))
        raise InvalidInput(problems, source) from None
    return replace(file, notes=tuple(findings.notes), warnings=(*findings.warnings, *file.warnings), from_sdtm=True)


def _from_table(
    table: PatientTable, source: str, design: Design, layout: Layout, needs: tuple[str, ...]
) -> PatientFile:
    header = table.header
    if not header.fits and {"USUBJID", "EXDOSE"} <= set(map(text_of, header.row.cells)):
        raise whole_file(source, _EX_ALONE)
    findings = Findings([*header.problems, *_missing_columns(header, design, needs)], [*table.warnings], [*table.notes])
    if not header.fits:
        raise _refusal(findings.problems, source)
    cells = Cells(table.grid, header, table.rows, design, layout)
    findings.problems += [*table.problems, *_unit_problem(cells, header)]
    reader = RowReader(cells, findings)
    rows = reader.kept()
    if "n" in header.columns and not needs:
        by_dose = counts.counts_in(reader, rows)
        doses = [PatientRecord("", {"dose": one.dose}, {"dose": one.row}, one.row) for one in by_dose]
        _judge_columns(reader, rows, doses, source)
        records = counts.records_of(by_dose, design, source, "cohort" in header.columns, findings)
    else:
        records = _patients(reader, rows, source, needs)
        records = records if needs else with_undated_harm(records, table, findings)
    findings.notes += _notes(reader)
    return PatientFile(source, header, tuple(records), tuple(findings.notes), tuple(findings.warnings))


_EX_ALONE = (
    "is the SDTM dataset EX alone, which has no outcomes. Whether it is CSV, SAS transport or Dataset-JSON, give the "
    "folder or zip that holds it with AE, DM, DS and SUPPAE."
)


def _patients(reader: RowReader, rows: list[Row], source: str, needs: tuple[str, ...]) -> list[PatientRecord]:
    cells, findings = reader.cells, reader.findings
    header, design, layout = cells.header, cells.design, cells.layout
    each_row = reader.records(rows)
    before = len(findings.problems)
    records = combined(each_row, header, design, layout, findings)
    # What is made of rows that disagree is not worth judging.
    reader.broken |= {one.patient for one in records if len(one.own_rows) > 1 and findings.problems[before:]}
    untreated = {one.row for one in records if not _treated(one) and one.patient not in reader.broken}
    reader.asides += [row for row in rows if row.number in untreated]
    records = with_details(list(filter(_treated, records)), each_row, header, layout, findings)
    records = [_completed(record, design, layout) for record in records]
    records = with_grave_events(records, each_row, header, design, findings, for_ledger=bool(needs))
    if len(records) > 2 * MAX_PATIENTS:
        raise whole_file(
            source, f"has more than the limit of {2 * MAX_PATIENTS:,} patients. Check that it is the right file."
        )
    if all("dosed_on" in record.values for record in records):
        records.sort(key=lambda record: record.values["dosed_on"])
    whole = [record for record in records if record.patient not in reader.broken]
    findings.problems += [*record_problems(whole, header, design, needs), *_cycle_problem(whole, cells)]
    if not needs:
        # It is already tomorrow somewhere.
        findings.problems += ledger_problems(whole, header, design, datetime.now(UTC).date() + timedelta(days=1))
    _judge_columns(reader, rows, records, source)
    if repeats := sum(_treated(row) for row in each_row) - len(records):
        findings.notes.append(f"Rows that add to or repeat a patient's first: {repeats}.")
    window = design.dlt_window_days
    if late := [
        one.patient for one in records if one.values.get("dlt") is Outcome.DLT and one.values.get("days", 0) > window
    ]:
        findings.warnings.append(f"A DLT began after the {window}-day window, and is counted: {listed(late, 10)}.")
    if not needs:
        findings.warnings += harm_warnings(records, each_row, design)
    return records


def _judge_columns(reader: RowReader, rows: list[Row], records: list[PatientRecord], source: str) -> None:
    """The last of the checks, and so it refuses the file for any."""
    cells, problems = reader.cells, reader.findings.problems
    above = [row for row in cells.grid.rows if row.number < cells.header.row.number]
    asides = [" ".join(map(text_of, row.cells))[:500] for row in (*above, *reader.asides)]
    problems += column_problems(cells.header, records, cells.design, cells.layout)
    problems += [*header_problems(cells, asides), *unused_column_problems(cells, rows, records)]
    problems += aside_problems(reader.asides, records)
    if problems:
        raise _refusal(problems, source)


def _cycle_problem(records: list[PatientRecord], cells: Cells) -> Iterator[Problem]:
    """Rows of a later cycle are not of the DLT window, and without a code they cannot be told from other patients'."""
    column = cells.header.columns.get("cycle")
    if (
        column is None
        or cells.layout.repeated
        or cells.layout.only
        or {"event", "instrument"} & cells.header.columns.keys()
    ):
        return
    rows = {row.number: text_of(row.at(column.index)) for row in cells.rows}
    firsts = list(dict.fromkeys(min(rows[number] for number in one.own_rows) for one in records))
    if len(firsts) > 1:
        header = option_text(column.header)
        yield Problem(
            f"row {cells.header.row.number}, column {column.header}",
            f'differs between the rows that are taken for patients. To keep one cycle, give --only "{header}='
            f'{option_text(min(filter(None, firsts)))}". '
            f'If each row is one patient\'s whole window, give --ignore "{header}".',
        )


def _missing_columns(header: Header, design: Design, needs: tuple[str, ...]) -> Iterator[Problem]:
    covariates = {one.name: covariate_field(one.name) for one in design.covariates}
    for field in ("dose", "dlt", *needs, *covariates):
        if covariates.get(field, field) not in header.columns:
            message = f'has no column for {field}. Call it so, or name its header with --column {field}="HEADER".'
            if near := [quoted(text) for text in map(text_of, header.row.cells) if field in words_of(text).split()]:
                message += f" It may be {listed(near, 3)}."
            yield Problem(f"row {header.row.number}", message)


def _unit_problem(cells: Cells, header: Header) -> Iterator[Problem]:
    """Said once, instead of for each row."""
    column = header.columns["dose"]
    try:
        if column.unit and not cells.design.doses.are_regimens and cells.layout.doses_are != "levels":
            cells.factor(column.unit)
    except ValueError as error:
        cells.header = replace(header, columns={**header.columns, "dose": replace(column, unit="")})
        yield Problem(f"row {header.row.number}, column {column.header}", str(error))


def _treated(record: PatientRecord) -> bool:
    return bool({"dose", "dlt", "dosed_on"} & record.values.keys())


def _completed(record: PatientRecord, design: Design, layout: Layout) -> PatientRecord:
    """A DLT is dated by its onset. Days follow from dates, and dates from days."""
    values = dict(record.values)
    rows = dict(record.rows)
    if values.get("evaluable") is False and values.get("dlt") is not Outcome.DLT:
        values["dlt"] = Outcome.NOT_EVALUABLE
    outcome = values.get("dlt")
    # Beside another outcome, a "DLT date" is the day of the assessment, unless that has a column of its own.
    of_an_event = outcome is not Outcome.DLT and (layout.repeated == "any" or "resolved_on" in values)
    if "onset_on" in values and not of_an_event:
        values["resolved_on"], rows["resolved_on"] = values["onset_on"], rows["onset_on"]
    start = values.get("dosed_on")
    days = values.get("days")
    end = "resolved_on" if outcome in (Outcome.DLT, Outcome.NO_DLT) else "assessed_on"
    if outcome is Outcome.NOT_EVALUABLE and (gone_on := values.get("withdrawn_on") or values.get("died_on")):
        values.setdefault("resolved_on", gone_on)
    if outcome is Outcome.NO_DLT and days is None and end not in values and "assessed_on" in values and start:
        values[end], rows[end] = values["assessed_on"], rows["assessed_on"]
    if outcome is Outcome.NO_DLT and days is None and end not in values and layout.undated_no_dlt:
        days = design.dlt_window_days
    if start and end not in values and days is not None and days == int(days) and (days or end == "resolved_on"):
        values[end] = start + timedelta(days=days)
    if start and end in values and "days" not in values:
        elapsed = (values[end] - start).days
        values["days"] = float(elapsed if outcome is Outcome.DLT else min(elapsed, design.dlt_window_days))
    return replace(record, values=values, rows=rows)


def _notes(reader: RowReader) -> Iterator[str]:
    columns = reader.cells.header.columns
    if renamed := [
        f"{field} from {quoted(one.header)}" for field, one in columns.items() if one.header.casefold() != field
    ]:
        yield f"Read {listed(renamed)}."
    if not {"patient", "n"} & columns.keys():
        yield "No column names the patients, so each row is taken for one."
    if unused := unused_headers(reader.cells):
        yield f"Columns that are not read: {listed([quoted(one) for one in unused], 30)}."
    if skipped := sorted(row.number for row in reader.asides):
        yield f"Left out, as no treated patient: row {listed([str(number) for number in skipped], 10)}."


def _refusal(problems: list[Problem], source: str) -> InvalidInput:
    def row(problem: Problem) -> int:
        return int(found[1]) if (found := re.match(r"row ([0-9]+)", problem.place)) else 0

    ordered = sorted(dict.fromkeys(problems), key=row)
    if len(ordered) > _MOST_PROBLEMS:
        ordered[_MOST_PROBLEMS:] = [Problem("", f"And {len(ordered) - _MOST_PROBLEMS:,} more.")]
    return InvalidInput(ordered, source)
