"""Getting timestamps on the heads of streams. Never under the ledger's lock, and never in the way of an entry."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from trialctl.errors import LedgerFault, Refused, StorageError, TrialctlError
from trialctl.ledger.record import INSTALLATION, Head, trial_of, trial_stream
from trialctl.ledger.timestamp_folder import TimestampFolder, token_name
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation, system_clock
from trialctl.service.records.timestamp_authority import (
    AuthorityFailed,
    TimestampAuthority,
    authority_is_named,
    configured_authority,
)
from trialctl.trial.fold import EVENTS

# In seconds: someone is waiting for the first, and nobody for the second.
WAIT_IN_PASSING = 5.0
WAIT_ON_SCHEDULE = 30.0

_log = logging.getLogger("trialctl")


@dataclass
class StampingRun:
    stamped: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    unstamped: list[str] = field(default_factory=list)
    copied: int = 0
    problems: list[str] = field(default_factory=list)


def stamp_in_passing(installation: Installation, stream: str, head: Head) -> None:
    """Call it after the commit. It never raises, since that would look like a refusal of what is recorded."""
    # A demonstration, such as the scratch trial of `validate`, is built on a made-up clock.
    if not authority_is_named() or (installation.marker.demo and installation.clock is not system_clock):
        return
    try:
        _stamp(installation, configured_authority(WAIT_IN_PASSING), stream, head)
    except Exception as error:
        _log.warning("Event %d of %s is recorded, but has no timestamp yet. %s", head.seq, stream, error)


def stamp_everything(installation: Installation, copy_to: Path | None = None) -> StampingRun:
    """Every stream whose head has moved. A faulty trial is left unstamped, and does not stop the others."""
    authority = configured_authority(WAIT_ON_SCHEDULE)
    with unit_of_work.reading(installation) as work:
        streams = [INSTALLATION, *map(trial_stream, sorted(work.state.trials))]
    run = StampingRun()
    for number, stream in enumerate(streams):
        try:
            is_new = _stamp(installation, authority, stream, _head(installation, stream))
            (run.stamped if is_new else run.unchanged).append(stream)
        except LedgerFault as error:
            run.unstamped.append(stream)
            run.problems.append(str(error))
        except (AuthorityFailed, StorageError) as error:
            # The other streams would only wait for the same failure.
            run.unstamped += streams[number:]
            run.problems.append(str(error))
            break
    if copy_to:
        try:
            _copy(installation, TimestampFolder(copy_to), run)
        except TrialctlError as error:
            run.problems.append(str(error))
    return run


def _head(installation: Installation, stream: str) -> Head:
    with unit_of_work.reading(installation, stream) as work:
        if stream != INSTALLATION:
            work.history(trial_of(stream), EVENTS)
        return work.heads[stream]


def _stamp(installation: Installation, authority: TimestampAuthority, stream: str, head: Head) -> bool:
    """False if it has a sound token already."""
    folder = installation.home.timestamps
    if any(_vouches(token, head, authority) for token in folder.tokens(stream, head.seq).values()):
        return False
    token = authority.token_for(head.hash)
    folder.add({token_name(stream, head.seq, token): token})
    return True


def _vouches(token: bytes, head: Head, authority: TimestampAuthority) -> bool:
    from trialctl.reports.timestamp_token import BadToken, read_token

    try:
        return read_token(token, authority.trusted).digest == head.hash
    except BadToken:
        return False


def _copy(installation: Installation, outside: TimestampFolder, run: StampingRun) -> None:
    tokens = installation.home.timestamps.tokens()
    run.copied = len(outside.add(tokens))
    copies = outside.tokens()
    if differing := [name for name, token in tokens.items() if copies.get(name) != token]:
        raise Refused(
            f"{outside.folder / differing[0]} differs from the installation's token of that name, and was left alone. "
            "Run `trialctl verify --timestamps FOLDER` to see which is damaged."
        )
