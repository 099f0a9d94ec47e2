"""From a table's rows to its patients. Every problem is listed at once."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from trialctl.engine.design import MAX_PATIENTS, Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.formats.text import whole_file
from trialctl.exchange.patients import counts, options
from trialctl.exchange.patients.capture_systems import visits_of
from trialctl.exchange.patients.cells import Cells, usual_outcome
from trialctl.exchange.patients.column_questions import question_about
from trialctl.exchange.patients.columns import column_parts, filled_columns
from trialctl.exchange.patients.completion import completed, means_so_far
from trialctl.exchange.patients.details.gathering import with_details
from trialctl.exchange.patients.details.grave_events import with_grave_events
from trialctl.exchange.patients.details.harm import harm_warnings
from trialctl.exchange.patients.details.undated import with_undated_harm
from trialctl.exchange.patients.header_words import header_problems, label_guesses
from trialctl.exchange.patients.headers import Header, covariate_field, named, words_of
from trialctl.exchange.patients.layout import Layout, option_of, option_text
from trialctl.exchange.patients.lines import comment_parts, line_of, line_parts, sheet_parts
from trialctl.exchange.patients.parts import guess, idle_ignores, question_problems, refusal
from trialctl.exchange.patients.reading import PatientFile
from trialctl.exchange.patients.record_checks import column_problems, ledger_problems, onset_guesses, record_problems
from trialctl.exchange.patients.records import Findings, PatientRecord, combined
from trialctl.exchange.patients.rows import RowReader
from trialctl.exchange.patients.table import PatientTable
from trialctl.text import quoted

_LARGEST_COHORT = 15


def read_table(table: PatientTable, source: str, design: Design, layout: Layout, needs: tuple[str, ...]) -> PatientFile:
    header = table.header
    findings = Findings([*header.problems, *_missing_columns(header, design, needs)], [*table.warnings], [*table.notes])
    cells = Cells(table.grid, header, table.rows, design, layout)
    if not header.fits:
        _refuse_cdisc_dataset(header, source)
        findings.parts += (part for _, part in column_parts(cells, filled_columns(header.row, table.rows), ()))
        raise refusal(findings.problems, source, findings.parts, layout)
    of_counts = "n" in header.columns and not needs
    findings.problems += [*table.problems, *_unit_problem(cells), *options.table_problems(layout, of_counts=of_counts)]
    reader = RowReader(cells, findings)
    rows = reader.kept()
    if of_counts:
        by_dose = counts.counts_in(reader, rows)
        doses = [PatientRecord("", {"dose": count.dose}, {"dose": count.row}, count.row) for count in by_dose]
        _judge_the_rest(table, reader, rows, doses, source)
        records = counts.records_of(by_dose, design, source, "cohort" in header.columns, findings)
    else:
        records = _patients(reader, rows, source, needs)
        _judge_the_rest(table, reader, rows, records, source)
        records = records if needs else with_undated_harm(records, table, findings)
    notes = (*findings.notes, *_notes(reader))
    found = PatientFile(source, header, tuple(records), notes, tuple(findings.warnings), layout, tuple(findings.parts))
    return replace(found, idle=tuple(_idle(table, layout, findings)))


def _refuse_cdisc_dataset(header: Header, source: str) -> None:
    variables = {text_of(cell).upper() for cell in header.row.cells}
    if {"USUBJID", "EXDOSE"} <= variables:
        raise whole_file(
            source,
            "is the SDTM dataset EX alone, which has no outcomes. Whether it is CSV, SAS transport or Dataset-JSON, "
            "give the folder or zip that holds it with AE, DM, DS and SUPPAE.",
        )
    if "USUBJID" in variables and variables & {"TRT01A", "TRT01P", "TRTA", "TRTP", "PARAMCD", "TRTEMFL"}:
        raise whole_file(
            source,
            "is an ADaM dataset, made for analysis. Give the SDTM datasets that it was made from. If it has a row for "
            'each subject, you can instead name its columns with --column dose="HEADER" --column dlt="HEADER".',
        )


def _patients(reader: RowReader, rows: list[Row], source: str, needs: tuple[str, ...]) -> list[PatientRecord]:
    cells, findings = reader.cells, reader.findings
    header, design, layout = cells.header, cells.design, cells.layout
    each_row = reader.records(rows)
    before = len(findings.problems)
    records = combined(each_row, header, design, layout, findings)
    # What is made of rows that disagree is not worth judging.
    reader.broken |= {
        record.patient for record in records if len(record.own_rows) > 1 and len(findings.problems) > before
    }
    untreated = {record.row for record in records if not _treated(record) and record.patient not in reader.broken}
    reader.asides += [row for row in rows if row.number in untreated]
    records = list(filter(_treated, records))
    if len(records) > 2 * MAX_PATIENTS:
        raise whole_file(
            source, f"has more than the limit of {2 * MAX_PATIENTS:,} patients. Check that it is the right file."
        )
    if reader.asides and not records and not findings.problems:
        message = "has rows, but none with a dose, an outcome or a day of dosing. Check its separators and its header."
        findings.problems.append(Problem("", message))
    records = [completed(record, cells) for record in with_details(records, each_row, header, layout, findings)]
    records = with_grave_events(records, each_row, header, design, findings, for_ledger=bool(needs))
    records = _in_order_of_dosing(records, header, findings)
    whole = [record for record in records if record.patient not in reader.broken]
    findings.problems += [*record_problems(whole, header, design, needs), *_cycle_problem(whole, cells)]
    if not needs:
        # It is already tomorrow somewhere.
        findings.problems += ledger_problems(whole, header, design, datetime.now(UTC).date() + timedelta(days=1))
    findings.warnings += [*_late_dlts(records, design), *(() if needs else harm_warnings(records, each_row, design))]
    findings.warnings += _dlts_at_ignored_visits(records, cells)
    if repeats := sum(_treated(row) for row in each_row) - len(records):
        findings.notes.append(f"Rows that add to or repeat a patient's first: {repeats}.")
    if means_so_far(cells):
        findings.notes.append("A patient with no DLT so far is pending until the whole DLT period is observed.")
    if _may_be_counts(records, header, layout):
        cells.guesses[f"the numbers in {header.columns['patient'].header!r} are codes, and count no patients"] = None
    return records


def _late_dlts(records: Sequence[PatientRecord], design: Design) -> Iterator[str]:
    window = design.dlt_window_days
    dlts = (record for record in records if record.values.get("dlt") is Outcome.DLT)
    if late := [record.patient for record in dlts if record.values.get("days", 0) > window]:
        yield f"A DLT began after the {window}-day DLT period, and is counted: {listed(late, 10)}."


def _dlts_at_ignored_visits(records: Sequence[PatientRecord], cells: Cells) -> Iterator[str]:
    texts = [text_of(cell) for cell in cells.header.row.cells]
    without = {row: one.patient for one in records if one.values.get("dlt") is not Outcome.DLT for row in one.own_rows}
    for place in sorted(cells.header.ignored.intersection(visits_of(texts, cells.header.columns["dlt"].header))):
        said = ((without[row.number], text_of(row.at(place))) for row in cells.rows if row.number in without)
        if lost := [
            code for code, text in said if (cells.layout.outcome.get(text) or usual_outcome(text)) is Outcome.DLT
        ]:
            yield f"A DLT is left out, since the column {texts[place]!r} is set aside: {listed(lost, 10)}."


def _in_order_of_dosing(records: list[PatientRecord], header: Header, findings: Findings) -> list[PatientRecord]:
    """One who has neither a date nor an outcome is booked, and comes last."""
    days = [record.values["dosed_on"] for record in records if "dosed_on" in record.values]
    undated = [record for record in records if "dosed_on" not in record.values and "dlt" in record.values]
    if days and not undated:
        return sorted(records, key=lambda record: record.values.get("dosed_on", date.max))
    if days != sorted(days):
        message = (
            "is empty, and the other dates are not in the order of the rows. Fill it in, or if the rows are in the "
            'order of dosing, give --column dosed_on="".'
        )
        findings.problems += (Problem(record.place("dosed_on", header), message) for record in undated)
    elif days:
        findings.notes.append("Since some patients have no day of dosing, the rows give their order.")
    return records


def _may_be_counts(records: Sequence[PatientRecord], header: Header, layout: Layout) -> bool:
    """Small numbers out of sequence, with a row for each dose."""
    column = header.columns.get("patient")
    codes = [int(record.patient) for record in records if re.fullmatch("[1-9][0-9]?", record.patient)]
    if column is None or column.header == "patient" or "patient" in layout.column or "dosed_on" in header.columns:
        return False
    a_row_a_dose = len({record.values.get("dose") for record in records}) == len(records) == len(codes) > 1
    return a_row_a_dose and max(codes) <= _LARGEST_COHORT and codes != list(range(1, len(codes) + 1))


def _judge_the_rest(
    table: PatientTable, reader: RowReader, rows: list[Row], records: list[PatientRecord], source: str
) -> None:
    """All that is not a patient's cell. It is the last of the checks, and so refuses the file for any."""
    cells, findings = reader.cells, reader.findings
    header, layout = cells.header, cells.layout
    above = [row for row in cells.grid.rows if row.number < header.row.number]
    lines = {row.number for row in reader.asides}
    columns = filled_columns(header.row, [row for row in rows if row.number not in lines])
    for column, part in column_parts(cells, columns, records):
        findings.parts.append(replace(part, question=question_about(column, part, cells, records)))
    findings.parts += [
        *line_parts(above, sorted(reader.asides, key=lambda row: row.number), records, layout),
        *comment_parts(cells.grid, records, layout),
        *sheet_parts(table.other_sheets, records, layout),
        *map(guess, (*cells.guesses, *label_guesses(cells), *onset_guesses(records, header, cells.design, layout))),
    ]
    findings.problems += column_problems(header, records, cells.design, layout)
    findings.problems += header_problems(cells, [line_of(row)[:500] for row in (*above, *reader.asides)])
    findings.problems += question_problems(findings.parts, f"row {header.row.number}, ")
    if findings.problems:
        raise refusal(findings.problems, source, findings.parts, layout)


