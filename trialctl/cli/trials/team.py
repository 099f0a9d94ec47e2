"""`trialctl team`: who is on a trial."""

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt
from trialctl.roles import TRIAL_ROLES, Role
from trialctl.service.trials import protocol, status


@click.group(cls=Group)
def team() -> None:
    """See and change a trial's team. An administrator changes it; so may its statistician while it is a draft."""


@team.command("list")
@options.trial_argument
def list_(trial: str) -> None:
    """List the team."""
    members = status.team(context.session(), trial)
    if output.wants_json():
        output.print_json({"team": members})
    else:
        output.table(["Account", "Name", "Role"], [(one.account, one.full_name, one.role) for one in members])


@team.command()
@options.trial_argument
@click.argument("account")
@click.option("--role", type=click.Choice(TRIAL_ROLES), required=True)
def add(trial: str, account: str, role: Role) -> None:
    """Put a person on the trial, in a role that their account holds."""
    show_receipt(protocol.add_member(context.session(), trial, account, role))


@team.command()
@options.trial_argument
@click.argument("account")
@options.reason_option
def remove(trial: str, account: str, reason: str) -> None:
    """Take a person off the trial."""
    show_receipt(protocol.remove_member(context.session(), trial, account, reason))
