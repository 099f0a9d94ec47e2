"""The events about patients, and their corrections."""

from datetime import date, time
from typing import ClassVar, Literal

from trialctl.engine.values.observation import Outcome
from trialctl.frozen import Frozen, PlainDecimal
from trialctl.harm_scale import Relatedness, WithdrawalCategory
from trialctl.ledger.event import Event, FreeText
from trialctl.roles import CLINICAL, COORDINATOR, INVESTIGATOR, STATISTICIAN
from trialctl.trial.events.signed import SignedEvent

Voidable = Literal["enrolment", "outcome", "follow-up", "withdrawal", "toxicity", "death"]
Deviation = Literal[
    "other-dose", "other-covariates", "no-approval", "before-approval", "during-hold", "after-close",
    "approval-expired", "during-suspension", "day-of-resumption", "too-soon", "too-many-pending",
    "past-sample-size", "before-trial", "reserved-place", "irb-approval-lapsed", "backfill-not-open",
]  # fmt: skip
DoseWarning = Literal["out-of-range", "off-list", "skipped-level"]


class PatientEvent(Event):
    by: ClassVar[tuple[str, ...]] = CLINICAL
    patient: str


class Dosing(Frozen):
    dose: PlainDecimal
    dosed_on: date
    covariates: dict[str, str]
    dosed_at: time | None = None  # in the time zone of the site, or else of the trial
    site: str | None = None
    backfill: bool = False


class Cover(Frozen):
    """How a dosing stands to the approvals: the one it was given under, and where it departs from it."""

    recommendation: int | None
    deviations: tuple[Deviation, ...]
    historical: bool = False  # imported, and dosed before the trial came into trialctl
    dose_warnings: tuple[DoseWarning, ...] = ()  # how the dose stands to the design, whatever was approved


class Result(Frozen):
    outcome: Outcome
    resolved_on: date
    grade: int | None
    attribution: Relatedness | None = None
    dose_received: int | None = None  # per cent of the planned dose


class FileImported(Event):
    """The source of the `entries` events that follow it."""

    by = (STATISTICIAN,)
    file: str  # SHA-256 of the file, which is not stored
    layout: str  # SHA-256 of the options that it was read with
    entries: int
    name: FreeText = ""
    unconfirmed: FreeText = ""  # what was passed over or guessed. The reports warn of it until it is confirmed
    mapping: FreeText = ""  # as JSON. The trial keeps it for the next file, once the reading is confirmed


class ReadingConfirmed(Event):
    """A person has seen what these imports passed over or guessed."""

    by = (STATISTICIAN, INVESTIGATOR)
    imports: tuple[int, ...]  # their FileImported events
    mapping: FreeText = ""  # of a file that was read for this, and added nothing


class PlaceReserved(Event):
    """Repeated with the same number, it moves the last day."""

    by = CLINICAL
    number: int
    patient: str  # a screening or study code
    site: str | None
    recommendation: int  # the approval that had the place
    until: date  # the last day, at the site


class PlaceReleased(Event):
    by = CLINICAL
    number: int
    reason: FreeText


class PatientEnrolled(PatientEvent):
    by = (STATISTICIAN, COORDINATOR)
    dosing: Dosing
    cover: Cover
    reason: FreeText = ""
    reservation: int | None = None


class Assessment(PatientEvent):
    # Whether the engine still allowed the approved dose with this news. Stored, so that folding needs no engine.
    keeps_approval: bool = False


class OutcomeResolved(Assessment):
    result: Result
    term: FreeText = ""
    reason: FreeText = ""


class FollowUpAssessed(Assessment):
    """The patient had had no DLT by that day."""

    assessed_on: date


class PatientWithdrawn(PatientEvent):
    withdrawn_on: date
    reason: FreeText
    category: WithdrawalCategory | None = None


class SafetyEvent(PatientEvent):
    """It leaves the outcome alone, and can be recorded whatever the trial's phase."""


class DltSuspected(SafetyEvent):
    """Dosing is suspended until the patient's outcome is a DLT, or the suspicion is dismissed."""

    onset_on: date
    term: FreeText = ""
    harm: int | None = None  # the entry that raised it, unless a person did


class SuspicionDismissed(SafetyEvent):
    by = (STATISTICIAN, INVESTIGATOR)
    reason: FreeText
    lapsed: bool = False  # its grounds were corrected away, so nobody has judged any harm


class ToxicityRecorded(SafetyEvent):
    onset_on: date
    term: FreeText
    grade: int
    attribution: Relatedness
    serious: bool


class DeathRecorded(SafetyEvent):
    died_on: date
    attribution: Relatedness | None
    cause: FreeText = ""


class Correction(PatientEvent):
    entry: int  # the event that first recorded what is corrected
    reason: FreeText
    keeps_approval: bool = False  # as in an assessment, but also of a recommendation that is not approved yet
    respelled: bool = False  # its new term or cause differs only in letter case

    @property
    def only_adds(self) -> bool:
        return False

    @property
    def renames(self) -> bool:
        """Whether it gives an adverse event another term or a death another cause. That is known even if it is
        redacted.
        """
        return False


class EnrolmentCorrected(Correction):
    by = PatientEnrolled.by
    old: Dosing
    new: Dosing
    cover: Cover

    @property
    def only_adds(self) -> bool:
        """Gives another site, or values for covariates that an amendment brought in. The engine used neither."""
        old, new = self.old, self.new
        same = all(getattr(old, name) == getattr(new, name) for name in ("dose", "dosed_on", "dosed_at", "backfill"))
        return same and old.covariates.items() <= new.covariates.items()


class OutcomeCorrected(Correction):
    old: Result
    new: Result
    # Given only when it changes: a text is never copied, so that a redaction has one place to look.
    term: FreeText = ""
    term_changed: bool

    @property
    def renames(self) -> bool:
        return self.term_changed and not self.respelled


class ToxicityCorrected(Correction, SafetyEvent):
    onset_on: date
    grade: int
    attribution: Relatedness
    serious: bool
    term: FreeText = ""  # given only when it changes

    @property
    def renames(self) -> bool:
        return bool(self.term) and not self.respelled


class DeathCorrected(Correction, SafetyEvent):
    died_on: date
    attribution: Relatedness | None
    cause: FreeText = ""  # given only when it changes
    cause_changed: bool

    @property
    def renames(self) -> bool:
        return self.cause_changed and not self.respelled


class WithdrawalCorrected(Correction):
    withdrawn_on: date
    category: WithdrawalCategory | None
    withdrawal_reason: FreeText = ""  # given only when it changes


class CodeCorrected(Correction):
    by = PatientEnrolled.by
    code: str  # the right one

    @property
    def only_adds(self) -> bool:
        return True


class EntryVoided(Correction):
    by = (STATISTICIAN,)
    what: Voidable


class CohortSignedOff(SignedEvent):
    """For each patient, it lasts until the next entry about them."""

    by = (INVESTIGATOR,)
    meaning = "I have reviewed the data of these patients, and confirm that they are complete and correct."
    cohort: int
    patients: tuple[str, ...]
