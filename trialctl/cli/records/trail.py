"""`trail`, `replay` and `review`."""

from typing import Any

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.receipts import show_receipt, signature_password
from trialctl.engine.values.wording import counted
from trialctl.service.records import trail as service
from trialctl.service.trials import conduct, status
from trialctl.trial.events import TrailReviewed


@click.command(cls=Command)
@click.argument("trial", required=False)
@click.option("--access", is_flag=True, help="The team's accounts, logins and downloads instead (auditor).")
@click.option("--patient", help="Only events about this patient.")
@click.option("--account", help="Only events by this person.")
@click.option("--type", help="Only events of this type, such as OutcomeResolved.")
@options.date_option("--since", help="Only events recorded on or after this day.")
@options.date_option("--until", help="Only events recorded on or before this day.")
def trail(trial: str | None, access: bool, **only: Any) -> None:
    """Read a trial's audit trail. With no TRIAL, the installation's (administrator)."""
    session = context.session()
    wanted = service.Filter(**only)
    if trial is None:
        lines = service.installation_trail(session, wanted)
    else:
        lines = (service.access_trail if access else service.trial_trail)(session, trial, wanted)
    if output.wants_json():
        output.print_json({"events": lines})
        return
    output.table(
        ["Event", "Recorded", "By", "What"],
        [
            (
                line.seq,
                line.time,
                f"{line.account} ({line.role})" if line.role and line.account else line.account,
                f"{line.text} Reason: {line.reason}" if line.reason else line.text,
            )
            for line in lines
        ],
    )


@click.command(cls=Command)
@options.trial_argument
def replay(trial: str) -> None:
    """Recompute every decision from the events before it, and show it beside the one on record."""
    replays = service.replay(context.session(), trial)
    doses = status.status(context.session(), trial).doses
    agreeing = sum(one.agrees for one in replays)
    if output.wants_json():
        output.print_json({"ok": agreeing == len(replays), "decisions": replays}, doses)
    else:
        output.table(
            ["No.", "Event", "α", "Recorded", "Recomputed", "α-quantile recorded", "recomputed", "Result"],
            [
                (
                    one.number,
                    one.seq,
                    one.recorded.alpha,
                    *one.conclusions,
                    doses.estimate(one.recorded.mtd.quantile, 8, bare=True),
                    one.recomputed and doses.estimate(one.recomputed.mtd.quantile, 8, bare=True),
                    "agrees" if one.agrees else f"DIFFERS in {', '.join(one.differences)}",
                )
                for one in replays
            ],
        )
        output.say(f"\n{agreeing} of {counted(len(replays), 'decision')} replayed alike.")
    if agreeing < len(replays):
        click.get_current_context().exit(1)


@click.command(cls=Command)
@options.trial_argument
@click.option("--up-to", "position", type=int, required=True, metavar="EVENT", help="The last event that you read.")
@click.option("--comment", default="", help="What you found.")
@options.password_option
def review(trial: str, position: int, comment: str) -> None:
    """Sign that you have reviewed the trail up to an event (auditor)."""
    session = context.session()
    password = signature_password(f"The trail of trial {trial}, up to event {position}.", TrailReviewed.meaning)
    show_receipt(conduct.review(session, trial, position, comment, password))
