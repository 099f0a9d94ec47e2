"""A trial's events."""

from datetime import date, datetime, time
from typing import ClassVar, Literal

from trialctl.engine.design import StoredDesign
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.observation import Outcome
from trialctl.frozen import Frozen, PlainDecimal
from trialctl.ledger.event import Event, FreeText
from trialctl.roles import ADMIN, AUDITOR, INVESTIGATOR, READERS, STATISTICIAN, Role

Entry = Literal["enrolment", "outcome", "follow-up", "withdrawal", "toxicity", "death"]
Deviation = Literal[
    "other-dose", "other-covariates", "no-approval", "before-approval", "during-hold", "after-close",
    "approval-expired", "during-suspension", "day-of-resumption", "too-soon", "too-many-pending",
    "past-sample-size", "before-trial",
]  # fmt: skip
DoseWarning = Literal["out-of-range", "off-list", "skipped-level"]
# To the study drug, on the NCI's five-point scale.
Relatedness = Literal["unrelated", "unlikely", "possible", "probable", "definite"]
WithdrawalCategory = Literal["toxicity", "progression", "consent", "lost-to-follow-up", "other"]
PROTOCOL_LABELS = {
    "number": "Protocol",
    "edition": "Version",
    "dated": "Dated",
    "drug": "Drug",
    "sponsor": "Sponsor",
    "principal_investigator": "Principal investigator",
    "registry": "Registry",
    "irb": "IRB reference",
}


class Signature(Frozen):
    name: str
    meaning: str
    time: datetime
    certificate: str
    value: str


class SignedEvent(Event):
    """An electronic signature. The service adds `signature` as it records the event."""

    meaning: ClassVar[str]
    signature: Signature | None = None


# The trial, its team and its design


class TrialCreated(Event):
    by = (STATISTICIAN,)
    design: StoredDesign
    timezone: str
    paper: Literal["A4", "Letter"]
    full_name: str  # of the statistician, who is the team's first member
    workflow: int = 1


class WorkflowChanged(Event):
    """The events after this one are judged by a newer workflow. It comes before the first entry after an upgrade."""

    by = (STATISTICIAN, INVESTIGATOR)
    workflow: int


class MemberAdded(Event):
    by = (ADMIN, STATISTICIAN)  # a statistician only while the trial is a draft
    account: str
    full_name: str
    role: Role


class MemberRemoved(Event):
    by = (ADMIN, STATISTICIAN)
    account: str
    reason: FreeText


class ProtocolIdentified(Event):
    """All of the protocol's details, in place of any before. No dose depends on them."""

    by = (STATISTICIAN, INVESTIGATOR)
    number: FreeText = ""
    edition: FreeText = ""  # the protocol's version; `version` is the event's own
    dated: date | None = None
    drug: FreeText = ""
    sponsor: FreeText = ""
    principal_investigator: FreeText = ""
    registry: FreeText = ""
    irb: FreeText = ""

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Those that are given, each with its label."""
        values = ((label, getattr(self, name)) for name, label in PROTOCOL_LABELS.items())
        return [(label, str(value)) for label, value in values if value]


class DesignRevised(Event):
    by = (STATISTICIAN,)
    design: StoredDesign


class DesignSigned(SignedEvent):
    by = (INVESTIGATOR,)
    meaning = "I have reviewed this design and approve it for use in this trial."
    entry: int  # the event that holds the design


class AmendmentProposed(Event):
    by = (STATISTICIAN,)
    number: int
    scope: Literal["design", "alpha"]
    design: StoredDesign
    reason: FreeText


class AmendmentSigned(SignedEvent):
    by = (INVESTIGATOR,)
    meaning = "I have reviewed this amendment and approve it for use in this trial."
    number: int
    irb_approval: FreeText = ""  # its reference and date


class AmendmentDeclined(SignedEvent):
    by = (INVESTIGATOR,)
    meaning = "I have reviewed this amendment and decline it."
    number: int
    reason: FreeText


class AmendmentWithdrawn(Event):
    by = (STATISTICIAN,)
    number: int
    reason: FreeText


class SimulationSaved(Event):
    by = (STATISTICIAN,)
    number: int
    file: str  # SHA-256 of the study and its results, as JSON
    design: StoredDesign
    scenarios: int
    trials: int
    seed: int
    software: str


class SimulationAttached(Event):
    """To the draft or the proposed amendment, whose signature then covers it through the chain."""

    by = (STATISTICIAN,)
    number: int


# Patients


class PatientEvent(Event):
    by: ClassVar[tuple[str, ...]] = (STATISTICIAN,)
    patient: str


class Dosing(Frozen):
    dose: PlainDecimal
    dosed_on: date
    covariates: dict[str, str]
    dosed_at: time | None = None  # in the trial's time zone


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


class PatientEnrolled(PatientEvent):
    dosing: Dosing
    cover: Cover
    reason: FreeText = ""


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

    by = (STATISTICIAN, INVESTIGATOR)


class DltSuspected(SafetyEvent):
    """Dosing is suspended until the patient's outcome is a DLT, or the suspicion is dismissed."""

    onset_on: date
    term: FreeText = ""


