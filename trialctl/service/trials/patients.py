"""Logging patients: enrolments, outcomes, withdrawals, and their corrections."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from typing import Literal

from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.fields import to_dose
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused, invalid
from trialctl.ledger.event import Event
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, write_trial
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands import patients as commands
from trialctl.trial.commands import reservations
from trialctl.trial.commands.team import chosen_site
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

_ROLES = ev.PatientEvent.by


@dataclass(frozen=True)
class Changes:
    """What to correct. None leaves a value as it is; grade 0 and an empty text remove theirs."""

    dose: Decimal | str | None = None
    dosed_on: date | None = None
    covariates: Mapping[str, str] | None = None
    outcome: Outcome | None = None
    resolved_on: date | None = None
    grade: int | None = None
    term: str | None = None
    dosed_at: time | Literal[""] | None = None
    attribution: ev.Relatedness | Literal[""] | None = None
    dose_received: int | Literal[""] | None = None
    code: str | None = None
    site: str | None = None


def enrol(
    session: Session,
    trial: str,
    patient: str,
    dose: Decimal | str,
    dosed_on: date,
    covariates: Mapping[str, str] | None = None,
    reason: str = "",
    dosed_at: time | None = None,
    site: str | None = None,
    reservation: int | None = None,
) -> Receipt:
    """A reservation under the patient's own code is used without being named."""
    with write_trial(session, trial, ev.PatientEnrolled.by) as work:
        sight = work.sight
        if patient.lower() in work.trial.patients.keys() - sight.visible.patients.keys():
            raise invalid("patient", f"{patient} is in use at another site. Check the code.")
        named = None if reservation is None else reservations.find(sight, reservation)
        site = chosen_site(work.trial, site or (named.site if named else None), sight.own_sites)
        dosing = _dosing(work, dose, dosed_on, dosed_at, checked_values(work.trial.design, covariates or {}), site)
        today = work.trial.today(work.unit.now, site)
        return work.record(commands.enrol(work.trial, patient, dosing, reason, today, reservation=named))


def resolve(
    session: Session,
    trial: str,
    patient: str,
    outcome: Outcome,
    resolved_on: date,
    term: str = "",
    grade: int | None = None,
    reason: str = "",
    attribution: ev.Relatedness | None = None,
    dose_received: int | None = None,
) -> Receipt:
    """`dose_received` is the percentage of the planned dose."""
    with write_trial(session, trial, _ROLES) as work:
        least = work.trial.design.conduct.min_dose_received
        if least and outcome is Outcome.NO_DLT and dose_received is None:
            raise invalid(
                "dose_received", f'is needed, because "no DLT" counts only after {least}% of the planned dose.'
            )
        result = ev.Result(
            outcome=outcome, resolved_on=resolved_on, grade=grade, attribution=attribution, dose_received=dose_received
        )
        today = work.today_for_harm(patient, resolved_on) if outcome is Outcome.DLT else work.today_for(patient)
        return work.record(commands.resolve(work.trial, patient, result, term, reason, today))


def follow_up(session: Session, trial: str, patient: str, assessed_on: date) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        return work.record(commands.assess(work.trial, patient, assessed_on, work.today_for(patient)))


def withdraw(
    session: Session,
    trial: str,
    patient: str,
    withdrawn_on: date,
    reason: str,
    category: ev.WithdrawalCategory | None = None,
) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        return work.record(
            commands.withdraw(work.trial, patient, withdrawn_on, reason, work.today_for(patient), category)
        )


def correct(session: Session, trial: str, patient: str, changes: Changes, reason: str) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        old = _patient_to_correct(work.sight.visible, patient, changes.code)
        dose = old.dosing.dose if changes.dose is None else changes.dose
        covariates = {
            **old.dosing.covariates,
            **checked_values(work.trial.design, changes.covariates or {}, complete=False),
        }
        dosed_at = old.dosing.dosed_at if changes.dosed_at is None else changes.dosed_at or None
        site = chosen_site(work.trial, changes.site or old.dosing.site, work.sight.own_sites)
        dosing = _dosing(work, dose, changes.dosed_on or old.dosing.dosed_on, dosed_at, covariates, site)
        term = old.term if changes.term is None else changes.term
        result = _corrected_result(old, changes)
        today = work.trial.today(work.unit.now, site)
        if result and result.outcome is Outcome.DLT and dosing == old.dosing:
            today = work.today_for_harm(old.code, result.resolved_on)
        events = commands.correct(work.trial, old.code, dosing, result, term, reason, today)
        if changes.code is not None:
            events += commands.correct_code(work.trial, old.code, changes.code, reason)
        return work.record(events)


def void(session: Session, trial: str, patient: str, what: ev.Entry, reason: str, event: int | None = None) -> Receipt:
    """`event` says which toxicity, where the patient has several."""
    with write_trial(session, trial, ev.EntryVoided.by) as work:
        if _repeats(work.history[-1].event, patient, what, reason, event):
            return Receipt(work)
        return work.record(commands.void(work.trial, patient, what, reason, event))


def _repeats(last: Event, patient: str, what: ev.Entry, reason: str, event: int | None) -> bool:
    if not isinstance(last, ev.EntryVoided) or (last.patient.lower(), last.what) != (patient.lower(), what):
        return False
    if what == "toxicity" and event is not None:
        return event == last.entry
    # Only these can be voided one after another, and a new reason tells that from a repeat.
    return what not in ("follow-up", "toxicity") or free_text("reason", reason) == last.reason


def _patient_to_correct(trial: Trial, code: str, new_code: str | None) -> Patient:
    """A correction of the code that is sent twice finds the patient under the new one."""
    renamed = trial.patients.get((new_code or "").lower())
    if renamed and code.lower() not in trial.patients and code.lower() in map(str.lower, renamed.former_codes):
        return renamed
    return trial.patient(code)


def _dosing(
    work: TrialWork,
    dose: Decimal | str,
    dosed_on: date,
    dosed_at: time | None,
    covariates: Mapping[str, str],
    site: str | None,
) -> ev.Dosing:
    try:
        dose = to_dose(work.trial.design.doses.read("dose", dose, given=True))
    except ValueError as error:
        raise invalid("dose", str(error)) from None
    zone = work.trial.zone_at(site)
    now = work.unit.now.astimezone(zone)
    if dosed_at and dosed_on == now.date() and dosed_at > now.time():
        raise invalid("dosed_at", f"is in the future; it is now {now:%H:%M} in {zone.key}. Check the time.")
    return ev.Dosing(dose=dose, dosed_on=dosed_on, covariates=dict(covariates), dosed_at=dosed_at, site=site)


def _corrected_result(patient: Patient, changes: Changes) -> ev.Result | None:
    old = patient.result
    if old is None:
        if (
            changes.outcome
            or changes.resolved_on
            or changes.grade
            or changes.term
            or changes.attribution
            or changes.dose_received not in (None, "")
        ):
            raise Refused(f"{patient.code} has no outcome to correct. Record the outcome instead.")
        return None
    received = old.dose_received if changes.dose_received is None else changes.dose_received
    return ev.Result(
        outcome=changes.outcome or old.outcome,
        resolved_on=changes.resolved_on or old.resolved_on,
        grade=old.grade if changes.grade is None else changes.grade or None,
        attribution=old.attribution if changes.attribution is None else changes.attribution or None,
        dose_received=None if received == "" else received,
    )
