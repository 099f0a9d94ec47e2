"""Other workbooks, counts, outcome strings and data frames, and files that are not read."""

from datetime import date
from decimal import Decimal
from itertools import permutations

import pandas as pd
import polars as pl
import pytest

import trialctl
from tests.exchange.files import MG, ods, outcomes, reading, xls, xlsx
from tests.support.site import design
from trialctl import archive
from trialctl.errors import InvalidInput
from trialctl.exchange.formats import grid

pytestmark = pytest.mark.requirement("DATA-17")
ROWS = [["patient", "dose", "dlt", "dosed_on"], ["B", 20.5, 1, date(2026, 2, 13)], ["A", 10, 0, date(2026, 1, 13)]]
LEVELS = design(cohort_size=3, doses={"unit": "mg", "levels": [10, 20, 40, 80]})


def strict(content):
    parts = archive.unpack(content, 2**20)
    for name in (b"officeDocument", b"spreadsheetml"):
        old, new = b"http://schemas.openxmlformats.org/%s/2006/" % name, b"http://purl.oclc.org/ooxml/%s/" % name
        parts = {path: part.replace(old, new) for path, part in parts.items()}
    return archive.pack(parts)


@pytest.mark.parametrize("content", [xls(ROWS), ods(ROWS), strict(xlsx(ROWS))], ids=["xls", "ods", "strict"])
def test_each_kind_of_workbook_is_read(content):
    assert outcomes(reading(content)) == "10N 20.5T"


def test_limits_hold_for_the_sheet_that_is_read_and_name_it(monkeypatch):
    with pytest.raises(InvalidInput, match="sheet 'Patients': is past the limits"):
        reading(ods(ROWS, repeated=10**9))
    monkeypatch.setattr(grid, "MAX_ROWS", 40)
    assert outcomes(reading(xlsx(ROWS, Labs=[["value"]] * 50))) == "10N 20.5T"
    for write in (xlsx, xls, ods):
        with pytest.raises(InvalidInput, match=r"sheet '\w+': is past the limits"):
            reading(write(ROWS + ROWS[1:] * 25))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'[\n {"patient": "A", "dose": 10}]', "is JSON"),
        (b'<?xml version="1.0"?>\n<ODM xmlns="x"><Study/></ODM>', "is CDISC ODM XML"),
        (b'<?xml version="1.0"?><a/>', "is XML"),
        (b"<html><table><tr><td>dose", "is a web page"),
        (b"$FL2@(#) IBM SPSS", "is an SPSS file"),
        (b"PAR1\x15\x04", "is a Parquet file"),
        (b"**COMPRESSED** **COMPRESSED**", "is a SAS CPORT file"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "is protected by a password"),
        (archive.pack({"[Content_Types].xml": b"", "word/document.xml": b""}), "is a Word document"),
        (archive.pack({"[Content_Types].xml": b"", "xl/workbook.bin": b""}), "is a binary Excel workbook"),
    ],
    ids=range(10),
)
def test_a_format_that_is_not_read_is_named(content, name):
    with pytest.raises(InvalidInput, match=name):
        reading(content)


@pytest.mark.parametrize(
    "counts", [[(10, 3, 0), (20, 6, 1), (40, 3, 0)], [(10, 3, 0), (20, 3, 0), (40, 3, 2)], [(10, 3, 0), (20, 3, 0)]]
)
@pytest.mark.parametrize("rules", [{}, {"escalate_from": "last-dose"}])
def test_counts_give_the_lowest_dose_that_any_order_of_the_doses_and_dlts_gives(counts, rules):
    plan = design(cohort_size=3, doses={"unit": "mg", "levels": [10, 20, 40, 80]}, rules=rules, alpha={"start": 0.5})
    doses = [
        trialctl.next_dose(
            plan,
            [(dose, dlt) for dose, n, dlts in order for dlt in sorted([1] * dlts + [0] * (n - dlts), reverse=first)],
        ).dose
        for order in permutations(counts)
        for first in (True, False)
    ]
    decision = trialctl.next_dose(plan, counts)
    assert decision.dose == min(doses)
    assert "do not give the order" in decision.warnings[0].message


def test_an_outcome_string_counts_levels_and_each_word_is_a_cohort():
    patients = trialctl.load_patients("1NNN 2NTN 2px", LEVELS)
    assert [(one.dose, one.outcome.value, one.cohort) for one in patients[3:]] == [
        *((20, outcome, 2) for outcome in ("no-dlt", "dlt", "no-dlt")),
        *((20, outcome, 3) for outcome in ("pending", "not-evaluable")),
    ]
    assert repr(patients).splitlines()[2].split() == ["20", "5", "3", "1", "1", "1"]
    assert trialctl.next_dose(LEVELS, "10NNN 20NTN") == trialctl.next_dose(LEVELS, "1NNN 2NTN")
    # The reference case "5fu".
    assert trialctl.next_dose(design(), "140N 211N").dose == Decimal("242.4")
    for text, words in (("1NNE", "the letter E"), ("1NNN 5NNN", "levels from 1 to 4"), ("0N", "levels from 1")):
        with pytest.raises(InvalidInput, match=words):
            trialctl.next_dose(LEVELS, text)


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_a_data_frame_is_read_and_checked_like_a_file(library):
    columns = {"Subject": ["B", "A", "C"], "dose": [20.5, 10.0, 20.5], "dlt": [True, False, None]}
    columns["dosed_on"] = [date(2026, 2, 1), date(2026, 1, 1), date(2026, 3, 1)]
    frame = library.DataFrame(columns)
    if library is pd:
        frame = frame.assign(dosed_on=pd.to_datetime(frame.dosed_on)).convert_dtypes().set_index("Subject")
    patients = trialctl.load_patients(frame, MG)
    assert [(one.patient, one.dose, one.outcome.value) for one in patients] == [
        ("A", 10, "no-dlt"),
        ("B", Decimal("20.5"), "dlt"),
        ("C", Decimal("20.5"), "pending"),
    ]
    assert trialctl.next_dose(MG, frame) == trialctl.next_dose(MG, patients)
    with pytest.raises(InvalidInput, match="column Replaced: is not read"):
        trialctl.next_dose(MG, library.DataFrame(columns | {"Replaced": ["no", "yes", "no"]}))
    with pytest.warns(UserWarning, match="do not give the order"):
        trialctl.posterior(MG, library.DataFrame({"dose": [10, 20], "n": [3, 3], "dlt": [0, 1]}))


def test_python_values_meet_the_same_check_of_the_window():
    with pytest.raises(InvalidInput, match="patient 1: has no DLT after 3 days"):
        trialctl.next_dose(MG, [{"dose": 10, "dlt": 0, "days": 3}])
