"""Handing out a trial's record. Each export is an event."""

from collections.abc import Iterable
from dataclasses import dataclass

from trialctl.audit import bundle
from trialctl.audit.evidence import Evidence
from trialctl.errors import LedgerFault
from trialctl.identity.certificates import fingerprint
from trialctl.identity.events import RecordExported
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import sha256
from trialctl.ledger.timestamp_folder import token_place
from trialctl.roles import AUDITOR, READERS, TRIAL_ROLES
from trialctl.service.records import trail
from trialctl.service.records.downloads import standing
from trialctl.service.records.timestamp_authority import authority_is_named
from trialctl.service.records.timestamps import stamp_in_passing
from trialctl.service.session import Session
from trialctl.service.trial_access import TrialWork, read_trial, write_trial
from trialctl.trial.explain.narrative import Line, narrate
from trialctl.trial.parts import Document

_ABOUT_TIMESTAMPS = (
    "\ntimestamps/ holds RFC 3161 tokens over the events' hashes. To check them too, get the authority's\n"
    "certificate from the authority itself, and add: --timestamp-cert AUTHORITY.pem\n"
)


@dataclass(frozen=True)
class Export:
    name: str
    content: bytes


def export_bundle(session: Session, trial: str) -> Export:
    if authority_is_named():  # so that the bundle is anchored to its end
        with read_trial(session, trial, READERS) as work:
            stream, head = work.stream, work.head
        stamp_in_passing(session.installation, stream, head)
    with read_trial(session, trial, READERS) as work:
        unit = work.unit
        tokens = _tokens(work)
        checkpoint = Checkpoint.of(work.stream, work.head, unit.key)
        evidence = Evidence.of((one.record for one in work.history), checkpoint, unit.keyring, with_texts=True)
        files = {
            "README.txt": (_readme(work) + (_ABOUT_TIMESTAMPS if tokens else "")).encode(),
            bundle.EVIDENCE: evidence.to_bytes(),
            "checkpoint.json": checkpoint.to_bytes(),
            "trail.txt": _readable(narrate(work.history)),
            **tokens,
        }
        if work.role == AUDITOR:
            files["access.txt"] = _readable(trail.access_lines(work))
        for report in work.trial.recommendations:
            if report.file:
                files[bundle.report_name(report.number)] = unit.store.files.get(report.file)
        for simulation in work.trial.simulations:
            files[bundle.simulation_name(simulation.number)] = unit.store.files.get(simulation.file)
        for document in work.trial.documents:
            if not document.redacted:
                files[bundle.document_name(document)] = stored_document(work, document)
        content = bundle.pack(files, work.account.name, unit.now, unit.key)
    return recorded(session, trial, "bundle", Export(f"{trial}-bundle-{work.head.seq}.zip", content))


def _tokens(work: TrialWork) -> dict[str, bytes]:
    """Without any for events that were recorded after this view of the trial."""
    tokens = work.unit.installation.home.timestamps.tokens(work.stream)
    return {
        bundle.TIMESTAMPS + name: token
        for name, token in tokens.items()
        if (place := token_place(name)) and place[1] <= work.head.seq
    }


def stored_document(work: TrialWork, document: Document) -> bytes:
    content = work.unit.store.document(work.stream, document.number)
    if content is None or sha256(content) != document.file:
        raise LedgerFault(f"Document {document.number} is missing or was changed. Tell your administrator.")
    return content


def export_checkpoint(session: Session, trial: str) -> Export:
    """Whoever keeps it can later show that the ledger still holds this history. It discloses none of it."""
    with read_trial(session, trial, TRIAL_ROLES) as work:
        checkpoint = Checkpoint.of(work.stream, work.head, work.unit.key)
    return recorded(
        session, trial, "checkpoint", Export(f"{trial}-checkpoint-{work.head.seq}.json", checkpoint.to_bytes())
    )


def recorded(session: Session, trial: str, what: str, export: Export) -> Export:
    with write_trial(session, trial, TRIAL_ROLES, with_installation=True, adds_to_trial=False) as work:
        event = RecordExported(trial=trial, what=what, file=sha256(export.content))
        work.unit.record([event], work.account.name, work.role)
    return export


def _readable(lines: Iterable[Line]) -> bytes:
    blocks = []
    for line in lines:
        who = f"{line.name} ({', '.join(filter(None, (line.account, line.role)))})" if line.account else "trialctl"
        said = line.text + (f"\nReason: {line.reason}" if line.reason else "")
        # Indented, so that no typed text can pass for an event's heading.
        indented = "".join(f"    {part}\n" for part in said.splitlines())
        blocks.append(f"Event {line.seq}, {line.time:%Y-%m-%d %H:%M:%S %Z}, {who}\n{indented}")
    return "\n".join(blocks).encode()


def _readme(work: TrialWork) -> str:
    reports = "".join(
        f"  {bundle.report_name(report.number)}  {standing(report)}: {report.conclusion}\n"
        for report in work.trial.recommendations
        if report.file
    )
    return (
        f"Trial {work.trial.id}: {work.trial.design.title}\n"
        f"{work.unit.state.organisation}, up to event {work.head.seq}\n\n"
        "  trail.txt        every event, in sentences\n"
        "  access.txt       the team's accounts, logins and downloads (in an auditor's export)\n"
        "  evidence.json    the signed events, their free text, the public keys and the checkpoint\n"
        "  checkpoint.json  the checkpoint on its own\n"
        "  manifest.json    the signed hash of each file\n"
        "  simulations/     each saved simulation with its results, if any\n"
        "  documents/       the attached minutes and letters, if any\n"
        f"{reports}\n"
        "To verify and replay it, get root.pem from the site itself, and run:\n"
        "  trialctl verify BUNDLE.zip --trust root.pem\n"
        f"That root's SHA-256 fingerprint should be {fingerprint(work.unit.installation.home.root())}.\n"
    )
