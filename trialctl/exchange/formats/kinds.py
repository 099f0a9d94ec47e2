"""What kind of file this is. One that is not read is named as what it is."""

import codecs
import re
from collections.abc import Mapping
from itertools import chain, pairwise

from trialctl import archive
from trialctl.exchange.formats.grid import MAX_UNPACKED, Sheet
from trialctl.exchange.formats.text import whole_file

ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
# Of a workbook's XML. A parser holds a row's elements at once, or all of a part that has no rows.
MAX_ELEMENTS = 5_000_000
MAX_ELEMENTS_AT_ONCE = 500_000
_REMEDY = "Save its patients as CSV or .xlsx."
_TEXT = rb"(?:\xef\xbb\xbf)?\s*"
# The first that matches the file's start names it.
_BY_START = {
    rb"%PDF": "a PDF",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, and not a transport file of the XPORT kind",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|RD[ABX]\d\n": "an R data file, or is compressed",
    rb"7z\xbc\xaf|Rar!": "a 7z or RAR archive",
    rb"\$FL[23]": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"PAR1": "a Parquet file",
    rb"ARROW1": "an Arrow or Feather file",
    rb"SQLite format 3": "a SQLite database",
    rb"\x00\x01\x00\x00Standard (?:Jet|ACE) DB": "an Access database",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"\{\\rtf": "an RTF document",
    _TEXT + rb"(?=<).*?<(?:\w+:)?ODM[\s>]": "CDISC ODM XML, the form in which a data capture system archives a study",
    _TEXT + rb"<.*?urn:schemas-microsoft-com:office:spreadsheet": "an Excel 2003 XML file",
    _TEXT + rb"(?:<\?xml[^>]*>\s*)?<(?i:!doctype html|html|table|meta)": "a web page (HTML), whatever its name",
    _TEXT + rb"<\?xml|" + _TEXT + rb"<\w+[^<>,;]*>\s*<": "XML",
    _TEXT + rb'(?:\[\s*)?\{\s*"[^"]*"\s*:|' + _TEXT + rb"\[\s*\[": "JSON, but not CDISC's Dataset-JSON",
}
_BY_PART = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers or Pages file",
}
_BY_STREAM = {"EncryptedPackage": "protected by a password", "WordDocument": "a Word document"}


def refuse_other_kinds(content: bytes, source: str) -> None:
    start = content[:4096]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "ignore").encode()
    for pattern, what in _BY_START.items():
        if re.match(pattern, start, re.DOTALL):
            raise whole_file(source, f"is {what}. {_REMEDY}")


def workbook_sheets(content: bytes, source: str) -> list[Sheet] | None:
    """None if it is no workbook."""
    if content.startswith(_OLE):
        for stream, what in _BY_STREAM.items():
            if stream.encode("utf-16-le") in content:
                raise whole_file(source, f"is {what}. {_REMEDY}")
        from trialctl.exchange.formats import xls

        return xls.sheets(content, source)
    if not content.startswith(ZIP):
        return None
    try:
        parts = archive.unpack(content, MAX_UNPACKED)
    except ValueError as error:
        raise whole_file(source, f"is not a readable workbook: {error}. Save the patients' sheet alone.") from None
    _require_few_elements(parts, source)
    return _zipped_sheets(content, parts, source)


def _require_few_elements(parts: Mapping[str, bytes], source: str) -> None:
    """Before any is parsed. An empty cell costs a parser as much as a full one."""

    def elements(part: bytes, start: int = 0, end: int | None = None) -> int:
        return part.count(b"<", start, end) - part.count(b"</", start, end)

    counts = {
        name: elements(part) for name, part in parts.items() if not re.search(r"(?i)\.(png|jpe?g|emf|bin)$", name)
    }
    too_many = sum(counts.values()) > MAX_ELEMENTS
    for part in (parts[name] for name, count in counts.items() if count > MAX_ELEMENTS_AT_ONCE and not too_many):
        ends = chain([0], (found.end() for found in re.finditer(b"row>", part)), [len(part)])
        long = ((start, end) for start, end in pairwise(ends) if end - start > MAX_ELEMENTS_AT_ONCE)
        too_many |= any(elements(part, start, end) > MAX_ELEMENTS_AT_ONCE for start, end in long)
    if too_many:
        raise whole_file(
            source,
            f"is past the limit of {MAX_ELEMENTS:,} cells, styles and other elements, or {MAX_ELEMENTS_AT_ONCE:,} in "
            "one row. Empty cells count too. Copy the patients' rows into a new workbook.",
        )


def _zipped_sheets(content: bytes, parts: Mapping[str, bytes], source: str) -> list[Sheet]:
    for part, what in _BY_PART.items():
        if part in parts:
            raise whole_file(source, f"is {what}. {_REMEDY}")
    if b"opendocument.spreadsheet" in parts.get("mimetype", b""):
        from trialctl.exchange.formats import ods

        return ods.sheets(content, parts, source)
    if "[Content_Types].xml" in parts:
        from trialctl.exchange.formats import xlsx

        return xlsx.sheets(content, parts, source)
    what = "an OpenDocument file, but no spreadsheet" if "mimetype" in parts else "a zip file with no SDTM dataset EX"
    raise whole_file(source, f"is {what}. Give the file that holds the patients.")
