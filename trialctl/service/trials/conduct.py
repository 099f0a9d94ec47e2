"""Holds, restarts, unlocking and reviews of the trail."""

from trialctl.errors import invalid
from trialctl.ledger.event import Event
from trialctl.roles import INVESTIGATOR, SPONSOR, STATISTICIAN
from trialctl.service.integrity_check import sign_events
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, write_trial
from trialctl.trial import events as ev
from trialctl.trial.commands import conduct as commands

MAY_HOLD = (STATISTICIAN, INVESTIGATOR, SPONSOR)


def hold(session: Session, trial: str, reason: str) -> Receipt:
    with write_trial(session, trial, MAY_HOLD) as work:
        return work.record(commands.hold(work.trial, reason))


def resume(session: Session, trial: str, reason: str, password: str) -> Receipt:
    return sign_events(session, trial, ev.TrialResumed.by, password, lambda work: commands.resume(work.trial, reason))


def unlock(session: Session, trial: str, reason: str, password: str) -> Receipt:
    return sign_events(session, trial, ev.DataUnlocked.by, password, lambda work: commands.unlock(work.trial, reason))


def review(session: Session, trial: str, position: int, comment: str, password: str) -> Receipt:
    def decide(work: TrialWork) -> list[Event]:
        if not 1 <= position <= len(work.history):
            raise invalid("position", f"the trial has events 1 to {len(work.history)}.")
        return commands.review(work.trial, work.history[position - 1].head, comment, work.account.name)

    return sign_events(session, trial, ev.TrailReviewed.by, password, decide)
