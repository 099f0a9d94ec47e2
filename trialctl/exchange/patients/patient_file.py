"""Reading patients, for the calculator, an import and a reconciliation alike, from whatever kind of file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from trialctl.engine.design import Design
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.formats.datasets import frame_grid
from trialctl.exchange.formats.grid import CellGrid, Row, Sheet, text_of
from trialctl.exchange.formats.kinds import workbook_sheets
from trialctl.exchange.formats.text import require_within, whole_file
from trialctl.exchange.patients import counts, options
from trialctl.exchange.patients.headers import Header
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import FilePart, idle_ignores, refusal
from trialctl.exchange.patients.reading import PatientFile
from trialctl.exchange.patients.records import Findings
from trialctl.exchange.patients.table import SIZE_LIMIT, PatientTable, table_in, table_of
from trialctl.exchange.patients.table_reading import read_table
from trialctl.exchange.sdtm import datasets as sdtm
from trialctl.exchange.sdtm.subjects import GRID_COLUMNS, subject_grid
from trialctl.files import read_limited
from trialctl.text import quoted

_NO_HEADER = Header(Row(0, ()), {}, ())


def content_of(path: Path) -> bytes:
    """Of a file, or of a folder of SDTM datasets."""
    return sdtm.packed_folder(path, SIZE_LIMIT) if path.is_dir() else read_limited(path, SIZE_LIMIT)


def read_patients(given: object, design: Design, layout: Layout) -> PatientFile:
    """For the calculator: from a path, an outcome string or a data frame."""
    if not isinstance(given, str | Path):
        return read_grid(frame_grid(given, "The data frame"), "The data frame", design, layout)
    if isinstance(given, str) and counts.is_outcome_string(given) and not os.path.exists(given):  # noqa: PTH110
        return _from_string(given, quoted(given), design, layout)
    return patient_file(content_of(Path(given)), str(given), design, layout)


def read_grid(grid: CellGrid, source: str, design: Design, layout: Layout, needs: tuple[str, ...] = ()) -> PatientFile:
    return read_table(table_in(grid, (), source, design, layout), source, design, layout, needs)


def patient_file(
    content: bytes,
    source: str,
    design: Design,
    layout: Layout,
    needs: tuple[str, ...] = (),
    kept: Sequence[Layout] = (),
) -> PatientFile:
    """`needs` names further fields that every patient must have, for a caller who judges them against the ledger.

    Of the `kept` mappings, the first that was made for a file like this one applies, under the options of `layout`.
    """
    require_within(content, source, SIZE_LIMIT)
    candidates = [mapping.overridden(layout.model_dump(exclude_defaults=True)) for mapping in kept]
    study = sdtm.zipped_study(content, source, layout.encoding)
    sheets = None if study else workbook_sheets(content, source)
    if sheets and not layout.sheet:
        study = sdtm.study_in_sheets(sheets, source)
    if study:
        fitting = (merged for mapping, merged in zip(kept, candidates, strict=True) if mapping.dlt_flag)
        return _noting_mapping(_from_sdtm(study, source, design, next(fitting, layout), needs), layout)
    if not needs and counts.is_outcome_string(text := content[: 2**16].decode("utf-8-sig", "replace")):
        if len(content) > 2**16:
            raise whole_file(
                source, "is a string of outcomes past the limit of 64 KiB. Check that it is the right file."
            )
        return _from_string(text, source, design, layout)
    for merged in candidates:
        if table := _if_made_for(content, source, design, merged, sheets):
            return _noting_mapping(read_table(table, source, design, merged, needs), layout)
    return read_table(table_of(content, source, design, layout, sheets), source, design, layout, needs)


def _if_made_for(
    content: bytes, source: str, design: Design, mapping: Layout, sheets: list[Sheet] | None
) -> PatientTable | None:
    """The file's table, if the mapping was made for one with the same columns of patients, doses and outcomes."""
    try:
        table = table_of(content, source, design, mapping, sheets)
    except InvalidInput:
        return None
    header = table.header
    main = (header.columns[field] for field in ("patient", "dose") if field in header.columns)
    seen = all(FilePart("column", column.header).key in mapping.confirmed_keys for column in main)
    return table if header.fits and seen and not (header.problems or mapping.dlt_flag) else None


def _noting_mapping(file: PatientFile, given: Layout) -> PatientFile:
    if file.layout is given:
        return file
    return replace(file, notes=("Read with the mapping that the trial keeps for files like this one.", *file.notes))


def _from_string(text: str, source: str, design: Design, layout: Layout) -> PatientFile:
    if problems := list(options.string_problems(layout)):
        raise InvalidInput(problems, source)
    findings = Findings()
    records = counts.records_of_string(text, design, layout, source, findings)
    idle = tuple(idle_ignores(layout, ()))
    return PatientFile(source, _NO_HEADER, tuple(records), (), tuple(findings.warnings), layout, idle=idle)


def _from_sdtm(
    study: sdtm.SdtmStudy, source: str, design: Design, layout: Layout, needs: tuple[str, ...]
) -> PatientFile:
    findings = Findings()
    grid = subject_grid(study, design, layout, source, findings)
    kept = ("unit", "code", "doses_are", "codes", "similar_codes")
    plain = Layout().overridden({name: getattr(layout, name) for name in kept})
    columns = {field: header for field, header in layout.column.items() if field != "evaluable"}
    plain = plain.overridden({"column": columns, "ignore": list(filter(GRID_COLUMNS.__contains__, columns))})
    try:
        file = read_grid(grid, source, design, plain, needs)
    except InvalidInput as error:
        subjects = {f"row {row.number}": f"subject {text_of(row.at(0))}" for row in grid.rows[1:]} | {"row 1": "SDTM"}
        places = (re.sub(r"row [0-9]+", lambda found: subjects.get(found[0], ""), one.place) for one in error.problems)
        problems = (Problem(place, one.message) for place, one in zip(places, error.problems, strict=True))
        raise refusal(problems, source, findings.parts, layout) from None
    names = [part.name for part in findings.parts]
    names += [name.rpartition(".")[2] for name in names]
    return replace(
        file,
        notes=tuple(findings.notes),
        warnings=(*findings.warnings, *file.warnings),
        layout=layout,
        parts=tuple(findings.parts),
        idle=tuple(idle_ignores(layout, names)),
        from_sdtm=True,
    )
