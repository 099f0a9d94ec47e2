"""`trialctl init`."""

import click
from tzlocal import get_localzone_name

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.service.accounts import logins
from trialctl.service.installation import configured_database_url
from trialctl.service.site.setup import PASSWORD_DAYS, initialise


@click.command(cls=Command)
@click.option("--organisation", required=True, help="The site's name, as certificates and reports show it.")
@click.option("--admin", "account", required=True, metavar="ACCOUNT", help="The first administrator's account name.")
@click.option("--full-name", required=True, help="That administrator's full name.")
@click.option("--timezone", help="The site's, such as Europe/Paris. It decides what today is. Default: this machine's.")
@click.option("--password-days", default=PASSWORD_DAYS, show_default=True, help="How long a password lasts.")
@options.password_option
def init(organisation: str, account: str, full_name: str, timezone: str | None, password_days: int) -> None:
    """Create an installation: database, keys, root certificate and first administrator, who is then logged in.

    It uses SQLite, or the empty PostgreSQL database that TRIALCTL_DATABASE_URL names.
    """
    password = options.password("New password", new=True)
    timezone = timezone or _local_zone()
    installation = initialise(
        context.home(),
        configured_database_url(),
        organisation=organisation,
        admin=account,
        full_name=full_name,
        password=password,
        timezone=timezone,
        password_days=password_days,
    )
    click.get_current_context().call_on_close(installation.close)
    context.remember(logins.log_in(installation, account, password))
    home = installation.home
    output.done(
        f"Created the installation in {home.folder}, with dates in {timezone}. You are logged in as {account}.\n"
        f"Give {home.root_file} to everyone who will verify reports.\n"
        "Next: add accounts with `trialctl account add`, a second administrator among them.",
        home=home.folder,
        database=installation.database.name,
        root_certificate=home.root_file,
        timezone=timezone,
    )


def _local_zone() -> str:

    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        raise click.UsageError("This machine's time zone is unclear. Name the site's with --timezone.") from None
