"""`trialctl timestamp`."""

from pathlib import Path

import click

from trialctl.cli import context, output
from trialctl.cli.base import Command
from trialctl.engine.values.wording import counted
from trialctl.service.records import timestamps


@click.command(cls=Command)
@click.option(
    "--copy-to", type=click.Path(path_type=Path), metavar="FOLDER", help="Also copy the tokens that this folder lacks."
)
def timestamp(copy_to: Path | None) -> None:
    """Have the authority at TRIALCTL_TIMESTAMP_URL stamp all history that has no timestamp yet. Run it daily.

    Needs no login. Exits with 1 if anything could not be stamped or copied.
    """
    run = timestamps.stamp_everything(context.installation(), copy_to)
    if output.wants_json():
        output.print_json(run)
    else:
        output.say(f"Stamped {counted(len(run.stamped), 'stream')}; {len(run.unchanged)} had not moved.")
        if run.unstamped:
            output.say(f"Not stamped: {', '.join(run.unstamped)}.")
        if copy_to:
            output.say(f"Copied {counted(run.copied, 'token')} to {copy_to}.")
    for problem in run.problems:
        output.note(f"Error: {problem}")
    if run.problems:
        click.get_current_context().exit(1)
