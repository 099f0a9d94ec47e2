"""One transaction on the ledger: load verified state, append, commit, then move the checkpoints."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

from trialctl.errors import LedgerFault, NotFound, Refused, StorageError, TrialctlError
from trialctl.identity import snapshot
from trialctl.identity.state import EVENTS, InstallationState
from trialctl.ledger.chain import Chain
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.event import Countersign, Event, Recorded, Vocabulary, decode, seal
from trialctl.ledger.keys import Keyring, LedgerKey
from trialctl.ledger.record import INSTALLATION, Head, trial_stream
from trialctl.ledger.store import Store
from trialctl.service.installation import Installation
from trialctl.text import quoted

_log = logging.getLogger("trialctl")


class UnitOfWork:
    def __init__(self, installation: Installation, store: Store, checkpoints: Mapping[str, Checkpoint | None]) -> None:
        self.installation = installation
        self.store = store
        self.now = installation.clock()
        self.checkpoints = checkpoints
        self.heads: dict[str, Head] = {}
        self.written: set[str] = set()
        self.state = InstallationState()
        self._snapshot_seq = 0
        self._begun: set[str] = set()

    @cached_property
    def keyring(self) -> Keyring:
        return self.installation.home.keyring()

    @property
    def key(self) -> LedgerKey:
        home = self.installation.home
        # A reader's view may be older than a rotation, which leaves the certificate and destroys the key.
        if not home.holds_ledger_key(self.state.ledger_key) and home.private_ledger_keys():
            raise Refused("The ledger key was replaced meanwhile. Try again; if this persists, run `trialctl verify`.")
        return home.ledger_key(self.state.ledger_key)

    def load_state(self) -> None:
        self.installation.require_not_replaced()
        # Read first: the keys are then no older than this view of the database.
        start = None
        if content := self.trusted_snapshot():
            start, self.state = content
            self._snapshot_seq = start.seq
        history = self._read(INSTALLATION, EVENTS, start)
        for recorded in history:
            if self.state.ledger_key not in ("", recorded.key):
                raise LedgerFault("An event of the installation is signed with a retired key. Run `trialctl verify`.")
            self.state.apply(recorded)
        if self.state.id != self.installation.marker.installation:
            raise not_this_installations()

    def trusted_snapshot(self) -> tuple[Head, InstallationState] | None:
        cached = snapshot.Snapshot.find(self.store)
        # A retired key's snapshot is not believed, in case the key was retired because it was stolen.
        trusted = cached and self.installation.home.holds_ledger_key(cached.key) and cached.is_authentic(self.keyring)
        return cached.content() if cached and trusted else None

    def trial_heads(self) -> dict[str, Head]:
        return {stream: self.store.head(stream) for stream in map(trial_stream, self.state.trials)}

    def history(self, trial: str, known: Vocabulary) -> list[Recorded[Event]]:
        if trial not in self.state.trials:
            raise no_such_trial(trial)
        return self._read(trial_stream(trial), known)

    def installation_history(self) -> list[Recorded[Event]]:
        return self._read(INSTALLATION, EVENTS)

    def record(self, events: Iterable[Event], actor: str | None, role: str | None = None) -> bool:
        """Append to the installation's stream. False if there was nothing to record."""
        recorded = None
        for event in events:
            recorded = self.append(INSTALLATION, event, actor, role)
            self.state.apply(recorded)
        return recorded is not None

    def append(
        self,
        stream: str,
        event: Event,
        actor: str | None,
        role: str | None,
        key: LedgerKey | None = None,
        countersign: Countersign | None = None,
    ) -> Recorded[Event]:
        record = seal(
            event, stream, self.heads.get(stream, Head()), self.now, actor, role, key or self.key, countersign
        )
        # Read back as any later reader will, so that nothing unreadable is ever committed.
        recorded = decode(record, json.loads(record.body), {type(event).__name__: type(event)})
        self.store.append(record)
        if record.seq == 1:
            self._begun.add(stream)
        self.heads[stream] = recorded.head
        self.written.add(stream)
        return recorded

    def save_snapshot(self) -> None:
        snapshot.save(self.store, self.heads[INSTALLATION], self.state, self.key)
        self._snapshot_seq = self.heads[INSTALLATION].seq

    def finish(self) -> list[Checkpoint]:
        """The last step before the commit. Returns the checkpoints to save after it."""
        if INSTALLATION in self.written and self.heads[INSTALLATION].seq - self._snapshot_seq >= snapshot.INTERVAL:
            self.save_snapshot()
        self.installation.require_not_replaced()
        for stream in self._begun:
            # So that a stream is never without a checkpoint unless that was lost, even after a crash.
            try:
                self.installation.home.checkpoints.advance(Checkpoint.of(stream, Head(), self.key))
            except OSError as error:
                raise StorageError(f"Cannot save a checkpoint: {error.strerror}. Nothing was recorded.") from error
        # A lost one stays lost until an administrator replaces it on record, or a rollback could pass unseen.
        streams = [stream for stream in sorted(self.written) if stream in self._begun or self.checkpoints.get(stream)]
        return [Checkpoint.of(stream, self.heads[stream], self.key) for stream in streams]

    def _read(self, stream: str, known: Vocabulary, start: Head | None = None) -> list[Recorded[Event]]:
        chain = Chain(stream, known, self.keyring, self.checkpoints[stream], every_signature=False, start=start)
        history = list(chain.walk(self.store.read(stream, start.seq if start else None)))
        if chain.head.seq == 0:
            chain.fault("removed", None, "all of its events are gone")
        elif start and not history and self.store.head(stream) != start:
            chain.fault("cut", start.seq, "the event that its cached state ends with is gone")
        checkpoint = self.checkpoints[stream]
        if start and checkpoint and 0 < checkpoint.seq <= start.seq and not self.store.holds(stream, checkpoint.head):
            chain.fault("checkpoint", checkpoint.seq, "this is not the event that the checkpoint vouches for")
        chain.require_sound()
        self.heads[stream] = chain.head
        return history


