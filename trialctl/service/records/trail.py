"""Reading the audit trail, and replaying decisions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import cast
from zoneinfo import ZoneInfo

from trialctl.audit.impact import Impact, LateDlt, impacts
from trialctl.audit.impact import late_dlts as find_late_dlts
from trialctl.audit.replay import Replay, replay_all
from trialctl.audit.replay import replay as replay_decision
from trialctl.errors import invalid
from trialctl.identity import events as account_events
from trialctl.identity.narrative import sentence
from trialctl.ledger.event import Event, Recorded
from trialctl.roles import ADMIN, AUDITOR, READERS
from trialctl.service.session import Session, require_role
from trialctl.service.trial_access import TrialWork, read_trial
from trialctl.service.trials.status import TrialView
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.trial.events import RecommendationIssued
from trialctl.trial.explain.narrative import Line, narrate
from trialctl.trial.fold import fold

_OF_EVERY_TRIAL = (
    account_events.InstallationCreated,
    account_events.BackupRestored,
    account_events.AccountsConfirmed,
    account_events.ClockConfirmed,
    account_events.CheckpointsReplaced,
)


@dataclass(frozen=True)
class Filter:
    patient: str | None = None
    account: str | None = None
    type: str | None = None
    since: date | None = None
    until: date | None = None

    def keeps(self, line: Line) -> bool:
        pairs = ((self.patient, line.patient), (self.account, line.account), (self.type, line.type))
        return all(not wanted or wanted.lower() == (value or "").lower() for wanted, value in pairs) and (
            (self.since or date.min) <= line.time.date() <= (self.until or date.max)
        )


def trial_trail(session: Session, trial: str, only: Filter | None = None) -> list[Line]:
    with read_trial(session, trial, READERS) as work:
        return _filtered(narrate(work.history), only)


def access_trail(session: Session, trial: str, only: Filter | None = None) -> list[Line]:
    """The installation's events about this trial and its people: accounts, logins, failures and downloads."""
    with read_trial(session, trial, [AUDITOR]) as work:
        return _filtered(access_lines(work), only)


def installation_trail(session: Session, only: Filter | None = None) -> list[Line]:
    with session.reading() as (unit, account):
        require_role(account.roles, [ADMIN])
        return _filtered(_lines(unit, unit.installation_history()), only)


def replay(session: Session, trial: str) -> list[Replay]:
    with read_trial(session, trial, READERS) as work:
        history = work.history
    return list(replay_all(history))


def replay_one(view: TrialView, number: int) -> Replay:
    seq = view.trial.recommendation(number).issued.seq
    return replay_decision(fold(view.history[: seq - 1]), cast(RecommendationIssued, view.history[seq - 1].event))


def impact(session: Session, trial: str, up_to: int | None = None) -> list[Impact]:
    """`up_to` leaves out the corrections after that event."""
    with read_trial(session, trial, READERS) as work:
        history = work.history
    if up_to is not None and not 1 <= up_to <= len(history):
        raise invalid("up_to", f"the trial has events 1 to {len(history)}.")
    return list(impacts(history, up_to))


def late_dlts(session: Session, trial: str, up_to: int | None = None) -> list[LateDlt]:
    with read_trial(session, trial, READERS) as work:
        return [one for one in find_late_dlts(work.history) if up_to is None or one.event <= up_to]


def access_lines(work: TrialWork) -> Iterator[Line]:
    return _lines(work.unit, _access_events(work))


def _access_events(work: TrialWork) -> Iterator[Recorded[Event]]:
    for recorded in work.unit.installation_history():
        event = recorded.event
        if hasattr(event, "trial"):
            if event.trial == work.trial.id:
                yield recorded
        elif getattr(event, "account", None) in work.trial.names or isinstance(event, _OF_EVERY_TRIAL):
            yield recorded


def _lines(unit: UnitOfWork, history: Iterable[Recorded[Event]]) -> Iterator[Line]:
    zone = ZoneInfo(unit.state.timezone)
    for recorded in history:
        event = recorded.event
        actor = unit.state.accounts.get(recorded.actor or "")
        yield Line(
            seq=recorded.seq,
            time=recorded.time.astimezone(zone),
            account=actor.name if actor else "",
            name=actor.full_name if actor else "",
            role=recorded.role or "",
            type=type(event).__name__,
            patient=None,
            text=sentence(event),
            reason=getattr(event, "reason", "") or getattr(event, "comment", ""),
            hash=recorded.record.hash,
            texts=tuple(recorded.record.texts),
        )


def _filtered(lines: Iterable[Line], only: Filter | None) -> list[Line]:
    return [line for line in lines if only is None or only.keeps(line)]
