"""Logging in and out, and changing one's own password."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from trialctl.errors import NotLoggedIn
from trialctl.identity import events as ev
from trialctl.identity.certificates import SigningKey, certify_person, fingerprint, new_rsa_key, to_pem, valid_at
from trialctl.identity.credential import Credential, check_new_password
from trialctl.identity.state import Account
from trialctl.ledger.event import Event
from trialctl.service import unit_of_work
from trialctl.service.authentication import authenticated, replace_credential
from trialctl.service.installation import Installation
from trialctl.service.session import Session
from trialctl.service.unit_of_work import UnitOfWork

LOGIN_LENGTH = timedelta(hours=8)


@dataclass(frozen=True)
class Profile:
    account: Account
    expires: datetime
    must_change_password: bool
    organisation: str
    timezone: str
    demo: bool
    unread: int  # notifications


def log_in(
    installation: Installation, name: str, password: str, channel: Literal["cli", "web"] = "cli", code: str = ""
) -> Session:
    """Raises `CodeNeeded` if the account has a second factor and `code` is empty."""
    session = Session(installation, secrets.token_urlsafe(32))
    with authenticated(installation, name, password, "login", code) as (work, account, _):
        event = ev.LoggedIn(account=account.name, login=session.login, expires=work.now + LOGIN_LENGTH, channel=channel)
        work.record([event], account.name)
    return session


def log_out(session: Session, cause: Literal["user", "idle"] = "user") -> None:
    with unit_of_work.writing(session.installation) as work:
        try:
            account = session.holder(work)
        except NotLoggedIn:
            return
        work.record([ev.LoggedOut(account=account.name, login=session.login, cause=cause)], account.name)


def profile(session: Session) -> Profile:
    with unit_of_work.reading(session.installation) as work:
        account = session.holder(work)
        state = work.state
        due = state.must_change_password(account, work.now)
        unread = work.store.notifications.unread(account.name)
        return Profile(
            account, state.logins[session.login].expires, due, state.organisation, state.timezone, state.demo, unread
        )


def change_password(session: Session, current: str, new: str) -> Account:
    """The first change also makes the person's signing key, so that nobody else has known its password.

    A later one replaces the key if its certificate is not valid now.
    """
    name = profile(session).account.name
    check_new_password("new_password", new, name, current)
    with authenticated(session.installation, name, current, "account") as (work, account, credential):
        session.holder(work)
        signer = credential.sealed_key.open(current) if credential.sealed_key else None
        own_password(work, account, new, signer, session.login, credential.totp(current))
    return account


def own_password(
    work: UnitOfWork,
    account: Account,
    password: str,
    signer: SigningKey | None,
    login: str | None,
    totp: str | None = None,
) -> None:
    events: list[Event] = []
    if signer is None or not valid_at(signer.certificate, work.now):
        key = new_rsa_key()
        root = work.installation.home.root_key()
        signer = SigningKey(key, certify_person(root, key.public_key(), account.name, account.full_name, work.now))
        pem = to_pem(signer.certificate)
        digest = fingerprint(signer.certificate)
        events.append(ev.SigningKeyIssued(account=account.name, certificate=pem, fingerprint=digest))
    credential = replace_credential(work, account, Credential.of(password, signer, totp))
    work.record(
        [ev.PasswordChanged(account=account.name, credential=credential, kept_login=login), *events], account.name
    )
