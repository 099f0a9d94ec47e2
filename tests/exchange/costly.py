"""Small files that cost a careless reader minutes or gigabytes. The benchmark of uploads uses them too."""

from tests.exchange.files import xlsx
from trialctl import archive

ROWS = [["patient", "dose", "dlt"], ["A", 10, 0], ["B", 20, 1]]
_SHEET = "xl/worksheets/sheet1.xml"


def with_rows(rows):
    parts = archive.unpack(xlsx(ROWS), 2**20)
    return archive.pack(parts | {_SHEET: parts[_SHEET].replace(b"</sheetData>", rows + b"</sheetData>")})


def far_column():
    """One empty cell in the last column of 20,000 rows."""
    return with_rows(b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (row, row) for row in range(4, 20_004)))


def long_row():
    """One row of 11 million empty cells."""
    return with_rows(b"<row>" + b"<c/>" * 11_000_000 + b"</row>")


def deep_key():
    """A design whose one key has 30,000 dots."""
    return b"a." * 30_000 + b"a = 1\n"
