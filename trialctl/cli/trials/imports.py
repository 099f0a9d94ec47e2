"""`trialctl import` and `trialctl reconcile`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from trialctl.cli import context, options, output
from trialctl.cli.asking import at_a_terminal
from trialctl.cli.base import Command
from trialctl.cli.layout_options import accept, has_mapping, layout, layout_options, show_reading
from trialctl.cli.receipts import show_receipt
from trialctl.engine.values.wording import counted
from trialctl.exchange.patients.patient_file import content_of
from trialctl.exchange.patients.reading import PatientFile
from trialctl.service.trials import reconciliation
from trialctl.service.trials.imports import Import, import_patients, read_for_import
from trialctl.service.trials.readings import GivenFile
from trialctl.trial.readings import UNCONFIRMED

_new_mapping_option = click.option("--new-mapping", is_flag=True, help="Read the file without the trial's own mapping.")


def _given(file: Path, new_mapping: bool) -> GivenFile:
    return GivenFile(content_of(file), str(file), layout(), use_kept=not (new_mapping or has_mapping()))


@click.command("import", cls=Command)
@options.trial_argument
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--reason", default="", help="For the file's corrections, deviations and withdrawals, if it has any.")
@click.option("--yes", is_flag=True, help="Record without asking. Without it, a script only gets the preview.")
@click.option("--site", help="Of the new patients, in a trial with several sites, if the file does not say.")
@_new_mapping_option
@layout_options
def import_(trial: str, file: Path, reason: str, yes: bool, site: str | None, new_mapping: bool) -> None:
    """Record what a patient file or an SDTM folder adds or changes: all of it, or nothing (statistician).

    It first shows what it would record. A terminal also asks about whatever is not read or is guessed; with --yes,
    the reports warn of that until someone confirms it.
    """
    session = context.session()
    read = read_for_import(session, trial, _given(file, new_mapping))
    accept(read.file)
    show_reading(read.file, read.design.doses)
    asks = read.file.unsettled and not yes and at_a_terminal()
    if asks and click.confirm("Have you checked that, and is the reading right?", err=True):
        read = read.confirmed()
    run = partial(import_patients, trial=trial, read=read, reason=reason, site=site)
    preview = run(replace(session, rehearsal=True))
    for note in preview.notes[len(preview.file.notes) :]:
        output.note(note)
    _warn_if_unconfirmed(read.file)
    reading = {"notes": preview.notes, "warnings": read.file.notices, "free_text": read.file.texts}
    if not preview.receipt.events:
        show_receipt(preview.receipt, **reading)
    elif yes or _agreed(preview, reading):
        done = run(replace(session, seen=preview.receipt.work.opened_at))
        show_receipt(done.receipt, superseded=done.receipt.superseded, **reading)


def _warn_if_unconfirmed(file: PatientFile) -> None:
    for notice in file.notices:
        if notice.code == UNCONFIRMED:
            output.note(f"Warning: {notice.message}")


def _agreed(preview: Import, reading: Mapping[str, object]) -> bool:
    lines = preview.receipt.lines()
    if output.wants_json():
        output.print_json(
            {
                "recorded": [],
                "would_record": lines,
                "needs_reason": preview.needs_reason,
                **reading,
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
    if at_a_terminal() and click.confirm("Record them?", err=True):
        return True
    output.note("Nothing is recorded. To record them, add --yes.")
    return False


@click.command(cls=Command)
@options.trial_argument
@click.argument("file", type=click.Path(path_type=Path))
@_new_mapping_option
@layout_options
def reconcile(trial: str, file: Path, new_mapping: bool) -> None:
    """Compare a patient file or an SDTM folder with the ledger, and list every difference. Nothing is recorded.

    Exits with 1 if there is one.
    """
    found = reconciliation.reconcile(context.session(), trial, _given(file, new_mapping))
    accept(found.file)
    show_reading(found.file, found.doses)
    _warn_if_unconfirmed(found.file)
    if output.wants_json():
        about = {"trial": trial, "position": found.position, "agrees": not found.differences}
        output.print_json(
            about
            | {
                "differences": found.differences,
                "warnings": found.file.notices,
                "free_text": found.file.texts,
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
