"""The determinations of an IRB or a safety board, and attached documents."""

from datetime import date
from typing import Literal

from trialctl.frozen import Frozen
from trialctl.ledger.event import Event, FreeText
from trialctl.roles import INVESTIGATOR, REVIEWER, STATISTICIAN
from trialctl.trial.events.signed import SignedEvent

Board = Literal["irb", "safety-board"]
Finding = Literal["acknowledged", "approved", "changes-required", "disapproved", "suspended"]
DocumentKind = Literal["minutes", "irb-letter", "other"]


class Subject(Frozen):
    """A recommendation, an amendment, or with neither the protocol as a whole."""

    recommendation: int | None = None
    amendment: int | None = None

    def __str__(self) -> str:
        if self.recommendation:
            return f"report {self.recommendation}"
        return f"amendment {self.amendment}" if self.amendment else "the protocol"


class DeterminationSigned(SignedEvent):
    by = (REVIEWER,)
    meaning = "I have reviewed this, and record the board's acknowledgement or determination."
    board: Board
    finding: Finding
    subject: Subject
    decided_on: date
    expires_on: date | None = None  # the last day of the IRB's approval of the trial
    site: str | None = None  # if the board answers for that site alone
    reference: FreeText
    comment: FreeText = ""


class DocumentAttached(Event):
    by = (STATISTICIAN, INVESTIGATOR, REVIEWER)
    number: int
    kind: DocumentKind
    subject: Subject
    file: str  # its SHA-256
    size: int
    extension: str  # of its name, such as "pdf"
    name: FreeText


class DocumentRedacted(Event):
    """Says why the file is gone."""

    by = (STATISTICIAN, INVESTIGATOR)
    number: int
    reason: FreeText
