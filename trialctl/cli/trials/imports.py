"""`trialctl import` and `trialctl reconcile`."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.layout_options import layout, layout_options, save_mapping, show_reading
from trialctl.cli.receipts import show_receipt
from trialctl.engine.values.wording import counted
from trialctl.exchange.patients.patient_file import content_of
from trialctl.service.trials import reconciliation
from trialctl.service.trials.imports import Import, import_patients


@click.command("import", cls=Command)
@options.trial_argument
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--reason", default="", help="For the file's corrections, deviations and withdrawals, if it has any.")
@click.option("--yes", is_flag=True, help="Record without asking. Without it, a script only gets the preview.")
@click.option("--site", help="Of the new patients, in a trial with several sites, if the file does not say.")
@layout_options
def import_(trial: str, file: Path, reason: str, yes: bool, site: str | None) -> None:
    """Record what a patient file or an SDTM folder adds or changes: all of it, or nothing (statistician).

    It first shows what it would record.
    """
    session = context.session()
    run = partial(
        import_patients,
        trial=trial,
        content=content_of(file),
        name=str(file),
        layout=layout(),
        reason=reason,
        site=site,
    )
    preview = run(replace(session, rehearsal=True))
    save_mapping()
    show_reading(preview.file, preview.receipt.trial.design.doses)
    for note in preview.notes[len(preview.file.notes) :]:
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
            {
                "recorded": [],
                "would_record": lines,
                "needs_reason": preview.needs_reason,
                "notes": preview.notes,
                "ends": preview.receipt.ends,
                "patients_by_dose": preview.file.by_dose(),
            },
            preview.receipt.trial.design.doses,
        )
        return False
    output.heading(f"This would record {counted(len(lines), 'event')}:")
    for line in lines:
        output.say(f"- {line.text}")
    if preview.receipt.ends:
        output.note(preview.receipt.ends)
    if preview.needs_reason:
        output.note(
            "Nothing is recorded. The file corrects the record, or holds a deviation or withdrawal: give --reason."
        )
        return False
    if sys.stdin.isatty() and click.confirm("Record them?", err=True):
        return True
    output.note("Nothing is recorded. To record them, add --yes.")
    return False


@click.command(cls=Command)
@options.trial_argument
@click.argument("file", type=click.Path(path_type=Path))
@layout_options
def reconcile(trial: str, file: Path) -> None:
    """Compare a patient file or an SDTM folder with the ledger, and list every difference. Nothing is recorded.

    Exits with 1 if there is one.
    """
    found = reconciliation.reconcile(context.session(), trial, content_of(file), str(file), layout())
    save_mapping()
    show_reading(found.file, found.doses)
    if output.wants_json():
        about = {"trial": trial, "position": found.position, "agrees": not found.differences}
        output.print_json(
            about
            | {
                "differences": found.differences,
                "not_compared": found.not_compared,
                "patients_by_dose": found.file.by_dose(),
            },
            found.doses,
        )
    else:
        output.heading(found.verdict)
        if found.differences:
            rows = [
                (one.patient, one.what, one.in_file, one.on_record, "yes" * one.bears_on_dose)
                for one in found.differences
            ]
            output.table(["Patient", "What", "In the file", "On record", "Bears on the dose"], rows)
        if found.not_compared:
            output.say(f"Not in the file, and so not compared: {', '.join(found.not_compared)}.")
    if found.differences:
        click.get_current_context().exit(1)
