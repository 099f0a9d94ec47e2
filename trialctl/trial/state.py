"""Where a trial stands. `fold` builds it from the events; nothing else changes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal
from zoneinfo import ZoneInfo

from trialctl.engine.design import Design
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.review import Review
from trialctl.errors import NotFound, Problem
from trialctl.ledger.event import Event
from trialctl.text import quoted
from trialctl.trial.attribution import Attribution
from trialctl.trial.events import (
    Assessment,
    Committee,
    Correction,
    Cover,
    DeviationNoted,
    Dosing,
    EntryVoided,
    ExpansionPlan,
    OtherDose,
    PatientEvent,
    ProtocolIdentified,
    SafetyEvent,
)
from trialctl.trial.harms import Harm, harms_of
from trialctl.trial.parts import (
    Amendment,
    Determination,
    Document,
    Hold,
    Member,
    NextDosing,
    NotedDeviation,
    Query,
    Reservation,
    Simulation,
    Site,
    Suspicion,
    TrailReview,
)
from trialctl.trial.patient import Patient
from trialctl.trial.readings import OpenReading
from trialctl.trial.recommendation import Recommendation

LOCKED = (
    "The trial is closed, and its data are locked. An investigator unlocks them first. "
    "A suspected DLT, an adverse event or a death can be recorded without that."
)
Phase = Literal["draft", "open", "on hold", "closed"]
Stage = Literal["issued", "signed", "approved", "declined", "stale", "used"]


class Workflow(ABC):
    """Every rule of conduct that verification computes again. They have versions, as the method has."""

    number: int
    stops_hold: bool  # whether an approved safety stop holds the trial
    locks_data: bool  # whether closing does
    approvals_expire: bool
    # Every type of event is in one of these two. An event that is in neither cannot be folded.
    may_end: frozenset[type[Event]]  # a recommendation, as `cause_of_staleness` decides
    never_end: frozenset[type[Event]]

    # What a recommendation may approve, and what a committee may choose in its place.
    places_for: Callable[["Trial", Decision, bool, ExpansionPlan | None], int]
    other_doses_for: Callable[["Trial", Decimal | None, int, ExpansionPlan | None], tuple[OtherDose, ...]]
    other_dose_problems: Callable[
        ["Trial", Decimal | None, int, ExpansionPlan | None, Sequence[OtherDose]], Iterator[Problem]
    ]
    dose_problems: Callable[["Trial", str, Decimal], Iterator[Problem]]
    choice_problems: Callable[["Trial", Decision, Committee, int, ExpansionPlan | None], Iterator[Problem]]
    declaration_problems: Callable[["Trial", Decision, Committee, Mapping[str, str]], Iterator[Problem]]
    plan_problems: Callable[["Trial", Decision, ExpansionPlan], Iterator[Problem]]

    @abstractmethod
    def next_dosing(self, trial: "Trial", now: datetime, site: str | None) -> NextDosing: ...

    @abstractmethod
    def keeps_approval(self, trial: "Trial", event: Assessment | Correction) -> bool:
        """Whether the latest recommendation outlasts this event, which is about to be applied."""

    def reviews(
        self,
        trial: "Trial",
        dose: Decimal | None,
        covariates: Mapping[str, str],
        *,
        final: bool = False,
        in_expansion: bool = False,
        by_terms: bool = True,
        supposing: Sequence[Observation] | None = None,
    ) -> list[Review]:
        """Those that are open if the engine puts this dose forward. Without `by_terms`, no free text is read.

        `supposing` takes the place of the doses and outcomes on record.
        """
        return []

    def most_for_a_committee(self, trial: "Trial", ceiling: Decimal) -> Decimal:
        """The highest dose that its next decision may choose, given the model's."""
        return ceiling

    def awaited(self, trial: "Trial", decision: Decision, covariates: Mapping[str, str]) -> tuple[str, ...]:
        """The pending patients whose outcomes could lift this stop."""
        return ()

    @abstractmethod
    def cohort_numbers(self, trial: "Trial", patients: list[Patient]) -> list[int]:
        """For the trial's patients, who stand in the order of dosing."""

    @abstractmethod
    def places(self, trial: "Trial") -> int: ...

    @abstractmethod
    def cover(
        self, trial: "Trial", dosing: Dosing, today: date, correcting: Patient | None = None, imported: bool = False
    ) -> Cover:
        """The approval under which a dose was given, and how the dosing departs from it."""

    @abstractmethod
    def cause_of_staleness(self, trial: "Trial", latest: Recommendation, event: Event) -> str | None:
        """Why this event, which is about to be applied, ends the latest recommendation. None if it does not."""


