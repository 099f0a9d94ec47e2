"""All that an API token can do.

A token is no login, so every use case refuses a `Session` made of one. The only way in is `Bearer`, which is no
`Session` either and gives none out.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Concatenate, ParamSpec, TypeVar

from trialctl.engine.values.doses import Doses
from trialctl.errors import Forbidden, NotLoggedIn
from trialctl.identity.events import Scope, TokenUsed
from trialctl.identity.state import Account
from trialctl.ledger.record import INSTALLATION, trial_of
from trialctl.reports.content import PatientRow
from trialctl.roles import PATIENT_READERS
from trialctl.service.installation import Installation
from trialctl.service.notifications import inbox
from trialctl.service.records import documents as document_service
from trialctl.service.records import downloads, trail
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import oversight, patients, status
from trialctl.service.trials import queries as query_service
from trialctl.service.trials import reservations as reservation_service
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.trial.entries import Entry

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class _TokenSession(Session):
    needs: Scope = "read"

    def holder(self, work: UnitOfWork) -> Account:
        token = work.state.tokens.get(self.login)
        if token is None or work.now >= token.expires:
            raise NotLoggedIn("The token is wrong, or has ended. Issue a new one on your account page.")
        if work.state.unconfirmed_accounts:
            raise NotLoggedIn(
                "Tokens are suspended, because a backup was restored. They work again once an administrator "
                "has confirmed the accounts. Until then, log in to record anything urgent."
            )
        if self.needs == "log" and token.scope != "log":
            raise Forbidden("This token only reads. Issue one that may log patients.")
        return work.state.accounts[token.account]

    @contextmanager
    def writing(self, *streams: str) -> Iterator[tuple[UnitOfWork, Account]]:
        trials = [stream for stream in streams if stream != INSTALLATION]
        with super().writing(*trials, INSTALLATION) as (work, account):
            before = {stream: work.store.head(stream).seq for stream in trials}
            yield work, account
            for stream in work.written & before.keys():
                entries = range(before[stream] + 1, work.heads[stream].seq + 1)
                name = work.state.tokens[self.login].name
                used = TokenUsed(
                    account=account.name, token=self.login, name=name, trial=trial_of(stream), entries=tuple(entries)
                )
                work.record([used], account.name)


def _offered(needs: Scope, use_case: Callable[Concatenate[Session, P], T]) -> Callable[Concatenate["Bearer", P], T]:
    def call(bearer: "Bearer", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return use_case(_TokenSession(bearer.installation, bearer.secret, needs=needs), *args, **kwargs)

    return call


def _record(session: Session, trial: str, entry: Entry) -> Receipt:
    if not entry.by_token:
        raise Forbidden("A token cannot make this entry. Log in to make it.")
    return patients.record(session, trial, entry)


def _patient_table(session: Session, trial: str) -> tuple[Doses, tuple[PatientRow, ...]]:
    view = status.view(session, trial, roles=PATIENT_READERS)
    return view.status.doses, view.patients()


@dataclass(frozen=True)
class Bearer:
    """Each use case checks the token inside its own transaction, and then the owner's role as for a login."""

    installation: Installation
    secret: str = field(repr=False)

    def require(self, scope: Scope) -> None:
        with _TokenSession(self.installation, self.secret, needs=scope).reading():
            pass

    my_trials = _offered("read", status.my_trials)
    status = _offered("read", status.status)
    patient_table = _offered("read", _patient_table)
    trial_trail = _offered("read", trail.trial_trail)
    fetch_report = _offered("read", downloads.fetch_report)
    record = _offered("log", _record)
    reservations = _offered("read", reservation_service.reservations)
    reserve = _offered("log", reservation_service.reserve)
    release = _offered("log", reservation_service.release)
    queries = _offered("read", query_service.queries)
    raise_query = _offered("log", query_service.raise_query)
    answer_query = _offered("log", query_service.answer)
    determinations = _offered("read", oversight.determinations)
    documents = _offered("read", document_service.documents)
    fetch_document = _offered("read", document_service.fetch_document)
    notifications = _offered("read", inbox.inbox)
