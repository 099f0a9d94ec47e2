"""Checking a password and a one-time code. Every failure is recorded, and enough of them lock the account."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from trialctl.errors import NotLoggedIn, Refused, TrialctlError, invalid
from trialctl.identity import commands, totp
from trialctl.identity import events as ev
from trialctl.identity.certificates import SigningKey
from trialctl.identity.credential import Credential
from trialctl.identity.recovery_codes import digest_of_code
from trialctl.identity.state import LOCKOUT, Account
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation
from trialctl.service.notifications.queue import queue_lockout
from trialctl.service.session import Session
from trialctl.service.unit_of_work import UnitOfWork

Purpose = Literal["login", "signature", "account"]
Cause = Literal["password", "code", "unknown", "locked", "deactivated"]


class CodeNeeded(NotLoggedIn):
    """The password is right, and the account has a second factor. Nothing was recorded."""


@contextmanager
def authenticated(
    installation: Installation,
    name: str,
    password: str,
    purpose: Purpose,
    code: str | None = None,
    new_totp: str | None = None,
) -> Iterator[tuple[UnitOfWork, Account, Credential]]:
    """A transaction on the installation's stream, entered only with the right password.

    Unless `code` is None it must fit the account's second factor, if there is one, or else `new_totp`.
    """
    with unit_of_work.reading(installation) as work:
        seen = work.state.accounts.get(name.lower())
        credential = credential_of(work, seen) if seen else None
        barred = _cause(work, seen, accepted=True)
    # Slow, so done outside the lock; and as slow for an unknown name, which would otherwise show.
    accepted = credential.accepts(password) if credential else not Credential.of(password)
    # Or the time taken to open the secret would tell a right guess during a lockout.
    accepted = accepted and not barred
    secret = (credential.totp(password) or new_totp) if credential and accepted and code is not None else None
    with unit_of_work.writing(installation) as work:
        account = work.state.accounts.get(name.lower())
        cause = _cause(work, account, accepted and account and seen and account.credential == seen.credential)
        if account and secret and cause is None and not _spend_code(work, account, secret, code or "", purpose):
            cause = "code"
        if account and credential and cause is None:
            if account.failures > account.wrong_codes and purpose != "login":
                work.record([ev.AuthenticationSucceeded(account=account.name)], account.name)
            yield work, account, credential
            return
        failure = ev.AuthenticationFailed(
            account=account.name if account else None, purpose=purpose, cause=cause or "unknown"
        )
        events = commands.fail(account, failure, work.now) if account else [failure]
        work.record(events, None)
        if isinstance(events[-1], ev.AccountLocked):
            queue_lockout(work, events[-1].account)
    # Raised after the commit, so that the failure stays on record.
    raise _refusal(purpose, cause, locked=bool(account and account.is_locked(work.now)))


def unlock_signing_key(session: Session, password: str) -> SigningKey:
    with session.reading() as (_, holder):
        name = holder.name
    with authenticated(session.installation, name, password, "signature") as (_, account, credential):
        unconfirmed = account.awaits_confirmation
    if unconfirmed or credential.sealed_key is None:
        raise Refused(
            "Your password was reset, and your new signing key is not confirmed yet. "
            "Ask a colleague, other than the administrator who reset it, to confirm your key."
        )
    return credential.sealed_key.open(password)


def replace_credential(work: UnitOfWork, account: Account, credential: Credential) -> str:
    work.store.secrets.remove(account.credential)
    return work.store.secrets.put(credential.to_bytes())


def credential_of(work: UnitOfWork, account: Account) -> Credential:
    return Credential.model_validate_json(work.store.secrets.get(account.credential))


def _cause(work: UnitOfWork, account: Account | None, accepted: object) -> Cause | None:
    if account is None:
        return "unknown"
    if not account.active:
        return "deactivated"
    if account.is_locked(work.now):
        return "locked"
    return None if accepted else "password"


def _spend_code(work: UnitOfWork, account: Account, secret: str, code: str, purpose: Purpose) -> bool:
    if not code.strip() and purpose == "login":
        raise CodeNeeded("This account also needs the one-time code from your authenticator app. Give both.")
    if (digest := digest_of_code(code)) in account.recovery_codes:
        return work.record([ev.RecoveryCodeUsed(account=account.name, code=digest)], account.name)
    step = totp.step_of(secret, code, work.now, after=account.last_code_step)
    return step is not None and work.record([ev.CodeAccepted(account=account.name, step=step)], account.name)


def _refusal(purpose: Purpose, cause: Cause | None, locked: bool) -> TrialctlError:
    if locked:
        minutes = LOCKOUT.seconds // 60
        message = (
            f"The account is locked after {commands.MAX_FAILURES} failed attempts. "
            f"Wait {minutes} minutes, or ask an administrator to unlock it."
        )
        return NotLoggedIn(message) if purpose == "login" else Refused(message)
    if cause == "code":
        wrong = (
            "is wrong, or was used already. Type the next one that your authenticator app shows, or a recovery code."
        )
        return NotLoggedIn(f"The one-time code {wrong}") if purpose == "login" else invalid("code", wrong)
    if purpose == "login":
        return NotLoggedIn("The account name or password is wrong, or the account is deactivated. Try again.")
    return invalid("password", "is wrong. Type it again.")
