"""`trialctl reservation`: places in a cohort."""

from typing import Any

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt
from trialctl.service.trials import reservations as service
from trialctl.trial.commands.reservations import USUAL_DAYS


@click.group(cls=Group)
def reservation() -> None:
    """Reserve a slot before consenting a patient, so that no other site takes it."""


@reservation.command()
@options.trial_argument
@click.argument("patient")
@options.site_option
@options.date_option("--until", help=f"The last day. Default: {USUAL_DAYS} days from when the patient could be dosed.")
def add(**values: Any) -> None:
    """Reserve a slot (coordinator, investigator or statistician). PATIENT is a screening or study code.

    For a patient who has a slot, --until moves its last day.
    """
    show_receipt(service.reserve(context.session(), **values))


@reservation.command()
@options.trial_argument
@click.argument("number", type=int)
@options.reason_option
def release(**values: Any) -> None:
    """Give up a reserved slot (coordinator, investigator or statistician)."""
    show_receipt(service.release(context.session(), **values))


@reservation.command("list")
@options.trial_argument
def list_(trial: str) -> None:
    """List the reservations. One that is waiting has no approved slot now, and keeps its turn."""
    columns = {"No.": "number", "Patient": "patient", "Site": "site", "Status": "stage", "Last day": "until"}
    output.listing("reservations", service.reservations(context.session(), trial), columns | {"By": "reserved_by"})
