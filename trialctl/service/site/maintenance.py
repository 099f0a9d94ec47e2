"""Replacing the ledger key, and rebuilding the caches."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trialctl.identity.certificates import certify_ledger_key, to_pem
from trialctl.identity.events import LedgerKeyRotated
from trialctl.ledger.keys import LedgerKey
from trialctl.ledger.record import trial_stream
from trialctl.roles import ADMIN
from trialctl.service import unit_of_work
from trialctl.service.accounts.administration import administering
from trialctl.service.installation import Installation
from trialctl.service.session import Session
from trialctl.text import free_text
from trialctl.trial.fold import EVENTS, fold


def rotate_ledger_key(session: Session, reason: str) -> str:
    """Returns the new key's id. Old events stay signed by the old key, whose private half is destroyed."""
    if session.rehearsal:
        raise ValueError("A rotation cannot be rehearsed: rolling it back would not bring back the old key.")
    home = session.installation.home
    reason = free_text("reason", reason)
    with administering(session) as (work, admin):
        # With any that an interrupted rotation left behind.
        old, new = home.private_ledger_keys(), LedgerKey(Ed25519PrivateKey.generate())
        certificate = certify_ledger_key(home.root_key(), new.private.public_key(), work.now)
        # Saved before the event that names it: a crash in between leaves only an unused key.
        home.save_ledger_key(new, certificate)
        heads = work.trial_heads()
        event = LedgerKeyRotated(ledger_key=new.id, ledger_certificate=to_pem(certificate), heads=heads, reason=reason)
        work.record([event], admin.name, ADMIN)
        work.save_snapshot()
    for key in old:
        home.destroy_ledger_key(key)
    return new.id


def rebuild_caches(installation: Installation) -> None:
    """From verified events alone, so it needs no login: it can give nobody anything."""
    # Holding the installation's stream keeps out every other writer.
    with unit_of_work.writing(installation) as work:
        work.store.clear_caches()
        streams = map(trial_stream, work.state.trials)
        work.checkpoints = {stream: installation.home.checkpoints.latest(stream) for stream in streams}
        for trial in work.state.trials:
            for account in fold(work.history(trial, EVENTS)).team:
                work.store.set_membership(account, trial, member=True)
