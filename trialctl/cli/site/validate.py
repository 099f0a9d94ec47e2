"""`trialctl validate`."""

from pathlib import Path

import click

from trialctl.cli import context, output
from trialctl.cli.base import Command
from trialctl.cli.options import output_option
from trialctl.errors import StorageError, invalid
from trialctl.files import refuse_existing, write_new
from trialctl.reports.qualification import Qualification
from trialctl.service.installation import configured_database_url
from trialctl.service.site.qualification.run import qualify


@click.command(cls=Command)
@output_option(required=True, metavar="FILE.pdf", help="Where to write the report.")
def validate(path: Path) -> None:
    """Qualify this copy of trialctl and its installation, and write expected beside observed in a PDF.

    Checks versions, file hashes, the reference calculations, a scratch trial that is signed and altered, and the
    installation's database, key files, ledger, clock, checkpoints and backup. Needs no login, changes no trial and
    prints no patient data. Exits with 1 if any check fails.
    """

    refuse_existing(path)
    if not path.parent.is_dir():
        raise invalid("--output", f"there is no folder {path.parent}. Create it, or name another file.")
    result = qualify(context.home(), configured_database_url(), lambda title: output.note(f"Checking: {title}"))
    # First, so that the findings are seen even if typesetting is what is broken.
    if not output.wants_json():
        _show(result)
    write_new(path, _pdf(result))
    if output.wants_json():
        output.print_json(result)
    output.note(f"Wrote {path}.")
    if not result.ok:
        click.get_current_context().exit(1)


def _pdf(result: Qualification) -> bytes:
    try:
        from trialctl.reports.qualification_report import render_qualification

        return render_qualification(result)
    except Exception as error:
        failed = ", ".join(check.name for check in result.having("fail")) or "none"
        raise StorageError(
            f"The qualification failed: this copy cannot typeset a PDF ({type(error).__name__}: {error}). "
            f"Other failed checks: {failed}. Install trialctl and its system libraries again."
        ) from error


def _show(result: Qualification) -> None:
    output.table(
        ["Section", "Passed", "Failed", "Not made"],
        (
            [one.title, len(one.having("pass")), len(one.having("fail")), len(one.having("not-made"))]
            for one in result.sections
        ),
    )
    output.say()
    for check in result.having("fail"):
        output.say(f"FAILED: {check.name}")
        output.say(output.wrapped(f"Expected: {check.expected}".replace("\n", "; ")))
        output.say(output.wrapped(f"Observed: {check.observed}".replace("\n", "; ")))
    for check in result.having("not-made"):
        output.say(f"Not made: {check.name}\n{output.wrapped(check.observed)}")
    output.heading(f"trialctl {result.version}: {result.verdict}.")
