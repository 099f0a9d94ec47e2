"""A person's notifications, and raising those that come with time alone."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import cast
from zoneinfo import ZoneInfo

from trialctl.errors import LedgerFault, NotFound
from trialctl.ledger.notification_table import NOTIFICATIONS, Notification
from trialctl.roles import ROLES
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation
from trialctl.service.notifications.queue import not_yet_told, queue
from trialctl.service.session import Session
from trialctl.service.trial_access import load_trial, read_trial, stream_of
from trialctl.trial.fold import as_judged_now
from trialctl.trial.notifications import WORDS, Kind, news_by_now

_log = logging.getLogger("trialctl")
SHOWN = 200


@dataclass(frozen=True)
class NotificationLine:
    id: str
    time: datetime
    trial: str | None
    kind: str
    number: int | None  # the report, the query, or the event of the patient's enrolment
    text: str
    read: bool


def line_of(one: Notification) -> NotificationLine:
    text = WORDS.get(cast(Kind, one.kind), "Something needs your attention")
    return NotificationLine(one.id, one.created, one.trial, one.kind, one.number, f"{text}.", bool(one.read))


def inbox(session: Session) -> list[NotificationLine]:
    """The unread first, and the newest first."""
    with session.reading() as (unit, account):
        trials = [trial for _, trial in unit.store.memberships(account=account.name)]
    raise_timed(session.installation, trials)
    with session.reading() as (unit, account):
        zone = ZoneInfo(unit.state.timezone)
        own = unit.store.notifications.of(account.name, SHOWN)
    zones = {trial: _zone_on(session, trial) for trial in {one.trial for one in own} if trial}
    return [replace(line_of(one), time=one.created.astimezone(zones.get(one.trial or "") or zone)) for one in own]


def _zone_on(session: Session, trial: str) -> ZoneInfo | None:
    """That of the trial's pages, which for a coordinator is their site's."""
    with suppress(LedgerFault, NotFound), read_trial(session, trial, ROLES) as work:
        return work.trial.zone_at(work.sight.home_site)
    return None


def open_notification(session: Session, id: str) -> NotificationLine:
    with session.writing(NOTIFICATIONS) as (unit, account):
        found = unit.store.notifications.find(id) if id.isascii() and id.isalnum() else None
        if found is None or found.account != account.name:
            raise NotFound("You have no such notification. Check that you are logged in as the person it was sent to.")
        unit.store.notifications.change([id], read=found.read or unit.now)
        return line_of(found)


def mark_read(session: Session, ids: Iterable[str]) -> None:
    """By their ids, so that one which came meanwhile stays unread."""
    wanted = set(ids)
    with session.writing(NOTIFICATIONS) as (unit, account):
        own = unit.store.notifications.of(account.name, len(wanted) + SHOWN)
        unit.store.notifications.change((one.id for one in own if one.id in wanted and not one.read), read=unit.now)


def raise_timed(installation: Installation, trials: Iterable[str] | None = None) -> None:
    """Of those trials, or of all. Each is raised once."""
    if trials is None:
        with unit_of_work.reading(installation) as unit:
            trials = unit.state.trials
    for trial in trials:
        try:
            with unit_of_work.reading(installation, stream_of(trial)) as unit:
                news = list(news_by_now(as_judged_now(load_trial(unit, trial)[1], unit.now), unit.now))
                if not not_yet_told(unit, trial, news):
                    continue
        except (LedgerFault, NotFound) as fault:
            _log.error("Trial %s was not checked for overdue outcomes. %s", trial, fault)
            continue
        with unit_of_work.writing(installation, NOTIFICATIONS) as unit:
            queue(unit, trial, news)
