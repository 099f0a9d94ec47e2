"""The entries that bring one patient's record up to their row of a file. An empty cell leaves what is on record."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

from trialctl.engine.values.observation import Outcome
from trialctl.errors import invalid
from trialctl.exchange.patients.headers import covariate_field
from trialctl.exchange.patients.records import PatientRecord
from trialctl.ledger.event import REDACTED
from trialctl.service.trials.patient_columns import on_record
from trialctl.service.trials.reconciliation import site_in
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    Enrolment,
    Entry,
    FollowUp,
    RecordCorrection,
    Resolution,
    SuspectedDlt,
    Toxicity,
    ToxicityCorrection,
    Withdrawal,
    WithdrawalCorrection,
)
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import grounds_for_suspicion, suspected_toxicity

Step = Callable[[Trial, PatientRecord], Iterator[Entry]]

# For each kind of entry, its fields by the columns that give them.
_OUTCOME = {name: name for name in ("resolved_on", "term", "grade", "attribution", "dose_received")}
_DEATH = {"died_on": "died_on", "death_attribution": "attribution", "death_cause": "cause"}
_WITHDRAWAL = {
    "withdrawn_on": "withdrawn_on",
    "withdrawal_category": "category",
    "withdrawal_reason": "withdrawal_reason",
}


def dosing(trial: Trial, record: PatientRecord, site: str | None) -> Iterator[Entry]:
    """An enrolment, or a correction of the dosing and the outcome together. `site` is that of a new patient."""
    values = record.values
    known = trial.patients.get(record.patient.lower())
    given: dict[str, Any] = {
        "dose": values["dose"],
        "dosed_on": values["dosed_on"],
        "covariates": {
            covariate.name: values[covariate_field(covariate.name)] for covariate in trial.design.covariates
        },
        "dosed_at": values.get("dosed_at"),
    }
    if trial.design.backfill and "backfill" in values:
        given["backfill"] = values["backfill"]
    if known is None:
        yield Enrolment(patient=record.patient, site=site_in(record, trial) or site, **given)
        return
    if values["dosed_on"] != known.dosing.dosed_on:
        given["dosed_at"] = given["dosed_at"] or ""  # the time on record was that of the other day
    if known.result and "dlt" in values:
        given |= _news(trial, record, _OUTCOME) | {"outcome": values["dlt"]}
        if values["dlt"] is not known.outcome:
            given["resolved_on"] = _outcome_date(trial, record)
        elif values["dlt"] is Outcome.NO_DLT and "resolved_on" not in record.rows:
            # The window's end stands in for a day of assessment that the file does not give, and corrects none.
            given.pop("resolved_on", None)
    elif known.result:
        given |= _news(trial, record, {"term": "term"})
    yield RecordCorrection(patient=known.code, site=site_in(record, trial), reason="", **given)


def _follow_up(trial: Trial, record: PatientRecord) -> Iterator[Entry]:
    patient = trial.patient(record.patient)
    day = record.values.get("assessed_on")
    new = day and not patient.result and (patient.assessed_on is None or day > patient.assessed_on)
    # Beside an outcome, a visit after the window is that outcome's own.
    if day and new and not ("dlt" in record.values and day >= trial.window_end(patient)):
        yield FollowUp(patient=patient.code, assessed_on=day)


def _outcome(trial: Trial, record: PatientRecord) -> Iterator[Entry]:
    if "dlt" in record.values and not trial.patient(record.patient).result:
        given: dict[str, Any] = _news(trial, record, _OUTCOME) | {"resolved_on": _outcome_date(trial, record)}
        yield Resolution(patient=record.patient, outcome=record.values["dlt"], **given)


def _toxicities(trial: Trial, record: PatientRecord) -> Iterator[Entry]:
    """One with the term and onset of an adverse event on record, but other details, corrects it."""
    patient = trial.patient(record.patient)
    listed = record.values.get("toxicities", ())
    recorded = zip(patient.toxicities, on_record(trial, patient)["toxicities"] or (), strict=True)
    known = {entry: details for (entry, _), details in recorded}
    unmatched = {entry: details for entry, details in known.items() if _caseless(details) not in map(_caseless, listed)}
    for details in (details for details in listed if _caseless(details) not in map(_caseless, known.values())):
        entry = next((entry for entry, old in unmatched.items() if _is_same_toxicity(old, details)), None)
        if entry is None:
            yield Toxicity(patient=patient.code, **details)
        else:
            erased = unmatched.pop(entry)["term"] == REDACTED
            yield ToxicityCorrection(
                patient=patient.code, event=entry, reason="", **details | ({"term": None} if erased else {})
            )


def _death(trial: Trial, record: PatientRecord) -> Iterator[Entry]:
    if news := _news(trial, record, _DEATH):
        known = trial.patient(record.patient).death
        yield (
            DeathCorrection(patient=record.patient, reason="", **news)
            if known
            else Death(patient=record.patient, **news)
        )


def _suspicion(trial: Trial, record: PatientRecord) -> Iterator[Entry]:
    """Unless it was raised before, and perhaps dismissed since, or a harm in the file is about to raise it."""
    patient = trial.patient(record.patient)
    day, term = record.values.get("suspected_on"), record.values.get("suspected_term", "")
    if day is None or patient.outcome is Outcome.DLT:
        return
    earlier = [past for past in trial.suspicions if past.entry == patient.entry and past.onset_on == day]
    raised = any(past.term == REDACTED or term in ("", past.term) for past in earlier)
    days = [harm.day for harm in grounds_for_suspicion(trial, patient)]
    if record.values.get("withdrawal_category") == "toxicity" and day <= trial.window_end(patient):
        days.append(record.values["withdrawn_on"])
    if not raised and (term or day not in days):
        yield SuspectedDlt(patient=patient.code, onset_on=day, term=term)


def _withdrawal(trial: Trial, record: PatientRecord) -> Iterator[Entry]:
    news = _news(trial, record, _WITHDRAWAL)
    if news and trial.patient(record.patient).withdrawn_on:
        yield WithdrawalCorrection(patient=record.patient, reason="", **news)
    elif news:
        yield Withdrawal(patient=record.patient, reason=news.pop("withdrawal_reason", ""), **news)


# A withdrawal comes last, since it makes a patient not evaluable only if nothing suggests a DLT.
AFTER_DOSING: tuple[Step, ...] = (_follow_up, _outcome, _toxicities, _death, _suspicion, _withdrawal)


def _news(trial: Trial, record: PatientRecord, fields: dict[str, str]) -> dict[str, Any]:
    """What the row gives that the record lacks or has otherwise. A text that was redacted is never put back."""
    known = on_record(trial, trial.patient(record.patient))
    given = {column: record.values[column] for column in fields if column in record.values}
    news = [column for column in given if _caseless(known[column]) not in (_caseless(given[column]), REDACTED)]
    # An attribution in the row is said of the row's own toxicity or cause, whether or not it is new.
    return {fields[column]: given[column] for column in given if column in news or (news and "attribution" in column)}


def _outcome_date(trial: Trial, record: PatientRecord) -> date:
    outcome = record.values["dlt"]
    suspected = suspected_toxicity(trial, trial.patient(record.patient), record.values.get("term", ""))
    day: date | None = record.values.get("resolved_on")
    if day is None and suspected and outcome is Outcome.DLT:
        day = suspected.onset_on
    if day is None:
        more = (
            " For patients with no DLT, --undated-no-dlt window-end gives the date."
            if outcome is Outcome.NO_DLT
            else ""
        )
        raise invalid(
            "resolved_on", f"the outcome has no date. Give it in a column called resolved_on, or use --column.{more}"
        )
    return day


def _is_same_toxicity(known: dict[str, Any], listed: dict[str, Any]) -> bool:
    same_term = known["term"] == REDACTED or known["term"].casefold() == listed["term"].casefold()
    return bool(same_term and known["onset_on"] == listed["onset_on"])


def _caseless(value: object) -> object:
    """A system that writes in capitals corrects nothing, and reconciling finds no difference either."""
    if isinstance(value, dict):
        return {name: _caseless(inner) for name, inner in value.items()}
    return value.casefold() if isinstance(value, str) else value
