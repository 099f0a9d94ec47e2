"""Each form of a patient file gives the clean file's result, or a message that names the place and the option."""

import zipfile
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.site import design
from trialctl import archive
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout, layout_from_bytes
from trialctl.exchange.patients.patient_file import patient_file

FU = design()
LEVELS = design(doses={"unit": "mg", "min": "0.5", "max": 10, "levels": ["0.5", 1, 3, 5, 10]})
WIDE = design(doses={"unit": "mg", "min": 1, "max": 2000})
CLEAN = "patient,dose,dlt,resolved_on\n007,140,0,2026-03-05\n008,211.5,1,2026-03-25\n009,180,,\n"
EXPECTED = [
    Observation("007", Decimal(140), Outcome.NO_DLT, date(2026, 3, 5)),
    Observation("008", Decimal("211.5"), Outcome.DLT, date(2026, 3, 25)),
    Observation("009", Decimal(180), Outcome.PENDING),
]


def read(content, plan=FU, **layout):
    content = content.encode() if isinstance(content, str) else content
    return patient_file(content, "file", plan, Layout().overridden(layout)).observations(plan)


def swapped(*pairs, text=CLEAN):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def dated(first, second):
    return swapped("2026-03-05", first, "2026-03-25", second)


def outcomes(no, yes, pending=""):
    return swapped("140,0", f"140,{no}", "211.5,1", f"211.5,{yes}", "180,,", f"180,{pending},")


def workbook(*sheets, edit=lambda sheet: None):
    book, output = openpyxl.Workbook(), BytesIO()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Sheet {number}")
        for row in rows:
            sheet.append(row)
    edit(sheet)
    book.save(output)
    return output.getvalue()


TYPED = [
    ["Subject ID", "Dose (mg/m²)", "DLT?", "Outcome date"],
    ["007", 140, False, datetime.fromisoformat("2026-03-05T14:30")],
    ["008", 211.50000000000003, True, date(2026, 3, 25)],
    ["009", 180.0],
]
UNITS = swapped("dose", "Dose (mg/m²)")


def zero_padded(sheet):
    for row in sheet["A2:A4"]:
        row[0].value, row[0].number_format = int(row[0].value), "000"


