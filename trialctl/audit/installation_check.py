"""Check a live installation: every stream, stored file, secret, cache and trigger."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cryptography import x509

from trialctl.audit.trial_check import TrialCheck
from trialctl.identity import events as ev
from trialctl.identity.certificates import fingerprint, from_pem, issued_by, to_pem
from trialctl.identity.narrative import sentence
from trialctl.identity.snapshot import Snapshot
from trialctl.identity.state import EVENTS, InstallationState
from trialctl.ledger.chain import Chain
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.event import Event, Recorded
from trialctl.ledger.keys import Keyring
from trialctl.ledger.record import INSTALLATION, Fault, Head, trial_of, trial_stream
from trialctl.ledger.store import Store
from trialctl.roles import ADMIN
from trialctl.text import moment
from trialctl.trial import events as trial_events
from trialctl.trial import fold

_REBUILD = "`trialctl rebuild-caches` mends it"
NO_CHECKPOINT = "no-checkpoint"
_LOST = (
    "its checkpoint file is lost, so a rollback would not show; "
    "put the file back, or have an administrator run `trialctl confirm checkpoints`"
)


@dataclass
class InstallationCheck:
    store: Store
    root: x509.Certificate
    keyring: Keyring
    # Read before the database, or a write in between would look like a cut tail.
    checkpoints: Mapping[str, Checkpoint | None]
    faults: list[Fault] = field(default_factory=list)
    state: InstallationState = field(default_factory=InstallationState)
    heads: dict[str, Head] = field(default_factory=dict)
    replayed: int = 0
    reports: int = 0
    # What an auditor should know, though the record is sound.
    notes: list[str] = field(default_factory=list)
    # The trials that came after the installation's checkpoint, and perhaps after the checkpoints were read.
    _newer: set[str] = field(default_factory=set)

    def everything(self) -> None:
        self.installation(every_signature=True)
        self._secrets()
        registered = {trial_stream(trial) for trial in self.state.trials}
        # An empty checkpoint may be left from creating a trial that was then not committed.
        vouched_for = {stream for stream, checkpoint in self.checkpoints.items() if checkpoint and checkpoint.seq}
        cached = {trial_stream(trial) for _, trial in self.store.memberships()}
        for stream in sorted({*self.store.streams(), *vouched_for, *registered} - {INSTALLATION}):
            if stream not in registered:
                self._fault("unregistered", stream, None, "the installation has no record of creating this trial")
            self.open_files(self.trial(stream))
        for stream in sorted(cached - self.heads.keys()):
            self._fault(
                "cache", stream, None, f"the table of memberships names a trial that does not exist; {_REBUILD}"
            )

    def guards(self, missing: list[str]) -> None:
        for name in missing:
            self._fault("guard", "", None, f"The trigger {name}, which keeps the ledger append-only, is gone or off.")

    def installation(self, every_signature: bool, start: tuple[Head, InstallationState] | None = None) -> None:
        """From a signed snapshot, `start`, only the events after it are read."""
        for key, certificate in self.keyring.certificates.items():
            if not issued_by(certificate, self.root):
                self._fault("key", "", None, f"The ledger key {key} is not certified by the root certificate.")
        checkpoint = self.checkpoints.get(INSTALLATION)
        head, self.state = start or (None, self.state)
        chain = Chain(INSTALLATION, EVENTS, self.keyring, checkpoint, every_signature=every_signature, start=head)
        cached = None if start else self._cached_state(chain)
        for recorded in chain.walk(self.store.read(INSTALLATION, head.seq if head else None)):
            try:
                self._check_installation_event(chain, recorded)
                self.state.apply(recorded)
            except LookupError:
                chain.fault("workflow", recorded.seq, "it cannot follow from the events before it")
            if cached and cached == (recorded.head, self.state):
                cached = None
        if cached:
            chain.fault("cache", None, f"its cached state does not follow from its events; {_REBUILD}")
        if self.state.unconfirmed_accounts:
            self.notes.append("No administrator has confirmed the accounts since the restore.")
        self._finish(chain)

    def trial(self, stream: str, replays: Callable[[int], bool] = lambda _: True) -> TrialCheck:
        """Call `installation` first: it says who the people are."""
        check = TrialCheck(Chain(stream, fold.EVENTS, self.keyring, self.checkpoints.get(stream)), self.root, replays)
        for recorded in check.walk(self.store.read(stream)):
            self._check_trial_event(check.chain, recorded)
        if any(heads.get(stream, Head()).seq > check.chain.head.seq for heads in self.state.retired_keys.values()):
            check.chain.fault("cut", check.chain.head.seq + 1, "it was longer when the ledger key was replaced")
        team = {(account, trial_of(stream)) for account in (check.trial.team if check.trial else ())}
        if check.trial and team != self.store.memberships(trial=trial_of(stream)):
            check.chain.fault("cache", None, f"the table of memberships differs from the trial's team; {_REBUILD}")
        if trial_of(stream) in self.state.unconfirmed_trials:
            self.notes.append(f"Nobody has confirmed since the restore that trial {trial_of(stream)} is up to date.")
        self.replayed += check.replayed
        self._finish(check.chain)
        return check

    def _cached_state(self, chain: Chain) -> tuple[Head, InstallationState] | None:
        snapshot = Snapshot.find(self.store)
        if snapshot and not snapshot.is_authentic(self.keyring):
            chain.fault("cache", None, f"its cached state was changed; {_REBUILD}")
            return None
        return snapshot.content() if snapshot else None

    def _check_installation_event(self, chain: Chain, recorded: Recorded[Event]) -> None:
        event = recorded.event
        if isinstance(event, ev.InstallationCreated):
            if event.root_certificate != to_pem(self.root):
                chain.fault("key", recorded.seq, "the installation's folder holds another root certificate")
            return
        if recorded.key != self.state.ledger_key:
            chain.fault("retired-key", recorded.seq, "it is not signed with the key that was in force")
        if isinstance(event, ev.BackupRestored | ev.ClockConfirmed | ev.CheckpointsReplaced):
            self.notes.append(f"{moment(recorded.time)}, event {recorded.seq} of the installation: {sentence(event)}")
        checkpoint = self.checkpoints.get(INSTALLATION)
        if isinstance(event, ev.TrialRegistered) and checkpoint and recorded.seq > checkpoint.seq:
            self._newer.add(trial_stream(event.trial))
        # The first administrator is created by nobody.
        if event.by and self.state.accounts:
            actor = self.state.accounts.get(recorded.actor or "")
            if not (actor and actor.active and recorded.role in event.by and recorded.role in actor.roles):
                chain.fault("role", recorded.seq, "it was recorded by someone without the role for it")

    def _check_trial_event(self, chain: Chain, recorded: Recorded[Event]) -> None:
        event = recorded.event
        actor = self.state.accounts.get(recorded.actor or "")
        if actor is None or (recorded.role == ADMIN) != (ADMIN in actor.roles):
            chain.fault("role", recorded.seq, "the installation has no such account in that role")
        heads = self.state.retired_keys.get(recorded.key)
        if heads is not None and recorded.seq > heads.get(chain.stream, Head()).seq:
            chain.fault("retired-key", recorded.seq, "it is signed with a key that had been replaced")
        for heads in self.state.retired_keys.values():
            if (head := heads.get(chain.stream)) and head.seq == recorded.seq and head != recorded.head:
                chain.fault("forked", recorded.seq, "this is not the event that was there when the key was replaced")
        signature = event.signature if isinstance(event, trial_events.SignedEvent) else None
        if actor and signature and _fingerprint(signature.certificate) not in actor.trusted_certificates:
            chain.fault("personal-signature", recorded.seq, "its signer's key was never confirmed as theirs")
        if isinstance(event, trial_events.ReportEvent | trial_events.SimulationSaved) and not self.store.files.find(
            event.file
        ):
            what = "PDF of report" if isinstance(event, trial_events.ReportEvent) else "file of simulation"
            chain.fault("file", recorded.seq, f"the stored {what} {event.number} is missing or was changed")

    def open_files(self, check: TrialCheck) -> None:
        for recommendation in check.trial.recommendations if check.trial else ():
            if recommendation.file and (pdf := self.store.files.find(recommendation.file)):
                self.reports += 1
                self.faults += check.report_faults(pdf, recommendation)
        self.faults += check.document_faults(lambda one: self.store.document(check.chain.stream, one.number))

    def _secrets(self) -> None:
        for account in self.state.accounts.values():
            if self.store.secrets.find(account.credential) is None:
                message = f"the credentials of {account.name} are missing or were changed; reset that password"
                self._fault("secret", INSTALLATION, None, message)

    def _finish(self, chain: Chain) -> None:
        if chain.head.seq == 0:
            chain.fault("removed", None, "all of its events are gone")
        elif self.checkpoints.get(chain.stream) is None and chain.stream not in self._newer:
            chain.fault(NO_CHECKPOINT, None, _LOST)
        self.notes += chain.notes()
        self.heads[chain.stream] = chain.head
        self.faults += chain.faults

    def _fault(self, kind: str, stream: str, seq: int | None, message: str) -> None:
        self.faults.append(Fault(kind, stream, seq, message))


def _fingerprint(pem: str) -> str | None:
    try:
        return fingerprint(from_pem(pem))
    except ValueError:
        return None
