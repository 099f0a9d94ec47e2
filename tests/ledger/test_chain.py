"""Each fault must land on its own event."""

from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trialctl.ledger.chain import Chain
from trialctl.ledger.event import seal
from trialctl.ledger.keys import Keyring, LedgerKey
from trialctl.ledger.record import Head
from trialctl.trial.events import TrialClosed
from trialctl.trial.fold import EVENTS


def test_each_wrong_signature_is_found_at_its_position():
    key, head, records = LedgerKey(Ed25519PrivateKey.generate()), Head(), []
    wrong = [1, 167, 168, 250, 251, 500, 501, 601]
    for seq in range(1, 602):
        record = seal(TrialClosed(number=seq), "trial:T", head, datetime(2026, 1, 5, tzinfo=UTC), "a", "b", key)
        head = Head(seq, record.hash)
        records.append(replace(record, signature=key.sign("event", "other")) if seq in wrong else record)
    chain = Chain("trial:T", EVENTS, Keyring([SimpleNamespace(public_key=key.private.public_key)]), None)
    assert [recorded.seq for recorded in chain.walk(records)] == list(range(1, 602))
    assert [(fault.kind, fault.seq) for fault in chain.faults] == [("signature", seq) for seq in wrong]
