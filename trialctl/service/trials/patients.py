"""Logging patients: enrolments, outcomes, withdrawals, and their corrections."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.fields import to_dose
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused, invalid
from trialctl.ledger.event import Event
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, write_trial
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands import patients as commands
from trialctl.trial.state import Patient

_ROLES = ev.PatientEvent.by


@dataclass(frozen=True)
class Changes:
    """What to correct. None leaves a value as it is; grade 0 and an empty term remove theirs."""

    dose: Decimal | None = None
    dosed_on: date | None = None
    covariates: Mapping[str, str] | None = None
    outcome: Outcome | None = None
    resolved_on: date | None = None
    grade: int | None = None
    term: str | None = None


def enrol(
    session: Session,
    trial: str,
    patient: str,
    dose: Decimal,
    dosed_on: date,
    covariates: Mapping[str, str] | None = None,
    reason: str = "",
) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        dosing = _dosing(dose, dosed_on, checked_values(work.trial.design, covariates or {}))
        return work.record(commands.enrol(work.trial, patient, dosing, reason, work.today))


def resolve(
    session: Session,
    trial: str,
    patient: str,
    outcome: Outcome,
    resolved_on: date,
    term: str = "",
    grade: int | None = None,
    reason: str = "",
) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        result = ev.Result(outcome=outcome, resolved_on=resolved_on, grade=grade)
        return work.record(commands.resolve(work.trial, patient, result, term, reason, work.today))


def follow_up(session: Session, trial: str, patient: str, assessed_on: date) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        return work.record(commands.assess(work.trial, patient, assessed_on, work.today))


def withdraw(session: Session, trial: str, patient: str, withdrawn_on: date, reason: str) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        return work.record(commands.withdraw(work.trial, patient, withdrawn_on, reason, work.today))


def correct(session: Session, trial: str, patient: str, changes: Changes, reason: str) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        old = work.trial.patient(patient)
        dose = old.dosing.dose if changes.dose is None else changes.dose
        covariates = {
            **old.dosing.covariates,
            **checked_values(work.trial.design, changes.covariates or {}, complete=False),
        }
        dosing = _dosing(dose, changes.dosed_on or old.dosing.dosed_on, covariates)
        term = old.term if changes.term is None else changes.term
        result = _corrected_result(old, changes)
        return work.record(commands.correct(work.trial, patient, dosing, result, term, reason, work.today))


def void(session: Session, trial: str, patient: str, what: ev.Entry, reason: str) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        if _repeats(work.history[-1].event, patient, what, reason):
            return Receipt(work)
        return work.record(commands.void(work.trial, patient, what, reason))


def _repeats(last: Event, patient: str, what: ev.Entry, reason: str) -> bool:
    if not isinstance(last, ev.EntryVoided) or (last.patient.lower(), last.what) != (patient.lower(), what):
        return False
    # Only assessments can be voided one after another, and a new reason tells that from a repeat.
    return what != "follow-up" or free_text("reason", reason) == last.reason


def _dosing(dose: Decimal, dosed_on: date, covariates: Mapping[str, str]) -> ev.Dosing:
    try:
        dose = to_dose(dose)
    except ValueError as error:
        raise invalid("dose", str(error)) from None
    return ev.Dosing(dose=dose, dosed_on=dosed_on, covariates=dict(covariates))


def _corrected_result(patient: Patient, changes: Changes) -> ev.Result | None:
    old = patient.result
    if old is None:
        if changes.outcome or changes.resolved_on or changes.grade or changes.term:
            raise Refused(f"{patient.code} has no outcome to correct. Record the outcome instead.")
        return None
    return ev.Result(
        outcome=changes.outcome or old.outcome,
        resolved_on=changes.resolved_on or old.resolved_on,
        grade=old.grade if changes.grade is None else changes.grade or None,
    )
