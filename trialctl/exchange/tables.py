"""Tables as files, in which no cell can run as a formula."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO, StringIO
from typing import Literal

from trialctl.frozen import plain

Format = Literal["csv", "xlsx", "json"]
Rows = Iterable[Sequence[object]]


def to_file(form: Format, title: str, columns: Sequence[str], rows: Rows) -> bytes:
    if form == "xlsx":
        return to_xlsx(title, columns, rows)
    return to_csv(columns, rows) if form == "csv" else to_json(columns, rows)


def to_csv(columns: Sequence[str], rows: Rows) -> bytes:
    text = StringIO()
    # Every text is quoted, so that a spreadsheet set to another delimiter finds no formula inside one.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_inert(cell) for cell in row] for row in (columns, *rows))
    # With a byte-order mark, or Excel reads it in a legacy code page.
    return text.getvalue().encode("utf-8-sig")


def to_json(columns: Sequence[str], rows: Rows) -> bytes:
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    return json.dumps(records, indent=1, ensure_ascii=False, default=_spelled).encode() + b"\n"


def to_xlsx(title: str, columns: Sequence[str], rows: Rows) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    output = BytesIO()
    sheet = book.worksheets[0]
    sheet.title = title
    sheet.freeze_panes = "A2"
    for number, row in enumerate((columns, *rows), 1):
        for place, value in enumerate(row, 1):
            cell = sheet.cell(number, place, _for_excel(value))
            if isinstance(cell.value, str):
                # Or a text that starts with = is a formula, now or once someone edits the cell.
                cell.data_type = "s"
                cell.number_format = "@"
            if number == 1:
                cell.font = Font(bold=True)
            width = sheet.column_dimensions[cell.coordinate.rstrip("0123456789")]
            width.width = max(width.width, min(len(str(cell.value or "")) + 2, 70))
    book.save(output)
    return output.getvalue()


def _spelled(value: object) -> str:
    return plain(value) if isinstance(value, Decimal) else value.isoformat() if isinstance(value, date) else str(value)


def _inert(cell: object) -> object:
    if isinstance(cell, date):
        return cell.isoformat()
    return f"'{cell}" if isinstance(cell, str) and re.match(r"['\s]*[=+\-@]", cell) else cell


def _for_excel(value: object) -> str | int | float | date | None:
    """Excel has no time zones, and 15 digits."""
    if isinstance(value, Decimal):
        return float(value) if len(value.as_tuple().digits) <= 15 else plain(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return value if isinstance(value, int | float | date | None) else str(value)
