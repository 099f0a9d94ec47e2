"""The discussion: queries that are raised, answered and closed."""

from trialctl.errors import NotFound, Refused
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.state import Query, Trial


def raise_query(trial: Trial, message: str, code: str | None, recommendation: int | None, account: str) -> list[Event]:
    event = ev.QueryRaised(
        number=len(trial.queries) + 1,
        patient=trial.patient(code).code if code else None,
        recommendation=None if recommendation is None else trial.recommendation(recommendation).number,
        message=free_text("message", message),
    )
    for query in trial.queries:
        act, first = query.messages[0]
        same = (act.account, first, query.patient, query.recommendation) == (
            account,
            event.message,
            event.patient,
            recommendation,
        )
        if same and not query.closed:
            return []
    return [event]


def answer(trial: Trial, number: int, message: str, account: str) -> list[Event]:
    query = find(trial, number)
    message = free_text("message", message)
    act, last = query.messages[-1]
    if (act.account, last) == (account, message):
        return []
    if query.closed:
        raise Refused(f"Query {number} is closed. Raise a new one.")
    return [ev.QueryAnswered(number=number, message=message)]


def close(trial: Trial, number: int) -> list[Event]:
    return [] if find(trial, number).closed else [ev.QueryClosed(number=number)]


def find(trial: Trial, number: int) -> Query:
    if not 1 <= number <= len(trial.queries):
        raise NotFound(f"Trial {trial.id} has no query {number}.")
    return trial.queries[number - 1]
