"""When a harm suspends dosing as a suspected DLT, and what a confirmed suspicion gives the outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from trialctl.engine.values.observation import Outcome
from trialctl.harm_scale import Relatedness
from trialctl.ledger.event import REDACTED, Event
from trialctl.text import MAX_LINE
from trialctl.trial import events as ev
from trialctl.trial.harms import Harm
from trialctl.trial.parts import Suspicion
from trialctl.trial.patient import Patient
from trialctl.trial.sight import WITHHELD
from trialctl.trial.state import Trial

_GROUNDS_GONE = "The record no longer shows a related harm within the DLT period that may be a DLT."


@dataclass(frozen=True)
class SuspectedToxicity:
    onset_on: date | None  # None where only an outcome after the window tells of it
    term: str
    grade: int | None
    attribution: Relatedness | None


def dismissal_of(trial: Trial, harm: Harm) -> Suspicion | None:
    """The latest one that weighed these facts. A higher grade or a stronger attribution is a new fact."""
    dismissed = (suspicion for suspicion in reversed(trial.suspicions) if suspicion.entry == harm.patient.entry)
    return next((suspicion for suspicion in dismissed if any(map(harm.repeats, suspicion.weighed))), None)


def grounds_for_suspicion(trial: Trial, patient: Patient) -> list[Harm]:
    """The harms that may be a DLT, and that nobody has judged to be none. The gravest first."""
    return [harm for harm in trial.harms_of(patient) if harm.may_be_dlt and not dismissal_of(trial, harm)]


def missed_harms(trial: Trial) -> list[Harm]:
    """For each patient whom an earlier workflow left unsuspected, the gravest. A closed trial doses nobody."""
    unsuspected = (patient for patient in trial.patients.values() if not trial.open_suspicions(patient))
    grounds = (grounds_for_suspicion(trial, patient) for patient in unsuspected)
    return [] if trial.closed else [harms[0] for harms in grounds if harms]


def suspicions_after(before: Trial, trial: Trial, role: str) -> Iterator[Event]:
    """Raise those that the changed record gives grounds for, and end those whose grounds it took away."""
    earlier = {patient.entry: patient for patient in before.patients.values()}
    for patient in trial.patients.values():
        was = earlier.get(patient.entry)
        if was is patient and before.design is trial.design:
            continue
        grounds = grounds_for_suspicion(trial, patient)
        suspicions = trial.open_suspicions(patient)
        if grounds and not suspicions:
            yield ev.DltSuspected(patient=patient.code, onset_on=grounds[0].day, harm=grounds[0].entry)
        elif was and role not in ev.SuspicionDismissed.by and (confirmed := _taken_back(trial, was, patient)):
            yield ev.DltSuspected(patient=patient.code, onset_on=confirmed.onset_on)
        # What a person suspected, only a person dismisses.
        elif suspicions and not grounds and all(suspicion.harm for suspicion in suspicions):
            corrected = was and was is not patient and grounds_for_suspicion(before, was)
            if corrected and role in ev.SuspicionDismissed.by:
                yield ev.SuspicionDismissed(patient=patient.code, reason=_GROUNDS_GONE, lapsed=True)


def _taken_back(trial: Trial, was: Patient, patient: Patient) -> Suspicion | None:
    """A suspicion that was confirmed as the DLT which the patient no longer has. Taking that back dismisses nothing."""
    if was.outcome is not Outcome.DLT or patient.outcome is Outcome.DLT:
        return None
    last = next((suspicion for suspicion in reversed(trial.suspicions) if suspicion.entry == patient.entry), None)
    return last if last and last.ended and not (last.dismissal or last.harm) else None


def suspected_toxicity(trial: Trial, patient: Patient, term: str = "") -> SuspectedToxicity | None:
    """What is on record of an open suspicion. Given a term, only what is on record of that adverse event."""
    suspicions = trial.open_suspicions(patient)
    if not suspicions:
        return None
    typed = next((suspicion for suspicion in reversed(suspicions) if not suspicion.harm), None)
    if term:
        related = (harm for harm in trial.harms_of(patient) if harm.in_window and harm.related)
        harms = [harm for harm in related if harm.term.casefold() == term.casefold()]
        harms = harms or [harm for harm in grounds_for_suspicion(trial, patient) if not harm.term]
    else:
        harms = grounds_for_suspicion(trial, patient)
    # The gravest toxicity, since a death or a withdrawal stays on record beside the DLT that led to it.
    harm = min(harms, key=lambda harm: (harm.source in ("death", "withdrawal"), not harm.term), default=None)
    onset = harm.day if harm and harm.day <= trial.window_end(patient) else None
    if typed and harm and harm.term and typed.term.casefold() not in ("", harm.term.casefold()):
        typed = None  # the person suspected another toxicity
    if typed and not (harm and harm.source == "toxicity"):
        onset = typed.onset_on
    term = term or (harm and harm.term) or (typed.term if typed else "")
    return SuspectedToxicity(
        onset_on=onset,
        term="" if term in (REDACTED, WITHHELD) or len(term) > MAX_LINE else term,
        grade=harm.grade if harm else None,
        attribution=harm.attribution if harm else None,
    )
