"""What a client gets. Docstrings and descriptions go into the OpenAPI document."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from trialctl.frozen import PlainDecimal
from trialctl.trial.entries.fields import TIME_SCHEMA
from trialctl.trial.events import Board, DocumentKind, Finding, Relatedness, WithdrawalCategory
from trialctl.trial.report_state import State
from trialctl.web.api.requests import DOSE_SCHEMA

Dose = Annotated[PlainDecimal, DOSE_SCHEMA]
DoseName = Annotated[
    str | None, Field(description="Only for a level that has a name.", exclude_if=lambda name: name is None)
]
TrialRole = Literal["statistician", "investigator", "coordinator", "sponsor", "reviewer", "auditor"]
Phase = Literal["draft", "open", "on hold", "closed"]


class Reply(BaseModel):
    # Read from the service layer's values by name. Only the fields named here go out.
    model_config = ConfigDict(from_attributes=True, frozen=True, defer_build=True)


class Problem(Reply):
    place: str = Field(description="The field or parameter; empty for the request as a whole.")
    message: str


class Error(Reply):
    """The request was refused, and nothing was recorded."""

    error: str
    problems: list[Problem]


class Trial(Reply):
    trial: str
    title: str | None
    role: TrialRole | None
    phase: Phase | None
    fault: str | None = Field(description="Set if the trial's record fails its check. The others are then null.")


class Trials(Reply):
    trials: list[Trial]


class Approval(Reply):
    number: int = Field(description="Of the approved report.")
    dose: Dose
    dose_name: DoseName = None
    covariates: dict[str, str] = Field(description="It holds only for a patient with these values.")
    places_left: int = Field(description="How many more patients it covers.")
    warnings: list[str] = Field(description="Show them wherever the dose is shown.")


class OtherDose(Reply):
    """A lower dose that an approval opens beside its own: for backfill, or an expansion's second dose."""

    dose: Dose
    dose_name: DoseName = None
    places: int


class OpenDose(OtherDose):
    """One that may be given now, with the places that are left."""

    number: int = Field(description="Of the approved report.")
    warnings: list[str] = Field(description="Show them wherever the dose is shown.")


class Task(Reply):
    role: TrialRole
    action: str
    text: str
    patient: str | None


class Review(Reply):
    """What only the safety committee can pass."""

    code: str
    message: str


class OpenHold(Reply):
    since: datetime
    by: str
    reason: str
    stop: int | None = Field(description="The approved report that stopped the trial, if that is what holds it.")


class TrialSite(Reply):
    code: str
    name: str
    timezone: str


class Status(Reply):
    trial: str
    title: str
    role: TrialRole = Field(description="Yours.")
    phase: Phase
    position: int = Field(description="The `seq` of the latest event.")
    unit: str
    timezone: str
    max_patients: int
    enrolled: int
    pending: int
    dlts: int
    deviations: int
    approval: Approval | None = Field(description="The dose that the cohort may be given now. Null if none may.")
    dosing: str = Field(description="The same, in a sentence.")
    other_doses: list[OpenDose] = Field(description="They can stay open after the cohort is full.")
    waiting: list[Task] = Field(description="Most urgent first. Empty for a sponsor.")
    method: int = Field(description="The version of the rules that give each dose.")
    notices: list[str] = Field(description="Of an older method, and of a standing dose that the newest would not give.")
    next_dosing_on: date | None = Field(description="The next patient's first day, if only time stands in the way.")
    deaths: int
    alerts: list[str] = Field(description="Serious harms and stops. For a sponsor, while a report stands.")
    locked: bool = Field(description="The trial is closed, and its data are not unlocked.")
    holds: list[OpenHold]
    sites: list[TrialSite]
    reserved: int = Field(description="How many of the approval's `places_left` are reserved.")
    oversight: list[str] = Field(description="Of an IRB approval that runs out, and of what a board objects to.")
    clock_warnings: list[str] = Field(description="Of a clock that is behind, and of times that run backwards.")
    irb_approved_until: date | None = Field(description="The earliest, if the sites have their own.")
    paused: bool = Field(description="Nobody is dosed until the committee decides, or pending patients have outcomes.")
    must_act: TrialRole | Literal["admin"] | None = Field(description="Who is next, before anyone can be dosed.")
    reviews: list[Review] = Field(
        description="The open ones. A coordinator or a reviewer gets the pauses, a sponsor none."
    )
    replaced: int = Field(description="How many of those `enrolled` do not count towards `max_patients`.")


class RecordedToxicity(Reply):
    event: int = Field(description="The `seq` of its entry, by which a correction names it.")
    onset_on: date
    term: str
    grade: int
    attribution: Relatedness
    serious: bool


