"""Small files of each format, made by programs other than the ones that read them."""

import json
from io import BytesIO

import openpyxl
import pandas as pd
import pyreadstat
import xlwt
from openpyxl.styles import Font

from tests.support.site import design
from trialctl import archive
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.patient_file import patient_file

MG = design(doses={"unit": "mg", "min": 10, "max": 160})
LETTERS = {"dlt": "T", "no-dlt": "N", "not-evaluable": "X", None: "P"}


def reading(content, plan=MG, needs=(), **layout):
    content = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
    return patient_file(content, "file", plan, Layout().overridden(layout), needs)


def outcomes(file):
    """Such as "10N 20T", a word for each patient."""
    return " ".join(f"{one.values['dose']:f}{LETTERS[one.values.get('dlt')]}" for one in file.records)


def xlsx(rows, edit=lambda sheet: None, **more_sheets):
    book, output = openpyxl.Workbook(), BytesIO()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    for name, more in more_sheets.items():
        sheet = book.create_sheet(name)
        for row in more:
            sheet.append(row)
    book.save(output)
    return output.getvalue()


def strike(sheet):
    sheet["B3"].font = Font(strike=True)


def xls(rows, hidden=(), struck=()):
    book, output = xlwt.Workbook(), BytesIO()
    sheet = book.add_sheet("Patients")
    for index, row in enumerate(rows):
        for place, value in enumerate(row):
            style = xlwt.easyxf(
                "font: struck_out on" if index + 1 in struck else "",
                "yyyy-mm-dd" if hasattr(value, "year") else "General",
            )
            sheet.write(index, place, xlwt.Formula(value[1:]) if str(value).startswith("=") else value, style)
        sheet.row(index).hidden = index + 1 in hidden
    book.save(output)
    return output.getvalue()


def ods(rows, hidden=(), struck=(), repeated=1):
    def cell(value, style):
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        kind = (
            'string"'
            if isinstance(value, str)
            else f'date" office:date-value="{value}"'
            if hasattr(value, "year")
            else f'float" office:value="{value}"'
        )
        return f'<table:table-cell{style} office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    body = "".join(
        f'<table:table-row table:visibility="{"collapse" if number in hidden else "visible"}" '
        f'table:number-rows-repeated="{repeated if number > 1 else 1}">'
        + "".join(cell(value, ' table:style-name="out"' * (number in struck)) for value in row)
        + "</table:table-row>"
        for number, row in enumerate(rows, 1)
    )
    names = " ".join(
        f'xmlns:{one}="urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"' for one in ("office", "table", "text", "style")
    )
    content = (
        f'<office:document-content {names}><office:automatic-styles><style:style style:name="out">'
        '<style:text-properties style:text-line-through-style="solid"/></style:style></office:automatic-styles>'
        f'<office:body><office:spreadsheet><table:table table:name="Patients">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = b"application/vnd.oasis.opendocument.spreadsheet"
    return archive.pack({"mimetype": kind, "content.xml": content.encode(), "META-INF/manifest.xml": b"<manifest/>"})


def csv(rows):
    return "".join(",".join(f'"{value}"' for value in row) + "\n" for row in rows).encode()


def dataset_json(rows, lines=False):
    about = {"datasetJSONVersion": "1.1.0", "records": len(rows) - 1, "columns": [{"name": name} for name in rows[0]]}
    return "\n".join(map(json.dumps, [about, *rows[1:]] if lines else [about | {"rows": rows[1:]}])).encode()


def xpt(rows, folder):
    pyreadstat.write_xport(pd.DataFrame(rows[1:], columns=rows[0]), folder / "made.xpt", file_format_version=5)
    return (folder / "made.xpt").read_bytes()
