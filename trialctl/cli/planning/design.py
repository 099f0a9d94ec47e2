"""`trialctl design`: write, check and calibrate design files."""

import textwrap
from pathlib import Path
from typing import Any

import click

from trialctl.cli import output
from trialctl.cli.base import Group
from trialctl.cli.planning.calibrate import calibrate
from trialctl.engine.design.starting_points import STARTING_POINTS
from trialctl.engine.explain.describe import describe
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.design_file import read_design
from trialctl.exchange.design_template import design_template
from trialctl.files import write_new


@click.group(cls=Group)
def design() -> None:
    """Write a design template, check a design, or calibrate it."""


design.add_command(calibrate)


@design.command()
@click.option("--levels", metavar="L1,L2,...", help="The allowed doses, rising. Without them you get the 5-FU example.")
@click.option("--name", "names", multiple=True, help="Of each level, from the lowest up. Without --unit: regimens.")
@click.option("--unit", help="Of the doses. Default: mg, or with --name none.")
@click.option("--theta", metavar="T", help="The probability of a DLT at the MTD, such as 0.3. Default: 1/3.")
@click.option("--cohort-size", type=int, help="Default: 3, or in the example 1.")
@click.option("--max-patients", type=int, help="Default: 33.")
@click.option(
    "--start-from",
    "starting_point",
    type=click.Choice(list(STARTING_POINTS)),
    help="The recommended design, which is the default with --levels, one from the papers on EWOC, or the CRM or BOIN.",
)
@click.option("-o", "--output", "path", type=click.Path(dir_okay=False, path_type=Path), help="Write to this file.")
def template(path: Path | None, levels: str | None, **options: Any) -> None:
    """Print a complete, commented design for your doses."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        text = design_template(levels=None if levels is None else levels.rstrip(",").split(","), **given)
    except InvalidInput as error:
        raise InvalidInput(map(_by_option, error.problems)) from None
    if levels is None and not options["names"] and not output.wants_json():
        output.note("This is a published example. For a design that suits your doses, give them with --levels.")
    if path:
        write_new(path, text.encode())
        output.done(f"Wrote {path}. Edit it, then run: trialctl design check {path}", path=path)
    elif output.wants_json():
        output.print_json({"template": text})
    else:
        # As bytes, because a TOML file is UTF-8 whatever the terminal's encoding.
        click.echo(text.encode(), nl=False)


def _by_option(problem: Problem) -> Problem:
    """The ends of the range come from the levels, so their problems are the levels'."""
    name, _, entry = problem.place.removeprefix("doses.").rstrip("]").partition("[")
    subject = {"min": "the lowest ", "max": "the highest "}.get(name, f"entry {entry} " if entry else "")
    if name in ("selection.look_ahead", "selection.kind", "model.kind") and "levels" in problem.message:
        return Problem("starting_point", "needs dose levels. Give them with --levels.")
    return Problem(
        "levels" if subject and name != "names" else name, subject + problem.message.replace(", or remove the key", "")
    )


@design.command()
@click.argument("file", type=click.Path(path_type=Path))
def check(file: Path) -> None:
    """Check a design file, describe it in prose, and warn of its weak points."""
    checked = read_design(file)
    sections = describe(checked)
    warnings = design_warnings(checked)
    if output.wants_json():
        output.print_json({"design": checked, "description": sections, "warnings": warnings})
        return
    output.say(f"{file} is a valid design: {checked.title}")
    for section in sections:
        output.say()
        output.heading(section.title)
        output.say(output.described(section))
    for warning in warnings:
        output.say()
        output.say(textwrap.fill(f"Warning: {warning.message}", 100))
