"""Suspected DLTs, toxicities and deaths."""

from datetime import date

from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, write_trial
from trialctl.trial import events as ev
from trialctl.trial.commands import safety as commands

_ROLES = ev.SafetyEvent.by


def suspect(session: Session, trial: str, patient: str, onset_on: date | None = None, term: str = "") -> Receipt:
    """The onset is today unless it is given."""
    with write_trial(session, trial, _ROLES) as work:
        today = work.today_for_harm(patient, onset_on)
        return work.record(commands.suspect(work.trial, patient, onset_on or today, term, today))


def dismiss(session: Session, trial: str, patient: str, reason: str) -> Receipt:
    with write_trial(session, trial, ev.SuspicionDismissed.by) as work:
        return work.record(commands.dismiss(work.trial, patient, reason))


def record_toxicity(
    session: Session,
    trial: str,
    patient: str,
    onset_on: date,
    term: str,
    grade: int,
    attribution: ev.Relatedness,
    serious: bool = False,
) -> Receipt:
    """Grades 4 and 5 are serious whatever `serious` says."""
    toxicity = ev.ToxicityRecorded(
        patient=patient, onset_on=onset_on, term=term, grade=grade, attribution=attribution, serious=serious
    )
    with write_trial(session, trial, _ROLES) as work:
        return work.record(commands.record_toxicity(work.trial, toxicity, work.today_for_harm(patient, onset_on)))


def record_death(
    session: Session,
    trial: str,
    patient: str,
    died_on: date,
    attribution: ev.Relatedness | None = None,
    cause: str = "",
) -> Receipt:
    with write_trial(session, trial, _ROLES) as work:
        return work.record(
            commands.record_death(
                work.trial, patient, died_on, attribution, cause, work.today_for_harm(patient, died_on)
            )
        )
