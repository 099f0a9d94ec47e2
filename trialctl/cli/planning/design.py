"""`trialctl design`: write and check design files."""

import textwrap
from pathlib import Path

import click

from trialctl.cli import output
from trialctl.cli.base import Group
from trialctl.engine.explain.describe import describe
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.exchange.design_file import TEMPLATE, read_design
from trialctl.files import write_new


@click.group(cls=Group)
def design() -> None:
    """Write a design template, or check a design and describe it."""


@design.command()
@click.option("-o", "--output", "path", type=click.Path(dir_okay=False, path_type=Path), help="Write to this file.")
def template(path: Path | None) -> None:
    """Print a commented design file to start from."""
    if path:
        write_new(path, TEMPLATE.encode())
        output.done(f"Wrote {path}. Edit it, then run: trialctl design check {path}", path=path)
    elif output.wants_json():
        output.print_json({"template": TEMPLATE})
    else:
        # As bytes, because a TOML file is UTF-8 whatever the terminal's encoding.
        click.echo(TEMPLATE.encode(), nl=False)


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
        output.say(textwrap.fill(section.text, 100))
    for warning in warnings:
        output.say()
        output.say(textwrap.fill(f"Warning: {warning.message}", 100))
