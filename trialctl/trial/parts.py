"""The smaller parts of a trial's state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Literal
from zoneinfo import ZoneInfo

from trialctl.engine.design import Design
from trialctl.roles import Role
from trialctl.trial.attribution import Attribution
from trialctl.trial.events import BoundaryCrossed, DeterminationSigned, DocumentKind, OtherDose, Subject
from trialctl.trial.harms import Harm


@dataclass(frozen=True)
class Member:
    account: str
    full_name: str
    role: Role
    sites: tuple[str, ...] = ()  # a coordinator's


@dataclass(frozen=True)
class Site:
    code: str
    name: str
    timezone: str

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


@dataclass(frozen=True)
class Amendment:
    number: int
    scope: Literal["design", "alpha"]
    before: Design
    design: Design
    reason: str
    proposed: Attribution
    stage: Literal["proposed", "signed", "declined", "withdrawn"] = "proposed"
    settled: Attribution | None = None
    irb_approval: str = ""
    settled_reason: str = ""  # for declining or withdrawing it

    @property
    def title(self) -> str:
        return f"Amendment {self.number}" + (" (α schedule)" if self.scope == "alpha" else "")


@dataclass(frozen=True)
class Hold:
    begun: Attribution
    reason: str
    ended: Attribution | None = None
    stop: int | None = None  # the approved report that stopped the trial, if that is what holds it
    only_for: Mapping[str, str] = field(default_factory=dict)  # a stop for patients with these covariates alone
    resume_reason: str = ""
    boundary: BoundaryCrossed | None = None  # if that is what holds it


@dataclass(frozen=True)
class NotedDeviation:
    entry: int
    patient: str | None
    occurred_on: date
    description: str


@dataclass(frozen=True)
class TrailReview:
    attribution: Attribution
    position: int


@dataclass
class Simulation:
    number: int
    saved: Attribution
    file: str
    design: Design
    scenarios: int
    trials: int
    seed: int
    attached: Attribution | None = None


@dataclass
class Query:
    number: int
    patient: str | None
    recommendation: int | None
    messages: list[tuple[Attribution, str]]
    closed: Attribution | None = None

    @property
    def asker(self) -> str:
        return self.messages[0][0].account


@dataclass(frozen=True)
class Reservation:
    """Of a place. It outlasts its approval, and then waits its turn under the next."""

    number: int
    patient: str
    site: str | None
    recommendation: int
    until: date
    expires: datetime  # when that day ends at the site
    made: Attribution
    ending: Literal["used", "released"] | None = None

    def is_live(self, now: datetime) -> bool:
        return self.ending is None and now < self.expires


@dataclass(frozen=True)
class Determination:
    signed: Attribution
    said: DeterminationSigned


@dataclass(frozen=True)
class Document:
    number: int
    attached: Attribution
    kind: DocumentKind
    subject: Subject
    file: str
    size: int
    extension: str
    name: str
    redacted: Attribution | None = None


@dataclass(frozen=True)
class Suspicion:
    """Of a DLT. Dosing is suspended while one is open."""

    entry: int  # the patient's enrolment
    onset_on: date
    term: str
    begun: Attribution
    harm: int | None = None  # the entry that raised it, unless a person did
    at_upgrade: bool = False
    ended: Attribution | None = None
    dismissal: str = ""  # its reason
    lapsed: bool = False  # a correction took its grounds away, and nobody dismissed it
    weighed: tuple[Harm, ...] = ()  # what was on record at the dismissal, and so was judged to be no DLT


@dataclass(frozen=True)
class NextDosing:
    """Whether a patient may be dosed now and at what dose, or else why not and who must act."""

    sentence: str  # it names no patient, since sponsors read it
    day: date | None = None  # the first on which the next patient may be dosed, if only time stands in the way
    places: int = 0  # that the approval has left, whether or not one can be taken today
    reserved: int = 0  # of those places
    other_doses: tuple[OtherDose, ...] = ()  # what it has left at them. `day` holds for these too
    dose: Decimal | None = None  # that the cohort may be given today
    must_act: Role | None = None  # before anyone can be dosed. None if only time stands in the way, or nothing will
    paused: bool = False  # by a review, or until pending patients have outcomes
    barred_sites: tuple[str, ...] = ()  # whose own IRB approval has run out, while others may dose