def _idle(table: PatientTable, layout: Layout, findings: Findings) -> Iterator[str]:
    headers = [text_of(cell) for cell in table.header.row.cells]
    others = [*(part.name for part in findings.parts), *(sheet.name for sheet in table.other_sheets)]
    yield from idle_ignores(layout, [*others, *(name for name in layout.ignore if named(headers, name))])
    applies = {
        "sheet": table.grid.sheet,
        "encoding": table.grid.delimiter,
        "marked_rows": table.grid.sheet or "record_active" in table.header.columns,
    }
    yield from (
        f"{option_of(name)} {getattr(layout, name)}"
        for name, does in applies.items()
        if getattr(layout, name) and not does
    )


def _cycle_problem(records: list[PatientRecord], cells: Cells) -> Iterator[Problem]:
    """Rows of a later cycle are not of the DLT period, and without a code they cannot be told from other patients'."""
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
            f'If each row is one patient\'s whole DLT period, give --ignore "{header}".',
        )


def _missing_columns(header: Header, design: Design, needs: tuple[str, ...]) -> Iterator[Problem]:
    covariates = {one.name: covariate_field(one.name) for one in design.covariates}
    for field in ("dose", "dlt", *needs, *covariates):
        if covariates.get(field, field) not in header.columns:
            message = f'has no column for {field}. Call it so, or name its header with --column {field}="HEADER".'
            near = [text for text in map(text_of, header.row.cells) if field in words_of(text[:200]).split()]
            if near:
                choices = " or ".join(f'--column {field}="{option_text(text)}"' for text in near[:3])
                message = f"has no column that is plainly {field}. If one of its headers means that, give {choices}."
            yield Problem(f"row {header.row.number}", message)


