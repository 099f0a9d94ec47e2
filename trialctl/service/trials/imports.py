"""Bringing a patient file into a trial: only its differences from the ledger, and all of them or none."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import PurePath

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem, Refused, invalid
from trialctl.exchange.formats.text import whole_file
from trialctl.exchange.patients.parts import unconfirmed_in_words
from trialctl.exchange.patients.reading import PatientFile
from trialctl.exchange.patients.records import PatientRecord
from trialctl.ledger.event import Event
from trialctl.ledger.record import canonical, sha256
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, write_trial
from trialctl.service.trials import readings
from trialctl.service.trials.import_entries import AFTER_DOSING, Step, dosing
from trialctl.service.trials.readings import GivenFile, TrialFile
from trialctl.service.trials.reconciliation import compared, under_recorded_codes
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import Entry
from trialctl.trial.fold import suppose
from trialctl.trial.state import Trial

_TO_COME = "(the reason is still to be given)"
# An import holds the trial's lock, so these keep a DLT from waiting more than a few seconds for it.
MAX_ENTRIES = 5_000
MAX_TOXICITIES = 50  # of one patient
# The columns that give an entry's fields, where their names differ.
_COLUMNS = {"outcome": "dlt", "onset_on": "toxicities", "cause": "death_cause"}


@dataclass(frozen=True)
class Import:
    receipt: Receipt
    file: PatientFile
    notes: tuple[str, ...]
    needs_reason: bool = False  # only in a rehearsal; else that is a refusal


def read_for_import(session: Session, trial: str, given: GivenFile) -> TrialFile:
    return readings.read_file(session, trial, given, ev.FileImported.by, needs=("patient", "dosed_on"))


def import_patients(session: Session, trial: str, read: TrialFile, reason: str = "", site: str | None = None) -> Import:
    """A rehearsal of it is the preview. `site` is that of the new patients."""
    reason = free_text("reason", reason, required=False)
    _require_few_entries(read.file)
    with write_trial(session, trial, ev.FileImported.by) as work:
        if work.trial.design != read.design:
            raise Refused("The design changed meanwhile. Import the file again.")
        if work.trial.phase == "draft":
            raise Refused("The design is not signed yet. An investigator signs it before patients are entered.")
        # The ledger may have been corrected since, and the old file must not undo that.
        before = any((read.hash, layout) in work.trial.imports for layout in _layout_hashes(read))
        file = read.file if before else under_recorded_codes(read.file, work.trial)
        plan = _ImportPlan(work, file, reason or _TO_COME, site)
        if not before:
            plan.make()
        if plan.needs_reason and not reason and not session.rehearsal:
            raise invalid(
                "reason", "is needed, because the file corrects the record or holds a deviation or a withdrawal."
            )
        receipt = work.record(_with_their_source(work.trial, read, plan.events, before))
        if not receipt.events:
            receipt = replace(receipt, why_nothing=_why_nothing(work.trial, file, before))
        notes = ("This file was imported before.",) if before else tuple(plan.notes())
        return Import(receipt, file, (*file.notes, *notes), plan.needs_reason and not reason)


def _require_few_entries(file: PatientFile) -> None:
    toxicities = [len(record.values.get("toxicities", ())) for record in file.records]
    kinds = ("dose", "dlt", "assessed_on", "died_on", "withdrawn_on", "suspected_on")
    others = sum(kind in record.values for record in file.records for kind in kinds)
    if others + sum(toxicities) > MAX_ENTRIES or max(toxicities, default=0) > MAX_TOXICITIES:
        raise whole_file(
            file.source,
            f"is past the limit of {MAX_ENTRIES:,} entries in one import, or {MAX_TOXICITIES} adverse events of one "
            "patient. Import it in parts.",
        )


def _layout_hashes(read: TrialFile) -> tuple[str, str]:
    """Of the reading, which confirming it does not change; and of the options as given, as earlier releases stored."""
    file = read.file
    options = file.layout.model_dump(mode="json", exclude_defaults=True, exclude={"confirmed", "ignore", "column"})
    columns = {field: column.header for field, column in file.header.columns.items()}
    given = read.given.layout.model_dump(mode="json", exclude_defaults=True)
    return sha256(canonical(options | {"column": columns})), sha256(canonical(given))


def _with_their_source(trial: Trial, read: TrialFile, entries: list[Event], imported_before: bool) -> list[Event]:
    """A file with no new entry is put on record only for what it adds to the reports' warnings, or takes from them."""
    file, mapping = read.file, readings.mapping_to_keep(read.file)
    doubts = unconfirmed_in_words(file.parts, file.layout, quoting=False)
    is_kept = not doubts and mapping in ("", *trial.mappings[-1:])
    events: list[Event] = []
    if entries or (not imported_before and readings.has_news_for_reports(trial, file)):
        source = ev.FileImported(
            file=read.hash,
            layout=_layout_hashes(read)[0],
            entries=len(entries),
            name=_printable(PurePath(read.given.name).name)[:200],
            unconfirmed=_printable(doubts),
            mapping="" if is_kept else mapping,
        )
        events = [source, *entries]
    settled = () if doubts else readings.settled_by(trial, read)
    newly_confirmed = not (doubts or events or is_kept) and bool(read.given.layout.confirmed)
    if settled or newly_confirmed:
        events.append(ev.ReadingConfirmed(imports=settled, mapping=mapping))
    return events


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _why_nothing(trial: Trial, file: PatientFile, imported_before: bool) -> str:
    """Empty if all that the file says is on record."""
    if not file.records:
        return "The file has no patients. Nothing was recorded."
    with suppress(InvalidInput):
        file = under_recorded_codes(file, trial)
    differences = [difference for difference in compared(trial, file).differences if difference.in_file != "absent"]
    if not differences:
        return ""
    why = "it was imported before" if imported_before else "an empty cell takes nothing off the record"
    codes = listed(list(dict.fromkeys(difference.patient for difference in differences)), 10)
    return f"Nothing was recorded, since {why}. The file differs from the record for {codes}; reconciling it shows how."


