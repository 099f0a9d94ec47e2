"""Opening a trial for a person: their role on it, its verified state, and appending to it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property

from trialctl.audit.statements import signed_by
from trialctl.errors import LedgerFault, Refused
from trialctl.identity.certificates import SigningKey, fingerprint, valid_at
from trialctl.identity.state import Account
from trialctl.ledger.event import Countersign, Event, Recorded
from trialctl.ledger.record import INSTALLATION, Head, trial_stream
from trialctl.roles import ADMIN, READERS, Role
from trialctl.service.clock_check import clock_is_behind, time_ahead_of
from trialctl.service.notifications.queue import queue
from trialctl.service.records.timestamps import stamp_in_passing
from trialctl.service.session import Session, TrialMoved, require_role
from trialctl.service.unit_of_work import UnitOfWork, no_such_trial
from trialctl.service.vacancies import vacancy_warnings
from trialctl.text import moment
from trialctl.trial import events as ev
from trialctl.trial.commands.protocol import is_trial_id
from trialctl.trial.consequences import consequences
from trialctl.trial.entries import EntryContext
from trialctl.trial.explain.entry_warnings import entry_warnings
from trialctl.trial.explain.narrative import Line, narrate
from trialctl.trial.fold import EVENTS, apply, as_judged_now, fold, upgrade_of
from trialctl.trial.notifications import News, news_of
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial
from trialctl.trial.tasks import Task, tasks_of
from trialctl.trial.workflows import NewerWorkflow


@dataclass(frozen=True)
class Receipt:
    """What a command did. No events means that it had been done already."""

    work: "TrialWork"
    events: tuple[Recorded[Event], ...] = ()
    before: Trial | None = None  # a snapshot without them
    why_nothing: str = ""  # where there are no events, and that is not because all is on record

    @property
    def trial(self) -> Trial:
        return self.work.trial

    @property
    def waiting(self) -> list[Task]:
        return tasks_of(self._read.sight, self.work.role, self.work.unit.now)

    @cached_property
    def _read(self) -> "TrialWork":
        return self.work.as_read()

    @property
    def superseded(self) -> list[int]:
        """The recommendations that had used what these events corrected."""
        corrections = [one.event for one in self.events if isinstance(one.event, ev.Correction)]
        entries = [event.entry for event in corrections if not event.only_adds]
        used = (report for report in self.trial.recommendations if report.superseded)
        return [report.number for report in used if any(entry < report.issued.seq for entry in entries)]

    @property
    def ended(self) -> Recommendation | None:
        """The report whose signature or approval these events end. One that had nothing left to give loses nothing."""
        seqs = {recorded.seq for recorded in self.events}
        for report in self.trial.recommendations:
            if not (report.invalidation and report.invalidation.attribution.seq in seqs):
                continue
            if not report.signed or report.declined or self.work.today > self.trial.last_day(report):
                continue
            states = (self.before or self.trial, self.trial)
            is_open = all(state.places_left(report) > 0 or state.other_doses_left(report) for state in states)
            if is_open or report.final or not report.approved:
                return report
        return None

    @property
    def ends(self) -> str:
        """That, in a sentence which is true before the events are recorded and after. Empty if they end nothing."""
        report = self.ended
        if report is None:
            return ""
        name = f"report {report.number}" + (f" ({report.conclusion})" if self.work.role in READERS else "")
        if not report.approved:
            return f"This ends the signature on {name}, so that report can no longer be approved."
        if report.final:
            return f"This ends the approval of the final {name}, so a new one has to be signed and approved."
        return f"This ends the approval of {name}. Nobody may be dosed until a new report is signed and approved."

    @property
    def warnings(self) -> list[str]:
        """What the person should look at now, though the entry is recorded."""
        unit = self.work.unit
        warnings = entry_warnings(self._read.sight, [one.event for one in self.events], self.before or self.trial)
        if self.events and time_ahead_of(unit.now, unit.state, self.work.history):
            warnings.append(f"The server's clock says {moment(unit.now)}, which is behind the ledger. Check the date.")
        if any(isinstance(one.event, ev.MemberRemoved) for one in self.events):
            warnings += vacancy_warnings(self.trial, unit.state)
        return [*warnings, *filter(None, [self.ends])]

    def lines(self) -> list[Line]:
        return list(narrate(self._read.history, after=self.events[0].seq - 1)) if self.events else []


@dataclass
class TrialWork:
    unit: UnitOfWork
    account: Account
    role: Role
    history: list[Recorded[Event]]
    trial: Trial
    moved: bool = False  # since the person last looked
    opened_at: int = 0  # the trial's position before this work added anything

    @property
    def stream(self) -> str:
        return trial_stream(self.trial.id)

    @property
    def head(self) -> Head:
        return self.history[-1].head

    @property
    def today(self) -> date:
        return self.trial.today(self.unit.now)

    @property
    def sight(self) -> Sight:
        return Sight(self.trial, self.account.name)

    @property
    def context(self) -> EntryContext:
        unit = self.unit
        return EntryContext(self.trial, self.account.name, unit.now, time_ahead_of(unit.now, unit.state, self.history))

    def as_read(self) -> "TrialWork":
        """As it may leave the service for this person. Nothing is recorded on it, since texts may be withheld."""
        history = self.sight.readable(self.history)
        if all(told is one for told, one in zip(history, self.history, strict=True)):
            return self
        return replace(self, history=history, trial=_folded(self.unit, self.trial.id, history))

    def require_right_clock(self) -> None:
        if latest := time_ahead_of(self.unit.now, self.unit.state, self.history):
            raise Refused(clock_is_behind(self.unit.now, latest))

    def record(
        self,
        events: Iterable[Event],
        signer: SigningKey | None = None,
        signed_at: datetime | None = None,
        *,
        unsigned: bool = False,
    ) -> Receipt:
        """`unsigned` is for a rehearsal, which is rolled back."""
        position, before = len(self.history), self.trial.snapshot()
        news: dict[object, News] = {}
        for event in map(self.trial.judged, events):
            require_role([self.role], event.by)
            if self.moved:
                raise TrialMoved("The trial changed while you were reading, so nothing was recorded. Check it again.")
            if objection := self.trial.objection(event):
                raise Refused(objection)
            signs = (
                self._signs(event, signer, signed_at or self.unit.now)
                if isinstance(event, ev.SignedEvent) and not unsigned
                else None
            )
            recorded = self.unit.append(self.stream, event, self.account.name, self.role, countersign=signs)
            self.history.append(recorded)
            was = self.trial.patient_of(event)
            apply(self.trial, recorded)
            if isinstance(event, ev.MemberAdded | ev.MemberRemoved):
                self.unit.store.set_membership(event.account, self.trial.id, isinstance(event, ev.MemberAdded))
            # An import may bring many DLTs, and one notification says enough.
            for one in news_of(self.trial, event, self.account.name, self.unit.now, was):
                news[one.kind, one.accounts] = one
        queue(self.unit, self.trial.id, news.values())
        added = (recorded.event for recorded in self.history[position:])
        if following := consequences(before, self.trial, added, self.role):
            self.record(following)
        return Receipt(self, tuple(self.history[position:]), before)

    def adopt_newest_workflow(self) -> None:
        """Before anything is decided, so that what is recorded next is judged by this version's rules."""
        event = upgrade_of(self.trial)
        if event and self.role in event.by and not self.moved:
            self.record([event])

    def _signs(self, event: ev.SignedEvent, signer: SigningKey | None, time: datetime) -> Countersign:
        self.require_right_clock()
        if signer is None or fingerprint(signer.certificate) != self.account.certificate:
            raise Refused("Your signing key changed meanwhile. Sign again.")
        if not valid_at(signer.certificate, time):
            raise Refused(
                "Your certificate is not valid at this time. If the server's clock is right, "
                "change your password, which renews it."
            )
        return signed_by(event, signer, time)


