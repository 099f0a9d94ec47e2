"""`sign-off` and `determination`."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command, Group
from trialctl.cli.receipts import show_receipt, signature_password
from trialctl.cli.trials.patients import patient_line
from trialctl.engine.values.cohorts import cohort_in_words
from trialctl.service.trials import oversight as service
from trialctl.service.trials import status
from trialctl.trial import events as ev
from trialctl.trial.commands import oversight as commands


@click.command("sign-off", cls=Command)
@options.trial_argument
@click.argument("cohort", type=int)
@options.password_option
def sign_off(trial: str, cohort: int) -> None:
    """Sign that a cohort's data are complete and correct (investigator). A later entry needs a new sign-off.

    The backfill patients are signed off together, as cohort 0.
    """
    session = context.session()
    view = status.view(session, trial, roles=ev.CohortSignedOff.by)
    commands.sign_off(view.trial, cohort)
    rows = [patient_line(row, view.status.doses) for row in view.patients() if row.cohort == cohort]
    password = signature_password(
        "\n".join([f"{cohort_in_words(cohort).capitalize()} of trial {trial}:", *rows]), ev.CohortSignedOff.meaning
    )
    # What was shown is what is signed.
    show_receipt(service.sign_off(replace(session, seen=view.trial.seq), trial, cohort, password))


@click.group(cls=Group)
def determination() -> None:
    """The acknowledgements and determinations of an IRB or a safety board."""


@determination.command()
@options.trial_argument
@click.argument("finding", type=click.Choice(get_args(ev.Finding)))
@click.option("--reference", required=True, help="The board's own, as on its letter.")
@options.report_option
@options.amendment_option
@click.option("--board", type=click.Choice(get_args(ev.Board)), default="irb", show_default=True)
@click.option("--site", help="If the board answers for this site alone.")
@options.date_option("--decided-on", "--date", "decided_on", help="The day of the decision. Default: today.")
@options.date_option("--expires-on", help="The last day of the IRB's approval of the trial.")
@click.option("--comment", default="", help="It goes on record; write no patient's name.")
@options.password_option
def sign(trial: str, finding: ev.Finding, recommendation: int | None, amendment: int | None, **values: Any) -> None:
    """Sign a board's finding on an approved report, an amendment, or else the protocol (reviewer).

    A suspension puts the trial on hold. So does disapproving the protocol, or the dose in force.
    """
    session = context.session()
    subject = ev.Subject(recommendation=recommendation, amendment=amendment)
    determine = partial(service.determine, trial=trial, finding=finding, subject=subject, **values)
    rehearsed = determine(session=replace(session, rehearsal=True), password="")
    holds = any(isinstance(recorded.event, ev.TrialHeld) for recorded in rehearsed.events)
    lines = (f"Trial {trial}, {subject}: {finding}.", "This puts the trial on hold." if holds else "", rehearsed.ends)
    password = signature_password("\n".join(filter(None, lines)), ev.DeterminationSigned.meaning)
    show_receipt(determine(session=session, password=password))


@determination.command("list")
@options.trial_argument
def list_(trial: str) -> None:
    """List them, the oldest first."""
    output.listing(
        "determinations",
        service.determinations(context.session(), trial),
        {
            "Event": "event",
            "What": lambda one: f"{one.text} {one.comment}",
            "Signed by": "signed_by",
            "On": "signed_at",
        },
    )
