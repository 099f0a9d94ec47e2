"""`trialctl team` and `trialctl site`: who is on a trial, and where it runs."""

from typing import Any

import click

from trialctl.cli import context, options, output
from trialctl.cli.asking import asked
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt
from trialctl.roles import TRIAL_ROLES, Role
from trialctl.service.trials import team as service


@click.group(cls=Group)
def team() -> None:
    """See and change a trial's team. An administrator changes it; so may its statistician while it is a draft."""


@team.command("list")
@options.trial_argument
def list_(trial: str) -> None:
    """List the team."""
    members = service.team(context.session(), trial).members
    if output.wants_json():
        output.print_json({"team": members})
        return
    rows = [
        (one.account, one.full_name, " at ".join(filter(None, (one.role, ", ".join(one.sites))))) for one in members
    ]
    output.table(["Account", "Name", "Role"], rows)


@team.command()
@options.trial_argument
@click.argument("account")
@click.option("--role", type=click.Choice(TRIAL_ROLES), required=True)
@click.option(
    "--site", multiple=True, help="Of a coordinator; it may be repeated. Add them again to change their sites."
)
def add(trial: str, account: str, role: Role, site: tuple[str, ...]) -> None:
    """Put a person on the trial, in a role that their account holds."""
    show_receipt(service.add_member(context.session(), trial, account, role, site))


@team.command()
@options.trial_argument
@click.argument("account")
@options.reason_option
def remove(trial: str, account: str, reason: str) -> None:
    """Take a person off the trial."""
    show_receipt(asked(lambda session: service.remove_member(session, trial, account, reason)))


@click.group(cls=Group)
def site() -> None:
    """List and add the sites of a trial that runs at several hospitals."""


@site.command("add")
@options.trial_argument
@click.argument("site")
@click.option("--name", required=True, help="The hospital's.")
@click.option("--timezone", required=True, help="Such as Europe/Berlin. Its patients' dates are judged in it.")
@click.option("--existing", is_flag=True, help="It is where the trial has run so far, and takes those patients.")
def add_site(**values: Any) -> None:
    """Add a site, or change one's name (statistician or administrator). SITE is a short code, such as BER."""
    show_receipt(service.add_site(context.session(), **values))


@site.command("list")
@options.trial_argument
def list_sites(trial: str) -> None:
    """List the sites."""
    sites = service.team(context.session(), trial).sites
    output.listing("sites", sites, {"Site": "code", "Name": "name", "Time zone": "timezone"})
