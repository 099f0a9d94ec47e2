"""Enrolments, outcomes and their corrections. What happened is recorded; what cannot have happened is refused."""

from dataclasses import replace
from datetime import date

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused, invalid
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import (
    ReasonNeeded,
    check_after_dosing,
    check_code,
    check_date,
    check_fatal_grade,
    check_result,
    refuse_new_contradiction,
)
from trialctl.trial.commands.reservations import reservation_for
from trialctl.trial.commands.standing_approval import keeps_approval
from trialctl.trial.explain.deviations import deviation_phrases, dose_warning
from trialctl.trial.parts import Reservation
from trialctl.trial.patient import Patient
from trialctl.trial.reservations import takes_a_reserved_place
from trialctl.trial.state import Trial

MAX_PATIENTS = 2000


def enrol(
    trial: Trial,
    code: str,
    dosing: ev.Dosing,
    reason: str,
    today: date,
    imported: bool = False,
    reservation: Reservation | None = None,
) -> list[Event]:
    if trial.phase == "draft":
        raise Refused("The design is not signed yet. An investigator signs it before patients are entered.")
    check_code("patient", code)
    if known := trial.patients.get(code.lower()):
        if known.dosing == dosing:
            return []
        raise invalid("patient", f"{known.code} is already enrolled ({_dosed(trial, known)}). Correct that entry.")
    if len(trial.patients) >= MAX_PATIENTS:
        raise Refused(f"A trial holds at most {MAX_PATIENTS} patients.")
    check_date("dosed_on", dosing.dosed_on, today)
    _check_backfill(trial, dosing)
    cover = trial.workflow.cover(trial, dosing, today, imported=imported)
    own = reservation_for(trial, code, dosing.site, reservation)
    approval = trial.recommendation(cover.recommendation) if cover.recommendation else None
    if approval and not approval.other_dose_of(dosing) and takes_a_reserved_place(trial, approval, dosing, own):
        cover = cover.model_copy(update={"deviations": (*cover.deviations, "reserved-place")})
    reason = free_text("reason", reason, required=False)
    if cover.deviations and not reason:
        phrases = "; ".join(deviation_phrases(trial, cover))
        said = filter(None, (f"this is a deviation ({phrases}).", dose_warning(trial, cover)))
        if cover.deviations == ("day-of-resumption",):
            raise ReasonNeeded(f"{' '.join(said)} Give the time of dosing, or if it is unknown, a reason.")
        if cover.deviations == ("reserved-place",) and own is None:
            raise ReasonNeeded(
                f"{' '.join(said)} If the reservation is this patient's, name it. If not, give a reason."
            )
        if not dosing.backfill and _is_open_to_backfill(trial, dosing):
            raise ReasonNeeded(f"{' '.join(said)} If this is a backfill patient, mark them so. If not, give a reason.")
        raise ReasonNeeded(f"{' '.join(said)} Check the entry. If it is what happened, give a reason.")
    enrolled = ev.PatientEnrolled(
        patient=code, dosing=dosing, cover=cover, reason=reason, reservation=own.number if own else None
    )
    return [enrolled, *_while_in_doubt(trial, enrolled)]


def _check_backfill(trial: Trial, dosing: ev.Dosing) -> None:
    if dosing.backfill and not (trial.design.backfill or any(one.other_doses for one in trial.recommendations)):
        raise invalid("backfill", "is no part of this trial's design. Record the dosing without it, as a deviation.")


def _is_open_to_backfill(trial: Trial, dosing: ev.Dosing) -> bool:
    approval = trial.last_approved_dose
    return bool(approval and not approval.expansion and trial.places_left(approval, dosing.dose) > 0)


def _while_in_doubt(trial: Trial, enrolled: ev.PatientEnrolled) -> list[Event]:
    """A dosing from before a restore is only being entered again. A later one was given under a suspended approval."""
    day = enrolled.dosing.dosed_on
    restored_on = trial.today(trial.restored_at, enrolled.dosing.site) if trial.restored_at else date.max
    if not enrolled.cover.recommendation or not (trial.checkpoint_lost or day >= restored_on):
        return []
    if not enrolled.reason:
        raise ReasonNeeded(
            f"the approval is suspended: {trial.why_in_doubt}. If the dose was given all the same, or before that, "
            "give a reason."
        )
    said = "Dosed while the approval was suspended after a restore."
    return [ev.DeviationNoted(patient=enrolled.patient, occurred_on=day, description=said)] if day > restored_on else []


