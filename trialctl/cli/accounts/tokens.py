"""`trialctl token`: personal tokens for the HTTP API."""

from zoneinfo import ZoneInfo

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Group
from trialctl.identity.events import Scope
from trialctl.service.accounts import logins, tokens
from trialctl.text import moment


@click.group(cls=Group)
def token() -> None:
    """Issue, list and revoke your tokens for the HTTP API. A token acts under your name, and cannot sign."""


@token.command()
@click.argument("name")
@click.option(
    "--scope",
    type=click.Choice(["read", "log"]),
    default="read",
    show_default=True,
    help="log also lets it log patients.",
)
@click.option("--days", type=int, default=tokens.DEFAULT_DAYS, show_default=True, help="How long it lasts.")
@options.password_option
def issue(name: str, scope: Scope, days: int) -> None:
    """Issue a token, and print it this once."""
    session = context.session()
    zone = ZoneInfo(logins.profile(session).timezone)
    issued = tokens.issue(session, name, scope, days, options.password())
    name = issued.token.name
    expires = issued.token.expires.astimezone(zone)
    if output.wants_json():
        output.print_json({"name": name, "scope": scope, "expires": expires, "token": issued.secret})
    else:
        output.say(issued.secret)
    output.note(f"The token {name} lasts until {moment(expires)}. Store it safely now: it is not shown again.")


@token.command("list")
def list_() -> None:
    """List your tokens that have not ended."""
    session = context.session()
    zone = ZoneInfo(logins.profile(session).timezone)
    columns = ["name", "scope", "issued", "expires"]
    rows = [
        (one.name, one.scope, one.issued.astimezone(zone), one.expires.astimezone(zone))
        for one in tokens.list_tokens(session)
    ]
    if output.wants_json():
        output.print_json({"tokens": [dict(zip(columns, row, strict=True)) for row in rows]})
    elif rows:
        output.table([column.capitalize() for column in columns], rows)
    else:
        output.say("You have no tokens. `trialctl token issue NAME` issues one.")


@token.command()
@click.argument("name")
def revoke(name: str) -> None:
    """End a token at once."""
    tokens.revoke(context.session(), name)
    output.done(f"The token {name} is revoked.", revoked=True)
