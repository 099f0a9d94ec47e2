"""The options that say how to read a patient file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from trialctl.cli import output
from trialctl.engine.design import Design
from trialctl.engine.values.observation import Observation
from trialctl.exchange.layout import Layout, pairs, read_layout
from trialctl.exchange.patient_file import read_patient_file
from trialctl.files import write_new


def _remember(ctx: click.Context, option: click.Parameter, value: Any) -> None:
    if isinstance(value, tuple):
        value = pairs(option.name or "", value)
    ctx.meta.setdefault("trialctl.layout", {})[option.name] = value


def _option(name: str, help: str, **settings: Any) -> Callable[[Any], Any]:
    return click.option(name, expose_value=False, callback=_remember, help=help, **settings)


_OPTIONS = (
    _option(
        "--mapping", "A file with the options below, as --save-mapping writes it.", type=click.Path(path_type=Path)
    ),
    _option("--save-mapping", "Save the options below, for the next file.", type=click.Path(path_type=Path)),
    _option("--column", "Which column holds a field, such as dose or dlt.", multiple=True, metavar="FIELD=HEADER"),
    _option("--sheet", "Of a workbook with patients on several.", metavar="NAME"),
    _option("--decimal", "The decimal mark, for 1,250.", type=click.Choice(["point", "comma"])),
    _option("--date-order", "For 03/04/2026.", type=click.Choice(["dmy", "mdy", "ymd"])),
    _option("--doses-are", "Levels count from 1.", type=click.Choice(["amounts", "levels"])),
    _option("--unit", "How much of the design's unit another is: g=1000.", multiple=True, metavar="UNIT=NUMBER"),
    _option("--outcome", "dlt, no-dlt, not-evaluable or pending.", multiple=True, metavar="WORD=MEANING"),
    _option("--code", "A code for a binary covariate's level.", multiple=True, metavar="CODE=LEVEL"),
    _option("--repeated", "Which of a patient's rows counts.", type=click.Choice(["first", "last", "merge"])),
    _option(
        "--redcap-event", "The REDCap event or instrument that a field is of.", multiple=True, metavar="FIELD=NAME"
    ),
    _option("--undated-no-dlt", 'The date of a "no DLT" that has none.', type=click.Choice(["window-end"])),
    _option("--encoding", "Of a text file whose letters are misread, such as cp1250.", metavar="NAME"),
)


def layout_options(command: Any) -> Any:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def layout() -> Layout:
    given = dict(click.get_current_context().meta["trialctl.layout"])
    mapping = given.pop("mapping")
    _ = given.pop("save_mapping")
    return read_layout(mapping).overridden(given)


def save_mapping() -> None:
    """Call it once the file has been read without a problem."""
    if path := click.get_current_context().meta["trialctl.layout"]["save_mapping"]:
        write_new(path, layout().to_toml().encode())


def observations(path: Path, design: Design) -> list[Observation]:
    file = read_patient_file(path, design, layout())
    for note in file.notes:
        output.note(note)
    save_mapping()
    return file.observations(design)
