"""Reading a trial, as it stands or as it stood, and listing a person's trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from trialctl.errors import Forbidden, LedgerFault, NotFound, invalid
from trialctl.ledger.event import Event, Recorded
from trialctl.reports.content import DoseRow, PatientRow
from trialctl.roles import ADMIN, PATIENT_READERS, READERS, REVIEWER, ROLES, TRIAL_ROLES
from trialctl.service.clock_check import clock_warnings
from trialctl.service.session import Session
from trialctl.service.trial_access import TrialWork, read_trial
from trialctl.service.trials.dose_rows import dose_rows
from trialctl.service.trials.patient_rows import patient_rows
from trialctl.service.trials.standing import Status, status_of
from trialctl.service.vacancies import inactive_members, vacancy_warnings
from trialctl.trial.events import CodeCorrected, PlaceReserved, RecommendationIssued
from trialctl.trial.explain.alerts import alerts
from trialctl.trial.explain.cautions import cautions_of, conduct_warnings
from trialctl.trial.explain.narrative import Line, narrate
from trialctl.trial.fold import apply, fold
from trialctl.trial.parts import Member, Site
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial

AsOf = int | datetime | None  # an event's position, or a time
_VIEWERS = (*PATIENT_READERS, REVIEWER)


@dataclass(frozen=True)
class Listing:
    """A trial in a person's list. One that fails its check is listed too, so that it hides no other."""

    trial: str
    status: Status | None = None
    team: tuple[Member, ...] = ()
    fault: str = ""
    sites: tuple[Site, ...] = ()
    inactive: tuple[str, ...] = ()  # of the team
    vacancies: tuple[str, ...] = ()


@dataclass(frozen=True)
class TrialView:
    """The record, for those who may read it. For a coordinator, `trial` and `patients` hold their sites' alone."""

    sight: Sight
    history: list[Recorded[Event]]
    now: datetime
    status: Status

    @property
    def trial(self) -> Trial:
        return self.sight.visible

    @property
    def today(self) -> date:
        return self.trial.today(self.now, self.sight.home_site)

    def patients(self) -> tuple[PatientRow, ...]:
        return tuple(row for row in patient_rows(self.sight.trial) if row.patient.lower() in self.trial.patients)

    def lines_about(self, patient: Patient) -> Iterator[Line]:
        """It follows a corrected code, since the old one may have gone to someone else."""
        code = (*patient.former_codes, patient.code)[0]
        for line in narrate(self.history, after=patient.entry - 1):
            event = self.history[line.seq - 1].event
            if line.patient == code and not isinstance(event, PlaceReserved):
                code = event.code if isinstance(event, CodeCorrected) else code
                yield line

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
        time = _aware(as_of, trial) if isinstance(as_of, datetime) else history[-1].time
        sight = Sight(trial, self.sight.account)
        return TrialView(sight, history, time, status_of(sight, self.status.role, time))


def status(session: Session, trial: str, as_of: AsOf = None) -> Status:
    with read_trial(session, trial, TRIAL_ROLES) as work:
        seen = _view(work, as_of)
    if not seen.sight.is_whole:
        return seen.status  # cautions hold what people typed about any site's patients
    cautions = _cautions(seen)
    lines = tuple(replace(line, cautions=cautions[line.number]) for line in seen.status.recommendations)
    return replace(seen.status, recommendations=lines)


def _cautions(seen: TrialView) -> dict[int, tuple[str, ...]]:
    """Each report's, as they were at its issue. A reader gets those of the standing report as they are now."""
    found, then = {}, None
    for recorded in seen.history:
        then = apply(then, recorded)
        if isinstance(recorded.event, RecommendationIssued):
            found[recorded.event.number] = (*alerts(then), *conduct_warnings(then, then.recommendation()))
    latest = seen.trial.latest
    if latest and not latest.invalidation and seen.status.role in READERS:
        found[latest.number] = tuple(cautions_of(seen.history, seen.trial, latest, seen.now))
    return found


def view(session: Session, trial: str, as_of: AsOf = None, roles: Sequence[str] = READERS) -> TrialView:
    """Whoever names roles beyond the readers must show no more of it than those may see."""
    with read_trial(session, trial, [role for role in roles if role in _VIEWERS]) as work:
        return _view(work, as_of)


def glance(session: Session, trial: str) -> tuple[Status, TrialView | None]:
    """As much as this person may see: the status, and for all but a sponsor the record."""
    with read_trial(session, trial, TRIAL_ROLES) as work:
        seen = _view(work, None)
    return seen.status, seen if work.role in _VIEWERS else None


def my_trials(session: Session) -> list[Listing]:
    """An administrator gets every trial's id, team and sites, and nothing else of it."""
    with session.reading() as (unit, account):
        mine = [trial for _, trial in unit.store.memberships(account=account.name)]
        trials = sorted(unit.state.trials if ADMIN in account.roles else mine)
    listings = []
    for trial in trials:
        try:
            with read_trial(session, trial, ROLES) as work:
                seen = None if work.role == ADMIN else _view(work, None).status
                sites = tuple(work.trial.sites.values())
                listings.append(Listing(trial, seen, tuple(work.trial.team.values()), sites=sites, **_vacancies(work)))
        except NotFound:
            continue
        except LedgerFault as fault:
            listings.append(Listing(trial, fault=str(fault)))
    return listings


def _view(work: TrialWork, as_of: AsOf) -> TrialView:
    if as_of is not None and work.role not in READERS:
        raise Forbidden(f"A {work.role} sees a trial as it stands now, not as it stood.")
    sight = work.sight
    warnings = clock_warnings(work.unit.now, work.unit.state, work.history)
    seen = replace(status_of(sight, work.role, work.unit.now), clock_warnings=tuple(warnings), **_vacancies(work))
    now = TrialView(sight, work.history, work.unit.now, seen)
    return now if as_of is None else now.as_of(as_of)


def _vacancies(work: TrialWork) -> dict[str, Any]:
    state = work.unit.state
    return {"inactive": inactive_members(work.trial, state), "vacancies": tuple(vacancy_warnings(work.trial, state))}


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
