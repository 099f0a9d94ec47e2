"""Where trials stand, cut to what each role may see."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from trialctl.engine.explain import newer_method
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import Forbidden, LedgerFault, NotFound, invalid
from trialctl.ledger.event import Event, Recorded
from trialctl.reports.content import DoseRow, PatientRow
from trialctl.roles import ADMIN, READERS, ROLES, SPONSOR, TRIAL_ROLES, Role
from trialctl.service.records.downloads import Standing, standing
from trialctl.service.session import Session
from trialctl.service.trial_access import TrialWork, read_trial
from trialctl.service.trials.dose_rows import dose_rows
from trialctl.service.trials.patient_rows import patient_rows
from trialctl.trial.cautions import alerts
from trialctl.trial.commands.recommendations import warnings_of
from trialctl.trial.fold import fold
from trialctl.trial.next_dosing import NextDosing, next_dosing
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Member, Phase, Stage, Trial
from trialctl.trial.tasks import Task, tasks

AsOf = int | datetime | None  # an event's position, or a time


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
    warnings: tuple[str, ...]  # they go wherever its dose is shown


@dataclass(frozen=True)
class Status:
    trial: str
    title: str
    role: Role
    phase: Phase
    position: int
    unit: str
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

    @property
    def dose_warnings(self) -> tuple[str, ...]:
        """Of the latest recommendation, while it stands."""
        latest = self.recommendations[-1] if self.recommendations else None
        return latest.warnings if latest and latest.stage in ("issued", "signed", "approved") else ()


@dataclass(frozen=True)
class Listing:
    """A trial in a person's list. One that fails its check is listed too, so that it hides no other."""

    trial: str
    status: Status | None = None
    team: tuple[Member, ...] = ()
    fault: str = ""


@dataclass(frozen=True)
class TrialView:
    """The whole record, for those who may read it."""

    trial: Trial
    history: list[Recorded[Event]]
    today: date
    status: Status

    def patients(self) -> tuple[PatientRow, ...]:
        return patient_rows(self.trial)

    def doses(self, recommendation: Recommendation | None = None) -> tuple[DoseRow, ...]:
        """With a recommendation, its own dose is among them, and the risks are for its covariates."""
        return (
            dose_rows(self.trial, recommendation.covariates, recommendation.dose)
            if recommendation
            else dose_rows(self.trial)
        )

    def as_of(self, as_of: int | datetime) -> "TrialView":
        history = _until(self.history, as_of)
        trial = fold(history)
        today = trial.today(_aware(as_of, trial) if isinstance(as_of, datetime) else history[-1].time)
        return TrialView(trial, history, today, _status(trial, self.status.role, today))


def status(session: Session, trial: str, as_of: AsOf = None) -> Status:
    with read_trial(session, trial, TRIAL_ROLES) as work:
        if as_of is not None and work.role == SPONSOR:
            raise Forbidden("A sponsor sees a trial as it stands now. Its approved reports show its history.")
        return _view(work, as_of).status


def view(session: Session, trial: str, as_of: AsOf = None, roles: Sequence[str] = READERS) -> TrialView:
    """`roles` narrows who may look, for a view that leads to an action of theirs."""
    with read_trial(session, trial, [role for role in roles if role in READERS]) as work:
        return _view(work, as_of)


def glance(session: Session, trial: str) -> tuple[Status, TrialView | None]:
    """As much as this person may see: the status, and for a reader the whole record."""
    with read_trial(session, trial, TRIAL_ROLES) as work:
        seen = _view(work, None)
    return seen.status, seen if work.role in READERS else None


def team(session: Session, trial: str) -> tuple[Member, ...]:
    with read_trial(session, trial, ROLES) as work:
        return tuple(work.trial.team.values())


def my_trials(session: Session) -> list[Listing]:
    """An administrator gets every trial's id and team, and nothing else of it."""
    with session.reading() as (unit, account):
        mine = [trial for _, trial in unit.store.memberships(account=account.name)]
        trials = sorted(unit.state.trials if ADMIN in account.roles else mine)
    listings = []
    for trial in trials:
        try:
            with read_trial(session, trial, ROLES) as work:
                seen = None if work.role == ADMIN else _view(work, None).status
                listings.append(Listing(trial, seen, tuple(work.trial.team.values())))
        except NotFound:
            continue
        except LedgerFault as fault:
            listings.append(Listing(trial, fault=str(fault)))
    return listings


