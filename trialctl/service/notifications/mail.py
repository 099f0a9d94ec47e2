"""Emailing notifications. No lock is held while the mail server is spoken to, so it can delay no entry."""

import smtplib
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from email.message import EmailMessage
from email.utils import format_datetime

from trialctl.identity.state import Account
from trialctl.ledger.notification_table import NOTIFICATIONS, Notification, NotificationTable
from trialctl.roles import ADMIN
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation
from trialctl.service.notifications.inbox import line_of
from trialctl.service.notifications.mail_server import MailServer
from trialctl.service.session import Session, require_role

_FIRST_WAIT = timedelta(seconds=15)
_LONGEST_WAIT = timedelta(minutes=15)
# A sender that dies leaves its message to the others after this long. It may then arrive twice, under one id.
_CLAIM = timedelta(minutes=5)
_REFUSALS = (smtplib.SMTPRecipientsRefused, smtplib.SMTPSenderRefused, smtplib.SMTPDataError)


@dataclass(frozen=True)
class UndeliveredLine:
    """Without its trial or its kind, which an administrator may not know."""

    account: str
    email: str
    queued: datetime
    attempts: int
    error: str
    next_attempt: datetime | None


@dataclass(frozen=True)
class Delivery:
    sent: int
    undelivered: int
    error: str = ""  # the latest


def undelivered(session: Session) -> list[UndeliveredLine]:
    with session.reading() as (unit, admin):
        require_role(admin.roles, [ADMIN])
        return [
            UndeliveredLine(
                one.account,
                unit.state.account(one.account).email,
                one.created,
                one.attempts,
                one.error or "",
                one.mail_due,
            )
            for one in unit.store.notifications.undelivered()
        ]


def retry_now(session: Session) -> None:
    with session.writing(NOTIFICATIONS) as (unit, admin):
        require_role(admin.roles, [ADMIN])
        table = unit.store.notifications
        table.change([one.id for one in table.undelivered()], mail_due=unit.now)


def send_due(
    installation: Installation,
    server: MailServer,
    site_url: str,
    *,
    without_waiting: bool = False,
    stopping: Callable[[], bool] = lambda: False,
) -> Delivery:
    """Any number of senders may run at once. `without_waiting` also tries those that failed a moment ago."""
    sent = 0
    now = installation.clock()
    due = [one for one in _waiting(installation) if without_waiting or not _is_before(now, one.mail_due, _LONGEST_WAIT)]
    if due:
        with unit_of_work.reading(installation) as unit:
            accounts, organisation = unit.state.accounts, unit.state.organisation
        wanted = [one for one in due if accounts[one.account].active and accounts[one.account].email]
        _change(installation, [one for one in due if one not in wanted], mail_due=None)
        try:
            with closing(server.connect()) as smtp:
                while wanted and not stopping():
                    if _claim(installation, wanted[0]):
                        message = _message(wanted[0], accounts[wanted[0].account], organisation, server, site_url)
                        sent += _send(installation, smtp, wanted[0], message)
                    wanted.pop(0)
                with suppress(OSError):
                    smtp.quit()
        except (OSError, UnicodeError) as error:
            _postpone(installation, wanted, error)
    left = _waiting(installation)
    return Delivery(sent, len(left), next((one.error for one in reversed(left) if one.error), ""))


def _waiting(installation: Installation) -> list[Notification]:
    with installation.database.reading() as connection:
        return NotificationTable(connection).undelivered()


def _is_before(now: datetime, time: datetime | None, at_most: timedelta) -> bool:
    """A time further off than any wait was set by a clock that ran ahead."""
    return time is not None and now < time <= now + at_most


def _claim(installation: Installation, notification: Notification) -> bool:
    with installation.database.writing([NOTIFICATIONS]) as connection:
        table = NotificationTable(connection)
        now = installation.clock()
        current = table.find(notification.id)
        if current is None or current.mail_due is None or _is_before(now, current.mail_claimed, 2 * _CLAIM):
            return False
        table.change([notification.id], mail_claimed=now + _CLAIM)
        return True


def _send(installation: Installation, smtp: smtplib.SMTP, notification: Notification, message: EmailMessage) -> bool:
    try:
        smtp.send_message(message)
    except _REFUSALS as refusal:
        _postpone(installation, [notification], refusal)
        return False
    except OSError:
        _change(installation, [notification], mail_claimed=None)
        raise
    _change(installation, [notification], mail_due=None, mail_claimed=None, mailed=installation.clock(), error=None)
    return True


def _postpone(installation: Installation, notifications: Sequence[Notification], error: Exception) -> None:
    words = "".join(filter(str.isprintable, _in_words(error)))[:300]
    with installation.database.writing([NOTIFICATIONS]) as connection:
        table = NotificationTable(connection)
        for one in filter(None, (table.find(one.id) for one in notifications)):
            if one.mail_due:
                due = installation.clock() + min(_FIRST_WAIT * 2 ** min(one.attempts, 10), _LONGEST_WAIT)
                claimed = None if isinstance(error, _REFUSALS) else one.mail_claimed
                table.change([one.id], mail_due=due, mail_claimed=claimed, attempts=one.attempts + 1, error=words)


def _in_words(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, answer = next(iter(error.recipients.values()))
        return f"The mail server refused the address: {code} {answer.decode(errors='replace')}"
    if isinstance(error, smtplib.SMTPResponseException):
        said = error.smtp_error if isinstance(error.smtp_error, str) else error.smtp_error.decode(errors="replace")
        return f"The mail server answered {error.smtp_code} {said}"
    return f"The mail server could not be reached: {getattr(error, 'strerror', None) or error}"


def _change(installation: Installation, notifications: Sequence[Notification], **values: object) -> None:
    if notifications:
        with installation.database.writing([NOTIFICATIONS]) as connection:
            NotificationTable(connection).change([one.id for one in notifications], **values)


def _message(
    notification: Notification, to: Account, organisation: str, server: MailServer, site_url: str
) -> EmailMessage:
    line = line_of(notification)
    about = f"Trial {line.trial}: " if line.trial else ""
    message = EmailMessage()
    message["From"] = f"trialctl <{server.sender}>"
    message["To"] = to.email
    message["Subject"] = about + line.text.partition(".")[0]
    message["Date"] = format_datetime(notification.created)
    message["Message-ID"] = f"<{notification.id}@{server.sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(
        f"{about}{line.text}\n\nLog in to see more:\n{site_url.rstrip('/')}/notifications/{notification.id}\n\n"
        f"Sent by trialctl at {organisation}.\nNobody reads replies. Never send a patient's details by email.\n",
        cte="quoted-printable" if not organisation.isascii() else "7bit",
    )
    return message