def resolve(trial: Trial, code: str, result: ev.Result, term: str, reason: str, today: date) -> list[Event]:
    patient = trial.patient(code)
    term = one_line("term", term, required=False)
    if patient.result == result and patient.term == term:
        return []
    if patient.result:
        raise Refused(
            f"{patient.code} already has an outcome ({patient.outcome.label} on {patient.result.resolved_on}). "
            "Correct that entry."
        )
    check_result(trial.design, patient.dosing, result, today)
    _check_no_suspicion(trial, patient, result)
    refuse_new_contradiction("outcome", trial, patient, replace(patient, result=result))
    reason = free_text("reason", reason, required=False)
    check_fatal_grade(result, reason)
    if result.outcome is Outcome.DLT and result.resolved_on > trial.window_end(patient) and not reason:
        raise ReasonNeeded(
            f"the DLT window of {patient.code} ended on {trial.window_end(patient)}. "
            "Give the date of onset, or a reason for counting a later DLT."
        )
    return [_judged(trial, ev.OutcomeResolved(patient=patient.code, result=result, term=term, reason=reason))]


def assess(trial: Trial, code: str, day: date, today: date) -> list[Event]:
    """Follow-up within the window, for the models of late toxicity."""
    patient = trial.patient(code)
    if patient.assessed_on == day:
        return []
    if patient.result:
        raise Refused(f"{patient.code} already has an outcome, so there is no follow-up to record.")
    check_after_dosing("assessed_on", day, patient.dosing, today)
    if patient.assessed_on and day < patient.assessed_on:
        raise invalid(
            "assessed_on", f"is before the last assessment, on {patient.assessed_on}. Void that if it is wrong."
        )
    if day >= trial.window_end(patient):
        raise invalid(
            "assessed_on", f'the window ended on {trial.window_end(patient)}. Record the outcome "no DLT" instead.'
        )
    refuse_new_contradiction("assessed_on", trial, patient, replace(patient, assessments=((0, day),)))
    return [_judged(trial, ev.FollowUpAssessed(patient=patient.code, assessed_on=day))]


def withdraw(
    trial: Trial, code: str, day: date, reason: str, today: date, category: ev.WithdrawalCategory | None = None
) -> list[Event]:
    """A patient who leaves within the window, with no outcome, becomes not evaluable, unless it may be a DLT."""
    patient = trial.patient(code)
    reason = free_text("reason", reason)
    if patient.withdrawn_on == day:
        return []
    if patient.withdrawn_on:
        raise Refused(f"{patient.code} withdrew on {patient.withdrawn_on}. Void that entry if it is wrong.")
    check_after_dosing("withdrawn_on", day, patient.dosing, today)
    refuse_new_contradiction("withdrawn_on", trial, patient, replace(patient, withdrawn_on=day))
    events: list[Event] = [
        ev.PatientWithdrawn(patient=patient.code, withdrawn_on=day, reason=reason, category=category)
    ]
    if patient.result or patient.death or patient in trial.suspected():
        return events
    if day >= trial.window_end(patient):
        raise Refused(f"{patient.code} completed the DLT window before withdrawing. Record the outcome first.")
    if category == "toxicity":
        return [*events, ev.DltSuspected(patient=patient.code, onset_on=day)]
    result = ev.Result(outcome=Outcome.NOT_EVALUABLE, resolved_on=day, grade=None)
    return [*events, _judged(trial, ev.OutcomeResolved(patient=patient.code, result=result))]


