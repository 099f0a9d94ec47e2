"""The events of a trial's team, sites and design."""

from datetime import date
from typing import Literal

from trialctl.engine.design import StoredDesign
from trialctl.ledger.event import Event, FreeText
from trialctl.roles import ADMIN, CLINICAL, INVESTIGATOR, REVIEWER, SPONSOR, STATISTICIAN, Role
from trialctl.trial.events.signed import SignedEvent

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


class TrialCreated(Event):
    by = (STATISTICIAN,)
    design: StoredDesign
    timezone: str
    paper: Literal["A4", "Letter"]
    full_name: str  # of the statistician, who is the team's first member
    workflow: int = 1


class WorkflowChanged(Event):
    """The events after this one are judged by a newer workflow. It comes before the first entry after an upgrade."""

    by = (*CLINICAL, SPONSOR, REVIEWER)
    workflow: int
    # The entries of harms that the earlier workflow let pass. Each is a suspected DLT from here on.
    suspected: tuple[int, ...] = ()
    under_review: bool = False  # a review that is open from here on holds the latest dose, which so ends


class MemberAdded(Event):
    by = (ADMIN, STATISTICIAN)  # a statistician only while the trial is a draft
    account: str
    full_name: str
    role: Role
    sites: tuple[str, ...] = ()  # a coordinator's. The event is repeated to change them


class MemberRemoved(Event):
    by = (ADMIN, STATISTICIAN)
    account: str
    reason: FreeText


class SiteAdded(Event):
    """The first site takes the patients and coordinators so far. The event is repeated to change a name or zone."""

    by = (ADMIN, STATISTICIAN)
    site: str
    name: str
    timezone: str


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
