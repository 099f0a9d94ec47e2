"""Folding the events about one patient, and their corrections."""

from dataclasses import replace
from typing import Any

from trialctl.engine.values.observation import Outcome
from trialctl.trial import events as ev
from trialctl.trial.attribution import Attribution
from trialctl.trial.parts import Suspicion
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial


def apply_to_patient(trial: Trial, event: ev.PatientEvent, attribution: Attribution) -> None:
    key = event.patient.lower()
    if isinstance(event, ev.PatientEnrolled):
        size, workflow = trial.design.cohort_size, trial.workflow.number
        trial.patients[key] = Patient(
            event.patient, attribution.seq, event.dosing, event.cover, size, workflow, event.reason
        )
        return
    patient = trial.patients[key]
    match event:
        case ev.DltSuspected():
            trial.suspicions.append(Suspicion(patient.entry, event.onset_on, event.term, attribution, event.harm))
        case ev.SuspicionDismissed():
            weighed = tuple(harm for harm in trial.harms_of(patient) if harm.may_be_dlt and not event.lapsed)
            _end_suspicions(
                trial, patient, ended=attribution, dismissal=event.reason, lapsed=event.lapsed, weighed=weighed
            )
        case ev.CodeCorrected():
            _rename(trial, patient, event.code)
        case ev.EntryVoided(what="enrolment"):
            _end_suspicions(trial, patient, ended=attribution)
            del trial.patients[key]
        case ev.EntryVoided():
            trial.patients[key] = replace(_voided(patient, event), corrected=True)
        case ev.Correction():
            trial.patients[key] = _noting_graver(trial, patient, corrected(patient, event, attribution.seq), event)
        case _:
            trial.patients[key] = _with_entry(patient, event, attribution.seq)
    if isinstance(event, ev.EntryVoided):
        trial.voided.add(key)
    if isinstance(event, ev.OutcomeResolved | ev.OutcomeCorrected) and trial.patients[key].outcome is Outcome.DLT:
        _end_suspicions(trial, patient, ended=attribution)


def _with_entry(patient: Patient, event: ev.PatientEvent, seq: int) -> Patient:
    match event:
        case ev.OutcomeResolved():
            kept = event.keeps_approval
            return replace(patient, result=event.result, term=event.term, outcome_entry=seq, kept_approval=kept)
        case ev.FollowUpAssessed():
            return replace(patient, assessments=(*patient.assessments, (seq, event.assessed_on)))
        case ev.PatientWithdrawn():
            return replace(
                patient,
                withdrawn_on=event.withdrawn_on,
                withdrawal_entry=seq,
                withdrawal_category=event.category,
                withdrawal_reason=event.reason,
            )
        case ev.ToxicityRecorded():
            return replace(patient, toxicities=(*patient.toxicities, (seq, event)))
        case ev.DeathRecorded():
            return replace(patient, death=event, death_entry=seq)
    raise ValueError(f"{type(event).__name__} is not folded")


def corrected(patient: Patient, event: ev.Correction, seq: int) -> Patient:
    """The patient's record after a correction of its values."""
    patient = replace(patient, corrected=patient.corrected or not event.only_adds)
    match event:
        case ev.EnrolmentCorrected():
            reason = (patient.deviation_reason or event.reason) if event.cover.deviations else ""
            return replace(patient, dosing=event.new, cover=event.cover, deviation_reason=reason)
        case ev.OutcomeCorrected():
            term = event.term if event.term_changed else patient.term
            changed = seq if event.new.outcome != event.old.outcome else patient.outcome_changed
            return replace(patient, result=event.new, term=term, outcome_changed=changed)
        case ev.ToxicityCorrected():
            toxicities = dict(patient.toxicities)
            values = event.model_dump(include={"onset_on", "grade", "attribution", "serious"})
            old = toxicities[event.entry]
            toxicities[event.entry] = old.model_copy(update=values | {"term": event.term or old.term})
            return replace(patient, toxicities=tuple(toxicities.items()))
        case ev.DeathCorrected() if patient.death:
            cause = event.cause if event.cause_changed else patient.death.cause
            values = {"died_on": event.died_on, "attribution": event.attribution, "cause": cause}
            return replace(patient, death=patient.death.model_copy(update=values))
        case ev.WithdrawalCorrected() if patient.withdrawn_on:
            return replace(
                patient,
                withdrawn_on=event.withdrawn_on,
                withdrawal_category=event.category,
                withdrawal_reason=event.withdrawal_reason or patient.withdrawal_reason,
            )
    raise ValueError(f"{type(event).__name__} has nothing to correct")


def _voided(patient: Patient, event: ev.EntryVoided) -> Patient:
    match event.what:
        case "toxicity":
            return replace(patient, toxicities=tuple(pair for pair in patient.toxicities if pair[0] != event.entry))
        case "death":
            return replace(patient, death=None, death_entry=None)
        case "outcome":
            return replace(patient, result=None, term="", outcome_entry=None, outcome_changed=None)
        case "follow-up":
            return replace(patient, assessments=tuple(pair for pair in patient.assessments if pair[0] != event.entry))
        case "withdrawal":
            return replace(
                patient, withdrawn_on=None, withdrawal_entry=None, withdrawal_category=None, withdrawal_reason=""
            )
    raise ValueError(f"a voided {event.what} is not folded")


def _noting_graver(trial: Trial, was: Patient, patient: Patient, event: ev.Correction) -> Patient:
    """A harm under another name may be graver, for all that can be told."""
    known = {harm.entry: harm for harm in trial.harms_of(was) if not (event.renames and harm.entry == event.entry)}
    graver = (
        harm for harm in trial.harms_of(patient) if harm.entry not in known or harm.is_graver_than(known[harm.entry])
    )
    return replace(patient, made_graver={**was.made_graver, **{harm.entry: trial.seq for harm in graver}})


def _end_suspicions(trial: Trial, patient: Patient, **ending: Any) -> None:
    trial.suspicions = [
        replace(suspicion, **ending) if suspicion.entry == patient.entry and not suspicion.ended else suspicion
        for suspicion in trial.suspicions
    ]


def _rename(trial: Trial, patient: Patient, code: str) -> None:
    del trial.patients[patient.code.lower()]
    trial.patients[code.lower()] = replace(patient, code=code, former_codes=(*patient.former_codes, patient.code))
    # An old file must not bring the wrong code back as a second patient.
    trial.voided.add(patient.code.lower())
    trial.deviations = [
        replace(noted, patient=code) if noted.patient == patient.code else noted for noted in trial.deviations
    ]
    for query in trial.queries:
        query.patient = code if query.patient == patient.code else query.patient
