"""`trialctl account`: accounts."""

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.cli.receipts import signature_password
from trialctl.roles import ROLES
from trialctl.service.accounts import administration

_account = click.argument("account")
_roles = click.option(
    "--role", "roles", type=click.Choice(ROLES), multiple=True, required=True, help="May be repeated."
)


@click.group(cls=Group)
def account() -> None:
    """Manage accounts (administrator)."""


@account.command()
@_account
@click.option("--full-name", required=True, help="As it will stand on signatures. It cannot be changed.")
@_roles
@click.option("--email", default="", help="For notifications, if a mail server is set up.")
@options.password_option
def add(account: str, full_name: str, roles: tuple[str, ...], email: str) -> None:
    """Add a personal account with a temporary password, which its holder changes at their first login."""
    session = context.session()
    added = administration.add_account(
        session, account, full_name, roles, options.password("Temporary password", new=True), email
    )
    output.done(
        f"Added {added.name}. Give them the temporary password in person.",
        changed=True,
        account=added.name,
        roles=added.roles,
    )


@account.command("list")
def list_() -> None:
    """List the accounts, with lockouts and keys that await confirmation."""
    lines = administration.list_accounts(context.session())
    if output.wants_json():
        output.print_json({"accounts": lines})
    else:
        rows = [
            (one.account, one.full_name, ", ".join(one.roles), one.state, one.failures or "", one.email)
            for one in lines
        ]
        output.table(["Account", "Name", "Roles", "State", "Failed attempts", "Email"], rows)


@account.command()
@_account
@_roles
@options.reason_option
def roles(account: str, roles: tuple[str, ...], reason: str) -> None:
    """Set the roles that an account may take on trials."""
    _done(
        administration.change_roles(context.session(), account, roles, reason), f"{account} holds: {', '.join(roles)}."
    )


@account.command()
@_account
@click.argument("email")
def email(account: str, email: str) -> None:
    """Set your own email address, or as administrator anyone's. An empty one ends the emails."""
    changed = administration.set_email(context.session(), account, email)
    _done(changed, f"The notifications of {account} go to {email}." if email.strip() else f"{account} gets no email.")


@account.command()
@_account
@options.reason_option
def deactivate(account: str, reason: str) -> None:
    """End an account's logins and refuse new ones. Its name is never reused."""
    _done(administration.set_active(context.session(), account, False, reason), f"{account} is deactivated.")


@account.command()
@_account
@options.reason_option
def reactivate(account: str, reason: str) -> None:
    """Let the same person use their account again."""
    _done(administration.set_active(context.session(), account, True, reason), f"{account} is active.")


@account.command()
@_account
def unlock(account: str) -> None:
    """End a lockout early."""
    _done(administration.unlock(context.session(), account), f"{account} is not locked.")


@account.command("reset-password")
@_account
@options.reason_option
@options.password_option
def reset_password(account: str, reason: str) -> None:
    """Give a temporary password. The signing key is lost, and a second person must confirm the next."""
    session = context.session()
    administration.reset_password(session, account, options.password("Temporary password", new=True), reason)
    _done(
        True,
        f"Reset. Once {account} has chosen a password, a second person runs `trialctl account confirm-key {account}`.",
    )


@account.command("confirm-key")
@_account
@click.option("--comment", required=True, help="How you made sure that the holder chose the new password.")
@options.password_option
def confirm_key(account: str, comment: str) -> None:
    """As the second person (any role), confirm someone's new signing key after a password reset."""
    session = context.session()
    password = signature_password(f"The new signing key of {account}.", administration.CONFIRMATION)
    _done(administration.confirm_key(session, account, comment, password), f"{account} can sign.")


def _done(changed: bool, message: str) -> None:
    output.done(message, changed=changed)
