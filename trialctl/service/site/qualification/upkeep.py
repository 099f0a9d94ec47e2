"""What an operator must keep in order: the clock, the checkpoints and the backup."""

from collections.abc import Iterator
from datetime import timedelta

from trialctl.engine.values.wording import counted
from trialctl.ledger.record import INSTALLATION, trial_stream
from trialctl.ledger.times import is_ahead
from trialctl.reports.qualification import Check
from trialctl.service import unit_of_work
from trialctl.service.clock_check import latest_time_ahead
from trialctl.service.installation import Installation
from trialctl.service.site import backup
from trialctl.service.site.qualification.ledger import MOST_DECISIONS, count_decisions
from trialctl.service.site.qualification.wording import listed
from trialctl.text import moment

METHOD = (
    "The clock is compared with the latest time on record; that cannot show a clock that is ahead, so compare the "
    "time given here with your own. Each stream must have a checkpoint that its events match. A backup is made and "
    "restored in a scratch folder, which is then removed."
)
_OLDEST_BACKUP = timedelta(days=7)


def checks(installation: Installation) -> Iterator[Check]:
    folder = installation.home.checkpoints
    with unit_of_work.reading(installation) as work:
        ahead = latest_time_ahead(work)
        streams = [INSTALLATION, *map(trial_stream, work.state.trials)]
    observed = f"It says {moment(work.now)}" + (f", and an entry is dated {moment(ahead)}" if ahead else "")
    yield Check.that("Clock", "Not behind any time on record", observed, not ahead)

    checkpoints = {stream: folder.latest(stream) for stream in streams}
    with unit_of_work.reading(installation) as work:
        wrong = [
            stream
            for stream, one in checkpoints.items()
            if not (one and one.is_authentic(work.keyring) and (one.seq == 0 or work.store.holds(stream, one.head)))
        ]
    yield Check.equal("Checkpoints lost or not matching", "None", listed(wrong))

    if count_decisions(installation) <= MOST_DECISIONS:
        result = backup.rehearse(installation)
        observed = listed(result.faults, f"{counted(result.events, 'event')} restored")
        yield Check.that("A backup made now", "Restores and verifies", observed, result.ok)
    yield _last_backup(installation)


def _last_backup(installation: Installation) -> Check:
    name, expected = "The last backup", f"Made and checked in the last {_OLDEST_BACKUP.days} days"
    made, now = backup.last_backup(installation.home), installation.clock()
    if made is None:
        return Check(name, expected, "None is on record in this folder. Run “trialctl backup”.", "not-made")
    return Check.that(name, expected, moment(made), now - made <= _OLDEST_BACKUP and not is_ahead(made, now))
