"""Where a trial stands, cut to what one person may see."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from trialctl.engine.explain import newer_method
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.wording import listed
from trialctl.roles import COORDINATOR, PATIENT_READERS, READERS, REVIEWER, SPONSOR, Role
from trialctl.service.records.downloads import Standing, standing
from trialctl.service.trials.open_reviews import open_reviews
from trialctl.trial.commands.recommendations import warnings_of
from trialctl.trial.events import ExpansionPlan, OtherDose
from trialctl.trial.explain.alerts import alerts
from trialctl.trial.explain.cautions import review_messages
from trialctl.trial.oversight import irb_approval_ends, irb_approval_in_words, oversight_warnings
from trialctl.trial.parts import Member, NextDosing, Site
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.report_state import State, state_of
from trialctl.trial.sight import Sight
from trialctl.trial.state import Phase, Stage, Trial
from trialctl.trial.tasks import Task, tasks_of

_WITHHELD = "Dose nobody. An investigator can tell you the reason."


@dataclass(frozen=True)
class ReportLine:
    number: int
    final: bool
    issued_at: datetime
    conclusion: str
    dose: Decimal | None
    covariates: Mapping[str, str]  # that it holds for
    alpha: float
    stage: Stage
    report: Standing
    places_left: int
    signed_by: str | None
    approved_by: str | None
    approved_at: datetime | None
    note: str
    engine_conclusion: str
    engine_dose: Decimal | None
    by_committee: bool  # the conclusion is the committee's choice, or at closing the team's
    phase_2_dose: Decimal | None
    other_doses: tuple[OtherDose, ...]  # with their places as issued
    expansion: ExpansionPlan | None
    warnings: tuple[str, ...]  # they go wherever its dose is shown
    state: State  # the stage, and whether the dose may be given now
    may_dose: bool  # today
    review: tuple[Notice, ...]  # those that held its dose, or that its committee passed
    held: bool  # its dose is under the engine's, because of a review
    pauses: bool
    mtd_not_reached: bool
    cautions: tuple[str, ...] = ()  # as `recommend` gave them. Pages leave them out, since they take the history


@dataclass(frozen=True)
class HoldLine:
    since: datetime
    by: str
    reason: str
    stop: int | None  # the approved report that stopped the trial, if that is what holds it


@dataclass(frozen=True)
class Status:
    trial: str
    title: str
    role: Role
    phase: Phase
    position: int
    unit: str
    doses: Doses
    timezone: str
    max_patients: int
    enrolled: int
    pending: int
    dlts: int
    deviations: int
    reviewed_up_to: int | None
    open_queries: int
    dosing: str  # what may be given now, in a sentence
    recommendations: tuple[ReportLine, ...]
    waiting: tuple[Task, ...]
    team: tuple[Member, ...]
    method: int
    notices: tuple[str, ...]  # of an older method, and of a standing dose that the newest would not give
    may_dose: bool  # today
    next_dosing_on: date | None  # the first day for the next patient, if only time stands in the way
    deaths: int
    locked: bool
    protocol: tuple[tuple[str, str], ...]  # its details that are given, each with its label
    alerts: tuple[str, ...]  # deaths, serious toxicities and stops
    holds: tuple[HoldLine, ...]  # those that have not ended
    sites: tuple[Site, ...]
    own_sites: tuple[str, ...]  # whose patients this person works with
    reserved: int  # of the approval's places
    free_slots: int  # that can still be reserved
    oversight: tuple[str, ...]  # of an IRB approval that runs out, and of what a board objects to
    irb_approved_until: date | None  # the earliest, if the sites have their own
    irb_approval: str  # each of them, in words
    uses_oversight: bool
    uses_reservations: bool
    other_doses: tuple[OtherDose, ...]  # for backfill, or an expansion's lower dose: what may be given today
    expansion: ExpansionPlan | None
    dose: Decimal | None  # that the cohort may be given today
    must_act: Role | None  # before anyone can be dosed
    paused: bool
    reviews: tuple[Notice, ...]  # the open ones
    replaced: int  # of those enrolled. They do not count towards `max_patients`
    clock_warnings: tuple[str, ...] = ()
    inactive: tuple[str, ...] = ()  # the team's accounts that are deactivated, or have lost their role
    vacancies: tuple[str, ...] = ()  # a warning for each needed role that nobody can fill

    @property
    def enrolment(self) -> str:
        """Such as "18 of 21"."""
        return f"{self.enrolled - self.replaced} of {self.max_patients}"

    @property
    def sees_every_site(self) -> bool:
        return len(self.own_sites) == len(self.sites)

    @property
    def dose_warnings(self) -> tuple[str, ...]:
        """Of the latest recommendation, while it stands."""
        latest = self.recommendations[-1] if self.recommendations else None
        return latest.warnings if latest and latest.stage in ("issued", "signed", "approved") else ()


def status_of(sight: Sight, role: Role, now: datetime) -> Status:
    trial = sight.trial
    today = trial.today(now, sight.home_site)
    patients = trial.patients.values()
    dosing = trial.next_dosing(now, sight.home_site)
    # What people typed about a hold or a restart may describe any site's patient.
    told_of = trial if sight.is_whole else replace(sight.visible, holds=[])
    roles = {member.role for member in trial.team.values()}
    standing_report = trial.latest and trial.stage(trial.latest, today) == "approved"
    waiting = tuple(tasks_of(sight, role, now))
    dose_is_due = any(task.action == "recommend" for task in waiting)
    return Status(
        trial=trial.id,
        title=trial.design.title,
        role=role,
        phase=trial.phase,
        position=trial.seq,
        unit=trial.design.doses.unit,
        doses=trial.design.doses,
        timezone=trial.zone_at(sight.home_site).key,
        max_patients=trial.planned_patients(),
        enrolled=len(patients),
        pending=len(trial.pending()),
        dlts=sum(harm.dlt for harm in trial.harms()),
        deviations=sum(bool(patient.cover.deviations) for patient in patients) + len(trial.deviations),
        reviewed_up_to=trial.review.position if trial.review else None,
        open_queries=sum(not query.closed for query in sight.queries) if role in PATIENT_READERS else 0,
        dosing=dosing.sentence,
        recommendations=tuple(
            _line(sight, item, role, today, dosing)
            for item in trial.recommendations
            if item.approved or role in READERS
        ),
        waiting=waiting,
        team=tuple(trial.team.values()),
        method=trial.design.method,
        notices=tuple(map(sight.told, _method_notices(trial, role))),
        may_dose=dosing.dose is not None,
        dose=dosing.dose,
        must_act=dosing.must_act,
        paused=dosing.paused,
        reviews=open_reviews(sight, role, today, dose_is_due),
        replaced=_replaced(trial),
        other_doses=dosing.other_doses if dosing.day == today else (),
        expansion=trial.expansion,
        next_dosing_on=dosing.day,
        deaths=sum(map(trial.has_died, patients)),
        locked=trial.locked,
        # A sponsor gets those that the standing report has told them of.
        alerts=tuple(map(sight.told, alerts(told_of))) if role != SPONSOR or standing_report else (),
        protocol=tuple(trial.protocol.facts),
        holds=tuple(
            HoldLine(
                one.begun.time.astimezone(trial.zone_at(sight.home_site)),
                "the toxicity boundary" if one.boundary else one.begun.name,
                one.reason if one.stop or sight.is_whole else _WITHHELD,
                one.stop,
            )
            for one in (() if trial.closed else trial.open_holds())
        ),
        sites=tuple(trial.sites.values()),
        own_sites=sight.own_sites,
        reserved=dosing.reserved,
        free_slots=max(0, dosing.places - dosing.reserved),
        oversight=tuple(oversight_warnings(trial, now, sight.home_site)),
        irb_approved_until=min(irb_approval_ends(trial).values(), default=None),
        irb_approval=irb_approval_in_words(trial),
        uses_oversight=bool(REVIEWER in roles or trial.determinations or trial.documents),
        uses_reservations=bool(COORDINATOR in roles or trial.reservations or len(trial.sites) > 1),
    )


def _replaced(trial: Trial) -> int:
    """An expansion's planned patients allow for them already."""
    if trial.expansion:
        return 0
    left = trial.design.places_left(trial.design.history_of(trial.observations()))
    return left - (trial.design.max_patients - len(trial.patients))


