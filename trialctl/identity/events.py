"""The installation's events: accounts, logins, keys, trials created and files handed out."""

from datetime import datetime
from typing import Literal

from trialctl.ledger.event import Event, FreeText
from trialctl.ledger.record import Head
from trialctl.roles import ADMIN, INVESTIGATOR, ROLES, STATISTICIAN, TRIAL_ROLES, Role

# "log" also reads.
Scope = Literal["read", "log"]


class InstallationCreated(Event):
    installation: str
    organisation: str
    timezone: str
    password_days: int
    demo: bool
    root_certificate: str
    ledger_key: str
    ledger_certificate: str


class LedgerKeyRotated(Event):
    """The old key's last event. `heads` says how far it had signed each trial."""

    by = (ADMIN,)
    ledger_key: str
    ledger_certificate: str
    heads: dict[str, Head]
    reason: FreeText


class BackupRestored(Event):
    """Ends every login, and suspends tokens, signatures and approved doses until each is confirmed."""

    made: datetime  # the backup
    trials: tuple[str, ...]
    without_checkpoints: tuple[str, ...]  # the streams that may have been cut short before the backup


class AccountsConfirmed(Event):
    """After a restore: the accounts, roles, teams and tokens are as they should be."""

    by = (ADMIN,)
    revoked: tuple[str, ...]  # the SHA-256 of the tokens that stay ended
    reason: FreeText


class TrialConfirmed(Event):
    """After a restore: the trial's record is up to date as of its event `position`."""

    by = (STATISTICIAN, INVESTIGATOR)
    trial: str
    position: int
    reason: FreeText


class ClockConfirmed(Event):
    """The clock is right now, and later times on record, up to `heads`, came from one that ran ahead."""

    by = (ADMIN,)
    heads: dict[str, Head]
    reason: FreeText


class CheckpointsReplaced(Event):
    """The checkpoints of these streams were lost. Nothing shows whether they had once been longer."""

    by = (ADMIN,)
    heads: dict[str, Head]
    reason: FreeText


class AccountEvent(Event):
    account: str


class AccountCreated(AccountEvent):
    by = (ADMIN,)
    full_name: str
    roles: tuple[Role, ...]
    credential: str  # the SHA-256 of a row in `secrets`, here and below


class RolesChanged(AccountEvent):
    by = (ADMIN,)
    old: tuple[Role, ...]
    roles: tuple[Role, ...]
    reason: FreeText


class EmailSet(AccountEvent):
    """By an administrator, or by the account's holder."""

    email: str  # empty for none


class AccountDeactivated(AccountEvent):
    by = (ADMIN,)
    reason: FreeText


class AccountReactivated(AccountEvent):
    by = (ADMIN,)
    reason: FreeText


class AccountLocked(AccountEvent):
    until: datetime


class AccountUnlocked(AccountEvent):
    by = (ADMIN,)


class PasswordChanged(AccountEvent):
    credential: str
    kept_login: str | None  # every other login ends


class PasswordReset(AccountEvent):
    """Also ends tokens, and destroys the signing key and the second factor, which only the old password could open."""

    by = (ADMIN,)
    credential: str
    reason: FreeText


class SigningKeyIssued(AccountEvent):
    certificate: str
    fingerprint: str


class SigningKeyConfirmed(AccountEvent):
    by = ROLES
    fingerprint: str
    comment: FreeText


class LoggedIn(AccountEvent):
    login: str  # the SHA-256 of the login's token
    expires: datetime
    channel: Literal["cli", "web"]


class LoggedOut(AccountEvent):
    login: str
    cause: Literal["user", "idle"]


class AuthenticationFailed(Event):
    # None for an unknown name, which is not recorded because it is often a mistyped password.
    account: str | None
    purpose: Literal["login", "signature", "account"]
    cause: Literal["password", "code", "unknown", "locked", "deactivated"]


class AuthenticationSucceeded(AccountEvent):
    """The right password after wrong ones, outside a login: the count of failures starts again."""


class SecondFactorEnabled(AccountEvent):
    credential: str
    kept_login: str  # every other login ends


class SecondFactorDisabled(AccountEvent):
    credential: str


class CodeAccepted(AccountEvent):
    """No one-time code of this time step, or of an earlier one, is accepted again."""

    step: int


class RecoveryCodesIssued(AccountEvent):
    codes: tuple[str, ...]  # their SHA-256, here and below


class RecoveryCodeUsed(AccountEvent):
    code: str


class TokenEvent(AccountEvent):
    token: str  # its SHA-256
    name: str


class TokenIssued(TokenEvent):
    scope: Scope
    expires: datetime


class TokenRevoked(TokenEvent):
    pass


class TokenUsed(TokenEvent):
    """Says which of a trial's events came through a token, in case it leaks."""

    trial: str
    entries: tuple[int, ...]


class TrialRegistered(Event):
    by = (STATISTICIAN,)
    trial: str


class ReportDownloaded(Event):
    by = TRIAL_ROLES
    trial: str
    number: int
    file: str


class RecordExported(Event):
    by = TRIAL_ROLES
    trial: str
    what: str
    file: str
