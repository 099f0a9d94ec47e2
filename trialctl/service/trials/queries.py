"""A trial's discussion. Sponsors are not part of it, since it may name doses that are not approved."""

from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, write_trial
from trialctl.trial.commands import queries as commands
from trialctl.trial.events import QueryEvent


def raise_query(
    session: Session, trial: str, message: str, patient: str | None = None, recommendation: int | None = None
) -> Receipt:
    with write_trial(session, trial, QueryEvent.by) as work:
        return work.record(commands.raise_query(work.trial, message, patient, recommendation, work.account.name))


def answer(session: Session, trial: str, number: int, message: str, *, close: bool = False) -> Receipt:
    """To close it, the message may be empty."""
    with write_trial(session, trial, QueryEvent.by) as work:
        said = commands.answer(work.trial, number, message, work.account.name) if message.strip() or not close else []
        return work.record([*said, *(commands.close(work.trial, number) if close else [])])