class SuspicionDismissed(SafetyEvent):
    reason: FreeText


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

    @property
    def only_adds(self) -> bool:
        return False


class EnrolmentCorrected(Correction):
    old: Dosing
    new: Dosing
    cover: Cover

    @property
    def only_adds(self) -> bool:
        """Gives values for covariates that an amendment brought in, and changes nothing that was known."""
        old, new = self.old, self.new
        same = (old.dose, old.dosed_on, old.dosed_at) == (new.dose, new.dosed_on, new.dosed_at)
        return same and old.covariates.items() <= new.covariates.items()


class OutcomeCorrected(Correction):
    old: Result
    new: Result
    # Given only when it changes: a text is never copied, so that a redaction has one place to look.
    term: FreeText = ""
    term_changed: bool


class CodeCorrected(Correction):
    code: str  # the right one

    @property
    def only_adds(self) -> bool:
        return True


class EntryVoided(Correction):
    what: Entry


# Recommendations


class Committee(Frozen):
    """What the safety committee chose. In a final analysis, what the team declared."""

    dose: PlainDecimal | None  # None to stop, or for no MTD
    met_on: date | None
    phase_2_dose: PlainDecimal | None = None


class RecommendationIssued(Event):
    by = (STATISTICIAN,)
    number: int
    position: int  # computed from the events up to this one
    as_of: date
    covariates: dict[str, str]
    final: bool  # the final report on the MTD
    places: int  # how many patients an approval covers
    decision: Decision  # the engine's
    software: str
    committee: Committee | None = None
    reason: FreeText = ""
    attendees: FreeText = ""


class ReportEvent(SignedEvent):
    number: int
    file: str  # SHA-256 of the PDF with this signature


class ReportSigned(ReportEvent):
    by = (STATISTICIAN,)
    meaning = "I prepared this report and take responsibility for its data and calculation."


class ReportApproved(ReportEvent):
    by = (INVESTIGATOR,)
    meaning = "I have reviewed this report and approve its conclusion."


class ReportEndorsed(SignedEvent):
    """An approval before the last one that the design requires. The last is `ReportApproved`, and signs the PDF."""

    by = (INVESTIGATOR,)
    meaning = ReportApproved.meaning
    number: int
    file: str  # SHA-256 of the PDF that the statistician signed


class ReportDeclined(SignedEvent):
    by = (INVESTIGATOR,)
    meaning = "I have reviewed this report and decline its conclusion."
    number: int
    reason: FreeText
    wanted_dose: PlainDecimal | None = None


# Conduct


class TrialHeld(Event):
    by = (STATISTICIAN, INVESTIGATOR)
    reason: FreeText


class TrialResumed(SignedEvent):
    by = (INVESTIGATOR,)
    meaning = "I have reviewed the reason for the hold and approve resuming this trial."
    reason: FreeText


class TrialClosed(Event):
    by = (INVESTIGATOR,)
    number: int  # of the final report


class DataUnlocked(SignedEvent):
    """Until the next final report is approved."""

    by = (INVESTIGATOR,)
    meaning = "I approve changing the data of this closed trial."
    reason: FreeText


class DeviationNoted(Event):
    """A departure from the protocol other than in dosing, which enrolment records by itself."""

    by = (STATISTICIAN, INVESTIGATOR)
    patient: str | None
    occurred_on: date
    description: FreeText


class TrailReviewed(SignedEvent):
    by = (AUDITOR,)
    meaning = "I have reviewed the audit trail up to this position."
    position: int
    hash: str
    comment: FreeText = ""


# Queries


class QueryEvent(Event):
    by = READERS
    number: int


class QueryRaised(QueryEvent):
    patient: str | None
    recommendation: int | None
    message: FreeText


class QueryAnswered(QueryEvent):
    message: FreeText


class QueryClosed(QueryEvent):
    pass
