"""`trialctl export`."""

from pathlib import Path
from typing import cast, get_args

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.exchange.tables import Format
from trialctl.files import write_new
from trialctl.service.records import exports, table_exports, trial_summary

output_option = options.output_option(default=Path(), help="A file, or a folder. Default: this folder.")


@click.group(cls=Group)
def export() -> None:
    """Save a trial's record in a file. Each export is logged."""


@export.command()
@options.trial_argument
@output_option
def bundle(trial: str, path: Path) -> None:
    """Events, keys, checkpoint, reports and a readable trail, in one zip that verifies offline."""
    save_export(exports.export_bundle(context.session(), trial), path)


@export.command()
@options.trial_argument
@output_option
def checkpoint(trial: str, path: Path) -> None:
    """A signed fingerprint of the history so far, to check later with `verify FILE --live`."""
    save_export(exports.export_checkpoint(context.session(), trial), path)


@export.command()
@options.trial_argument
@output_option
def summary(trial: str, path: Path) -> None:
    """A PDF of the whole trial so far, for a continuing review or the final report."""
    save_export(trial_summary.export_summary(context.session(), trial), path)


def _table_command(what: table_exports.What, summary: str) -> None:
    @export.command(what, help=summary)
    @options.trial_argument
    @output_option
    @click.option("--format", "form", type=click.Choice(get_args(Format)), help="Default: by -o's ending, else csv.")
    def command(trial: str, path: Path, form: Format | None) -> None:
        by_ending = next((one for one in get_args(Format) if path.suffix.lower() == f".{one}"), "csv")
        save_export(table_exports.export_table(context.session(), trial, what, form or cast(Format, by_ending)), path)


_table_command("patients", "The patients, in a form that `import` and `next-dose` read.")
_table_command("decisions", "Every recommendation, with its figures and standing.")
_table_command("trail", "The audit trail, in sentences.")
_table_command("access", "The team's accounts, logins and downloads (auditor).")


def save_export(made: exports.Export, path: Path) -> None:
    file = path / made.name if path.is_dir() else path
    write_new(file, made.content)
    output.done(f"Saved {file}.", file=file)
