"""What makes a patient file doubtful though each of its cells can be read."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby
from math import inf

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.patients.cells import DATE_FIELDS
from trialctl.exchange.patients.headers import Column, Header, covariate_field, squashed
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.warning_words import names_a_dlt
from trialctl.harm_scale import SEVERE
from trialctl.trial.commands.entry_checks import (
    EARLIEST_DATE,
    ReasonNeeded,
    check_date,
    check_fatal_grade,
    check_result,
)
from trialctl.trial.contradictions import contradictions_of
from trialctl.trial.events import Cover, DeathRecorded, Dosing, Result
from trialctl.trial.patient import Patient

# Doses all this many times outside the design's range are more likely in another unit.
_FAR = 10


def column_problems(
    header: Header, records: Sequence[PatientRecord], design: Design, layout: Layout
) -> Iterator[Problem]:
    dose = header.columns["dose"]
    place = f"row {header.row.number}, column"
    if not layout.doses_are and (doubt := _doubt_about_doses(records, dose, design)):
        yield Problem(f"{place} {dose.header}", doubt)
    # Of a toxicity, "resolved" says when it was over. Only "no DLT" with such a date shows that it means the outcome.
    resolved = header.columns.get("resolved_on")
    if (
        resolved
        and "resolved_on" not in layout.column
        and squashed(resolved.header) in ("dateresolved", "resolveddate")
    ):
        dated = {
            one.values.get("dlt") for one in records if one.rows.get("resolved_on") and "onset_on" not in one.values
        }
        if dated == {Outcome.DLT}:
            yield Problem(
                f"{place} {resolved.header}",
                "may be when a DLT was over. "
                f'If it is when it began, give --column resolved_on="{option_text(resolved.header)}"; '
                'if not, --column resolved_on="".',
            )


def _doubt_about_doses(records: Sequence[PatientRecord], column: Column, design: Design) -> str | None:
    doses = design.doses
    given = {record.values["dose"] for record in records if "dose" in record.values}
    if not given or doses.are_regimens:
        return None
    count = len(doses.levels) if doses.levels else 20
    small = all(dose == int(dose) and dose <= count for dose in given)
    same = bool(doses.levels) and small and all((doses.levels or ())[int(dose) - 1] == dose for dose in given)
    unlike = any(not doses.allows(dose) for dose in given) if doses.levels else all(dose < doses.min for dose in given)
    if doses.names and small and unlike:
        return f"looks like level numbers. Write the names, or give --doses-are amounts if they are in {doses.unit}."
    if not doses.names and small and not same and (unlike or column.says_level):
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
    wanted = ["dose", *needs, *(covariate_field(one.name) for one in design.covariates if evaluated or needs)]
    for field in wanted:
        if field != "patient" and field in header.columns and field not in values:
            yield field, "is empty for a patient who was treated. Fill it in."
    if outcome is Outcome.DLT and values.get("evaluable") is False:
        yield "evaluable", "says no, but the patient had a DLT, which always counts. Correct one of the two."
    if outcome is Outcome.NO_DLT and "evaluable" in header.columns and "evaluable" not in values:
        yield "evaluable", 'is empty for a patient with no DLT. Fill it in, or give --column evaluable="".'
    for field in _details_of_a_dlt(record, header, design):
        column = option_text(header.columns[field].header)
        yield (
            field,
            (
                f"tells of a DLT, but the outcome is {values['dlt'].label}. Correct one of the two. "
                f'If this column is for any adverse event, give --column {field}="{column}".'
            ),
        )
    if outcome is None and "resolved_on" in values:
        yield "dlt", "is empty, yet the outcome has a date. Enter the outcome, or remove the date."
    for field in ("resolved_on", "assessed_on", "withdrawn_on", "died_on", "suspected_on"):
        if field in values and "dosed_on" in values and values[field] < values["dosed_on"]:
            yield field, f"{values[field]} is before the dosing on {values['dosed_on']}. Check both dates."
    # An import has a rule of its own for this, and can take a reason.
    if outcome is Outcome.DLT and (days or 0) > window and "days" in record.rows and "resolved_on" not in record.rows:
        yield "days", f"puts the DLT after the design’s {window}-day DLT period. Check the day and the outcome."
    if design.model.uses_follow_up and not evaluated and days is None and not needs:
        yield "days", "gives no follow-up, which this model counts. Give it in a column days; 0 if there is none."


def _details_of_a_dlt(record: PatientRecord, header: Header, design: Design) -> Iterator[str]:
    """The fields under headers such as "DLT term" that a patient with another outcome has filled in."""
    values = record.values
    end = values["dosed_on"] + timedelta(days=design.dlt_window_days) if "dosed_on" in values else None
    # On its own, a "DLT date" beside another outcome is the day of the assessment.
    dates_an_event = "onset_on" in values and values["onset_on"] != values.get("resolved_on")
    telling = {
        "onset_on": dates_an_event and (end is None or values["onset_on"] < end),
        "term": "term" in values and not re.fullmatch(r"(?i)no(ne)?( dlt)?|not applicable|0", values["term"]),
        "grade": values.get("grade", 0) >= SEVERE,
    }
    for field in (
        filter(telling.__getitem__, telling) if values.get("dlt") in (Outcome.NO_DLT, Outcome.NOT_EVALUABLE) else ()
    ):
        column = header.columns.get(field)
        if column and not column.named and any(map(names_a_dlt, column.wordings)):
            yield field


def onset_guesses(records: Sequence[PatientRecord], header: Header, design: Design, layout: Layout) -> Iterator[str]:
    """A bare "Onset" may be a DLT's. In a listing of events, or headed "AE onset", it is any event's."""
    column = header.columns.get("onset_on")
    if column is None or column.named or layout.repeated == "any" or squashed(column.header).startswith("ae"):
        return
    for record in records:
        values = record.values
        if "onset_on" not in values or values.get("dlt") is Outcome.DLT:
            continue
        if "dosed_on" in values:
            doubtful = 0 <= (values["onset_on"] - values["dosed_on"]).days <= design.dlt_window_days
        else:
            doubtful = "onset" in squashed(column.header)
        if doubtful and not (names_a_dlt(column.header) and values["onset_on"] == values.get("resolved_on")):
            where = "within the DLT period " if "dosed_on" in values else ""
            yield f"{record.patient} had no DLT, although {column.header!r} gives them a date {where}".rstrip()


def ledger_problems(records: Sequence[PatientRecord], header: Header, design: Design, today: date) -> Iterator[Problem]:
    """What the ledger would refuse of each patient, or would not recommend a dose on. An import meets these there."""
    for record in records:
        try:
            for message in _contradictions(record, design, today):
                yield Problem(record.place("dlt", header), message)
        except InvalidInput as refusal:
            field, message = refusal.problems[0].place, refusal.problems[0].message
            if isinstance(refusal, ReasonNeeded):
                field, message = "grade", 'is a death beside "no DLT". Check both, or give --column grade="".'
            elif "dosed_on" not in record.values and field == "resolved_on":
                field, message = (
                    "days",
                    (
                        f'"no DLT" needs the whole {design.dlt_window_days}-day DLT period. '
                        "Leave the outcome empty while the "
                        "patient is pending, or write NE if they are not evaluable."
                    ),
                )
            elif field == "resolved_on" and "instrument" in header.columns:
                message += " If the rows are adverse events, give --repeated any."
            if record.values.get("dlt") is Outcome.NO_DLT and record.values.get("days", inf) < design.dlt_window_days:
                message += ' If it means "none so far", give --no-dlt so-far.'
            yield Problem(record.place(field, header), message)


def _contradictions(record: PatientRecord, design: Design, today: date) -> Iterator[str]:
    values = record.values
    outcome = values.get("dlt")
    for field in (field for field in DATE_FIELDS if field in record.rows):
        check_date(field, values[field], today)
    if outcome is None and "died_on" in values:
        yield "is empty for a patient who died. Enter a DLT, or NE if they are not evaluable."
    if outcome is None or "dose" not in values:
        return
    # Without its date, a dosing is put on a day that only the days since then are counted from.
    dated = "dosed_on" in values
    dosing = Dosing(dose=values["dose"], dosed_on=values.get("dosed_on", EARLIEST_DATE), covariates={})
    days = values.get("days", design.dlt_window_days if outcome is Outcome.NO_DLT else 0)
    resolved_on = values["resolved_on"] if dated and "resolved_on" in values else dosing.dosed_on + timedelta(days=days)
    result = Result(
        outcome=outcome, resolved_on=resolved_on, grade=values.get("grade"), dose_received=values.get("dose_received")
    )
    if outcome is Outcome.NO_DLT and dated and not record.is_followed and resolved_on > today:
        yield f'is "no DLT", but the DLT period lasts until {resolved_on}. Leave it empty while the patient is pending.'
        return
    if resolved_on >= dosing.dosed_on:
        check_result(design, dosing, result, today)
    check_fatal_grade(result, reason="")
    if outcome is Outcome.NO_DLT and not dated and "days" not in values and {"withdrawn_on", "died_on"} & values.keys():
        yield 'is "no DLT" for a patient who left or died, perhaps within the DLT period. Add the dates of dosing.'
    died_on = values.get("died_on") if dated else None
    patient = Patient(
        record.patient,
        0,
        dosing,
        Cover(recommendation=None, deviations=()),
        design.cohort_size,
        0,
        result=result,
        withdrawn_on=values.get("withdrawn_on") if dated else None,
        death=DeathRecorded(patient=record.patient, died_on=died_on, attribution=None) if died_on else None,
    )
    yield from (one.message for one in contradictions_of(design, patient))


def similar_codes(codes: Iterable[str]) -> dict[str, list[str]]:
    """By what is left of a code once a spreadsheet has dropped its zeros, or someone its punctuation."""
    alike: dict[str, list[str]] = {}
    for code in codes:
        alike.setdefault(bare_code(code), []).append(code)
    return alike


def bare_code(code: str) -> str:
    return " ".join(
        part.lstrip("0") or "0" for part in re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"\.0+$", "", code.casefold()))
    )


def _cohort_problems(records: Sequence[PatientRecord], header: Header) -> Iterator[Problem]:
    seen = set()
    # Dates can show that two cohorts overlapped.
    dated = all("dosed_on" in record.values for record in records if "dlt" in record.values)
    dated = dated and any("dosed_on" in record.values for record in records)
    in_cohorts = (record for record in records if not record.values.get("backfill"))
    for cohort, members in groupby(in_cohorts, key=lambda record: record.values.get("cohort")):
        if cohort is None or (cohort in seen and not dated):
            what = "is empty" if cohort is None else "returns to an earlier cohort"
            remedy = 'List the patients in the order of dosing, or leave the column out with --column cohort="".'
            yield Problem(next(members).place("cohort", header), f"{what}. {remedy}")
        seen.add(cohort)
