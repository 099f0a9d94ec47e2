"""Datasets whose columns have names: SAS's files, CDISC's Dataset-JSON, and data frames."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from io import BytesIO
from typing import Any

from trialctl.exchange.formats.grid import MAX_CELLS, MAX_ROWS, CellGrid, damage_refused, table_grid, tidy, too_large
from trialctl.exchange.formats.text import whole_file

_TRANSPORT = b"HEADER RECORD*******LIB"
_FIRST_ROW = re.compile(rb"HEADER RECORD\*{7}OBS.{57}", re.DOTALL)
_SAS_DAY_ZERO = date(1960, 1, 1)
_SAS7BDAT = bytes(12) + b"\xc2\xea\x81\x60"


def is_dataset(content: bytes) -> bool:
    start = content[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    return content.startswith((_TRANSPORT, _SAS7BDAT)) or (start[:1] == b"{" and b'"datasetJSONVersion"' in content)


def dataset_grid(content: bytes, source: str) -> CellGrid:
    return _sas(content, source) if content.startswith((_TRANSPORT, _SAS7BDAT)) else _dataset_json(content, source)


def _sas(content: bytes, source: str) -> CellGrid:
    what = "a SAS transport file" if content.startswith(_TRANSPORT) else "a SAS dataset"
    try:
        import pyreadstat
    except ImportError:
        raise whole_file(
            source, f'is {what}, which needs the extra "sas". In trialctl\'s checkout, run: pip install ".[sas]"'
        ) from None
    # The reader would take a second dataset's header for rows of the first, and a cut file for a short one.
    if content.startswith(_TRANSPORT) and len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise whole_file(source, "holds several SAS datasets. Export each to a file of its own.")
    read: Any = pyreadstat.read_xport if content.startswith(_TRANSPORT) else pyreadstat.read_sas7bdat
    cut_short = whole_file(source, f"is {what} that was cut short or changed. Copy it again, as a binary file.")
    if content.startswith(_TRANSPORT) and len(content) % 80:
        raise cut_short
    with damage_refused(source, what):
        about = read(BytesIO(content), metadataonly=True, output_format="dict")[1]
        if content.startswith(_TRANSPORT) and _ends_within_a_row(content, sum(about.variable_storage_width.values())):
            raise cut_short
        width = max(1, about.number_columns)
        settings = {"output_format": "dict", "row_limit": min(MAX_ROWS, MAX_CELLS // width) + 1}
        try:
            columns, about = read(BytesIO(content), **settings)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            # A transport file does not name its encoding.
            columns, about = read(BytesIO(content), encoding="WINDOWS-1252", **settings)
        grid = table_grid(columns, zip(*columns.values(), strict=True), source)
        return replace(grid, day_zero=_SAS_DAY_ZERO, labels=_labels(about.column_labels))


def _labels(labels: Iterable[object]) -> tuple[str, ...]:
    return tuple(str(tidy(str(label or "")[:256])) for label in labels)


def _ends_within_a_row(content: bytes, row_length: int) -> bool:
    """After its last row, a transport file has only the blanks that fill a line of 80."""
    header = _FIRST_ROW.search(content)
    if header is None:
        return True
    rest = (len(content) - header.end()) % row_length
    return rest >= 80 or bool(content[len(content) - rest :].strip(b" \x00"))


def _require_few_values(content: bytes, source: str) -> None:
    """Before JSON is parsed, since an empty list costs as much as a cell."""
    if content.count(b",") > 2 * MAX_CELLS:
        raise too_large(source)


def _dataset_json(content: bytes, source: str) -> CellGrid:
    _require_few_values(content, source)
    with damage_refused(source, "Dataset-JSON of version 1.0 or 1.1"):
        text = content.decode("utf-8-sig").strip()
        dataset, end = json.JSONDecoder().raw_decode(text)
        if "clinicalData" in dataset:
            [dataset] = dataset["clinicalData"]["itemGroupData"].values()
            dataset = dataset | {"columns": dataset["items"], "rows": dataset["itemData"]}
        # In the newline-delimited form, each row follows on a line of its own.
        lines = [line for line in text[end:].split("\n") if line.strip()]
        if len(lines) > MAX_ROWS:
            raise too_large(source)
        rows = dataset.get("rows") or [json.loads(line) for line in lines]
        names = [column["name"] for column in dataset["columns"]]
        if dataset.get("records", len(rows)) != len(rows) or any(len(row) != len(names) for row in rows):
            raise whole_file(source, "is Dataset-JSON with other rows than it announces. Export it again.")
        labels = _labels(column.get("label") for column in dataset["columns"])
        return replace(table_grid(names, rows, source), labels=labels)


def records_grid(content: bytes, source: str) -> CellGrid:
    """From a JSON list of objects, as `tables.to_json` writes it."""
    _require_few_values(content, source)
    with damage_refused(source, "a JSON list of patients"):
        records = json.loads(content)
        names = list(dict.fromkeys(name for record in records for name in record))
        rows = ([record.get(name) for name in names] for record in records)
        # A list is read as the text that a CSV file has in its place.
        texts = ([json.dumps(cell) if isinstance(cell, list) else cell for cell in row] for row in rows)
        return table_grid(names, texts, source)


def is_frame(value: object) -> bool:
    """By its methods, so that neither library has to be installed."""
    return hasattr(value, "columns") and (hasattr(value, "itertuples") or hasattr(value, "iter_rows"))


def frame_grid(frame: Any, source: str) -> CellGrid:
    if hasattr(frame, "iter_rows"):
        return table_grid(frame.columns, frame.iter_rows(), source)
    if any(frame.index.names):
        frame = frame.reset_index()
    plain = frame.astype(object).where(frame.notna(), None)
    return table_grid(frame.columns, plain.itertuples(index=False, name=None), source)