@dataclass
class Trial:
    id: str
    design: Design
    zone: ZoneInfo
    paper: Literal["A4", "Letter"]
    created: Attribution
    drafted: Attribution  # the latest version of the draft
    workflow: Workflow
    seq: int = 0
    opened: Attribution | None = None
    closed: Attribution | None = None
    team: dict[str, Member] = field(default_factory=dict)
    joined: dict[str, int] = field(default_factory=dict)  # the event from which each member has had their role
    names: dict[str, str] = field(default_factory=dict)  # of past members too
    patients: dict[str, Patient] = field(default_factory=dict)  # by code in lower case
    recommendations: list[Recommendation] = field(default_factory=list)
    amendments: list[Amendment] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    deviations: list[NotedDeviation] = field(default_factory=list)
    imports: set[tuple[str, str]] = field(default_factory=set)  # (file, layout)
    mappings: list[str] = field(default_factory=list)  # of the confirmed readings, the oldest first
    open_readings: list[OpenReading] = field(default_factory=list)
    voided: set[str] = field(default_factory=set)  # codes of patients who had an entry voided
    just_voided: tuple[EntryVoided, ...] = ()  # since the last other entry, to tell a void that is sent twice
    simulations: list[Simulation] = field(default_factory=list)
    queries: list[Query] = field(default_factory=list)
    review: TrailReview | None = None
    suspicions: list[Suspicion] = field(default_factory=list)
    protocol: ProtocolIdentified = field(default_factory=ProtocolIdentified)
    unlocked: Attribution | None = None  # after closing
    sites: dict[str, Site] = field(default_factory=dict)  # by code
    reservations: list[Reservation] = field(default_factory=list)
    determinations: list[Determination] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)
    expansion_begun: Attribution | None = None  # the first approval of one
    signs_off: bool = False  # an investigator has signed off a cohort, so the team is expected to go on doing that
    # These come from the installation. While nobody has confirmed a restore: the backup's time, and the restore's.
    restored_from: datetime | None = None
    restored_at: datetime | None = None
    checkpoint_lost: bool = False

    @property
    def why_in_doubt(self) -> str | None:
        """Why the record may lack a DLT, so that no approval can be relied on."""
        if self.checkpoint_lost:
            return "a checkpoint is lost, so the record may not be whole. Tell the administrator"
        return "a backup was restored, and the record may not be up to date" if self.restored_from else None

    @property
    def phase(self) -> Phase:
        if self.closed:
            return "closed"
        if any(not hold.only_for for hold in self.open_holds()):
            return "on hold"
        return "open" if self.opened else "draft"

    @property
    def locked(self) -> bool:
        return bool(self.closed) and self.workflow.locks_data and not self.unlocked

    def open_holds(self) -> list[Hold]:
        return [hold for hold in self.holds if not hold.ended]

    def holds_to_resume(self) -> list[Hold]:
        """What the next resumption ends: whatever holds the whole trial, or else the stops for some patients."""
        return [hold for hold in self.open_holds() if not hold.only_for] or self.open_holds()

    def suspected(self) -> list[Patient]:
        """Those with a suspected DLT that is neither confirmed nor dismissed."""
        entries = {one.entry for one in self.suspicions if not one.ended}
        return [patient for patient in self.patients.values() if patient.entry in entries] if entries else []

    def open_suspicions(self, patient: Patient) -> list[Suspicion]:
        return [suspicion for suspicion in self.suspicions if suspicion.entry == patient.entry and not suspicion.ended]

    def harms_of(self, patient: Patient) -> list[Harm]:
        return harms_of(patient, self.window_end(patient))

    def harms(self) -> list[Harm]:
        """The gravest first."""
        found = (harm for patient in self.patients.values() for harm in self.harms_of(patient))
        return sorted(found, key=lambda harm: harm.gravity, reverse=True)

    def has_died(self, patient: Patient) -> bool:
        """Whether or not the date of death is on record."""
        return any(harm.fatal for harm in self.harms_of(patient))

    def next_dosing(self, now: datetime, site: str | None = None) -> NextDosing:
        """Whether a patient may be dosed today, by the calendar of that site."""
        return self.workflow.next_dosing(self, now, site)

    @property
    def latest(self) -> Recommendation | None:
        return self.recommendations[-1] if self.recommendations else None

    @property
    def last_for_dosing(self) -> Recommendation | None:
        """The latest that is no final analysis."""
        return next((report for report in reversed(self.recommendations) if not report.final), None)

    @property
    def last_approved_dose(self) -> Recommendation | None:
        """Whether or not it still stands."""
        return next((one for one in reversed(self.recommendations) if one.approved and one.places), None)

    @property
    def stopped_by(self) -> int | None:
        """The approved report whose stop the next resumption would lift."""
        return next((hold.stop for hold in self.holds_to_resume() if hold.stop), None)

    @property
    def proposal(self) -> Amendment | None:
        return self.amendments[-1] if self.amendments and self.amendments[-1].stage == "proposed" else None

    @property
    def awaiting_signature(self) -> Design | None:
        return self.proposal.design if self.proposal else None if self.opened else self.design

    def attached_to(self, design: Design) -> list[Simulation]:
        return [simulation for simulation in self.simulations if simulation.attached and simulation.design == design]

    def with_patient(self, patient: Patient) -> "Trial":
        """As it would stand with this record of the patient. For reading only: the rest is shared."""
        return replace(self, patients=self.patients | {patient.code.lower(): patient})

    def judged(self, event: Event) -> Event:
        """The event as it is to be recorded next, with whether the latest recommendation outlasts it."""
        if not isinstance(event, Assessment | Correction):
            return event
        return event.model_copy(update={"keeps_approval": self.workflow.keeps_approval(self, event)})

    def snapshot(self) -> "Trial":
        """Its design, patients and suspicions stay as they are now. For reading only: the rest is shared."""
        return replace(self, patients=dict(self.patients), suspicions=list(self.suspicions))

    def patient_of(self, event: Event) -> Patient | None:
        return self.patients.get(event.patient.lower()) if isinstance(event, PatientEvent) else None

    def zone_at(self, site: str | None) -> ZoneInfo:
        return self.sites[site].zone if site in self.sites else self.zone

    def today(self, now: datetime, site: str | None = None) -> date:
        return now.astimezone(self.zone_at(site)).date()

    def is_due(self, patient: Patient, now: datetime) -> bool:
        """Whether their outcome is missing although their DLT period has ended where they are."""
        return patient.result is None and self.window_end(patient) <= self.today(now, patient.dosing.site)

    def amount(self, dose: Decimal) -> str:
        return self.design.doses.label(dose)

    def patient(self, code: str) -> Patient:
        if code.lower() not in self.patients:
            where = " that you may see" if len(self.sites) > 1 else ""
            raise NotFound(
                f"Trial {self.id} has no patient {quoted(code)}{where}. Check the code, or enrol the patient."
            )
        return self.patients[code.lower()]

    def recommendation(self, number: int | None = None) -> Recommendation:
        """The one with that number, or the latest."""
        if not self.recommendations:
            raise NotFound(f"Trial {self.id} has no recommendation yet. {self._first_step}")
        if number is not None and not 1 <= number <= len(self.recommendations):
            raise NotFound(f"Trial {self.id} has recommendations 1 to {len(self.recommendations)}, not {number}.")
        return self.recommendations[-1 if number is None else number - 1]

    @property
    def _first_step(self) -> str:
        return "A statistician asks for one." if self.opened else "An investigator first signs the trial's design."

    def dosed_under(self, number: int) -> list[Patient]:
        return [patient for patient in self.patients.values() if patient.cover.recommendation == number]

    def in_places_of(self, approval: Recommendation, other_dose: Decimal | None = None) -> list[Patient]:
        """Those of its cohort, or of one of its other doses."""
        return [one for one in self.dosed_under(approval.number) if approval.other_dose_of(one.dosing) == other_dose]

    def places_left(self, approval: Recommendation, other_dose: Decimal | None = None) -> int:
        taken = sum(not one.place_freed_on for one in self.in_places_of(approval, other_dose))
        return approval.places_at(other_dose) - taken

    def other_doses_left(self, approval: Recommendation) -> tuple[OtherDose, ...]:
        """Whether or not the approval still stands."""
        left = (OtherDose(dose=one.dose, places=self.places_left(approval, one.dose)) for one in approval.other_doses)
        return tuple(one for one in left if one.places > 0)

    @property
    def expansion(self) -> ExpansionPlan | None:
        """As last approved, less what the boundary has closed since. It ends the escalation for good."""
        last = next((one for one in reversed(self.recommendations) if one.expansion and one.approved), None)
        if last is None or last.expansion is None:
            return None
        crossed = (hold.boundary.dose for hold in self.holds if hold.boundary and hold.begun.seq > last.issued.seq)
        closed_from = min(filter(None, (last.expansion.closed_from, *crossed)), default=None)
        return last.expansion.model_copy(update={"closed_from": closed_from})

    def in_expansion(self, patient: Patient) -> bool:
        """With or without an approval. One who was dosed before it began and entered late is not."""
        begun = self.expansion_begun
        if begun is None or patient.entry < begun.seq or patient.dosing.backfill:
            return False
        return patient.dosing.dosed_on >= self.today(begun.time, patient.dosing.site)

    def planned_patients(self, plan: ExpansionPlan | None = None) -> int:
        """The sample size, or during an expansion, the escalation's patients and the expansion's places."""
        plan = plan or self.expansion
        if not (plan and self.design.expansion):
            return self.design.max_patients
        others = sum(
            not (self.in_expansion(one) and one.dosing.dose in plan.doses) or one.outcome is Outcome.NOT_EVALUABLE
            for one in self.patients.values()
        )
        return others + len(plan.doses) * self.design.expansion.patients_per_dose

    def last_day(self, recommendation: Recommendation) -> date:
        """On which its dose may be given, or until it is approved, on which it may be signed."""
        if recommendation.final or not recommendation.places or not self.workflow.approvals_expire:
            return date.max
        since = recommendation.approved.time.date() if recommendation.approved else recommendation.as_of
        return since + timedelta(days=self.design.conduct.approval_days)

    def places_in_trial(self) -> int | None:
        """None if the design does not stop at its sample size, and during an expansion, which comes on top of it."""
        if self.expansion or not self.design.stopping.at_max_patients:
            return None
        return self.design.places_left(self.design.history_of(self.observations()))

    def stage(self, recommendation: Recommendation, today: date = date.min) -> Stage:
        """Without `today`, as the events alone leave it."""
        if recommendation.declined:
            return "declined"
        if recommendation.approved and recommendation.places and self.places_left(recommendation) <= 0:
            return "used"
        if recommendation.invalidation or today > self.last_day(recommendation):
            return "stale"
        return "approved" if recommendation.approved else "signed" if recommendation.signed else "issued"

    def approvals_wanting(self, recommendation: Recommendation) -> int:
        return 0 if recommendation.approved else max(1, self.design.conduct.approvals - len(recommendation.endorsed))

    def closes_early(self, decision: Decision) -> bool:
        """Whether a final analysis now would end a trial that neither a rule nor the committee has stopped."""
        goes_on = len(self.patients) < self.planned_patients() if self.expansion else decision.action == "treat"
        return goes_on and not self.closed and not any(hold.stop or hold.boundary for hold in self.open_holds())

    def objection(self, event: Event) -> str | None:
        """Why this event may not be recorded next. Verification asks again."""
        if self.locked and isinstance(event, PatientEvent | DeviationNoted) and not isinstance(event, SafetyEvent):
            return LOCKED
        return None

    def why_stale(self, recommendation: Recommendation) -> str:
        if recommendation.invalidation:
            return recommendation.invalidation.cause
        return f"it expired on {self.last_day(recommendation)}"

    def window_end(self, patient: Patient) -> date:
        """The first day on which "no DLT" can be recorded."""
        return patient.dosing.dosed_on + timedelta(days=self.design.dlt_window_days)

    def pending(self) -> list[Patient]:
        return [patient for patient in self.patients.values() if patient.result is None]

    def lacking_covariates(self) -> list[Patient]:
        """Those enrolled before an amendment added one."""
        names = {covariate.name for covariate in self.design.covariates}
        return [patient for patient in self.patients.values() if not names <= patient.dosing.covariates.keys()]

    def in_order_of_dosing(self) -> list[Patient]:
        return sorted(self.patients.values(), key=lambda patient: (patient.dosing.dosed_on, patient.entry))

    def next_places(self) -> int:
        """How many patients the next approval would cover."""
        return self.workflow.places(self)

    def with_cohorts(self) -> list[tuple[Patient, int]]:
        """In the order of dosing, each with the number of their cohort."""
        patients = self.in_order_of_dosing()
        return list(zip(patients, self.workflow.cohort_numbers(self, patients), strict=True))

    def cohorts(self) -> dict[int, list[Patient]]:
        members: dict[int, list[Patient]] = {}
        for patient, number in self.with_cohorts():
            members.setdefault(number, []).append(patient)
        return members

    def observations(self) -> list[Observation]:
        # What the last approval knew is what its recommendation used.
        approval = self.last_approved_dose
        return [
            self.observation_of(
                patient,
                cohort,
                approval is not None and patient.outcome_since > approval.issued.seq,
            )
            for patient, cohort in self.with_cohorts()
        ]

    def observation_of(self, patient: Patient, cohort: int | None = None, since_approval: bool = False) -> Observation:
        return Observation(
            patient.code,
            patient.dosing.dose,
            patient.outcome,
            resolved_on=patient.result.resolved_on if patient.result else None,
            cohort=cohort,
            days=patient.days if patient.outcome is Outcome.DLT else min(patient.days, self.design.dlt_window_days),
            covariates=patient.dosing.covariates,
            since_approval=since_approval,
            backfill=patient.dosing.backfill,
            expansion=self.in_expansion(patient),
            approval=self._approval_followed(patient),
            right_in_its_day=not patient.cover.dose_warnings
            and any(
                new.stage == "signed" and new.settled and new.settled.seq > patient.entry for new in self.amendments
            ),
        )

    def _approval_followed(self, patient: Patient) -> int | None:
        """The approval whose own dose the patient got in its cohort."""
        number, dosing = patient.cover.recommendation, patient.dosing
        approved = self.recommendations[number - 1].dose if number and number <= len(self.recommendations) else None
        if approved is None or dosing.backfill:
            return None
        return (
            number if dosing.dose == approved or self.design.rule_basis.same_dose.is_at(dosing.dose, approved) else None
        )
