"""Erasing free text, such as a patient's name typed by mistake. The chain stays intact."""

from collections.abc import Sequence
from dataclasses import dataclass

from trialctl.errors import NotFound, invalid
from trialctl.ledger.event import Event, Recorded, TextRedacted
from trialctl.ledger.record import INSTALLATION
from trialctl.roles import ADMIN, INVESTIGATOR, STATISTICIAN
from trialctl.service.accounts.administration import administering
from trialctl.service.session import Session
from trialctl.service.trial_access import TrialWork, write_trial
from trialctl.text import free_text
from trialctl.trial.events import DocumentRedacted


@dataclass(frozen=True)
class Redaction:
    entry: int
    field: str
    changed: bool
    notes: tuple[str, ...]  # where copies of the text may remain


def redact(session: Session, trial: str | None, entry: int, field: str | None, reason: str) -> Redaction:
    """With no trial, an administrator redacts the installation's stream. `field` is needed only if there are two."""
    reason = free_text("reason", reason)
    reports = []
    if trial is None:
        with administering(session) as (unit, admin):
            field, events = _redaction(unit.installation_history(), entry, field, reason)
            unit.record(events, admin.name, ADMIN)
            unit.store.erase_text(INSTALLATION, entry, field)
    else:
        with write_trial(session, trial, (STATISTICIAN, INVESTIGATOR)) as work:
            field, events = _erase(work, entry, field, reason)
            reports = [str(one.number) for one in work.trial.recommendations if one.signed and one.issued.seq > entry]
    notes = [f"Earlier backups and exports still hold the {'file' if field == 'file' else 'text'}."]
    if reports and field != "file":
        notes.append(f"Signed reports cannot change, and these may print it: {', '.join(reports)}.")
    if not session.installation.database.purge_erased():
        notes.append("The database's own files may hold it until they are rewritten: ask your administrator.")
    return Redaction(entry, field, bool(events), tuple(notes))


def _erase(work: TrialWork, entry: int, field: str | None, reason: str) -> tuple[str, list[Event]]:
    """A document's file and its name go together, so that nobody erases one in the belief that it was both."""
    store = work.unit.store
    document = next((one for one in work.trial.documents if one.attached.seq == entry), None)
    if document is None:
        field, events = _redaction(work.history, entry, field, reason)
    elif document.redacted:
        return "file", []
    else:
        events = [DocumentRedacted(number=document.number, reason=reason)]
        events += _redaction(work.history, entry, "name", reason)[1]
        store.erase_document(work.stream, document.number)
    work.record(events)
    store.erase_text(work.stream, entry, "name" if document else field or "")
    return "file" if document else field or "", events


def _redaction(
    history: Sequence[Recorded[Event]], entry: int, field: str | None, reason: str
) -> tuple[str, list[Event]]:
    if not 1 <= entry <= len(history):
        raise NotFound(f"There are events 1 to {len(history)}, not {entry}. The audit trail shows their numbers.")
    present = history[entry - 1].record.texts
    erased = [one.event.field for one in history if isinstance(one.event, TextRedacted) and one.event.entry == entry]
    fields = sorted({*present, *erased})
    if not fields:
        raise invalid("entry", f"event {entry} has no free text. A wrong value is corrected or voided instead.")
    if field is None and len(fields) == 1:
        field = fields[0]
    if field is None or field not in fields:
        raise invalid("field", f"name the text of event {entry} to erase: {' or '.join(fields)}.")
    return field, [TextRedacted(entry=entry, field=field, reason=reason)] if field in present else []
