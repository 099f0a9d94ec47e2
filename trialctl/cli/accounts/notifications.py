"""`trialctl notifications` and `trialctl mail`."""

import os

import click

from trialctl.cli import context, output
from trialctl.cli.base import Command, Group
from trialctl.engine.values.wording import counted
from trialctl.errors import invalid
from trialctl.service.notifications import inbox
from trialctl.service.notifications import mail as service
from trialctl.service.notifications.mail_server import configured_mail_server

_LOCAL_SERVER = "http://127.0.0.1:8000"


@click.command(cls=Command)
@click.option("--all", "with_read", is_flag=True, help="Also those that are read.")
@click.option("--mark-read", is_flag=True, help="Mark those listed as read.")
def notifications(with_read: bool, mark_read: bool) -> None:
    """List your unread notifications, the newest first."""
    session = context.session()
    lines = [one for one in inbox.inbox(session) if with_read or not one.read]
    output.listing("notifications", lines, {"When": "time", "Trial": "trial", "What": "text"})
    if mark_read:
        inbox.mark_read(session, [one.id for one in lines])


@click.group(cls=Group)
def mail() -> None:
    """The emails of notifications."""


@mail.command("list")
def list_() -> None:
    """List the emails that are not delivered yet (administrator)."""
    columns = {"Account": "account", "To": "email", "Queued": "queued", "Attempts": "attempts", "Last error": "error"}
    output.listing("undelivered_emails", service.undelivered(context.session()), columns)


@mail.command()
def send() -> None:
    """Notify of overdue outcomes, and send every undelivered email now. Needs no login.

    A running server does this by itself. Exits with 1 if an email is left undelivered.
    """
    server = configured_mail_server()
    if server is None:
        raise invalid("TRIALCTL_SMTP_URL", "is not set, so nothing was sent. Set it to your mail server's address.")
    installation = context.installation()
    inbox.raise_timed(installation)
    site_url = os.environ.get("TRIALCTL_PUBLIC_URL") or _LOCAL_SERVER
    delivery = service.send_due(installation, server, site_url, without_waiting=True)
    left = (
        f" Undelivered, and kept for the next try: {delivery.undelivered}. {delivery.error}"
        if delivery.undelivered
        else ""
    )
    output.done(f"Sent {counted(delivery.sent, 'email')}.{left}", **vars(delivery))
    if delivery.undelivered:
        click.get_current_context().exit(1)
