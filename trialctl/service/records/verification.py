"""Verifying the installation. No login, and no patient data in the result."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection

from trialctl.audit.anchoring import NO_POLICY, Anchor, AnchorCheck, AnchorPolicy
from trialctl.audit.installation_check import InstallationCheck
from trialctl.errors import InvalidInput, LedgerFault
from trialctl.identity.certificates import fingerprint, organisation_of
from trialctl.identity.home import Home
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import INSTALLATION, Fault, trial_of
from trialctl.ledger.store import Store
from trialctl.roles import READERS
from trialctl.service.installation import Installation
from trialctl.service.records.anchor_policy import anchor_policy
from trialctl.service.session import Session, require_role
from trialctl.service.trial_access import role_on, stream_of
from trialctl.service.unit_of_work import no_such_trial


@dataclass(frozen=True)
class Signer:
    role: str
    name: str
    account: str
    time: datetime
    meaning: str


@dataclass(frozen=True)
class ReportFacts:
    number: int
    recorded: str
    recomputed: str
    signatures: tuple[Signer, ...]


@dataclass(frozen=True)
class Verification:
    subject: str
    organisation: str
    root_fingerprint: str
    faults: tuple[Fault, ...]
    trials: tuple[str, ...] = ()
    events: int = 0
    decisions: int = 0
    reports: int = 0
    report: ReportFacts | None = None
    checkpoint: Checkpoint | None = None  # a file's: the history that it vouches for
    notes: tuple[str, ...] = ()
    anchors: tuple[Anchor, ...] = ()  # empty unless timestamps are in use
    may_dose: bool | None = None  # today, by the live ledger. None unless a report that gives a dose was compared
    ok: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ok", not self.faults)


def verify_trial(session: Session, trial: str) -> Verification:
    """One trial and the installation's own stream, for those who may read it. It works on a damaged trial too."""
    installation = session.installation
    stream = stream_of(trial)
    anchoring = AnchorCheck(_configured_policy())
    anchoring.take(installation.home.timestamps.tokens(stream).items())
    with session.reading(stream) as (work, account):
        if (account.name, trial) not in work.store.memberships(trial=trial):
            raise no_such_trial(trial)
        root = installation.home.root()
        check = InstallationCheck(work.store, root, work.keyring, work.checkpoints)
        check.guards(installation.database.missing_guards(work.store.connection))
        check.installation(every_signature=True)
        found = check.trial(stream)
        # The cache alone admits someone only where the events cannot be trusted to say; faults hold no trial data.
        if found.trial and not any(fault.kind != "cache" for fault in found.chain.faults):
            if (role := role_on(found.trial, account)) is None:
                raise no_such_trial(trial)
            require_role([role], READERS)
        check.open_files(found)
        anchoring.stream(stream, work.store.read(stream))
    counts = (found.chain.head.seq, check.replayed, check.reports)
    faults, notes = (*check.faults, *anchoring.faults), (*check.notes, *anchoring.notes)
    about = ("trial", organisation_of(root), fingerprint(root))
    return Verification(*about, faults, (trial,), *counts, notes=notes, anchors=tuple(anchoring.anchors))


def _configured_policy() -> AnchorPolicy:
    try:
        return anchor_policy()
    except InvalidInput:  # the operator's to mend; the reader is told that the tokens are unchecked
        return AnchorPolicy(expected=True)


def verify_installation(
    installation: Installation, within: Connection | None = None, policy: AnchorPolicy = NO_POLICY
) -> Verification:
    """`within` checks a transaction that is not committed yet."""
    home = installation.home
    root = installation.home.root()
    checkpoints: dict[str, Checkpoint | None] = {}
    faults = []
    for stream in home.checkpoints.streams():
        try:
            checkpoints[stream] = home.checkpoints.latest(stream)
        except LedgerFault as error:
            faults.append(Fault("checkpoint", stream, None, str(error)))
    # Like the checkpoints, before the database: a token made in between would look like a cut tail.
    anchoring = AnchorCheck(policy)
    anchoring.take(home.timestamps.tokens().items())
    with nullcontext(within) if within else installation.database.reading() as connection:
        store = Store(connection)
        missing = installation.database.missing_guards(connection)
        check = InstallationCheck(store, root, home.keyring(), checkpoints, faults)
        check.guards(missing)
        check.everything()
        for stream in sorted({*check.heads, *anchoring.streams}):
            anchoring.stream(stream, store.read(stream))
    if check.state.ledger_key and not home.holds_ledger_key(check.state.ledger_key):
        check.faults.append(Fault("key", "", None, "The ledger key in force is not in the installation's folder."))
    return Verification(
        "installation",
        organisation_of(root),
        fingerprint(root),
        (*check.faults, *anchoring.faults),
        trials=tuple(trial_of(stream) for stream in check.heads if stream != INSTALLATION),
        events=sum(head.seq for head in check.heads.values()),
        decisions=check.replayed,
        reports=check.reports,
        notes=(*_notes(home, check), *anchoring.notes),
        anchors=tuple(anchoring.anchors),
    )


def _notes(home: Home, check: InstallationCheck) -> Iterator[str]:
    yield from check.notes
    if len(home.private_ledger_keys()) > 1:
        yield "An interrupted rotation left a second private ledger key. `trialctl rotate-key` destroys both."
