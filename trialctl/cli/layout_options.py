"""The options that say how to read a patient file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from trialctl.cli import output
from trialctl.engine.design import Design
from trialctl.engine.values.doses import Doses
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.patients.layout import Layout, option_of, pairs, read_layout
from trialctl.exchange.patients.patient_file import read_patients
from trialctl.exchange.patients.reading import BY_DOSE, PatientFile
from trialctl.files import write_new
from trialctl.text import MAX_TEXT


def _remember(ctx: click.Context, option: click.Parameter, value: Any) -> None:
    if isinstance(value, tuple) and option.name != "ignore":
        value = pairs(option.name or "", value)
    ctx.meta.setdefault("trialctl.layout", {})[option.name] = value


def _option(name: str, help: str, **settings: Any) -> Callable[[Any], Any]:
    return click.option(name, expose_value=False, callback=_remember, help=help, **settings)


_OPTIONS = (
    _option(
        "--mapping", "A file with the options below, as --save-mapping writes it.", type=click.Path(path_type=Path)
    ),
    _option("--save-mapping", "Confirm this reading, and save it for the next file.", type=click.Path(path_type=Path)),
    _option("--column", "Which column holds a field, such as dose or dlt.", multiple=True, metavar="FIELD=HEADER"),
    _option("--sheet", "Of a workbook with patients on several.", metavar="NAME"),
    _option("--decimal", "The decimal mark, for 1,250.", type=click.Choice(["point", "comma"])),
    _option("--date-order", "For 03/04/2026.", type=click.Choice(["dmy", "mdy", "ymd"])),
    _option("--day-zero", "Of dates written as numbers: 1960-01-01 for SAS.", metavar="YYYY-MM-DD"),
    _option("--doses-are", "Levels count from 1.", type=click.Choice(["amounts", "levels"])),
    _option("--unit", "How much of the design's unit another is: g=1000.", multiple=True, metavar="UNIT=NUMBER"),
    _option("--outcome", "dlt, no-dlt, not-evaluable or pending.", multiple=True, metavar="WORD=MEANING"),
    _option("--code", "A code for a binary covariate's level.", multiple=True, metavar="CODE=LEVEL"),
    _option(
        "--repeated",
        "Which of a patient's rows counts. With any: any DLT, the first dose and the earliest onset.",
        type=click.Choice(["first", "last", "merge", "any"]),
    ),
    _option(
        "--ignore", "A column, sheet or other part that does not bear on who counts.", multiple=True, metavar="NAME"
    ),
    _option("--only", "Read only the rows with this value.", multiple=True, metavar="HEADER=VALUE"),
    _option("--marked-rows", "For rows that are hidden or struck through.", type=click.Choice(["read", "skip"])),
    _option(
        "--date-cells", "For a spreadsheet that converted only some dates.", type=click.Choice(["right", "swapped"])
    ),
    _option("--codes", "Each site numbers its own patients.", type=click.Choice(["per-site"])),
    _option("--similar-codes", "Whether 1 and 001 are one patient.", type=click.Choice(["same", "different"])),
    _option(
        "--redcap-event", "The REDCap event or instrument that a field is of.", multiple=True, metavar="FIELD=NAME"
    ),
    _option("--undated-no-dlt", 'The date of a "no DLT" that has none.', type=click.Choice(["window-end"])),
    _option(
        "--no-dlt", "It is pending until the follow-up reaches the DLT period's end.", type=click.Choice(["so-far"])
    ),
    _option("--encoding", "Of a text file whose letters are misread, such as cp1250.", metavar="NAME"),
    _option("--treatment", "In SDTM, the EXTRT whose dose is escalated.", metavar="NAME"),
    _option("--dlt-flag", "In SDTM, the variable of AE, SUPPAE or FAAE that marks a DLT.", metavar="NAME[=VALUE]"),
    _option("--cut-off", "The day up to which an export is complete.", metavar="YYYY-MM-DD"),
    _option(
        "--followed-to",
        "Whoever has not left was followed that long, and not only to their last record.",
        type=click.Choice(["cut-off"]),
    ),
    _option("--first-day", "In SDTM, for several doses on the first day.", type=click.Choice(["first", "sum"])),
    _option("--value", "In SDTM, a partial date or an open outcome.", multiple=True, metavar='"SUBJECT FIELD=VALUE"'),
)


def layout_options(command: Any) -> Any:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def _given() -> dict[str, Any]:
    return dict(click.get_current_context().meta["trialctl.layout"])


def layout() -> Layout:
    given = _given()
    mapping = given.pop("mapping")
    _ = given.pop("save_mapping")
    return read_layout(mapping).overridden(given)


def has_mapping() -> bool:
    return _given()["mapping"] is not None


def refuse_without_a_file() -> None:
    if typed := [name for name, value in _given().items() if value]:
        raise click.UsageError(f"{option_of(typed[0])} says how to read a patient file, and none is given.")


def accept(file: PatientFile) -> None:
    """Refuse a typed option that did nothing, and save the mapping. A saved one may name what this file lacks."""
    given = _given()
    typed = {f"{option_of(name)} {value}" for name, value in given.items()}
    typed |= {f"--ignore {name}" for name in given["ignore"]}
    if idle := [option for option in file.idle if option in typed]:
        message = "finds nothing to act on in this file. Check its spelling, or leave it out."
        raise InvalidInput((Problem(option, message) for option in idle), file.source)
    if path := given["save_mapping"]:
        write_new(path, file.mapping().to_toml().encode())
        output.note(f"Saved this reading as {path}. Whoever reads a file with it confirms what is said here.")


def patients_from(given: str, design: Design) -> PatientFile:
    """The caller shows its warnings, beside the dose."""
    file = read_patients(given, design, layout())
    accept(file)
    show_reading(file, design.doses, with_warnings=False)
    if file.unsettled and not _given()["save_mapping"]:
        output.note(
            "If that reading is right, confirm it with --save-mapping FILE, and give --mapping FILE from then on.\n"
        )
    return file


def show_reading(file: PatientFile, doses: Doses, *, with_warnings: bool = True) -> None:
    for note in file.notes:
        output.note(note)
    counts = file.by_dose()
    rows = [(doses.label(one.dose, bare=True), *one.numbers) for one in counts]
    totals = [("All", *map(sum, zip(*(one.numbers for one in counts), strict=True)))] if len(rows) > 1 else []
    output.note("The patients as they were read:" if rows else "No patient was read.")
    if rows:
        output.table([doses.heading("Dose"), *BY_DOSE], [*rows, *totals], as_note=True)
    if file.unsettled:
        output.note("\nNot confirmed:")
        parts = [(part.label, " | ".join(map(_short, part.samples)), part.taken_as) for part in file.unsettled]
        output.table(["Part of the file", "It holds", "Taken as"], parts, as_note=True)
    if file.texts:
        output.note("\nFree text, which is not read:")
        texts = [(text.patient, text.place, text.text[:MAX_TEXT]) for text in file.texts]
        output.table(["Patient", "In", "Text"], texts, as_note=True)
    for warning in file.warnings if with_warnings else ():
        output.note(f"Warning: {warning}")
    output.note("")


def _short(sample: str) -> str:
    return sample if len(sample) <= 30 else f"{sample[:30]}…"
