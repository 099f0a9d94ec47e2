"""Attached documents: committee minutes and IRB letters. Each download is an event."""

from dataclasses import dataclass
from datetime import datetime

from trialctl.audit.bundle import document_name
from trialctl.errors import NotFound
from trialctl.roles import PROTOCOL_READERS
from trialctl.service.records.exports import Export, recorded, stored_document
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, read_trial, write_trial
from trialctl.trial import events as ev
from trialctl.trial.commands import oversight as commands


@dataclass(frozen=True)
class DocumentLine:
    number: int
    event: int
    kind: ev.DocumentKind
    report: int | None
    amendment: int | None
    about: str
    name: str
    size: int
    sha256: str
    attached_by: str
    attached_at: datetime
    redacted: bool


def attach(
    session: Session, trial: str, content: bytes, name: str, kind: ev.DocumentKind, subject: ev.Subject | None = None
) -> Receipt:
    with write_trial(session, trial, ev.DocumentAttached.by) as work:
        events = commands.attach(work.trial, content, name, kind, subject or ev.Subject(), work.role)
        for event in events:
            work.unit.store.save_document(work.stream, event.number, content)
        return work.record(events)


def documents(session: Session, trial: str) -> list[DocumentLine]:
    with read_trial(session, trial, PROTOCOL_READERS) as work:
        return [
            DocumentLine(
                number=one.number,
                event=one.attached.seq,
                kind=one.kind,
                report=one.subject.recommendation,
                amendment=one.subject.amendment,
                about=str(one.subject),
                name=one.name,
                size=one.size,
                sha256=one.file,
                attached_by=one.attached.name,
                attached_at=one.attached.time,
                redacted=bool(one.redacted),
            )
            for one in commands.documents_for(work.trial, work.role)
        ]


def fetch_document(session: Session, trial: str, number: int) -> Export:
    with read_trial(session, trial, PROTOCOL_READERS) as work:
        document = commands.find_document(work.trial, number, work.role)
        if document.redacted:
            raise NotFound(
                f"Document {number} was erased on {document.redacted.time.date()}. The audit trail says why."
            )
        content = stored_document(work, document)
    name = f"{trial}-document-{document_name(document).rpartition('/')[2]}"
    return recorded(session, trial, f"document {number}", Export(name, content))
