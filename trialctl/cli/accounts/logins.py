"""`login`, `logout`, `whoami` and `password`."""

from zoneinfo import ZoneInfo

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.service.accounts import logins
from trialctl.service.authentication import CodeNeeded
from trialctl.service.session import Session
from trialctl.text import moment


@click.command(cls=Command)
@click.argument("account")
@options.password_option
def login(account: str) -> None:
    """Log in for eight hours, or until you have run no command for an hour.

    If you have a second factor, you give its one-time code or a recovery code. If your password is temporary or too
    old, you then choose a new one. With --password-stdin, each is the next line.
    """
    installation = context.installation()
    current = options.password()
    try:
        session = logins.log_in(installation, account, current)
    except CodeNeeded:
        session = logins.log_in(installation, account, current, code=options.password("One-time code"))
    context.remember(session)
    if logins.profile(session).must_change_password:
        output.note("Your password is temporary or too old. Choose a new one, of 12 characters or more.")
        _change(session, current)
    _show(logins.profile(session))


@click.command(cls=Command)
def logout() -> None:
    """End your login."""
    session = context.session()
    logins.log_out(session)
    context.login_file(session.installation).unlink(missing_ok=True)
    output.done("Logged out.", changed=True)


@click.command(cls=Command)
def whoami() -> None:
    """Show who is logged in, and until when."""
    _show(logins.profile(context.session()))


@click.command(cls=Command)
@options.password_option
def password() -> None:
    """Change your password (with --password-stdin: the current one, then the new). Your other logins end."""
    session = context.session()
    _change(session, options.password("Current password"))
    output.done("Password changed.", changed=True)


def _change(session: Session, current: str) -> None:
    account = logins.change_password(session, current, options.password("New password", new=True))
    if account.awaits_confirmation:
        output.note(f"Before you can sign, a colleague must run `trialctl account confirm-key {account.name}`.")


def _show(profile: logins.Profile) -> None:
    account = profile.account
    expires = profile.expires.astimezone(ZoneInfo(profile.timezone))
    output.done(
        f"Logged in as {account.full_name} ({account.name}: {', '.join(account.roles)}) until {moment(expires)}.",
        account=account.name,
        full_name=account.full_name,
        roles=account.roles,
        expires=expires,
    )
