"""The rules for accounts. Each function returns the events to record, or refuses."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from trialctl.errors import Forbidden, NotFound, Refused, invalid
from trialctl.identity import events as ev
from trialctl.identity.state import LOCKOUT, Account, InstallationState, Token
from trialctl.ledger.event import Event
from trialctl.roles import ADMIN, CLINICAL, ROLES, Role
from trialctl.text import free_text, one_line, quoted

MAX_FAILURES = 5
MAX_TOKENS = 20
MAX_TOKEN_DAYS = 365
# X.509's limit on a common name or an organisation.
_MAX_NAME_BYTES = 64
_EMAIL = re.compile(r"[\w+'-]+(\.[\w+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*", re.ASCII)


def account_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9._-]{1,31}", name):
        raise invalid("account", f"{quoted(name)} must be 2 to 32 letters, digits, . _ or -, and start with a letter.")
    return name.lower()


def certificate_name(place: str, name: str) -> str:
    name = one_line(place, name)
    if len(name.encode()) > _MAX_NAME_BYTES:
        raise invalid(place, f"is too long for a certificate. Shorten it to {_MAX_NAME_BYTES} bytes of UTF-8.")
    return name


def checked_roles(roles: Iterable[str]) -> tuple[Role, ...]:
    wanted = set(roles)
    if not wanted or not wanted <= set(ROLES):
        raise invalid("roles", f"choose one or more of {', '.join(ROLES)}.")
    if ADMIN in wanted and len(wanted) > 1:
        raise invalid("roles", "an administrator sees no trial data, so admin goes with no other role.")
    return tuple(role for role in ROLES if role in wanted)


def create(state: InstallationState, name: str, full_name: str, roles: Iterable[str], credential: str) -> list[Event]:
    name = account_name(name)
    if name in state.accounts:
        raise invalid("account", f"{name} is taken, and names are never reused. Choose another.")
    full_name = certificate_name("full_name", full_name)
    return [ev.AccountCreated(account=name, full_name=full_name, roles=checked_roles(roles), credential=credential)]


def change_roles(account: Account, roles: Iterable[str], reason: str) -> list[Event]:
    new = checked_roles(roles)
    if new == account.roles:
        return []
    if (ADMIN in new) != (ADMIN in account.roles):
        raise Refused("An account cannot move between administration and trial work. Add a separate account.")
    return [ev.RolesChanged(account=account.name, old=account.roles, roles=new, reason=free_text("reason", reason))]


def email_address(place: str, text: str) -> str:
    text = text.strip()
    if len(text) > 254 or not _EMAIL.fullmatch(text):
        raise invalid(place, f"{quoted(text)} is not an email address. Write one like name@example.org.")
    return text


def set_email(account: Account, email: str) -> list[Event]:
    email = email.strip() and email_address("email", email)
    return [] if email == account.email else [ev.EmailSet(account=account.name, email=email)]


def set_active(account: Account, active: bool, by: Account, reason: str) -> list[Event]:
    if account.active == active:
        return []
    # So one administrator always remains.
    if account.name == by.name:
        raise Refused("You cannot deactivate your own account. Ask another administrator.")
    kind = ev.AccountReactivated if active else ev.AccountDeactivated
    return [kind(account=account.name, reason=free_text("reason", reason))]


def unlock(account: Account, now: datetime) -> list[Event]:
    return [ev.AccountUnlocked(account=account.name)] if account.is_locked(now) else []


def reset_password(account: Account, by: Account, credential: str, reason: str) -> list[Event]:
    if account.name == by.name:
        raise Refused("You cannot reset your own password. Change it instead.")
    return [ev.PasswordReset(account=account.name, credential=credential, reason=free_text("reason", reason))]


def fail(account: Account, failure: ev.AuthenticationFailed, now: datetime) -> list[Event]:
    if failure.cause in ("password", "code") and account.failures + 1 >= MAX_FAILURES:
        return [failure, ev.AccountLocked(account=account.name, until=now + LOCKOUT)]
    return [failure]


def issue_token(
    account: Account, live: Mapping[str, Token], digest: str, name: str, scope: ev.Scope, days: int, now: datetime
) -> list[Event]:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", name):
        raise invalid("name", "must be up to 40 letters, digits, . _ or -, like edc-sync.")
    if any(token.name == name.lower() for token in live.values()):
        raise invalid("name", f"you have a token {name.lower()} already. Revoke it, or choose another name.")
    if not 1 <= days <= MAX_TOKEN_DAYS:
        raise invalid("days", f"must be a whole number from 1 to {MAX_TOKEN_DAYS}.")
    if scope == "log" and not set(CLINICAL) & set(account.roles):
        raise invalid(
            "scope",
            "only a statistician, an investigator or a coordinator logs patients. Choose a token that only reads.",
        )
    if len(live) >= MAX_TOKENS:
        raise Refused(f"You have {MAX_TOKENS} tokens, which is the limit. Revoke one first.")
    expires = now + timedelta(days=days)
    return [ev.TokenIssued(account=account.name, token=digest, name=name.lower(), scope=scope, expires=expires)]


def revoke_token(live: Mapping[str, Token], name: str) -> list[Event]:
    for digest, token in live.items():
        if token.name == name.lower():
            return [ev.TokenRevoked(account=token.account, token=digest, name=token.name)]
    raise NotFound(f"You have no token {quoted(name)}. Check the spelling; it may have ended already.")


def confirm_key(account: Account, by: Account, comment: str) -> list[Event]:
    """After a reset, someone else vouches that the person, and not the administrator, chose the new password."""
    if account.certificate is None:
        raise Refused(f"{account.name} has no new key yet. They first log in and choose their own password.")
    if not account.awaits_confirmation:
        return []
    if by.name == account.name or by.name in account.reset_by:
        raise Forbidden("A second person must confirm the key: neither its holder nor whoever reset the password.")
    # Else the administrator could confirm through an account that they had just made or reset.
    if by.reset_by or by.established is None or by.established > (account.reset_at or 0):
        raise Forbidden("Only someone who has held their own password since before the reset can confirm the key.")
    comment = free_text("comment", comment)
    return [ev.SigningKeyConfirmed(account=account.name, fingerprint=account.certificate, comment=comment)]
