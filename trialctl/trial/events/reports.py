"""The events of a recommendation and its report."""

from datetime import date

from trialctl.engine.design.expansion import ExpansionPlan
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.review import Review
from trialctl.frozen import Frozen, PlainDecimal
from trialctl.ledger.event import Event, FreeText
from trialctl.roles import INVESTIGATOR, STATISTICIAN
from trialctl.trial.events.signed import SignedEvent


class Committee(Frozen):
    """What the safety committee chose. In a final analysis, what the team declared."""

    dose: PlainDecimal | None  # None to stop, or for no MTD
    met_on: date | None
    phase_2_dose: PlainDecimal | None = None


class OtherDose(Frozen):
    """A lower dose that an approval opens beside its own: for backfill, or an expansion's second dose."""

    dose: PlainDecimal
    places: int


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
    other_doses: tuple[OtherDose, ...] = ()  # from the highest down
    expansion: ExpansionPlan | None = None
    # Those that were open. A committee's choice settles them; without one, they hold the engine's dose.
    reviews: tuple[Review, ...] = ()
    awaits: tuple[str, ...] = ()  # the pending patients whose outcomes could lift the engine's stop


class ReportWithdrawn(Event):
    """By its author, before anyone approved it."""

    by = (STATISTICIAN,)
    number: int
    reason: FreeText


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
