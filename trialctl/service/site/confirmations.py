"""What a person vouches for on record after a restore, a clock that ran ahead, or lost checkpoints."""

from collections.abc import Sequence
from datetime import date
from zoneinfo import ZoneInfo

from trialctl.audit.installation_check import NO_CHECKPOINT
from trialctl.errors import Refused, StorageError, invalid
from trialctl.identity import events as ev
from trialctl.ledger.chain import require_no_faults
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import INSTALLATION
from trialctl.roles import ADMIN
from trialctl.service.accounts.administration import administering
from trialctl.service.clock_check import latest_time_ahead
from trialctl.service.records.verification import verify_installation
from trialctl.service.session import Session, TrialMoved, require_role
from trialctl.service.site.maintenance import rotate_ledger_key
from trialctl.service.trial_access import write_trial
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.text import free_text, moment, quoted

TO_REPEAT_IN_A_TRIAL = (
    "whatever was recorded after that: DLTs and other outcomes, suspected DLTs, adverse events, deaths, enrolments, "
    "withdrawals, corrections, holds, amendments, redactions, reservations and determinations"
)


def confirm_accounts(session: Session, reason: str, revoke: Sequence[str] = ()) -> bool:
    """`revoke` names tokens as ACCOUNT/NAME. False if no restore was waiting for this."""
    reason = free_text("reason", reason)
    with session.reading() as (work, admin):
        require_role(admin.roles, [ADMIN])
        if not work.state.unconfirmed_accounts:
            return False
        revoked = _tokens(work, revoke)
    # The backup's key may have been retired since, as stolen, and nobody need remember that.
    rotate_ledger_key(session, "Replaced after a restore")
    with administering(session) as (work, admin):
        return work.record([ev.AccountsConfirmed(revoked=revoked, reason=reason)], admin.name, ADMIN)


def confirm_trial(session: Session, trial: str, reason: str) -> bool:
    """False if no restore was waiting for this."""
    with write_trial(session, trial, ev.TrialConfirmed.by, with_installation=True, adds_to_trial=False) as work:
        reason = free_text("reason", reason)
        if not work.trial.restored_from:
            return False
        if work.moved:
            raise TrialMoved("The trial changed while you were reading, so nothing was recorded. Check it again.")
        # Or someone who had been taken off the trial could confirm it.
        if work.unit.state.unconfirmed_accounts:
            raise Refused("An administrator first confirms the accounts, with `trialctl confirm restore`.")
        event = ev.TrialConfirmed(trial=trial, position=work.trial.seq, reason=reason)
        return work.unit.record([event], work.account.name, work.role)


def confirm_clock(session: Session, today: date, reason: str) -> bool:
    """`today` comes from the person, so that a clock that is behind is not confirmed. False if nothing is ahead."""
    with administering(session) as (work, admin):
        reason = free_text("reason", reason)
        now = work.now.astimezone(ZoneInfo(work.state.timezone))
        if today != now.date():
            raise Refused(f"The server's clock says {moment(now)}, and you say that it is {today}. Have the clock set.")
        if not latest_time_ahead(work):
            return False
        return work.record([ev.ClockConfirmed(heads=work.trial_heads(), reason=reason)], admin.name, ADMIN)


def replace_checkpoints(session: Session, reason: str) -> list[str]:
    """Returns the streams whose checkpoints were lost. Refuses if the ledger has any other fault."""
    folder = session.installation.home.checkpoints
    with administering(session) as (work, admin):
        reason = free_text("reason", reason)
        faults = verify_installation(session.installation, work.store.connection).faults
        require_no_faults([fault for fault in faults if fault.kind != NO_CHECKPOINT])
        heads = {INSTALLATION: work.heads[INSTALLATION], **work.trial_heads()}
        lost = {stream: head for stream, head in heads.items() if folder.latest(stream) is None}
        if not lost:
            return []
        work.record([ev.CheckpointsReplaced(heads=lost, reason=reason)], admin.name, ADMIN)
        checkpoints = [Checkpoint.of(stream, work.store.head(stream), work.key) for stream in lost]
    # Only once it is on record.
    try:
        for checkpoint in checkpoints:
            folder.advance(checkpoint)
    except OSError as error:
        raise StorageError(f"Cannot write to {folder.folder}: {error.strerror}. Mend that, and repeat this.") from error
    return list(lost)


def _tokens(work: UnitOfWork, names: Sequence[str]) -> tuple[str, ...]:
    known = {f"{token.account}/{token.name}": digest for digest, token in work.state.tokens.items()}
    for name in names:
        if name.lower() not in known:
            raise invalid("revoke_token", f"there is no token {quoted(name)}. There are: {', '.join(known) or 'none'}.")
    return tuple(known[name.lower()] for name in names)
