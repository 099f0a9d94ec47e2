"""The check that comes before any recommendation or signature."""

from collections.abc import Callable, Sequence

from trialctl.audit.installation_check import InstallationCheck
from trialctl.errors import Refused
from trialctl.ledger.chain import require_no_faults
from trialctl.ledger.event import Event
from trialctl.service.authentication import unlock_signing_key
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, read_trial, write_trial


def require_sound(work: TrialWork) -> None:
    """What `verify` checks of this trial, and of the installation's stream since its signed snapshot.

    The events before the snapshot are left to `verify`: no change to them can alter who may sign.
    """
    unit = work.unit
    check = InstallationCheck(unit.store, unit.installation.home.root(), unit.keyring, unit.checkpoints)
    check.guards(unit.installation.database.missing_guards(unit.store.connection))
    check.installation(every_signature=False, start=unit.trusted_snapshot())
    # Each earlier recommendation was replayed here before the next could be issued.
    check.trial(work.stream, replays=lambda number: number == len(work.trial.recommendations))
    require_no_faults(check.faults)
    work.require_right_clock()
    if unit.state.unconfirmed_accounts:
        raise Refused(
            "A backup was restored, so nothing can be recommended or signed until an administrator has brought "
            "the accounts up to date and run `trialctl confirm restore`."
        )


def sign_events(
    session: Session, trial: str, roles: Sequence[str], password: str, decide: Callable[[TrialWork], list[Event]]
) -> Receipt:
    """Record events that carry the person's signature. `decide` runs first without the lock, and again under it.

    A rehearsal signs nothing, and so needs no password.
    """
    if session.rehearsal:
        with write_trial(session, trial, roles) as work:
            return work.record(decide(work), unsigned=True)
    with read_trial(session, trial, roles) as work:
        if not decide(work):
            return Receipt(work)
        require_sound(work)
    signer = unlock_signing_key(session, password)
    with write_trial(session, trial, roles) as work:
        return work.record(decide(work), signer)
