"""`trialctl document`: committee minutes and IRB letters."""

from pathlib import Path
from typing import get_args

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.cli.receipts import show_receipt
from trialctl.cli.records.exports import output_option, save_export
from trialctl.files import read_limited
from trialctl.service.records import documents as service
from trialctl.service.records import redaction
from trialctl.service.trials import status
from trialctl.trial import events as ev
from trialctl.trial.commands.oversight import MAX_DOCUMENT, find_document

_number = click.argument("number", type=int)


@click.group(cls=Group)
def document() -> None:
    """Attach, list, save and erase committee minutes and IRB letters."""


@document.command()
@options.trial_argument
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--kind", type=click.Choice(get_args(ev.DocumentKind)), required=True)
@options.report_option
@options.amendment_option
def attach(trial: str, file: Path, kind: ev.DocumentKind, **about: int | None) -> None:
    """Attach up to 10 MiB to a report, an amendment, or else the protocol (statistician, investigator or reviewer)."""
    session = context.session()
    show_receipt(service.attach(session, trial, read_limited(file, MAX_DOCUMENT), file.name, kind, ev.Subject(**about)))


@document.command("list")
@options.trial_argument
def list_(trial: str) -> None:
    """List the documents."""
    output.listing(
        "documents",
        service.documents(context.session(), trial),
        {"No.": "number", "Kind": "kind", "Attached to": "about", "File": "name", "Bytes": "size", "By": "attached_by"},
    )


@document.command()
@options.trial_argument
@_number
@output_option
def save(trial: str, number: int, path: Path) -> None:
    """Save a document. The download is logged."""
    save_export(service.fetch_document(context.session(), trial, number), path)


@document.command()
@options.trial_argument
@_number
@options.reason_option
def redact(trial: str, number: int, reason: str) -> None:
    """Erase a document and its name for good; its hash stays (statistician or investigator)."""
    session = context.session()
    view = status.view(session, trial, roles=ev.DocumentRedacted.by)
    done = redaction.redact(
        session, trial, find_document(view.trial, number, view.status.role).attached.seq, None, reason
    )
    output.done("\n".join([f"Document {number} is erased.", *done.notes]), **vars(done))