SAME = {
    "byte-order mark": "\ufeff" + CLEAN,
    **{name: UNITS.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")},
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "a quoted decimal comma": swapped("211.5", '"211,5"'),
    "a title": 'Trial 5-FU, dose and DLT listing\n"Exported; 2026"\n\n' + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,,\n" for line in CLEAN.splitlines()),
    "spaces round cells": CLEAN.replace(",", " ,\xa0"),
    "a total and a footnote": CLEAN + "Total,531.5,1,\nDLT: dose-limiting toxicity\n",
    "a repeated header and row": CLEAN + "".join(CLEAN.splitlines(keepends=True)[:2]),
    "a short last row": swapped("180,,", "180"),
    "R's write.csv": '"","patient","dose","dlt","resolved_on"\n"1","007",140,FALSE,2026-03-05\n'
    '"2","008",211.5,TRUE,2026-03-25\n"3","009",180,NA,NA\n',
    "R's write.table": '"patient" "Dose..mg.m2." "dlt" "resolved_on"\n"1" "007" 140 0 2026-03-05\n'
    '"2" "008" 211.5 1 2026-03-25\n"3" "009" 180 NA NA\n',
    "SAS": "USUBJID,EXDOSE,EXDOSU,DLTFL,DLT_DATE\n007,140,mg/m2,N,05MAR2026\n008,211.5,MG/M^2,Y,25MAR26:10:30:00\n"
    "009,180,mg/m2,.,.\n",
    "usual headers": swapped("patient,dose,dlt,resolved_on", "Subject ID,Dose (mg/m²),DLT?,Date of outcome"),
    "capitals": CLEAN.upper(),
    "other columns": "name,planned dose,dose level," + CLEAN.replace("\n0", "\nMade Up,1,2,0"),
    "codes kept from Excel": swapped("007", '="007"'),
    "yes and no": outcomes("no", "Yes", "NA"),
    "words": outcomes("No DLT", "DLT", "pending"),
    "floats": outcomes("0.0", "1.0", "nan"),
    "doses with their unit": swapped("140,", "140 mg/m²,", "211.5", "211.5mg/m2", "180", "180 mg per m2"),
    "day first": dated("05/03/2026", "25/03/2026"),
    "month first": dated("3/5/26", "3/25/26"),
    "dots": dated("5.3.2026", "25.03.2026"),
    "year first": dated("2026/03/05", "20260325"),
    "ISO times": dated("2026-03-05T23:30:00-05:00", "2026-03-25 00:00:00"),
    "written": dated('"Thursday, March 5, 2026"', "25th of March 2026"),
    "short months": dated("5-Mar-26", "Mar. 25 2026"),
    "Excel's day numbers": dated("46086", "46106.5"),
    "a workbook": workbook(TYPED),
    "a workbook of text": workbook([line.split(",") for line in CLEAN.splitlines()]),
    "a workbook with a title and notes": workbook([["Read me"]], [["Listing"], [], *([None, *row] for row in TYPED)]),
    "a workbook's formatted codes": workbook(TYPED, edit=zero_padded),
}


@pytest.mark.requirement("DATA-7")
@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_files_result(form):
    assert read(SAME[form]) == EXPECTED


def test_a_header_alone_is_no_patients():
    assert read("patient,dose,dlt\n") == []


def test_a_value_merged_over_rows_belongs_to_each():
    rows = [["patient", "dose", "dlt"], ["A", 140, 0], ["B"], ["C", 200, 1]]
    merged = workbook(rows, edit=lambda sheet: [sheet.merge_cells(cells) for cells in ("B2:B3", "C2:C3")])
    assert [(one.dose, one.outcome) for one in read(merged)] == [(140, "no-dlt"), (140, "no-dlt"), (200, "dlt")]


def test_patients_stand_in_the_order_of_dosing_and_days_follow_from_dates():
    text = "id,dose,dlt,dosed_on,resolved_on,assessed_on\nB,150,,2026-02-01,,2026-02-11\nA,140,1,2026-01-01,2026-01-08"
    assert [(one.patient, one.days) for one in read(text)] == [("A", 7), ("B", 10)]


def test_the_files_other_numbers_settle_a_separator():
    assert [one.dose for one in read('patient,dose,dlt\nA,"1,250",0\nB,2.5,0', WIDE)] == [1250, Decimal("2.5")]
    assert [one.dose for one in read("patient;dose;dlt\nA;1,250;0\nB;2,5;0", WIDE)] == [Decimal("1.25"), Decimal("2.5")]


H = "patient,dose,dlt\n"
# The file, its design, what the message says, the option that settles it, and the dose and outcome then read.
SETTLED = [
    (
        H + 'A,"1,250",0',
        WIDE,
        "row 2, column dose: '1,250' could be 1250 (--decimal point)",
        {"decimal": "comma"},
        "1.25",
    ),
    ("patient;dose;dlt\nA;1.250;0", WIDE, "could be 1.25 (--decimal point) or 1250", {"decimal": "comma"}, "1250"),
    (H + 'A,"1,250",0\nB,2.5,0', LEVELS, "--decimal", None, None),
    (H + "A,0.14 g/m2,0", FU, "row 2, column dose: '0.14 g/m2' is in 'g/m2'", {"unit": {"g/m²": "1000"}}, "140"),
    ("patient,Dose (mg/kg),dlt\nA,140,0", FU, "row 1, column Dose (mg/kg): is in 'mg/kg'", None, None),
    ("patient,dose_ug,dlt\nA,500,0", LEVELS, '--unit "ug=NUMBER"', {"unit": {"µg": "0.001"}}, "0.5"),
    ("patient,dose,unit,dlt\nA,1,g,0", WIDE, "is in 'g'", {"unit": {"g": 1000}}, "1000"),
    (H + "A,0.14,0", FU, "far outside", {"doses_are": "amounts"}, "0.14"),
    (H + "A,2,0\nB,1,0", LEVELS, "row 1, column dose: looks like level numbers", {"doses_are": "levels"}, "1"),
    ("patient,Dose level,dlt\nA,3,0\nB,1,0", LEVELS, "--doses-are", {"doses_are": "amounts"}, "3"),
    (H + "A,DL4,0", LEVELS, "is a level", {"doses_are": "levels"}, "5"),
    (H + "A,1,0\nB,2,0", FU, "looks like level numbers", None, None),
    (H + "A,140,maybe", FU, "row 2, column dlt: 'maybe' is no known outcome", {"outcome": {"Maybe": "pending"}}, "140"),
    ("patient,dose,DLT (0=yes; 1=no)\nA,140,1", FU, "codes other than", {"outcome": {"1": "no-dlt"}}, "140"),
    ("patient,dose,outcome\nA,140,1", FU, "may not mean a DLT", {"column": {"dlt": "outcome"}}, "140"),
    (H + "A,140,0\n\na,150,0", FU, "row 4, column dose: differs from row 2", {"repeated": "last"}, "150"),
    (H + "A,140,\nA,140,1", FU, "row 3, column dlt: differs", {"repeated": "merge"}, "140"),
    ("patient,dose,dose,dlt\nA,140,150,0", FU, "could each be dose", {"column": {"dose": "#3"}}, "150"),
    ("patient,amount,dlt\nA,140,0", FU, '--column dose="HEADER"', {"column": {"dose": "Amount"}}, "140"),
    (workbook(TYPED, [*TYPED[:1], ["A", 150, 0]]), FU, "several sheets", {"sheet": "sheet 2"}, "150"),
]


@pytest.mark.requirement("DATA-8")
@pytest.mark.parametrize(("content", "plan", "message", "option", "dose"), SETTLED, ids=range(len(SETTLED)))
def test_nothing_that_could_change_a_dose_is_guessed(content, plan, message, option, dose):
    with pytest.raises(InvalidInput) as refusal:
        read(content, plan)
    assert message in str(refusal.value)
    if option:
        assert read(content, plan, **option)[0].dose == Decimal(dose)


@pytest.mark.requirement("DATA-8")
def test_a_date_that_nothing_settles_is_not_guessed():
    text = dated("03/04/2026", "05/04/2026")
    with pytest.raises(InvalidInput, match=r"row 2, column resolved_on: .* 03 April 2026 \(--date-order dmy\)"):
        read(text)
    assert [read(text, date_order=order)[0].resolved_on.month for order in ("dmy", "mdy")] == [4, 3]
    for doubtful in (dated("13/04/2026", "04/14/2026"), dated("26/03/05", "26/03/25"), dated("24170", "20517")):
        with pytest.raises(InvalidInput, match="column resolved_on"):
            read(doubtful)


def test_letters_of_an_unknown_encoding_are_not_guessed_where_they_would_be_kept():
    text = "patient,dose,dlt,{}\nA,140,1,Нейтропения"
    assert len(read(text.format("comment").encode("cp1251"))) == 1
    for content in (text.format("term").encode("cp1251"), "patient,dose,dlt,term\nA,140,1,é".encode() + b"\xe9"):
        with pytest.raises(InvalidInput, match=r"row 2, column term: .* --encoding"):
            read(content)
    named = patient_file(text.format("term").encode("cp1251"), "file", FU, Layout(encoding="cp1251"))
    assert named.records[0].values["term"] == "Нейтропения"


def uncomputed(sheet):
    sheet["C2"] = '=IF(E2="x",1,0)'


REFUSED = [
    ("", "is empty"),
    (H + "A,2,1,\nB,140,0", "row 2: has 4 cells"),
    (H + "1,140,5,1\n2,150,5,0", "row 2: has 4 cells"),
    (H + '"A,140,0', "not valid CSV"),
    (H + "A,,1", "row 2, column dose: is empty"),
    (H + ",140,0", "row 2, column patient"),
    *(
        (f"{H}A,{dose},0", "row 2, column dose")
        for dose in ("0", "-140", "1_40", "140-150", "<140", "inf", "1e99", "14%")
    ),
    *((f"{H}A,140,{word}", "no known outcome") for word in ("2", "-1", "no?", "x", "0.5", "#N/A", "1/0")),
    (dated("2026-02-30", "2026-03-25"), "is not a date"),
    (swapped("180,,", "180,,2026-03-26"), "Enter the outcome"),
    ("patient,dose,dlt,cohort\nA,140,0,1\nB,140,0,2\nC,140,0,1", "order of dosing"),
    ("patient,dose,dlt,days\nA,140,1,29", "28-day DLT period"),
    (workbook(TYPED, edit=uncomputed), "never computed"),
    (workbook([TYPED[0], ["A", date(2026, 5, 1), 0]]), "is a date where a number belongs"),
    (workbook(TYPED)[:-50], "not a readable workbook"),
    (archive.pack({"notes.txt": b"hello"}), "is a zip file"),
    (b"\xd0\xcf\x11\xe0" + bytes(100), "old Excel file"),
    (bytes(range(256)) * 4, "not a text file"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_a_bad_file_is_refused(content, message):
    with pytest.raises(InvalidInput) as refusal:
        read(content)
    assert message in str(refusal.value)


def test_a_model_of_late_toxicity_needs_each_pending_patients_follow_up():
    with pytest.raises(InvalidInput, match="row 4: gives no follow-up"):
        read(CLEAN, design(model={"follow_up": "weighted"}))


def test_all_problems_are_listed_at_once():
    with pytest.raises(InvalidInput) as refusal:
        read(H + "A,x,huh\nB,-1,0\nC,140,0\nC,150,0\nD,,1")
    assert [problem.place for problem in refusal.value.problems] == [
        *("row 2, column dose", "row 2, column dlt", "row 3, column dose", "row 5, column dose", "row 6, column dose")
    ]


def test_what_is_past_a_limit_is_refused():
    packed = BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/worksheets/sheet1.xml", bytes(49 * 2**20))
    for content, message in [
        (b" " * (8 * 2**20 + 1), "limit of 8 MiB"),
        (H + "A,140,0\n" * 50_001, "50,000 rows"),
        (H + "".join(f"P{number},140,0\n" for number in range(2001)), "2,000 patients"),
        (packed.getvalue(), "limit of 48 MiB"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            read(content)


REDCAP_RAW = """\
record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,first_name,drug_amt,tox_yn,tox_dt
007,baseline_arm_1,,,Made Up,,,
007,cycle_1_arm_1,,,,140,,
007,cycle_1_arm_1,dlt_review,1,,,2,2026-03-05
007,cycle_2_arm_1,,,,120,,
008,cycle_1_arm_1,,,,211.5,,
008,cycle_1_arm_1,dlt_review,1,,,1,2026-03-25
009,cycle_1_arm_1,,,,180,,
010,baseline_arm_1,,,Screened Only,,,
"""
REDCAP_LABELLED = swapped(
    *(
        REDCAP_RAW.partition("\n")[0],
        'Record ID,Event Name,Repeat Instrument,Repeat Instance,Name,Amount,"DLT seen?",On',
    ),
    *("cycle_1_arm_1", "Cycle 1", ",,,2,", ",,,No,", ",,,1,", ",,,Yes,"),
    text=REDCAP_RAW,
)


@pytest.mark.requirement("DATA-7")
def test_redcaps_layouts_through_a_saved_mapping():
    raw = {"column": {"dose": "drug_amt", "dlt": "tox_yn", "resolved_on": "tox_dt"}, "outcome": {"2": "no-dlt"}}
    with pytest.raises(
        InvalidInput, match=r"row 5, column drug_amt: differs from row 3.*--redcap-event dose=.cycle_1_arm_1"
    ):
        read(REDCAP_RAW, **raw)
    with pytest.raises(InvalidInput, match="no row is of 'cycle1'"):
        read(REDCAP_RAW, **raw, redcap_event={"dose": "cycle_1_arm_1", "dlt": "cycle1"})
    labelled = {
        "column": {"dose": "Amount", "dlt": "DLT seen?", "resolved_on": "On"},
        "redcap_event": {"dose": "Cycle 1"},
    }
    for text, keys in ((REDCAP_RAW, raw | {"redcap_event": {"dose": "cycle_1_arm_1"}}), (REDCAP_LABELLED, labelled)):
        saved = Layout().overridden(keys).to_toml().encode()
        file = patient_file(text.encode(), "export", FU, layout_from_bytes(saved, "mapping"))
        assert file.observations(FU) == EXPECTED
        assert "Made Up" not in repr((file.records, file.notes, file.mapping()))


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text(',;\t"\n .-/01²é\x00eE=', max_size=6))
def test_no_damage_to_a_file_ends_in_anything_but_patients_or_a_message(start, length, typed):
    try:
        patients = read(CLEAN[:start] + typed + CLEAN[start + length :])
    except InvalidInput as refusal:
        assert refusal.problems
    else:
        assert all(one.dose > 0 for one in patients)
