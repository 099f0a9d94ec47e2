"""A logged-in person. Every use case starts here, and the login is checked inside its transaction."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from trialctl.errors import Forbidden, NotLoggedIn, Refused
from trialctl.identity.state import Account
from trialctl.ledger.record import sha256
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation
from trialctl.service.unit_of_work import UnitOfWork


class PasswordChangeDue(Refused):
    """The password is temporary or too old. Until it is changed, the login allows nothing else."""


class TrialMoved(Refused):
    """Someone recorded something after the person last looked."""


class _Rehearsed(Exception):
    pass


@dataclass(frozen=True)
class Session:
    installation: Installation
    token: str = field(repr=False)
    # The trial's position when the person last looked. If it has moved since, nothing new is recorded.
    seen: int | None = None
    # A rehearsal runs a use case in full and rolls it back, to show what it would record.
    rehearsal: bool = False

    @property
    def login(self) -> str:
        """How the ledger knows this login. The token itself is never stored."""
        return digest_of(self.token)

    @contextmanager
    def reading(self, *streams: str) -> Iterator[tuple[UnitOfWork, Account]]:
        with unit_of_work.reading(self.installation, *streams) as work:
            yield work, self.account(work)

    @contextmanager
    def writing(self, *streams: str) -> Iterator[tuple[UnitOfWork, Account]]:
        with suppress(_Rehearsed), unit_of_work.writing(self.installation, *streams) as work:
            yield work, self.account(work)
            if self.rehearsal:
                raise _Rehearsed

    def account(self, work: UnitOfWork) -> Account:
        account = self.holder(work)
        if work.state.must_change_password(account, work.now):
            why = "temporary" if account.temporary_password else f"older than {work.state.password_days} days"
            raise PasswordChangeDue(f"Your password is {why}. Change it first.")
        return account

    def holder(self, work: UnitOfWork) -> Account:
        """The account, even if its password is due for change."""
        login = work.state.logins.get(self.login)
        if login is None or not login.is_live(work.now):
            raise NotLoggedIn("You are not logged in, or your login has ended. Log in again.")
        return work.state.accounts[login.account]


def digest_of(token: str) -> str:
    return sha256(token.encode(errors="replace"))


def require_role(held: Sequence[str], allowed: Sequence[str]) -> str:
    for role in held:
        if role in allowed:
            return role
    names = " or ".join("administrator" if role == "admin" else role for role in allowed)
    raise Forbidden(f"This needs the role of {names}; yours is {' and '.join(held)}.")