@dataclass
class _ImportPlan:
    """Works on a copy of the trial, so that the file's own event can come first and say how many follow."""

    work: TrialWork
    file: PatientFile
    reason: str
    site: str | None
    events: list[Event] = field(default_factory=list)
    needs_reason: bool = False

    def __post_init__(self) -> None:
        self.trial = deepcopy(self.work.trial)
        self.trial.seq += 1
        self._context = replace(self.work.context, trial=self.trial, imported=True)
        self._problems: dict[str, list[Problem]] = {}

    def make(self) -> None:
        # Dosings come first, since an outcome can end the approval that the rest of its cohort had.
        dosed: list[PatientRecord] = []
        for record in self.file.records:
            self._make_room(dosed, record)
            self._attempt(partial(dosing, site=self.site), record)
            dosed.append(record)
        self._complete(self.file.records)
        if self._problems:
            raise InvalidInput([one for own in self._problems.values() for one in own], self.file.source)

    def _make_room(self, dosed: list[PatientRecord], next_one: PatientRecord) -> None:
        """Take first the outcomes that came before a new dosing, since they can free a place for it."""
        day = next_one.values["dosed_on"]
        if next_one.patient.lower() in self.trial.patients or day < self.trial.created.time.date():
            return
        ended = [one for one in dosed if _ended_by(one, day)]
        dosed[:] = [one for one in dosed if one not in ended]
        self._complete(ended)

    def _complete(self, records: Sequence[PatientRecord]) -> None:
        for step in AFTER_DOSING:
            for record in records:
                if record.patient not in self._problems:
                    self._attempt(step, record)

    def notes(self) -> Iterator[str]:
        known = {record.patient.lower(): record for record in self.file.records}
        if absent := [one.code for key, one in self.trial.patients.items() if key not in known]:
            yield f"On record but not in the file, and left as they are: {listed(absent, 10)}."
        if behind := [
            one.code
            for key, one in self.trial.patients.items()
            if one.result and key in known and "dlt" not in known[key].values
        ]:
            yield f"Pending in the file, but with an outcome on record, which stays: {listed(behind, 10)}."

    def _attempt(self, step: Step, record: PatientRecord) -> None:
        try:
            for entry in step(self.trial, record):
                self._take(entry, record)
        except InvalidInput as error:
            places = [(self.file.place(record, _COLUMNS.get(one.place, one.place)), one) for one in error.problems]
            self._problems[record.patient] = [Problem(place, one.message) for place, one in places]
        except Refused as error:
            self._problems[record.patient] = [Problem(self.file.place(record, ""), str(error))]

    def _take(self, entry: Entry, record: PatientRecord) -> None:
        """The import's reason goes to the entries that need one and have none of their own."""
        field = type(entry).model_fields.get("reason")
        lacks_reason = field is not None and not getattr(entry, "reason", "")
        reasoned = entry.model_copy(update={"reason": self.reason}) if lacks_reason else entry
        # Someone took an entry of this patient out on purpose, so putting one back is a correction.
        needed = record.patient.lower() in self.trial.voided or bool(field and lacks_reason and field.is_required())
        try:
            events = (reasoned if needed else entry).events(self._context)
        except ReasonNeeded:
            events, needed = reasoned.events(self._context), True
        self.needs_reason |= needed and bool(events)
        for event in events:
            suppose(self.trial, self.trial.judged(event), self.work.unit.now, self.work.account.name)
        self.events += events


def _ended_by(record: PatientRecord, day: date) -> bool:
    """A DLT on the very day is taken to follow that day's dosings."""
    end: date = record.values.get("resolved_on") or record.values.get("withdrawn_on") or date.max
    return end < day if record.values.get("dlt") is Outcome.DLT else end <= day
