"""Writes the workbooks beside this file anew, by way of LibreOffice. Their patients are made up.

Run from the checkout: python -m tests.exchange.libreoffice.make
"""

import subprocess
import tempfile
from datetime import date
from pathlib import Path

import xlsxwriter

HEADER = ["Patient", "Dosis (mg)", "DLT", "Erste Gabe", "Bemerkung"]
ROWS = [
    ["A1", 10, "nein", date(2025, 3, 3), ""],
    ["A2", 20, "ja", date(2025, 4, 7), "Kolitis, stationär"],
    ["A3", 20, "nein", date(2025, 4, 9), "nie behandelt"],
]


def write(path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy"}) as book:
        sheet = book.add_worksheet("Liste")
        for number, row in enumerate([["Studie 7"], HEADER, *ROWS, [], ["Stand: vorläufig"]]):
            sheet.write_row(number, 0, row)
        sheet.write_comment("C3", "nur zwei Wochen beobachtet")
        sheet.insert_textbox("G2", "Zentrum 2 fehlt noch")
        hidden = book.add_worksheet("Alt")
        hidden.write_row(0, 0, ["A0", "abgebrochen"])
        hidden.hide()
        book.add_worksheet("Leer")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / "log.xlsx")
        for ending in ("xlsx", "xls", "ods"):
            profile = f"-env:UserInstallation={Path(folder).as_uri()}/profile"
            command = ["soffice", profile, "--headless", "--convert-to", ending, "--outdir", Path(__file__).parent]
            subprocess.run([*command, Path(folder) / "log.xlsx"], check=True)