def _warnings(trial: Trial, item: Recommendation, stage: Stage) -> Iterator[str]:
    """Beside a dose that stands, a warning about pending patients lasts only until they have outcomes."""
    awaited = any(patient.entry < item.issued.seq for patient in trial.pending())
    for warning in warnings_of(trial, item):
        if awaited or warning.code != "pending" or stage not in ("issued", "signed", "approved"):
            yield warning.message


def _method_notices(trial: Trial, role: Role) -> Iterator[str]:
    if not (note := newer_method.older_method_note(trial.design)):
        return
    latest = trial.latest
    standing = ("issued", "signed", "approved") if role in READERS else ("approved",)
    if latest and trial.stage(latest) in standing:
        yield from (one.message for one in warnings_of(trial, latest) if one.code == newer_method.CODE)
    waiting = trial.proposal and trial.proposal.design.method != trial.design.method
    yield f"{note} That amendment is waiting for an investigator." if waiting else note


def _line(sight: Sight, item: Recommendation, role: Role, today: date, dosing: NextDosing) -> ReportLine:
    trial = sight.trial
    stage = trial.stage(item, today)
    note = item.decline_reason or (trial.why_stale(item) if stage == "stale" else "")
    return ReportLine(
        number=item.number,
        final=item.final,
        issued_at=item.issued.time.astimezone(trial.zone_at(sight.home_site)),
        conclusion=item.conclusion,
        dose=item.dose,
        covariates=item.covariates,
        alpha=item.decision.alpha,
        stage=stage,
        report=standing(item),
        places_left=dosing.places if item is trial.latest else 0,
        signed_by=item.signed.name if item.signed else None,
        approved_by=listed([one.name for one in (*item.endorsed, item.approved)]) if item.approved else None,
        approved_at=item.approved.time if item.approved else None,
        note=note if role in READERS else "",
        engine_conclusion=item.engine_conclusion,
        engine_dose=item.engine_dose,
        warnings=tuple(dict.fromkeys(map(sight.told, _warnings(trial, item, stage)))),
        state=state_of(trial, item, today, dosing),
        may_dose=item is trial.latest and dosing.dose is not None,
        review=tuple(Notice(code=said.code, message=sight.told(said.message)) for said in review_messages(item)),
        held=bool(item.held_by),
        pauses=item.pauses,
        mtd_not_reached=item.mtd_not_reached,
        other_doses=item.other_doses,
        expansion=item.expansion,
        by_committee=item.by_committee,
        phase_2_dose=item.committee.phase_2_dose if item.committee else None,
    )
