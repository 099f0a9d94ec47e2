"""Reading a file for a trial with the mappings that it keeps, and confirming how files were read."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

from pydantic import ValidationError

from trialctl.engine.design import Design
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import mapping_of
from trialctl.exchange.patients.patient_file import patient_file
from trialctl.exchange.patients.reading import PatientFile
from trialctl.ledger.record import sha256
from trialctl.roles import READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, read_trial, write_trial
from trialctl.service.uploads import read_apart
from trialctl.trial import events as ev
from trialctl.trial.readings import OpenReading
from trialctl.trial.state import Trial

_SMALLER = "Copy the patients' rows into a new file, or save them as CSV."
_MOST_TRIED = 5  # mappings, the latest first
# These answer a question about one file, and would be a guess about the next.
_OF_ONE_FILE = {"cut_off", "followed_to", "marked_rows", "date_cells", "encoding"}


@dataclass(frozen=True)
class GivenFile:
    content: bytes
    name: str
    layout: Layout
    use_kept: bool = True  # the trial's mappings
    uploaded: bool = False  # to a server, which then reads it in a process of its own


@dataclass(frozen=True)
class TrialFile:
    given: GivenFile
    design: Design  # that it was read under
    file: PatientFile

    def confirmed(self) -> "TrialFile":
        """Once a person has seen all of its parts."""
        keys = {"confirmed": [key for part in self.file.parts for key in part.keys]}
        given = replace(self.given, layout=self.given.layout.overridden(keys))
        return replace(self, given=given, file=replace(self.file, layout=self.file.layout.overridden(keys)))

    @cached_property
    def hash(self) -> str:
        return sha256(self.given.content)


def read_file(
    session: Session, trial: str, given: GivenFile, roles: tuple[str, ...], needs: tuple[str, ...]
) -> TrialFile:
    """No lock is held meanwhile."""
    with read_trial(session, trial, roles) as work:
        design = work.trial.design
        kept = list(_mappings(work.trial))[:_MOST_TRIED] if given.use_kept else []
    read: Callable[[], PatientFile] = partial(
        patient_file, given.content, given.name, design, given.layout, needs, kept
    )
    return TrialFile(given, design, read_apart(read, _SMALLER) if given.uploaded else read())


def _mappings(trial: Trial) -> Iterator[Layout]:
    for text in dict.fromkeys(reversed(trial.mappings)):
        if mapping := _parsed(text):
            yield mapping


def _parsed(text: str) -> Layout | None:
    """None if it was redacted."""
    with suppress(ValidationError):
        return Layout.model_validate_json(text)
    return None


def mapping_to_keep(file: PatientFile) -> str:
    """Empty for a clean file that needed no option."""
    mapping = mapping_of(file.parts, file.layout, asks_about_new_text=True)
    options = mapping.model_dump(exclude_defaults=True, exclude={*_OF_ONE_FILE, "confirmed"})
    if not options and all(part.plain and not part.texts for part in file.parts):
        return ""
    return mapping.model_dump_json(exclude_defaults=True, exclude=_OF_ONE_FILE)


def settled_by(trial: Trial, read: TrialFile) -> tuple[int, ...]:
    """The earlier imports whose every part this confirmed reading covers."""
    confirmed = read.file.mapping().confirmed_keys
    return tuple(
        reading.imported.seq
        for reading in trial.open_readings
        if reading.file == read.hash or ((earlier := _parsed(reading.mapping)) and earlier.confirmed_keys <= confirmed)
    )


def has_news_for_reports(trial: Trial, file: PatientFile) -> bool:
    """Whether it has text beside a patient, or a new value in a confirmed part, that no open reading warns of."""
    mappings = filter(None, (_parsed(reading.mapping) for reading in trial.open_readings))
    warned_of = {key for mapping in mappings for key in mapping.confirmed}
    changed = (part for part in file.unsettled if part.texts or part.key in file.layout.confirmed_keys)
    return any(not warned_of.issuperset(set(part.keys) - file.layout.confirmed_keys) for part in changed)


def open_readings(session: Session, trial: str) -> list[OpenReading]:
    with read_trial(session, trial, READERS) as work:
        return work.trial.open_readings


def confirm(session: Session, trial: str) -> Receipt:
    """Every reading that is open. The trial then keeps their mappings."""
    with write_trial(session, trial, ev.ReadingConfirmed.by) as work:
        imports = tuple(reading.imported.seq for reading in work.trial.open_readings)
        if not imports:
            return Receipt(work, why_nothing="No reading of a file is waiting to be confirmed. Nothing was recorded.")
        return work.record([ev.ReadingConfirmed(imports=imports)])
