"""An administrator's work on accounts."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from trialctl.identity import commands
from trialctl.identity.credential import Credential, check_new_password
from trialctl.identity.state import Account
from trialctl.roles import ADMIN, STATISTICIAN, Role
from trialctl.service.authentication import authenticated
from trialctl.service.session import Session, require_role
from trialctl.service.unit_of_work import UnitOfWork

CONFIRMATION = "I have checked with the holder of this account that they chose its new password themselves."


@dataclass(frozen=True)
class AccountLine:
    account: str
    full_name: str
    roles: tuple[str, ...]
    state: str
    failures: int
    email: str


@dataclass(frozen=True)
class Colleague:
    account: str
    full_name: str
    roles: tuple[Role, ...]


@contextmanager
def administering(session: Session) -> Iterator[tuple[UnitOfWork, Account]]:
    with session.writing() as (work, admin):
        require_role(admin.roles, [ADMIN])
        yield work, admin


def list_accounts(session: Session) -> list[AccountLine]:
    with session.reading() as (work, admin):
        require_role(admin.roles, [ADMIN])
        return [
            AccountLine(one.name, one.full_name, one.roles, _state(work, one), one.failures, one.email)
            for one in work.state.accounts.values()
        ]


def colleagues(session: Session) -> list[Colleague]:
    """Whom an administrator or a statistician can put on a team."""
    with session.reading() as (work, person):
        require_role(person.roles, [ADMIN, STATISTICIAN])
        accounts = [one for one in work.state.accounts.values() if one.active and ADMIN not in one.roles]
        return [Colleague(one.name, one.full_name, one.roles) for one in accounts]


def add_account(
    session: Session, name: str, full_name: str, roles: Iterable[str], password: str, email: str = ""
) -> Account:
    """The password is temporary: its holder must change it at their first login."""
    with administering(session) as (work, admin):
        name = commands.account_name(name)
        work.record(
            commands.create(work.state, name, full_name, roles, _temporary(work, name, password)), admin.name, ADMIN
        )
        work.record(commands.set_email(work.state.accounts[name], email), admin.name, ADMIN)
        return work.state.accounts[name]


def set_email(session: Session, name: str, email: str) -> bool:
    """One's own, or for an administrator anyone's. An empty one ends the emails."""
    with session.writing() as (work, person):
        role = None if name.lower() == person.name else require_role(person.roles, [ADMIN])
        return work.record(commands.set_email(work.state.account(name), email), person.name, role)


def change_roles(session: Session, name: str, roles: Iterable[str], reason: str) -> bool:
    with administering(session) as (work, admin):
        return work.record(commands.change_roles(work.state.account(name), roles, reason), admin.name, ADMIN)


def set_active(session: Session, name: str, active: bool, reason: str) -> bool:
    with administering(session) as (work, admin):
        return work.record(commands.set_active(work.state.account(name), active, admin, reason), admin.name, ADMIN)


def unlock(session: Session, name: str) -> bool:
    with administering(session) as (work, admin):
        return work.record(commands.unlock(work.state.account(name), work.now), admin.name, ADMIN)


def reset_password(session: Session, name: str, password: str, reason: str) -> None:
    with administering(session) as (work, admin):
        account = work.state.account(name)
        work.store.secrets.remove(account.credential)
        events = commands.reset_password(account, admin, _temporary(work, account.name, password), reason)
        work.record(events, admin.name, ADMIN)


def confirm_key(session: Session, name: str, comment: str, password: str) -> bool:
    """Anyone may be the second person. `comment` says how they made sure that the holder chose the password."""
    with session.reading() as (work, person):
        commands.confirm_key(work.state.account(name), person, comment)
    with authenticated(session.installation, person.name, password, "signature") as (work, _, _):
        person = session.account(work)
        return work.record(
            commands.confirm_key(work.state.account(name), person, comment), person.name, person.roles[0]
        )


def _temporary(work: UnitOfWork, name: str, password: str) -> str:
    check_new_password("password", password, name)
    return work.store.secrets.put(Credential.of(password).to_bytes())


def _state(work: UnitOfWork, account: Account) -> str:
    states = (
        ("deactivated", not account.active),
        ("locked", account.is_locked(work.now)),
        ("temporary password", account.temporary_password),
        ("key awaits confirmation", account.awaits_confirmation),
        ("password expired", work.state.must_change_password(account, work.now)),
    )
    return next((state for state, holds in states if holds), "active")
