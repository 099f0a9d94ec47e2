"""What makes a patient file doubtful though each of its cells can be read."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem
from trialctl.exchange.grid import text_of
from trialctl.exchange.headers import Header, squashed
from trialctl.exchange.layout import Layout
from trialctl.exchange.records import PatientRecord
from trialctl.exchange.table import PatientTable

# Doses all this many times outside the design's range are more likely in another unit.
_FAR = 10


def column_problems(
    table: PatientTable, records: Sequence[PatientRecord], design: Design, layout: Layout
) -> Iterator[Problem]:
    header = table.header
    place = f"row {header.row.number}, column"
    dose = header.columns["dose"]
    dlt = header.columns["dlt"]
    if not layout.doses_are and (doubt := _doubt_about_doses(records, dose.header, design)):
        yield Problem(f"{place} {dose.header}", doubt)
    if not layout.outcome and re.search(r"(?i)\b0\s*[=:,-]\s*(y|dlt)|\b1\s*[=:,-]\s*n", dlt.header):
        yield Problem(
            f"{place} {dlt.header}", "has codes other than 1 for a DLT and 0 for none. Give each with --outcome."
        )
    # "Outcome: yes" could as well mean that all went well.
    plain_words = all("dlt" not in text_of(row.at(dlt.index)).casefold() for row in table.rows)
    if squashed(dlt.header) == "outcome" and "dlt" not in layout.column and plain_words and records:
        yield Problem(
            f"{place} {dlt.header}",
            f'may not mean a DLT. If 1 or yes there is a DLT, give --column dlt="{dlt.header}".',
        )


def _doubt_about_doses(records: Sequence[PatientRecord], header: str, design: Design) -> str | None:
    doses = design.doses
    given = {record.values["dose"] for record in records if "dose" in record.values}
    if not given:
        return None
    count = len(doses.levels) if doses.levels else 20
    small = all(dose == int(dose) and dose <= count for dose in given)
    same = bool(doses.levels) and small and all((doses.levels or ())[int(dose) - 1] == dose for dose in given)
    unlike = any(not doses.allows(dose) for dose in given) if doses.levels else all(dose < doses.min for dose in given)
    if small and not same and (unlike or re.search("level|^dl$", squashed(header))):
        levels = "--doses-are levels if they count the design's levels from 1, or " if doses.levels else ""
        return f"looks like level numbers. Give {levels}--doses-are amounts if they are doses in {doses.unit}."
    if all(dose * _FAR < doses.lowest for dose in given) or all(dose > doses.max * _FAR for dose in given):
        return f"is far outside the design's doses. Check its unit; if it is {doses.unit}, give --doses-are amounts."
    return None


def record_problems(
    records: Sequence[PatientRecord], header: Header, design: Design, needs: tuple[str, ...]
) -> Iterator[Problem]:
    for record in records:
        for field, message in _of_record(record, header, design, needs):
            yield Problem(record.place(field, header), message)
    if any("cohort" in record.values for record in records):
        yield from _cohort_problems(records, header)


def _of_record(
    record: PatientRecord, header: Header, design: Design, needs: tuple[str, ...]
) -> Iterator[tuple[str, str]]:
    values = record.values
    window = design.dlt_window_days
    outcome = values.get("dlt")
    days = values.get("days")
    evaluated = outcome in (Outcome.DLT, Outcome.NO_DLT)
    wanted = ["dose", *needs, *(one.name for one in design.covariates if evaluated or needs)]
    for field in wanted:
        if field != "patient" and field in header.columns and field not in values:
            yield field, "is empty for a patient who was treated. Fill it in."
    if outcome is None and "resolved_on" in values:
        yield "dlt", "is empty, yet the outcome has a date. Enter the outcome, or remove the date."
    for field in ("resolved_on", "assessed_on", "withdrawn_on"):
        if field in values and "dosed_on" in values and values[field] < values["dosed_on"]:
            yield field, f"{values[field]} is before the dosing on {values['dosed_on']}. Check both dates."
    # An import has a rule of its own for this, and can take a reason.
    if outcome is Outcome.DLT and (days or 0) > window and "days" in record.rows and "resolved_on" not in record.rows:
        yield "days", f"puts the DLT after the design’s {window}-day window. Check the day and the outcome."
    if design.model.uses_follow_up and not evaluated and days is None and not needs:
        yield "days", "gives no follow-up, which this model counts. Give it in a column days; 0 if there is none."


def _cohort_problems(records: Sequence[PatientRecord], header: Header) -> Iterator[Problem]:
    seen = set()
    for cohort, members in groupby(records, key=lambda record: record.values.get("cohort")):
        if cohort is None or cohort in seen:
            what = "is empty" if cohort is None else "returns to an earlier cohort"
            remedy = 'List the patients in the order of dosing, or leave the column out with --column cohort="".'
            yield Problem(next(members).place("cohort", header), f"{what}. {remedy}")
        seen.add(cohort)