@contextmanager
def read_trial(session: Session, trial: str, roles: Sequence[str]) -> Iterator[TrialWork]:
    with session.reading(stream_of(trial)) as (unit, account):
        work = open_trial(unit, account, trial, roles).as_read()
        as_judged_now(work.trial, unit.now)
        yield work


@contextmanager
def write_trial(
    session: Session, trial: str, roles: Sequence[str], *, with_installation: bool = False, adds_to_trial: bool = True
) -> Iterator[TrialWork]:
    """Without `adds_to_trial` the trial is locked, but only the installation's stream is written to."""
    streams = [stream_of(trial), *([INSTALLATION] if with_installation else [])]
    with session.writing(*streams) as (unit, account):
        work = open_trial(unit, account, trial, roles)
        work.moved = session.seen not in (None, work.opened_at)
        if adds_to_trial:
            work.adopt_newest_workflow()
        yield work
    # Here the events are committed and the lock is free.
    if not session.rehearsal and any(isinstance(one.event, ev.SignedEvent) for one in work.history[work.opened_at :]):
        stamp_in_passing(session.installation, work.stream, work.head)


def stream_of(trial: str) -> str:
    # The id becomes a checkpoint's file name.
    if not is_trial_id(trial):
        raise no_such_trial(trial)
    return trial_stream(trial)


def load_trial(unit: UnitOfWork, trial: str) -> tuple[list[Recorded[Event]], Trial]:
    history = unit.history(trial, EVENTS)
    return history, _folded(unit, trial, history)


def _folded(unit: UnitOfWork, trial: str, history: list[Recorded[Event]]) -> Trial:
    try:
        state = fold(history)
    except NewerWorkflow:
        raise LedgerFault(f"Trial {trial} was written by a newer version of trialctl. Install that version.") from None
    except (LookupError, ValueError) as error:
        raise LedgerFault(f"The events of trial {trial} do not follow one another. Run `trialctl verify`.") from error
    if restore := unit.state.unconfirmed_trials.get(trial):
        state.restored_from = restore.backup_made.astimezone(state.zone)
        state.restored_at = restore.time
    state.checkpoint_lost = not (unit.checkpoints[INSTALLATION] and unit.checkpoints[trial_stream(trial)])
    return state


def open_trial(unit: UnitOfWork, account: Account, trial: str, roles: Sequence[str]) -> TrialWork:
    history, state = load_trial(unit, trial)
    role = role_on(state, account)
    if role is None:
        raise no_such_trial(trial)
    require_role([role], roles)
    return TrialWork(unit, account, role, history, state, opened_at=state.seq)


def role_on(trial: Trial, account: Account) -> Role | None:
    if ADMIN in account.roles:
        return ADMIN
    member = trial.team.get(account.name)
    # Taking a role from an account takes it away on every trial.
    return member.role if member and member.role in account.roles else None
