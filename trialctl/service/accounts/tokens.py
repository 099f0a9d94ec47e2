"""Issuing, listing and revoking one's own API tokens."""

import secrets
from dataclasses import dataclass, field

from trialctl.identity import commands
from trialctl.identity.events import Scope
from trialctl.identity.state import Token
from trialctl.ledger.event import Event
from trialctl.roles import TRIAL_ROLES
from trialctl.service.authentication import authenticated
from trialctl.service.session import Session, digest_of, require_role
from trialctl.service.unit_of_work import UnitOfWork

DEFAULT_DAYS = 90
# So that a person, or a scanner of secrets, can tell what a leaked one is.
_PREFIX = "trialctl_"


@dataclass(frozen=True)
class Issued:
    token: Token
    secret: str = field(repr=False)  # known only now


def issue(session: Session, name: str, scope: Scope, days: int, password: str) -> Issued:
    secret = _PREFIX + secrets.token_urlsafe(32)

    def decide(work: UnitOfWork) -> list[Event]:
        account = session.account(work)
        require_role(account.roles, TRIAL_ROLES)
        live = work.state.live_tokens(account, work.now)
        return commands.issue_token(account, live, digest_of(secret), name, scope, days, work.now)

    with session.reading() as (work, holder):
        decide(work)
    with authenticated(session.installation, holder.name, password, "account") as (work, _, _):
        work.record(decide(work), holder.name)
        return Issued(work.state.tokens[digest_of(secret)], secret)


def list_tokens(session: Session) -> list[Token]:
    with session.reading() as (work, account):
        return list(work.state.live_tokens(account, work.now).values())


def revoke(session: Session, name: str) -> None:
    with session.writing() as (work, account):
        require_role(account.roles, TRIAL_ROLES)
        work.record(commands.revoke_token(work.state.live_tokens(account, work.now), name), account.name)
