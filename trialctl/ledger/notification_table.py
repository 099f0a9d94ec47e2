"""The table of notifications, which is also the queue of their emails."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Select, exists, func, insert, select, update

from trialctl.ledger.record import timestamp
from trialctl.ledger.schema import memberships, notifications

# Whoever changes the table outside an event's transaction locks this, as if it were a stream.
NOTIFICATIONS = "notifications"
_TIMES = ("created", "read", "mail_due", "mail_claimed", "mailed")
# Whoever leaves a team is no longer shown or sent its news.
_ON_THE_TEAM = notifications.c.trial.is_(None) | exists().where(
    memberships.c.account == notifications.c.account, memberships.c.trial == notifications.c.trial
)


@dataclass(frozen=True)
class Notification:
    id: str
    account: str
    kind: str
    trial: str | None
    number: int | None
    created: datetime
    read: datetime | None = None
    mail_due: datetime | None = None
    mail_claimed: datetime | None = None
    mailed: datetime | None = None
    attempts: int = 0
    error: str | None = None


class NotificationTable:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, notification: Notification) -> None:
        self._connection.execute(insert(notifications), _stored(vars(notification)))

    def find(self, id: str) -> Notification | None:
        return next(iter(self._rows(select(notifications).filter_by(id=id))), None)

    def change(self, ids: Iterable[str], **values: object) -> None:
        for id in ids:
            self._connection.execute(update(notifications).filter_by(id=id).values(_stored(values)))

    def of(self, account: str, limit: int) -> list[Notification]:
        """The unread first, and the newest first."""
        order = (notifications.c.read.is_not(None), notifications.c.created.desc(), notifications.c.kind)
        own = select(notifications).filter_by(account=account).where(_ON_THE_TEAM)
        return self._rows(own.order_by(*order).limit(limit))

    def unread(self, account: str) -> int:
        query = select(func.count()).select_from(notifications).filter_by(account=account, read=None)
        return self._connection.scalar(query.where(_ON_THE_TEAM)) or 0

    def undelivered(self) -> list[Notification]:
        """The oldest first."""
        waiting = select(notifications).where(notifications.c.mail_due.is_not(None), _ON_THE_TEAM)
        return self._rows(waiting.order_by(notifications.c.created, notifications.c.id))

    def _rows(self, query: Select[Any]) -> list[Notification]:
        return [Notification(**_loaded(dict(row))) for row in self._connection.execute(query).mappings()]


def _loaded(row: dict[str, Any]) -> dict[str, Any]:
    return row | {name: datetime.fromisoformat(row[name]) for name in _TIMES if row[name]}


def _stored(values: dict[str, Any]) -> dict[str, Any]:
    return {name: timestamp(value) if isinstance(value, datetime) else value for name, value in values.items()}
