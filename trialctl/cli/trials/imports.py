"""`trialctl import`."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.layout_options import layout, layout_options, save_mapping
from trialctl.cli.receipts import show_receipt
from trialctl.engine.values.wording import counted
from trialctl.exchange.table import SIZE_LIMIT
from trialctl.files import read_limited
from trialctl.service.trials.imports import Import, import_patients


@click.command("import", cls=Command)
@options.trial_argument
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--reason", default="", help="For the file's corrections, deviations and withdrawals, if it has any.")
@click.option("--yes", is_flag=True, help="Record without asking. Without it, a script only gets the preview.")
@click.option("--site", help="Of the new patients, in a trial with several sites.")
@layout_options
def import_(trial: str, file: Path, reason: str, yes: bool, site: str | None) -> None:
    """Record what a CSV, TSV or XLSX patient file adds or changes: all of it, or nothing (statistician).

    It first shows what it would record.
    """
    session = context.session()
    run = partial(
        import_patients,
        trial=trial,
        content=read_limited(file, SIZE_LIMIT),
        name=str(file),
        layout=layout(),
        reason=reason,
        site=site,
    )
    preview = run(replace(session, rehearsal=True))
    save_mapping()
    for note in preview.notes:
        output.note(note)
    if not preview.receipt.events:
        show_receipt(preview.receipt, notes=preview.notes)
    elif yes or _agreed(preview):
        done = run(replace(session, seen=preview.receipt.events[0].seq - 1))
        show_receipt(done.receipt, notes=done.notes, superseded=done.receipt.superseded)


def _agreed(preview: Import) -> bool:
    lines = preview.receipt.lines()
    if output.wants_json():
        output.print_json(
            {"recorded": [], "would_record": lines, "needs_reason": preview.needs_reason, "notes": preview.notes}
        )
        return False
    output.heading(f"This would record {counted(len(lines), 'event')}:")
    for line in lines:
        output.say(f"- {line.text}")
    if preview.needs_reason:
        output.note(
            "Nothing is recorded. The file corrects the record, or holds a deviation or withdrawal: give --reason."
        )
        return False
    if sys.stdin.isatty() and click.confirm("Record them?", err=True):
        return True
    output.note("Nothing is recorded. To record them, add --yes.")
    return False