def not_this_installations() -> LedgerFault:
    return LedgerFault("The database is not this installation's. Check TRIALCTL_DATABASE_URL and --home.")


def no_such_trial(trial: str) -> NotFound:
    # The same words whether it does not exist or the person is not on it.
    return NotFound(f"You are on no trial {quoted(trial)}. Check its spelling and capitals, or ask to join its team.")


@contextmanager
def reading(installation: Installation, *streams: str) -> Iterator[UnitOfWork]:
    # Before the database, or a write in between would look like a cut tail.
    checkpoints = _checkpoints(installation, streams)
    with installation.database.reading() as connection:
        unit = UnitOfWork(installation, Store(connection), checkpoints)
        unit.load_state()
        yield unit


@contextmanager
def writing(installation: Installation, *streams: str) -> Iterator[UnitOfWork]:
    """Holds `streams` against other writers; by default, the installation's."""
    with installation.database.writing(streams or (INSTALLATION,)) as connection:
        unit = UnitOfWork(installation, Store(connection), _checkpoints(installation, streams))
        unit.load_state()
        yield unit
        checkpoints = unit.finish()
    installation.require_not_replaced("The entry went to the old database, so it must be made again.")
    for checkpoint in checkpoints:
        try:
            installation.home.checkpoints.advance(checkpoint)
        except (OSError, TrialctlError) as error:
            # The entry is committed, so this must not look like a refusal.
            _log.warning(
                "The entry is recorded, but its checkpoint was not saved; the next entry will retry. %s", error
            )


def _checkpoints(installation: Installation, streams: Iterable[str]) -> dict[str, Checkpoint | None]:
    return {stream: installation.home.checkpoints.latest(stream) for stream in {INSTALLATION, *streams}}
