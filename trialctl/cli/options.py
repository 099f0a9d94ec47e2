"""Arguments and options that several commands take, and asking for passwords."""

import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from trialctl.cli.base import remember
from trialctl.errors import invalid
from trialctl.text import parse_date, parse_time

_MAX_LINE = 4096


def _parsed_with(parse: Callable[[str, str], object]) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    return lambda _, option, text: None if text is None else parse(option.opts[-1], text)


def _pairs(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or name in pairs:
            raise click.BadParameter(f"{text!r}: write NAME=VALUE, once for each covariate.")
        pairs[name] = value
    return pairs


def date_option(*names: str, **settings: Any) -> Callable[[Any], Any]:
    return click.option(*names, metavar="YYYY-MM-DD", callback=_parsed_with(parse_date), **settings)


def time_option(*names: str, **settings: Any) -> Callable[[Any], Any]:
    """An empty value stays empty, for a correction that removes the time."""
    parse = _parsed_with(lambda place, text: text and parse_time(place, text))
    return click.option(*names, metavar="HH:MM", callback=parse, **settings)


def dose_option(name: str = "--dose", **settings: Any) -> Callable[[Any], Any]:
    """It stays text, since only the trial's design can read it."""
    return click.option(name, metavar="DOSE", **settings)


def covariate_option(help: str) -> Callable[[Any], Any]:
    return click.option("--covariate", "covariates", multiple=True, callback=_pairs, metavar="NAME=VALUE", help=help)


def output_option(**settings: Any) -> Callable[[Any], Any]:
    return click.option("-o", "--output", "path", type=click.Path(path_type=Path), **settings)


trial_argument = click.argument("trial")
design_argument = click.argument("design_file", metavar="DESIGN", type=click.Path(path_type=Path))
reason_option = click.option("--reason", required=True, help="Why. It goes on record; write no patient's name.")
password_option = click.option(
    "--password-stdin",
    is_flag=True,
    expose_value=False,
    callback=remember,
    help="Read passwords from standard input, one a line, instead of asking.",
)


def password(prompt: str = "Password", *, new: bool = False) -> str:
    if click.get_current_context().meta.get("trialctl.password_stdin"):
        # Bytes, so that a password is the same in every locale.
        line = sys.stdin.buffer.readline(_MAX_LINE).decode(errors="replace").rstrip("\r\n")
        if not line:
            raise invalid("standard input", f"expected a line with the {prompt.lower()}.")
        return line
    if not sys.stdin.isatty():
        raise click.UsageError("There is no terminal to ask for the password. Pass it with --password-stdin.")
    return str(click.prompt(prompt, hide_input=True, confirmation_prompt=new, err=True))


def _as_of(ctx: click.Context, option: click.Parameter, text: str | None) -> int | datetime | None:
    if text is None or (text.isascii() and text.isdigit() and len(text) < 12):
        return None if text is None else int(text)
    try:
        return datetime.fromisoformat(text if len(text) > len("2026-03-31") else f"{text}T23:59:59.999999")
    except ValueError:
        raise click.BadParameter("give an event's number, a date, or a time such as 2026-03-31T14:00.") from None


as_of_option = click.option(
    "--as-of", callback=_as_of, metavar="EVENT|TIME", help="As it stood after that event, or at that time or day's end."
)

site_option = click.option("--site", help="Its code. Needed if you work with several of the trial's sites.")
report_option = click.option(
    "--report", "recommendation", type=int, metavar="NUMBER", help="The report that it is about."
)
amendment_option = click.option("--amendment", type=int, metavar="NUMBER", help="The amendment that it is about.")
