"""Queuing notifications, in the transaction of whatever caused them."""

from collections.abc import Iterable

from trialctl.ledger.notification_table import Notification
from trialctl.ledger.record import INSTALLATION, canonical, sha256
from trialctl.roles import ADMIN
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.trial.notifications import News


def queue(unit: UnitOfWork, trial: str | None, news: Iterable[News]) -> None:
    for notification in not_yet_told(unit, trial, news):
        unit.store.notifications.add(notification)


def queue_lockout(unit: UnitOfWork, locked: str) -> None:
    admins = tuple(one.name for one in unit.state.accounts.values() if ADMIN in one.roles and one.name != locked)
    cause = unit.heads[INSTALLATION].hash
    queue(unit, None, [News("lockout", admins, cause), News("own-lockout", (locked,), cause)])


def not_yet_told(unit: UnitOfWork, trial: str | None, news: Iterable[News]) -> list[Notification]:
    found = {}
    for one in news:
        for account in filter(lambda account: account.active, map(unit.state.account, one.accounts)):
            id = sha256(canonical([account.name, trial, one.kind, one.cause, one.number]))[:32]
            if unit.store.notifications.find(id) is None:
                # Whether or not this process knows of a mail server: another may.
                due = unit.now if account.email else None
                found[id] = Notification(id, account.name, one.kind, trial, one.number, unit.now, mail_due=due)
    return list(found.values())
