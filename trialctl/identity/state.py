"""Who exists and who is logged in: the fold of the installation's stream."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from trialctl.errors import NotFound
from trialctl.identity import events as ev
from trialctl.ledger.event import Event, Recorded, vocabulary
from trialctl.ledger.record import Head
from trialctl.ledger.times import is_ahead
from trialctl.roles import Role
from trialctl.text import quoted

EVENTS = vocabulary(ev)
LOCKOUT = timedelta(minutes=30)


@dataclass
class Account:
    name: str
    full_name: str
    roles: tuple[Role, ...]
    credential: str
    password_set_at: datetime
    # The event since which this person has held their own password.
    established: int | None = None
    active: bool = True
    failures: int = 0
    locked_until: datetime | None = None
    certificate: str | None = None  # fingerprint of the current signing key
    # Every key that was ever allowed to sign for this account.
    trusted_certificates: tuple[str, ...] = ()
    # Since the last confirmed key: the administrators who reset the password, and the first such event.
    reset_by: tuple[str, ...] = ()
    reset_at: int | None = None
    second_factor: bool = False
    last_code_step: int = 0
    # Those of the failures that the right password alone does not clear, or it would allow endless guessing.
    wrong_codes: int = 0
    email: str = ""
    recovery_codes: tuple[str, ...] = ()  # the SHA-256 of those not used yet

    @property
    def temporary_password(self) -> bool:
        return self.established is None

    @property
    def awaits_confirmation(self) -> bool:
        return self.certificate is not None and self.certificate not in self.trusted_certificates

    def is_locked(self, now: datetime) -> bool:
        # One that has not begun yet came from a clock that ran ahead.
        until = self.locked_until
        return until is not None and now < until and not is_ahead(until - LOCKOUT, now)


@dataclass(frozen=True)
class Login:
    account: str
    began: datetime
    expires: datetime

    def is_live(self, now: datetime) -> bool:
        return now < self.expires and not is_ahead(self.began, now)


@dataclass(frozen=True)
class Restore:
    time: datetime
    backup_made: datetime


@dataclass(frozen=True)
class Token:
    account: str
    name: str
    scope: ev.Scope
    issued: datetime
    expires: datetime


@dataclass
class InstallationState:
    """Changed only by `apply`. Folding in place keeps a stream of many years linear."""

    id: str = ""
    organisation: str = ""
    timezone: str = "UTC"
    password_days: int = 0
    demo: bool = False
    ledger_key: str = ""
    accounts: dict[str, Account] = field(default_factory=dict)
    logins: dict[str, Login] = field(default_factory=dict)
    tokens: dict[str, Token] = field(default_factory=dict)  # by SHA-256
    trials: list[str] = field(default_factory=list)
    # How far each retired ledger key had signed each trial.
    retired_keys: dict[str, dict[str, Head]] = field(default_factory=dict)
    last_restore: Restore | None = None
    # The restore that is still to be confirmed: for the accounts, and by trial.
    unconfirmed_accounts: Restore | None = None
    unconfirmed_trials: dict[str, Restore] = field(default_factory=dict)
    # Since an administrator last confirmed the clock, and where each trial stood then.
    latest_time: datetime | None = None
    clock_confirmed_at: dict[str, Head] = field(default_factory=dict)

    def account(self, name: str) -> Account:
        if name.lower() not in self.accounts:
            raise NotFound(f"There is no account {quoted(name)}. Check the spelling, or ask an administrator.")
        return self.accounts[name.lower()]

    def must_change_password(self, account: Account, now: datetime) -> bool:
        return account.temporary_password or now >= account.password_set_at + timedelta(days=self.password_days)

    def live_tokens(self, account: Account, now: datetime) -> dict[str, Token]:
        return {key: one for key, one in self.tokens.items() if one.account == account.name and now < one.expires}

    def apply(self, recorded: Recorded[Event]) -> None:
        self.latest_time = max(self.latest_time or recorded.time, recorded.time)
        match event := recorded.event:
            case ev.InstallationCreated():
                self.id = event.installation
                self.organisation = event.organisation
                self.timezone = event.timezone
                self.password_days = event.password_days
                self.demo = event.demo
                self.ledger_key = event.ledger_key
            case ev.BackupRestored():
                self._apply_restore(Restore(recorded.time, event.made), event.trials)
            case ev.AccountsConfirmed():
                self.unconfirmed_accounts = None
                self.tokens = {key: token for key, token in self.tokens.items() if key not in event.revoked}
            case ev.TrialConfirmed():
                self.unconfirmed_trials.pop(event.trial, None)
            case ev.ClockConfirmed():
                self._apply_confirmed_clock(recorded.time, event.heads)
            case ev.LedgerKeyRotated():
                self.retired_keys[recorded.key] = event.heads
                self.ledger_key = event.ledger_key
            case ev.TrialRegistered():
                self.trials.append(event.trial)
            case ev.AccountCreated():
                self.accounts[event.account] = Account(
                    event.account, event.full_name, event.roles, event.credential, recorded.time
                )
            case ev.AuthenticationFailed(account=str(name), cause="password" | "code"):
                self.accounts[name].failures += 1
                self.accounts[name].wrong_codes += event.cause == "code"
            case ev.AccountEvent():
                self._apply_to_account(self.accounts[event.account], recorded)
                self._apply_to_second_factor(self.accounts[event.account], event)
                self._apply_to_logins(recorded)
                self._apply_to_tokens(recorded)

    def _apply_restore(self, restore: Restore, trials: tuple[str, ...]) -> None:
        self.logins = {}
        self.last_restore = restore
        # After two restores in a row, what is missing reaches back to the first backup.
        self.unconfirmed_accounts = self.unconfirmed_accounts or restore
        self.unconfirmed_trials = dict.fromkeys(trials, restore) | self.unconfirmed_trials

    def _apply_confirmed_clock(self, now: datetime, heads: dict[str, Head]) -> None:
        self.latest_time = now
        self.clock_confirmed_at = heads
        # What was dated ahead would otherwise outlast its limit.
        self.tokens = {key: token for key, token in self.tokens.items() if not is_ahead(token.issued, now)}
        for account in self.accounts.values():
            account.password_set_at = min(account.password_set_at, now)
            account.locked_until = account.locked_until if account.is_locked(now) else None

    def _apply_to_account(self, account: Account, recorded: Recorded[Event]) -> None:
        match event := recorded.event:
            case ev.RolesChanged():
                account.roles = event.roles
            case ev.EmailSet():
                account.email = event.email
            case ev.AccountDeactivated() | ev.AccountReactivated():
                account.active = isinstance(event, ev.AccountReactivated)
            case ev.AccountLocked():
                account.failures = 0
                account.locked_until = event.until
            case ev.AccountUnlocked() | ev.LoggedIn() | ev.CodeAccepted() | ev.RecoveryCodeUsed():
                account.failures = 0
                account.locked_until = None
            case ev.AuthenticationSucceeded():
                account.failures = account.wrong_codes
                account.locked_until = None
            case ev.PasswordChanged():
                account.credential = event.credential
                account.password_set_at = recorded.time
                account.established = account.established or recorded.seq
            case ev.PasswordReset():
                account.credential = event.credential
                account.password_set_at = recorded.time
                account.established = None
                account.certificate = None
                account.failures = 0
                account.locked_until = None
                account.reset_by += (recorded.actor or "",)
                account.reset_at = account.reset_at or recorded.seq
            case ev.SigningKeyIssued():
                account.certificate = event.fingerprint
                if not account.reset_by:
                    account.trusted_certificates += (event.fingerprint,)
            case ev.SigningKeyConfirmed():
                account.trusted_certificates += (event.fingerprint,)
                account.reset_by = ()
                account.reset_at = None

    def _apply_to_second_factor(self, account: Account, event: Event) -> None:
        account.wrong_codes = min(account.wrong_codes, account.failures)
        match event:
            case ev.CodeAccepted():
                account.last_code_step = event.step
            case ev.RecoveryCodesIssued():
                account.recovery_codes = event.codes
            case ev.RecoveryCodeUsed():
                account.recovery_codes = tuple(code for code in account.recovery_codes if code != event.code)
            case ev.SecondFactorEnabled():
                account.second_factor = True
                account.credential = event.credential
            case ev.SecondFactorDisabled() | ev.PasswordReset():
                account.second_factor = False
                account.credential = event.credential
                account.last_code_step = 0
                account.recovery_codes = ()

    def _apply_to_tokens(self, recorded: Recorded[Event]) -> None:
        match event := recorded.event:
            case ev.TokenIssued():
                self.tokens = {key: token for key, token in self.tokens.items() if recorded.time < token.expires}
                self.tokens[event.token] = Token(event.account, event.name, event.scope, recorded.time, event.expires)
            case ev.TokenRevoked():
                self.tokens.pop(event.token, None)
            case ev.PasswordReset() | ev.AccountDeactivated():
                self.tokens = {key: token for key, token in self.tokens.items() if token.account != event.account}

    def _apply_to_logins(self, recorded: Recorded[Event]) -> None:
        match event := recorded.event:
            case ev.LoggedIn():
                while self.logins and not self.logins[oldest := next(iter(self.logins))].is_live(recorded.time):
                    del self.logins[oldest]
                self.logins[event.login] = Login(event.account, recorded.time, event.expires)
            case ev.LoggedOut():
                self.logins.pop(event.login, None)
            case ev.PasswordChanged() | ev.SecondFactorEnabled():
                self._end_logins(event.account, event.kept_login)
            case ev.PasswordReset() | ev.AccountDeactivated():
                self._end_logins(event.account)

    def _end_logins(self, account: str, kept: str | None = None) -> None:
        self.logins = {key: login for key, login in self.logins.items() if login.account != account or key == kept}