def correct(
    trial: Trial, code: str, dosing: ev.Dosing, result: ev.Result | None, term: str, reason: str, today: date
) -> list[Event]:
    """Takes the record as it should be. Dosing and outcome are checked together, since each limits the other."""
    patient = trial.patient(code)
    reason = free_text("reason", reason)
    term = one_line("term", term, required=False)
    check_date("dosed_on", dosing.dosed_on, today)
    if result and (result != patient.result or dosing.dosed_on != patient.dosing.dosed_on):
        check_result(trial.design, dosing, result, today)
    if patient.withdrawn_on and patient.withdrawn_on < dosing.dosed_on:
        raise invalid("dosed_on", f"is after the withdrawal on {patient.withdrawn_on}. Void that first if it is wrong.")
    if patient.assessments and patient.assessments[0][1] < dosing.dosed_on:
        raise invalid(
            "dosed_on", f"is after the assessment on {patient.assessments[0][1]}. Void that first if it is wrong."
        )
    later = [("toxicity", one.onset_on) for _, one in patient.toxicities]
    for name, day in [*later, *([("death", patient.death.died_on)] if patient.death else [])]:
        if day < dosing.dosed_on:
            raise invalid("dosed_on", f"is after the {name} on {day}. Void that first if it is wrong.")
    place = "dosed_on" if result == patient.result else "outcome"
    refuse_new_contradiction(place, trial, patient, replace(patient, dosing=dosing, result=result))
    events: list[Event] = []
    if dosing.backfill != patient.dosing.backfill:
        _check_backfill(trial, dosing)
    if dosing != patient.dosing:
        cover = trial.workflow.cover(trial, dosing, today, correcting=patient)
        events.append(
            ev.EnrolmentCorrected(
                patient=patient.code, entry=patient.entry, old=patient.dosing, new=dosing, cover=cover, reason=reason
            )
        )
    if (result, term) != (patient.result, patient.term):
        events.append(_outcome_corrected(patient, result, term, reason))
    return events


def correct_code(trial: Trial, code: str, new: str, reason: str) -> list[Event]:
    patient = trial.patient(code)
    if new == patient.code:
        return []
    check_code("code", new)
    if trial.patients.get(new.lower(), patient) is not patient:
        raise invalid("code", f"{new} is another patient's code. Choose one that is free.")
    return [ev.CodeCorrected(patient=patient.code, entry=patient.entry, code=new, reason=free_text("reason", reason))]


def void(trial: Trial, code: str, what: ev.Entry, reason: str, toxicity: int | None = None) -> list[Event]:
    """`toxicity` is the event that recorded one, and is needed where the patient has several."""
    patient = trial.patient(code)
    entry = {
        "enrolment": patient.entry,
        "outcome": patient.outcome_entry,
        "follow-up": patient.assessments[-1][0] if patient.assessments else None,
        "withdrawal": patient.withdrawal_entry,
        "toxicity": _toxicity_entry(patient, toxicity) if what == "toxicity" else None,
        "death": patient.death_entry,
    }[what]
    if entry is None:
        raise Refused(f"{patient.code} has no {what} on record. Check the patient's code.")
    return [ev.EntryVoided(patient=patient.code, entry=entry, what=what, reason=free_text("reason", reason))]


def _toxicity_entry(patient: Patient, wanted: int | None) -> int | None:
    entries = [entry for entry, _ in patient.toxicities]
    if wanted in entries or not entries:
        return wanted if entries else None
    if wanted is None and len(entries) == 1:
        return entries[0]
    known = "; ".join(f"{entry} for {one.term} on {one.onset_on}" for entry, one in patient.toxicities)
    raise invalid("event", f"must name one of the toxicities of {patient.code}: {known}.")


def _judged(trial: Trial, event: ev.OutcomeResolved | ev.FollowUpAssessed) -> Event:
    return event.model_copy(update={"keeps_approval": keeps_approval(trial, event)})


def _check_no_suspicion(trial: Trial, patient: Patient, result: ev.Result) -> None:
    if result.outcome is not Outcome.DLT and patient in trial.suspected():
        raise Refused(f"{patient.code} has a suspected DLT. Dismiss it with a reason first, or record the DLT.")


def _outcome_corrected(patient: Patient, result: ev.Result | None, term: str, reason: str) -> Event:
    if patient.result is None or patient.outcome_entry is None or result is None:
        raise Refused(f"{patient.code} has no outcome to correct. Record the outcome instead.")
    changed = term != patient.term
    return ev.OutcomeCorrected(
        patient=patient.code,
        entry=patient.outcome_entry,
        old=patient.result,
        new=result,
        term=term if changed else "",
        term_changed=changed,
        reason=reason,
    )


def _dosed(trial: Trial, patient: Patient) -> str:
    return f"{trial.amount(patient.dosing.dose)} on {patient.dosing.dosed_on}"
