"""A trial's discussion. Sponsors and reviewers are not part of it, since it may name doses that are not approved."""

from dataclasses import dataclass
from datetime import datetime

from trialctl.roles import READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, read_trial, write_trial
from trialctl.trial.commands import queries as commands
from trialctl.trial.events import QueryClosed, QueryEvent


@dataclass(frozen=True)
class Message:
    by: str
    time: datetime
    text: str


@dataclass(frozen=True)
class QueryLine:
    number: int
    patient: str | None
    report: int | None
    closed: bool
    messages: tuple[Message, ...]


def queries(session: Session, trial: str) -> list[QueryLine]:
    with read_trial(session, trial, QueryEvent.by) as work:
        sight = work.sight
    return [
        QueryLine(
            one.number,
            one.patient,
            one.recommendation,
            bool(one.closed),
            tuple(Message(by.name, by.time, text) for by, text in one.messages),
        )
        for one in sight.queries
    ]


def raise_query(
    session: Session, trial: str, message: str, patient: str | None = None, recommendation: int | None = None
) -> Receipt:
    with write_trial(session, trial, QueryEvent.by if recommendation is None else READERS) as work:
        return work.record(commands.raise_query(work.sight, message, patient, recommendation))


def answer(session: Session, trial: str, number: int, message: str, *, close: bool = False) -> Receipt:
    """To close it, the message may be empty."""
    with write_trial(session, trial, QueryClosed.by if close else QueryEvent.by) as work:
        if work.moved:  # closing waits until the person has seen every answer, and for nothing else
            work.moved = close and commands.find(work.sight, number).messages[-1][0].seq > (session.seen or 0)
        said = commands.answer(work.sight, number, message) if message.strip() or not close else []
        return work.record([*said, *(commands.close(work.sight, number) if close else [])])
