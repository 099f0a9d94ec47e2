"""`trialctl query`: a trial's discussion."""

from typing import Any

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt
from trialctl.service.trials import queries as service
from trialctl.text import moment

_number = click.argument("number", type=int)
_TEXT = "It goes on record; write no patient's name."


@click.group(cls=Group)
def query() -> None:
    """Raise, answer, close and list queries. A coordinator has their own, and those about their patients."""


@query.command("raise")
@options.trial_argument
@click.option("--patient", help="The patient that it is about.")
@options.report_option
@click.option("--message", required=True, help=_TEXT)
def raise_(**values: Any) -> None:
    """Raise a query about a patient, a report, or the trial as a whole."""
    show_receipt(service.raise_query(context.session(), **values))


@query.command()
@options.trial_argument
@_number
@click.option("--message", required=True, help=_TEXT)
def answer(**values: Any) -> None:
    """Answer a query."""
    show_receipt(service.answer(context.session(), **values))


@query.command()
@options.trial_argument
@_number
@click.option("--message", default="", help=f"A last answer. {_TEXT}")
def close(**values: Any) -> None:
    """Close a query (statistician, investigator or auditor)."""
    show_receipt(service.answer(context.session(), close=True, **values))


@query.command("list")
@options.trial_argument
@click.option("--open", "only_open", is_flag=True, help="Leave out those that are closed.")
def list_(trial: str, only_open: bool) -> None:
    """List the queries, with their answers."""
    lines = [one for one in service.queries(context.session(), trial) if not (only_open and one.closed)]
    output.listing(
        "queries",
        lines,
        {
            "No.": "number",
            "About": lambda one: one.patient or (f"report {one.report}" if one.report else "the trial"),
            "Status": lambda one: "closed" if one.closed else "open",
            "Messages": lambda one: [f"{said.by}, {moment(said.time)}: {said.text}" for said in one.messages],
        },
    )