def _unit_problem(cells: Cells) -> Iterator[Problem]:
    """Said once, instead of for each row."""
    header = cells.header
    column = header.columns["dose"]
    try:
        if column.unit and not cells.design.doses.are_regimens and cells.layout.doses_are != "levels":
            cells.factor(column.unit)
    except ValueError as error:
        cells.header = replace(header, columns={**header.columns, "dose": replace(column, unit="")})
        yield Problem(f"row {header.row.number}, column {column.header}", str(error))


def _treated(record: PatientRecord) -> bool:
    return bool({"dose", "dlt", "dosed_on"} & record.values.keys())


def _notes(reader: RowReader) -> Iterator[str]:
    columns = reader.cells.header.columns
    if renamed := [
        f"{field} from {quoted(one.header)}" for field, one in columns.items() if one.header.casefold() != field
    ]:
        yield f"Read {listed(renamed)}."
    if not {"patient", "n"} & columns.keys():
        yield "No column names the patients, so each row is taken for one."
    unread = (part for part in reader.findings.parts if not part.meaning and part.kind != "guess")
    if aside := [part.label for part in unread if part.is_settled(reader.cells.layout)]:
        yield f"Set aside: {listed(aside, 30)}."
    if skipped := sorted(row.number for row in reader.asides):
        yield f"Left out, as no treated patient: row {listed([str(number) for number in skipped], 10)}."