class Patient(Reply):
    patient: str
    cohort: int = Field(description="0 for a backfill patient.")
    backfill: bool
    expansion: bool
    dose: Dose
    dose_name: DoseName = None
    dosed_on: date
    covariates: dict[str, str]
    outcome: Literal["pending", "dlt", "no-dlt", "not-evaluable"]
    resolved_on: date | None
    assessed_on: date | None = Field(description="The last follow-up with no DLT.")
    term: str
    grade: int | None
    deviations: list[str]
    deviation_reason: str
    historical: bool = Field(description="Imported, and dosed before the trial came into trialctl.")
    corrected: bool
    withdrawn: bool
    withdrawal_category: WithdrawalCategory | None
    dosed_at: Annotated[str, TIME_SCHEMA] | None
    dose_warning: str = Field(description="Says if the dose is out of range, off the list, or skips a level.")
    attribution: Relatedness | None = Field(description="Of the outcome's adverse event.")
    dose_received: int | None = Field(description="The percentage of the planned dose.")
    suspected_dlt: bool
    died: bool = Field(description="An adverse event of grade 5 is a death too, with no `died_on`.")
    died_on: date | None
    toxicities: list[RecordedToxicity]
    site: str | None = Field(description="Null unless the trial has several.")
    signed_off_by: str | None = Field(description="The investigator, if there has been no entry about them since.")


class Patients(Reply):
    unit: str
    patients: list[Patient] = Field(description="In the order of dosing.")


class Event(Reply):
    seq: int
    time: datetime = Field(description="Of recording.")
    account: str
    role: str
    type: str
    patient: str | None
    text: str
    reason: str
    deviation: bool
    hash: str = Field(description="The event's SHA-256 in the ledger.")


class Events(Reply):
    events: list[Event]
    next_after: int | None = Field(description="Send it as `after` for the next page. Null on the last.")


class Report(Reply):
    """A recommendation and its report. To learn what may be given now, read the status's `approval`."""

    number: int
    final: bool = Field(description="Whether it is the final analysis, whose dose is the estimated MTD.")
    issued_at: datetime
    conclusion: str
    dose: Dose | None = Field(description="Null if the conclusion names no dose.")
    dose_name: DoseName = None
    alpha: float
    stage: Literal["issued", "signed", "approved", "declined", "stale", "used"]
    standing: Literal["draft", "signed", "approved", "declined", "superseded"] = Field(
        validation_alias="report", description="Of the PDF. Superseded: data that it used were corrected later."
    )
    signed_by: str | None
    approved_by: str | None
    approved_at: datetime | None
    by_committee: bool = Field(
        description="Whether `dose` is the committee's choice, or the MTD that the team declared."
    )
    engine_dose: Dose | None = Field(description="The model's ceiling, or its estimate of the MTD.")
    engine_dose_name: DoseName = None
    other_doses: list[OtherDose]
    phase_2_dose: Dose | None
    phase_2_dose_name: DoseName = None
    warnings: list[str]
    review: list[Review] = Field(description="Those that held its dose, or that its committee passed.")
    may_dose: bool = Field(description="Whether its dose may be given today.")
    state: State = Field(
        description="The word to show beside its dose. Withheld: approved, but not to be given now. "
        "Some-sites: not at a site whose IRB approval has run out."
    )
    pauses: bool = Field(description="It names no dose only until the pending patients have outcomes.")


class Reports(Reply):
    unit: str
    reports: list[Report]


class ReservedPlace(Reply):
    number: int
    patient: str
    site: str | None
    until: date = Field(description="The last day, at the site.")
    stage: Literal["reserved", "waiting", "used", "released", "expired"] = Field(
        description="Waiting: no approved slot is free for it now, and it keeps its turn."
    )


class Reservations(Reply):
    reservations: list[ReservedPlace]


class QueryMessage(Reply):
    by: str
    time: datetime
    text: str


class Discussion(Reply):
    number: int
    patient: str | None
    report: int | None
    closed: bool
    messages: list[QueryMessage] = Field(description="The first is the query.")


class Queries(Reply):
    queries: list[Discussion]


class BoardFinding(Reply):
    board: Board
    finding: Finding
    report: int | None
    amendment: int | None = Field(description="With neither this nor `report`, it is about the protocol.")
    site: str | None
    reference: str
    decided_on: date
    expires_on: date | None
    comment: str
    signed_by: str
    signed_at: datetime


class Determinations(Reply):
    determinations: list[BoardFinding]


class AttachedDocument(Reply):
    number: int
    kind: DocumentKind
    report: int | None
    amendment: int | None
    name: str
    size: int = Field(description="In bytes.")
    sha256: str
    attached_by: str
    attached_at: datetime
    redacted: bool


class Documents(Reply):
    documents: list[AttachedDocument]


class OwnNotification(Reply):
    id: str
    time: datetime
    trial: str | None
    kind: str
    text: str
    read: bool


class Notifications(Reply):
    notifications: list[OwnNotification] = Field(description="Up to 200: the unread first, and the newest first.")


class Receipt(Reply):
    recorded: list[Event] = Field(description="Empty if it was on record already.")
    position: int = Field(description="The `seq` of the latest event.")
    superseded: list[int] = Field(description="The reports that had used what this request corrected.")
    warnings: list[str] = Field(description="What the entry lacks, or bears on. Show them to the person.")
