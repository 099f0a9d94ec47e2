"""The discussion: queries that are raised, answered and closed."""

from trialctl.errors import NotFound, Refused
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.parts import Query
from trialctl.trial.sight import Sight


def raise_query(sight: Sight, message: str, code: str | None, recommendation: int | None) -> list[Event]:
    trial, account = sight.trial, sight.account
    event = ev.QueryRaised(
        number=len(trial.queries) + 1,
        patient=sight.visible.patient(code).code if code else None,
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


def answer(sight: Sight, number: int, message: str) -> list[Event]:
    query = find(sight, number)
    message = free_text("message", message)
    act, last = query.messages[-1]
    if (act.account, last) == (sight.account, message):
        return []
    if query.closed:
        raise Refused(f"Query {number} is closed. Raise a new one.")
    return [ev.QueryAnswered(number=number, message=message)]


def close(sight: Sight, number: int) -> list[Event]:
    return [] if find(sight, number).closed else [ev.QueryClosed(number=number)]


def find(sight: Sight, number: int) -> Query:
    for query in sight.queries:
        if query.number == number:
            return query
    raise NotFound(f"Trial {sight.trial.id} has no query {number} that you may see. Check the number.")
