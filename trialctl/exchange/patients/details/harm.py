"""Harm that may be a DLT, though the file does not count it as one. A trial suspends dosing; the calculator warns."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.exchange.patients.details.words import category_of
from trialctl.exchange.patients.records import PatientRecord
from trialctl.harm_scale import is_fatal, is_related, is_serious


def harm_warnings(records: Sequence[PatientRecord], rows: Sequence[PatientRecord], design: Design) -> Iterator[str]:
    by_number = {row.row: row for row in rows}
    patients: dict[str, dict[str, None]] = {}
    fatal = []
    for record in records:
        own = [by_number[number].values for number in record.own_rows]
        if record.values.get("dlt") is Outcome.DLT:
            events = (*own, *record.values.get("toxicities", ()))
            grades = (event.get("grade") for event in events if is_related(event.get("attribution")))
            if any(map(is_fatal, grades)) and not is_fatal(record.values.get("grade")):
                fatal.append(record.patient)
            continue
        dosed_on = record.values.get("dosed_on")
        # Harm that cannot be placed in time is taken to be within the window.
        end = dosed_on + timedelta(days=design.dlt_window_days) if dosed_on else date.max
        for kind in _harms(record, own, end):
            patients.setdefault(kind, {})[record.patient] = None
    for kind, codes in patients.items():
        yield f"Not counted as a DLT, but may be one: {kind} in {listed(list(codes))}. Settle that before dosing."
    if fatal:
        yield f"Beside the DLT there is an event of grade 5 in {listed(fatal)}. Review the death before dosing."


def _harms(record: PatientRecord, own: list[Mapping[str, Any]], end: date) -> Iterator[str]:
    values = record.values
    # Each row, since a listing of events leaves none of them on the record of a patient with no DLT. A row's onset
    # that dates the outcome itself is the day of the assessment, and says nothing of when the event began.
    events = [(row, None if row.get("onset_on") == values.get("resolved_on") else row.get("onset_on")) for row in own]
    events += [(toxicity, toxicity["onset_on"]) for toxicity in values.get("toxicities", ())]
    for event, onset_on in events:
        if (onset_on or end) <= end and is_serious(event.get("grade")) and is_related(event.get("attribution")):
            yield "an event of grade 4 or 5"
    if "died_on" in values and values["died_on"] <= end and is_related(values.get("death_attribution")):
        yield "a death"
    category = values.get("withdrawal_category") or category_of(values.get("withdrawal_reason", ""))
    if category == "toxicity" and values["withdrawn_on"] <= end:
        yield "a withdrawal for toxicity"
    if "suspected_on" in values:
        yield "an open suspicion"
