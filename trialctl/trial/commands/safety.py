"""Suspected DLTs, toxicities and deaths. No phase of the trial and no other entry stands in their way."""

from datetime import date

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_after_dosing, check_grade
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

LIFE_THREATENING = 4  # the grade


def suspect(trial: Trial, code: str, onset_on: date, term: str, today: date) -> list[Event]:
    patient = trial.patient(code)
    term = one_line("term", term, required=False)
    check_after_dosing("onset_on", onset_on, patient.dosing, today)
    if patient in trial.suspected():
        return []
    if patient.outcome is Outcome.DLT:
        raise Refused(f"{patient.code} already has a DLT. Record anything further as a toxicity.")
    return [ev.DltSuspected(patient=patient.code, onset_on=onset_on, term=term)]


def dismiss(trial: Trial, code: str, reason: str) -> list[Event]:
    patient = trial.patient(code)
    reason = free_text("reason", reason)
    if patient in trial.suspected():
        return [ev.SuspicionDismissed(patient=patient.code, reason=reason)]
    if any(one.entry == patient.entry and one.dismissal == reason for one in trial.suspicions):
        return []
    raise Refused(f"{patient.code} has no suspected DLT. Check the patient's code.")


def record_toxicity(trial: Trial, toxicity: ev.ToxicityRecorded, today: date) -> list[Event]:
    patient = trial.patient(toxicity.patient)
    check_grade(toxicity.grade)
    check_after_dosing("onset_on", toxicity.onset_on, patient.dosing, today)
    checked = {
        "patient": patient.code,
        "term": one_line("term", toxicity.term),
        "serious": toxicity.serious or toxicity.grade >= LIFE_THREATENING,
    }
    event = toxicity.model_copy(update=checked)
    known = (one.model_copy(update={"patient": patient.code}) for _, one in patient.toxicities)
    if event in known:
        return []
    grave = event.grade >= LIFE_THREATENING
    return [event, *(_suspicion(trial, patient, event.onset_on, event.attribution) if grave else ())]


def record_death(
    trial: Trial, code: str, died_on: date, attribution: ev.Relatedness | None, cause: str, today: date
) -> list[Event]:
    patient = trial.patient(code)
    cause = free_text("cause", cause, required=False)
    check_after_dosing("died_on", died_on, patient.dosing, today)
    if known := patient.death:
        if (known.died_on, known.attribution, known.cause) == (died_on, attribution, cause):
            return []
        raise Refused(f"The death of {patient.code} on {known.died_on} is on record. To change it, void it first.")
    event = ev.DeathRecorded(patient=patient.code, died_on=died_on, attribution=attribution, cause=cause)
    return [event, *_suspicion(trial, patient, died_on, attribution)]


def _suspicion(trial: Trial, patient: Patient, day: date, attribution: ev.Relatedness | None) -> list[Event]:
    """Grave harm from the drug within the window is a DLT in almost any protocol, so someone must say why it is not."""
    related = attribution in ("possible", "probable", "definite")
    unsettled = patient.outcome is not Outcome.DLT and patient not in trial.suspected()
    if related and unsettled and day <= trial.window_end(patient):
        return [ev.DltSuspected(patient=patient.code, onset_on=day)]
    return []
