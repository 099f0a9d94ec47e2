"""The installation's events in sentences."""

from trialctl.engine.values.wording import counted
from trialctl.identity import events as ev
from trialctl.ledger.event import Event, TextRedacted
from trialctl.text import moment

_CAUSES = {
    "password": "wrong password",
    "code": "wrong one-time code",
    "unknown": "no such account",
    "locked": "account locked",
    "deactivated": "account deactivated",
}
_PURPOSES = {"login": "login", "signature": "signature", "account": "account change"}
_PLAIN: dict[type[Event], str] = {
    ev.AccountDeactivated: "Deactivated the account {account}.",
    ev.AccountReactivated: "Reactivated the account {account}.",
    ev.AccountUnlocked: "Unlocked the account {account}.",
    ev.PasswordChanged: "Changed their password.",
    ev.PasswordReset: "The password of {account} was reset, which destroyed their signing key.",
    ev.SigningKeyIssued: "Received the signing key {fingerprint:.16}.",
    ev.SigningKeyConfirmed: "Confirmed that the signing key {fingerprint:.16} belongs to {account}.",
    ev.AuthenticationSucceeded: "Gave the right password after a failed attempt.",
    ev.SecondFactorEnabled: "Turned on their second factor.",
    ev.SecondFactorDisabled: "Turned off their second factor.",
    ev.CodeAccepted: "Gave a correct one-time code.",
    ev.RecoveryCodesIssued: "Received recovery codes for their second factor.",
    ev.RecoveryCodeUsed: "Gave a recovery code in place of a one-time code.",
    ev.TrialConfirmed: "Confirmed that trial {trial} is up to date after the restore, as of its event {position}.",
    ev.ClockConfirmed: "Confirmed that the server's clock is right, and that it ran ahead before.",
    ev.TokenRevoked: "Revoked their API token {name}.",
    ev.InstallationCreated: "Created the installation for {organisation}.",
    ev.LedgerKeyRotated: "Replaced the ledger key with {ledger_key}.",
    ev.TrialRegistered: "Created the trial {trial}.",
    ev.ReportDownloaded: "Downloaded report {number} of trial {trial}.",
    ev.RecordExported: "Exported the {what} of trial {trial}.",
    TextRedacted: "Redacted the {field} of event {entry}.",
}


def sentence(event: Event) -> str:
    match event:
        case ev.AccountCreated():
            return f"Created the account {event.account} for {event.full_name} ({', '.join(event.roles)})."
        case ev.RolesChanged():
            return f"Changed the roles of {event.account} from {', '.join(event.old)} to {', '.join(event.roles)}."
        case ev.EmailSet():
            if not event.email:
                return f"Removed the email address of {event.account}."
            return f"Set the email address of {event.account} to {event.email}."
        case ev.BackupRestored():
            lost = " It lacked checkpoints, so earlier entries may be missing too." * bool(event.without_checkpoints)
            return f"The installation was restored from a backup made on {moment(event.made)}.{lost}"
        case ev.CheckpointsReplaced():
            return f"Replaced {counted(len(event.heads), 'lost checkpoint')}."
        case ev.AccountsConfirmed():
            revoked = f" Revoked {counted(len(event.revoked), 'API token')}." if event.revoked else ""
            return f"Confirmed that the accounts, teams and tokens are up to date after the restore.{revoked}"
        case ev.AccountLocked():
            return f"The account {event.account} was locked until {moment(event.until)}."
        case ev.LoggedIn():
            return f"Logged in {'on the command line' if event.channel == 'cli' else 'on the web'}."
        case ev.LoggedOut():
            return "Logged out." if event.cause == "user" else "Was logged out after being idle."
        case ev.TokenIssued():
            may = "read and log patients" if event.scope == "log" else "read"
            return f"Issued the API token {event.name}, which may {may} until {moment(event.expires)}."
        case ev.TokenUsed():
            entries = " and ".join(f"event {entry}" for entry in event.entries)
            return f"Recorded {entries} of trial {event.trial} with the API token {event.name}."
        case ev.AuthenticationFailed():
            whose = f" as {event.account}" if event.account else ""
            return f"Failed {_PURPOSES[event.purpose]}{whose}: {_CAUSES[event.cause]}."
    return _PLAIN[type(event)].format(**dict(event))
