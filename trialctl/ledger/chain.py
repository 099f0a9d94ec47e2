"""Check one stream's records, from any source, and decode them. No I/O."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from trialctl.errors import LedgerFault
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.event import Event, NewerEvent, Recorded, TextRedacted, Vocabulary, decode
from trialctl.ledger.keys import Keyring
from trialctl.ledger.record import Fault, Head, Record, sha256
from trialctl.ledger.times import BackwardStep, backward_steps

_UNREADABLE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)
_MOST_STEPS = 10
_UNSIGNED = "it does not carry the signature of this installation"


class Chain:
    """Walks a stream once, in bounded memory, and goes on past a fault so that all of them are found."""

    def __init__(
        self,
        stream: str,
        known: Vocabulary,
        keyring: Keyring,
        checkpoint: Checkpoint | None,
        *,
        every_signature: bool = True,
        with_texts: bool = True,
        start: Head | None = None,
    ) -> None:
        self.stream = stream
        self.head = start or Head()
        self._start = self.head.seq
        self.faults: list[Fault] = []
        # No faults: a DLT is recorded whatever the clock says, and must not spoil the ledger for ever.
        self._backward_steps: list[BackwardStep] = []
        self._known: Vocabulary = {**known, TextRedacted.__name__: TextRedacted}
        self._keyring = keyring
        self._checkpoint = checkpoint
        # The last signature alone vouches for all before it, through the hashes; the others locate a fault.
        self._every_signature = every_signature
        self._with_texts = with_texts
        self._missing_texts: set[tuple[int, str]] = set()
        self._keys: list[str] = []

    def walk(self, records: Iterable[Record]) -> Iterator[Recorded[Event]]:
        last = None
        for record in records:
            before, last = last, self._step(record)
            if before and last and last.time < before.time:
                self._backward_steps += backward_steps([before, last])
            if last:
                yield last
        if last and not self._every_signature:
            self._check_signature(last.record, last.key)
        self._check_end()

    def fault(self, kind: str, seq: int | None, message: str) -> None:
        self.faults.append(Fault(kind, self.stream, seq, message))

    def notes(self) -> list[str]:
        steps = self._backward_steps
        named = "; ".join(map(str, steps[:_MOST_STEPS]))
        more = f", and {len(steps) - _MOST_STEPS} more" if steps[_MOST_STEPS:] else ""
        return (
            [f"Times run backwards in {self.stream}, so the server's clock was wrong: {named}{more}."] if steps else []
        )

    def require_sound(self) -> None:
        require_no_faults(self.faults)

    def _step(self, record: Record) -> Recorded[Event] | None:
        body = _parsed(record)
        before = self.head
        self.head = Head(record.seq, record.hash)
        if record.seq != before.seq + 1:
            self.fault("missing", before.seq + 1, f"the stream jumps from event {before.seq} to event {record.seq}")
        intact = sha256(record.body.encode(errors="replace")) == record.hash
        if not intact:
            self.fault("edited", record.seq, "the event's text does not match its hash")
        if self._checkpoint and self._checkpoint.seq == record.seq and self._checkpoint.hash != record.hash:
            self.fault("checkpoint", record.seq, "this is not the event that the checkpoint vouches for")
        try:
            self._check_place(record, body, before)
            self._check_key(record, body["key"])
            recorded = decode(record, body, self._known)
            self._check_texts(recorded, body["texts"])
        except (NewerEvent, *_UNREADABLE):
            # trialctl reads each event back before it commits, so one that is authentic has a later version's shape.
            if intact and self._keyring.verifies(body.get("key", ""), "event", record.hash, record.signature):
                self.fault("newer", record.seq, "it was written by a newer version of trialctl; install that version")
            else:
                self.fault("unreadable", record.seq, "it is not a well-formed event")
            return None
        return recorded

    def _check_place(self, record: Record, body: Mapping[str, Any], before: Head) -> None:
        if (body["stream"], body["seq"]) != (self.stream, record.seq):
            self.fault("misplaced", record.seq, "the event was recorded at another position")
        if record.seq == before.seq + 1 and body["prev"] != before.hash:
            self.fault("broken-link", record.seq, "it does not follow from the event before it")

    def _check_key(self, record: Record, key: str) -> None:
        if self._every_signature:
            self._check_signature(record, key)
        if key in self._keys[:-1]:
            self.fault("retired-key", record.seq, "it is signed with a key that had been replaced")
        elif key not in self._keys and key in self._keyring.certificates:
            self._keys.append(key)

    def _check_signature(self, record: Record, key: str) -> None:
        if not self._keyring.verifies(key, "event", record.hash, record.signature):
            self.fault("signature", record.seq, _UNSIGNED)

    def _check_texts(self, recorded: Recorded[Event], hashes: Mapping[str, str]) -> None:
        if not self._with_texts:
            return
        texts = recorded.record.texts
        for name, text in texts.items():
            if text.hash != hashes.get(name):
                self.fault("text", recorded.seq, "its free text was changed")
        self._missing_texts.update((recorded.seq, name) for name in hashes if name not in texts)
        if isinstance(recorded.event, TextRedacted):
            erased = recorded.event.entry, recorded.event.field
            if erased not in self._missing_texts and recorded.event.entry > self._start:
                self.fault("text", recorded.event.entry, "its free text was put back after a redaction")
            self._missing_texts.discard(erased)

    def _check_end(self) -> None:
        for seq, _ in sorted(self._missing_texts):
            self.fault("text", seq, "its free text was removed with no record of a redaction")
        checkpoint = self._checkpoint
        if checkpoint is None:
            return
        if checkpoint.stream != self.stream or not checkpoint.is_authentic(self._keyring):
            self.fault("checkpoint", None, "its checkpoint does not carry the signature of this installation")
        elif checkpoint.seq > self.head.seq:
            message = f"events up to {checkpoint.seq} are gone: the tail was cut, or an older copy was restored"
            self.fault("cut", self.head.seq + 1, message)


def _parsed(record: Record) -> Mapping[str, Any]:
    """Empty if it is no JSON object, which then shows as unreadable."""
    try:
        body = json.loads(record.body)
    except _UNREADABLE:
        return {}
    return body if isinstance(body, dict) else {}


def require_no_faults(faults: list[Fault]) -> None:
    if faults:
        raise LedgerFault(
            f"The ledger fails its check ({faults[0]}). Nothing was recorded. "
            "Run `trialctl verify` for the full list, and tell your administrator."
        )
