"""A row of grade 4 or 5 is never dropped. Unless it is the outcome's own event, it becomes an adverse event."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from trialctl.engine.design import Design
from trialctl.engine.values.wording import listed
from trialctl.errors import Problem
from trialctl.exchange.patients.headers import Header
from trialctl.exchange.patients.records import Findings, PatientRecord
from trialctl.harm_scale import NO_TERM, is_fatal, is_related, is_serious
from trialctl.trial.reviews import UNDATED

_OF_THE_EVENT = ("term", "grade", "attribution", "onset_on", "resolved_on")
_NEEDS_A_DATE = (
    "is an event of grade 4 or 5 that no outcome records, and it has no date. Give the day that it began in a column "
    'called onset_on, or name its header with --column onset_on="HEADER".'
)
_NOTES = {
    "taken": "Read as an adverse event, since it is of grade 4 or 5 and no outcome records it: row {}.",
    "attribution": 'An adverse event with no attribution is read as "possible", until someone says otherwise: row {}.',
    "term": f'An adverse event with no term is read as "{NO_TERM}": row {{}}.',
    "mild": "Not recorded, since a grade below 4 is kept only as part of the patient's outcome: row {}.",
}


def with_grave_events(
    records: Sequence[PatientRecord],
    rows: Sequence[PatientRecord],
    header: Header,
    design: Design,
    findings: Findings,
    for_ledger: bool,
) -> list[PatientRecord]:
    """The calculator records nothing and warns from the rows, so only an import or a reconciliation needs a date."""
    by_number = {row.row: row for row in rows}
    remarks: dict[str, list[str]] = defaultdict(list)
    completed = []
    for record in records:
        values, places = dict(record.values), dict(record.rows)
        for row in (by_number[number] for number in record.own_rows):
            if "grade" not in row.values or _is_the_outcomes(row, record):
                continue
            if not is_serious(row.values["grade"]):
                remarks["mild"].append(str(row.row))
                continue
            if for_ledger and "dlt" not in values:
                # The ledger keeps these only with an outcome, so reconciling would find them missing for ever.
                for name in (name for name in _OF_THE_EVENT if record.rows.get(name) == row.row):
                    del values[name], places[name]
            onset_on = _onset(row.values, values.get("dosed_on"))
            toxicity = {
                "onset_on": onset_on or UNDATED,
                "term": row.values.get("term", NO_TERM),
                "grade": row.values["grade"],
                "attribution": row.values.get("attribution", "possible"),
                "serious": True,
            }
            if onset_on is None:
                if for_ledger:
                    findings.problems.append(Problem(row.place("grade", header), _NEEDS_A_DATE))
                elif toxicity not in (undated := values.get("undated_toxicities", ())):
                    values["undated_toxicities"] = (*undated, toxicity)
                continue
            if _facts(toxicity) not in map(_facts, values.get("toxicities", ())):
                values["toxicities"] = (*values.get("toxicities", ()), toxicity)
                places.setdefault("toxicities", row.row)
            kinds = ["taken", *(name for name in ("attribution", "term") if name not in row.values)]
            elapsed = (onset_on - values.get("dosed_on", onset_on)).days
            if "onset_on" not in row.values and elapsed > design.dlt_window_days:
                kinds.append("late")
            for kind in kinds:
                remarks[kind].append(str(row.row))
        completed.append(replace(record, values=values, rows=places))
    if for_ledger:
        findings.notes += (note.format(listed(remarks[kind], 10)) for kind, note in _NOTES.items() if remarks[kind])
        if remarks["late"]:
            findings.warnings.append(
                "An event of grade 4 or 5 has only a date after the DLT period, so it raises no suspected DLT: row "
                f"{listed(remarks['late'], 10)}. If it began earlier, give that day in a column called onset_on."
            )
    return completed


def _is_the_outcomes(row: PatientRecord, record: PatientRecord) -> bool:
    """It gave the outcome its grade, or repeats the row that did."""
    told, kept = row.values, record.values
    same_term = "term" not in told or told["term"].casefold() == kept.get("term", "").casefold()
    if "dlt" not in kept or told["grade"] != kept.get("grade") or not same_term:
        return False
    day = told.get("onset_on") or told.get("resolved_on")
    return record.rows.get("grade") == row.row or (
        told.get("dlt") in (None, kept["dlt"])
        and day in (None, kept.get("onset_on"), kept.get("resolved_on"))
        and is_related(told.get("attribution")) <= is_related(kept.get("attribution"))
    )


def _onset(told: Mapping[str, Any], dosed_on: date | None) -> date | None:
    day: date | None = told.get("onset_on") or told.get("resolved_on")
    # With no outcome, the days are those of follow-up, and date no event.
    if day is None and dosed_on and {"dlt", "days"} <= told.keys():
        day = dosed_on + timedelta(days=told["days"])
    return day or (told.get("died_on") if is_fatal(told["grade"]) else None)


def _facts(toxicity: Mapping[str, Any]) -> tuple[object, ...]:
    return toxicity["onset_on"], toxicity["term"].casefold(), toxicity["grade"], toxicity["attribution"]
