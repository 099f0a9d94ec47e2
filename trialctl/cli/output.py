"""Printing. Results go to standard output, messages to standard error, and users' text stays text."""

import json
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TextIO

import click

from trialctl.text import moment

if TYPE_CHECKING:
    from trialctl.engine.values.doses import Doses

_WIDTH_WHEN_PIPED = 140


def wants_json() -> bool:
    return bool(click.get_current_context().meta.get("trialctl.json"))


def print_json(document: object, doses: "Doses | None" = None) -> None:
    """Print a document of JSON types, pydantic models, dataclasses, dates and paths."""
    from pydantic_core import to_jsonable_python

    document = to_jsonable_python(document)
    if doses and doses.names:
        from trialctl.exchange.dose_names import with_dose_names

        document = with_dose_names(document, doses)
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def done(message: str, **document: object) -> None:
    """The result of a command that one sentence describes."""
    if wants_json():
        print_json(document)
        note(message)
    else:
        say(message)


def say(text: str = "") -> None:
    click.echo(printable(text, sys.stdout))


def note(text: str) -> None:
    click.echo(printable(text, sys.stderr), err=True)


def heading(text: str) -> None:
    click.secho(printable(text, sys.stdout), bold=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, as_note: bool = False) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        grid.add_column(Text(printable(column, sys.stdout)), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(_cell(cell), sys.stdout)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED)
    with console.capture() as captured:
        console.print(grid)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()), err=as_note)


def listing(key: str, items: Sequence[Any], columns: Mapping[str, str | Callable[[Any], object]]) -> None:
    """As JSON under `key`, or as a table. A column is an attribute's name, or a function of the item."""
    if wants_json():
        print_json({key: items})
    elif items:
        cells = [attrgetter(one) if isinstance(one, str) else one for one in columns.values()]
        table(list(columns), ([cell(item) for cell in cells] for item in items))
    else:
        say(f"There are no {key.replace('_', ' ')}.")


def wrapped(text: str) -> str:
    return "\n".join(
        textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="  ") for line in text.splitlines()
    )


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case datetime():
            return moment(value)
        case Decimal():
            return f"{value:f}"
        case list():
            return "\n".join(value)
    return str(value)


def printable(text: str, stream: TextIO) -> str:
    """Spell out control characters, which a terminal would obey, and whatever its encoding lacks."""
    if not text.isprintable():
        text = "".join(
            ascii(char)[1:-1] if char != "\n" and unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
            for char in text
        )
    encoding = stream.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
