"""`trialctl confirm`: vouching on record for a file's reading, a restore, the clock or lost checkpoints."""

from dataclasses import replace

import click

from trialctl.cli import context, options, output
from trialctl.cli.asking import at_a_terminal
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt
from trialctl.service.site import confirmations
from trialctl.service.trials import readings
from trialctl.text import parse_date


@click.group(cls=Group)
def confirm() -> None:
    """Put on record that all is in order after an import, a restore, a clock that ran ahead, or lost checkpoints."""


@confirm.command()
@options.trial_argument
@click.option("--yes", is_flag=True, help="Confirm without asking. Without it, a script only gets the list.")
def reading(trial: str, yes: bool) -> None:
    """Confirm that what the imports passed over or guessed does not bear on a dose (statistician, investigator).

    Look at it in the files first. The reports then stop warning of it, and the trial keeps the mapping.
    """
    session = context.session()
    rehearsed = readings.confirm(replace(session, rehearsal=True), trial)
    notices = [reading.notice for reading in (rehearsed.before or rehearsed.trial).open_readings]
    for notice in notices:
        output.note(notice.message)
    if notices and not yes and not (at_a_terminal() and click.confirm("Have you checked all of that?", err=True)):
        output.done("Nothing is recorded. To confirm that, add --yes.", recorded=[], warnings=notices)
        return
    show_receipt(readings.confirm(replace(session, seen=rehearsed.work.opened_at), trial))


@confirm.command()
@click.argument("trial", required=False)
@options.reason_option
@click.option(
    "--revoke-token", multiple=True, metavar="ACCOUNT/NAME", help="End a token that the restore brought back."
)
def restore(trial: str | None, reason: str, revoke_token: tuple[str, ...]) -> None:
    """Confirm that the record is up to date after a restore. The reason says what it was compared with.

    First an administrator confirms the accounts, without TRIAL: tokens and signing then work again, and the ledger key
    is replaced. Then a statistician or an investigator confirms each TRIAL, which lifts the suspension of its dose.
    """
    if trial and revoke_token:
        raise click.UsageError("--revoke-token is for the administrator, and goes without TRIAL.")
    if trial:
        changed = confirmations.confirm_trial(context.session(), trial, reason)
        said = f"Trial {trial} is confirmed as up to date. `trialctl status {trial}` says what may be given."
    else:
        changed = confirmations.confirm_accounts(context.session(), reason, revoke_token)
        said = "The accounts are confirmed, and the ledger key is replaced. Make a new backup."
    output.done(said if changed else "No restore is waiting for that; nothing was recorded.", changed=changed)


@confirm.command()
@click.option("--today", required=True, metavar="DATE", help="From your own calendar, not from this machine.")
@options.reason_option
def clock(today: str, reason: str) -> None:
    """Confirm that the clock is right now, and ran ahead before (administrator). Signing then works again."""
    changed = confirmations.confirm_clock(context.session(), parse_date("today", today), reason)
    said = (
        "The clock is confirmed. Each trial's status names the dates that lie in the future. "
        "Have its statistician check the others too."
    )
    output.done(said if changed else "Nothing on record is ahead of the clock; nothing was recorded.", changed=changed)


@confirm.command()
@options.reason_option
def checkpoints(reason: str) -> None:
    """Replace lost checkpoints (administrator).

    First check the latest report or checkpoint that someone else holds with `verify FILE --live`: nothing else can
    now show that the database was rolled back.
    """
    streams = confirmations.replace_checkpoints(context.session(), reason)
    said = f"Replaced the checkpoints of {', '.join(streams)}."
    output.done(said if streams else "No checkpoint is lost; nothing was recorded.", streams=streams)