def _view(work: TrialWork, as_of: AsOf) -> TrialView:
    now = TrialView(work.trial, work.history, work.today, _status(work.trial, work.role, work.today))
    return now if as_of is None else now.as_of(as_of)


def _aware(time: datetime, trial: Trial) -> datetime:
    """A time with no zone is the trial's own."""
    return time if time.tzinfo else time.replace(tzinfo=trial.zone)


def _until(history: list[Recorded[Event]], as_of: int | datetime) -> list[Recorded[Event]]:
    if isinstance(as_of, int):
        if not 1 <= as_of <= len(history):
            raise invalid("as_of", f"the trial has events 1 to {len(history)}.")
        return history[:as_of]
    time = _aware(as_of, fold(history[:1]))
    known = next((index for index, recorded in enumerate(history) if recorded.time > time), len(history))
    if not known:
        raise invalid("as_of", f"the trial did not exist before {history[0].time:%Y-%m-%d %H:%M} UTC.")
    return history[:known]


def _status(trial: Trial, role: Role, today: date) -> Status:
    patients = trial.patients.values()
    dosing = next_dosing(trial, today)
    standing_report = trial.latest and trial.stage(trial.latest, today) == "approved"
    return Status(
        trial=trial.id,
        title=trial.design.title,
        role=role,
        phase=trial.phase,
        position=trial.seq,
        unit=trial.design.doses.unit,
        timezone=trial.zone.key,
        max_patients=trial.design.max_patients,
        enrolled=len(patients),
        pending=len(trial.pending()),
        dlts=sum(patient.outcome is Outcome.DLT for patient in patients),
        deviations=sum(bool(patient.cover.deviations) for patient in patients) + len(trial.deviations),
        reviewed_up_to=trial.review.position if trial.review else None,
        open_queries=0 if role == SPONSOR else sum(not query.closed for query in trial.queries),
        dosing=dosing.sentence,
        recommendations=tuple(
            _line(trial, item, role, today, dosing)
            for item in trial.recommendations
            if item.approved or role != SPONSOR
        ),
        # A task names patients and doses that are not approved yet.
        waiting=() if role == SPONSOR else tuple(tasks(trial, today)),
        team=tuple(trial.team.values()),
        method=trial.design.method,
        notices=tuple(_method_notices(trial, role)),
        may_dose=dosing.day == today,
        next_dosing_on=dosing.day,
        deaths=sum(bool(patient.death) for patient in patients),
        locked=trial.locked,
        # A sponsor gets those that the standing report has told them of.
        alerts=tuple(alerts(trial)) if role != SPONSOR or standing_report else (),
        protocol=tuple(trial.protocol.facts),
    )


def _method_notices(trial: Trial, role: Role) -> Iterator[str]:
    if not (note := newer_method.older_method_note(trial.design)):
        return
    latest = trial.latest
    standing = ("approved",) if role == SPONSOR else ("issued", "signed", "approved")
    if latest and trial.stage(latest) in standing:
        yield from (one.message for one in warnings_of(trial, latest) if one.code == newer_method.CODE)
    waiting = trial.proposal and trial.proposal.design.method != trial.design.method
    yield f"{note} That amendment is waiting for an investigator." if waiting else note


def _line(trial: Trial, item: Recommendation, role: Role, today: date, dosing: NextDosing) -> ReportLine:
    stage = trial.stage(item, today)
    note = item.decline_reason or (trial.why_stale(item) if stage == "stale" else "")
    return ReportLine(
        number=item.number,
        final=item.final,
        issued_at=item.issued.time,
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
        note="" if role == SPONSOR else note,
        engine_conclusion=item.engine_conclusion,
        engine_dose=item.engine_dose,
        warnings=tuple(one.message for one in warnings_of(trial, item)),
        by_committee=bool(item.committee),
        phase_2_dose=item.committee.phase_2_dose if item.committee else None,
    )
