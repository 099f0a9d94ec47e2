"""Holds, closing, noted deviations, reviews of the trail and queries."""

from datetime import date

from trialctl.frozen import PlainDecimal
from trialctl.ledger.event import Event, FreeText
from trialctl.roles import AUDITOR, CLINICAL, INVESTIGATOR, PATIENT_READERS, READERS, REVIEWER, SPONSOR, STATISTICIAN
from trialctl.trial.events.signed import SignedEvent


class TrialHeld(Event):
    by = (STATISTICIAN, INVESTIGATOR, SPONSOR, REVIEWER)  # a reviewer only by a determination
    reason: FreeText


class BoundaryCrossed(Event):
    """By the expansion's patients. It follows the entry that crossed it, and holds the trial."""

    by = CLINICAL
    dose: PlainDecimal
    evaluated: int
    dlts: int
    pooled: bool  # the counts are of that dose and all under it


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

    by = CLINICAL
    patient: str | None
    occurred_on: date
    description: FreeText


class TrailReviewed(SignedEvent):
    by = (AUDITOR,)
    meaning = "I have reviewed the audit trail up to this position."
    position: int
    hash: str
    comment: FreeText = ""


class QueryEvent(Event):
    by = PATIENT_READERS
    number: int


class QueryRaised(QueryEvent):
    patient: str | None
    recommendation: int | None
    message: FreeText


class QueryAnswered(QueryEvent):
    message: FreeText


class QueryClosed(QueryEvent):
    by = READERS
