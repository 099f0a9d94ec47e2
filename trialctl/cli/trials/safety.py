"""`suspect`, `dismiss`, `toxicity` and `death`."""

from typing import Any

import click

from trialctl.cli import options
from trialctl.cli.base import Command
from trialctl.cli.receipts import show_receipt
from trialctl.cli.trials.patients import attribution_option, patient_argument, record
from trialctl.trial.entries import Death, Dismissal, SuspectedDlt, Toxicity


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--onset-on", "--date", "onset_on", help="The day of onset. Default: today.")
@click.option("--term", default="", help="The adverse event, such as its CTCAE term.")
def suspect(trial: str, **values: Any) -> None:
    """Record a suspected DLT (statistician, investigator or coordinator).

    It suspends dosing until the patient's outcome is recorded as a DLT, or the suspicion is dismissed.
    """
    show_receipt(record(trial, SuspectedDlt(**values)))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.reason_option
def dismiss(trial: str, **values: Any) -> None:
    """Dismiss a suspected DLT (statistician or investigator). To confirm one, record it with `resolve`."""
    show_receipt(record(trial, Dismissal(**values)))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--onset-on", "--date", "onset_on", required=True, help="The day of onset.")
@click.option("--term", required=True, help="The adverse event, such as its CTCAE term.")
@click.option("--grade", type=int, required=True, help="Its grade, 1 to 5.")
@attribution_option(required=True)
@click.option("--serious", is_flag=True, help="It is a serious adverse event. Grades 4 and 5 always count as one.")
def toxicity(trial: str, **values: Any) -> None:
    """Record an adverse event, within the DLT period or after it (statistician, investigator or coordinator).

    This records no DLT. A serious one may end the approval, and later reports show it on page one.
    """
    show_receipt(record(trial, Toxicity(**values)))


@click.command(cls=Command)
@options.trial_argument
@patient_argument
@options.date_option("--died-on", "--date", "died_on", required=True, help="The day of death.")
@click.option("--cause", default="", help="Its cause. Write no patient's name.")
@attribution_option()
def death(trial: str, **values: Any) -> None:
    """Record a death (statistician, investigator or coordinator).

    The outcome is recorded separately. A death may end the approval, and later reports show it on page one.
    Within the DLT period it is a
    suspected DLT, until someone says that it is unrelated.
    """
    show_receipt(record(trial, Death(**values)))
