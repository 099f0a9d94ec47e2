"""Comparing the server's clock with the times on record."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from trialctl.errors import LedgerFault
from trialctl.identity.state import InstallationState
from trialctl.ledger.event import Event, Recorded
from trialctl.ledger.record import Head, trial_stream
from trialctl.ledger.times import backward_steps, is_ahead
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.text import moment
from trialctl.trial.fold import EVENTS


def time_ahead_of(now: datetime, state: InstallationState, history: Sequence[Recorded[Event]] = ()) -> datetime | None:
    """The latest time of the installation or of this trial, if the clock is well behind it."""
    latest = max([state.latest_time or now, *(recorded.time for recorded in _since_confirmed(state, history))])
    return latest if is_ahead(latest, now) else None


def latest_time_ahead(work: UnitOfWork) -> datetime | None:
    """The same, of every trial. One that fails its check does not hold up the others."""
    found = [time_ahead_of(work.now, work.state)]
    for trial in work.state.trials:
        with suppress(LedgerFault):
            stream = trial_stream(trial)
            work.checkpoints = {stream: None, **work.checkpoints}
            found.append(time_ahead_of(work.now, work.state, work.history(trial, EVENTS)))
    return max(filter(None, found), default=None)


def clock_is_behind(now: datetime, latest: datetime) -> str:
    return (
        f"The server's clock says {moment(now)}, but the ledger has an entry of {moment(latest)}, so nothing can be "
        "recommended or signed. Ask the operator to set the clock. If it is right, and ran ahead before, an "
        "administrator runs `trialctl confirm clock`."
    )


def clock_warnings(now: datetime, state: InstallationState, history: Sequence[Recorded[Event]]) -> list[str]:
    warnings = [clock_is_behind(now, latest)] if (latest := time_ahead_of(now, state, history)) else []
    if steps := backward_steps(_since_confirmed(state, history)):
        more = f" That happened {len(steps)} times." if steps[1:] else ""
        warnings.append(f"The server's clock was wrong: {steps[-1]}.{more} The order of the events is not affected.")
    return warnings


def _since_confirmed(state: InstallationState, history: Sequence[Recorded[Event]]) -> Sequence[Recorded[Event]]:
    return history[state.clock_confirmed_at.get(history[0].record.stream, Head()).seq :] if history else ()
