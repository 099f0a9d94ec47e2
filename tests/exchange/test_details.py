"""Attributions, reasons, further toxicities and suspicions, as an export writes them and as people do."""

import json
import re
from datetime import date, time
from decimal import Decimal
from io import BytesIO

import pytest
import xlwt

import trialctl
from tests.exchange import files, sdtm
from tests.exchange.files import MG, outcomes, reading, xlsx
from tests.support.site import design
from trialctl import archive
from trialctl.errors import InvalidInput
from trialctl.exchange.tables import to_file

IMPORT = ("patient", "dosed_on")
DATED = "patient,dose,dlt,dosed_on"
COLUMNS = (  # noqa: SIM905
    "patient cohort dose unit dosed_on dlt resolved_on term grade assessed_on days withdrawn_on backfill dosed_at "
    "attribution dose_received withdrawal_category withdrawal_reason died_on death_attribution death_cause toxicities "
    "suspected_on suspected_term"
).split()
REMARKS = ["deviations", "notes", "details"]
FORMS = ("csv", "xlsx", "json")
DOSED = {"dose": Decimal(10), "dosed_on": date(2026, 1, 5)}
RASH = {"onset_on": "2026-01-20", "term": "Rash", "grade": 2, "attribution": "possible", "serious": False}


def listing(*events):
    return json.dumps([RASH | event for event in events])


def export(form, *patients):
    rows = [[(DOSED | {"unit": "mg"} | patient).get(name) for name in [*COLUMNS, *REMARKS]] for patient in patients]
    return to_file(form, "patients", [*COLUMNS, *REMARKS], rows)


def value(field, text, header=None):
    row = f"A,10,1,2026-01-05,2026-01-09,2026-01-09,{text}"
    file = reading(f"{DATED},withdrawn_on,died_on,{header or field} / {row}", needs=IMPORT)
    return file.records[0].values.get(field), file


@pytest.mark.parametrize("form", FORMS)
def test_an_export_is_read_without_loss(form):
    ended = date(2026, 2, 2)
    patients = [
        {"dosed_at": time(0, 0), "dlt": 0, "resolved_on": ended, "grade": 5, "term": "=Sepsis", "backfill": 1},
        {"dosed_at": time(14, 30), "dlt": "NE", "resolved_on": ended, "grade": 4, "attribution": "unlikely"},
        {"withdrawn_on": ended, "withdrawal_category": "toxicity", "withdrawal_reason": '- "Ill" , then\n\n  worse'},
        {"died_on": date(2026, 1, 9), "death_attribution": "definite", "death_cause": "' @" + "é" * 1997},
        {"suspected_on": date(2026, 1, 9), "suspected_term": "+ALT", "dose_received": 1, "backfill": 0},
        {"toxicities": listing({}, {}, {"term": 'a "b",  c', "serious": True}), "dose_received": 0},
    ]
    coded = ({"patient": f"P{number}", "details": "Died", **patient} for number, patient in enumerate(patients))
    file = reading(export(form, *coded), needs=IMPORT)
    assert (outcomes(file), file.warnings, file.notes) == ("10N 10X 10P 10P 10P 10P", (), ())
    rash = RASH | {"onset_on": date(2026, 1, 20)}
    patients[-1]["toxicities"] = (rash, rash, rash | {"term": 'a "b",  c', "serious": True})
    for record, patient in zip(file.records, patients, strict=True):
        patient.pop("dlt", None)
        assert {name: record.values[name] for name in record.values.keys() - {"dlt", "days"}} == (DOSED | patient)


@pytest.mark.parametrize("form", FORMS)
def test_an_export_with_no_details_is_read_without_a_word(form):
    file = reading(export(form, {"patient": "A"}))
    assert (file.records[0].values, file.warnings, file.notes) == (DOSED, (), ())


@pytest.mark.parametrize(
    ("field", "text", "meant"),
    [
        ("attribution", "Not related", "unrelated"),
        ("attribution", "Definitely not related", "unrelated"),
        ("attribution", "Unlikely related", "unlikely"),
        ("attribution", "3 - Possibly related", "possible"),
        ("attribution", "PROBABLY RELATED", "probable"),
        ("death_attribution", "Definitely related to study drug", "definite"),
        ("withdrawal_category", "Adverse event", "toxicity"),
        ("withdrawal_category", "Progressive disease", "progression"),
        ("withdrawal_category", "WITHDRAWAL BY SUBJECT", "consent"),
        ("withdrawal_category", "lost-to-follow-up", "lost-to-follow-up"),
        ("withdrawal_category", "Physician decision", "other"),
        ("dosed_at", "9:05:59", time(9, 5)),
        ("dosed_at", "12:10 AM", time(0, 10)),
        ("dosed_at", "2:30 pm", time(14, 30)),
    ],
)
def test_usual_spellings_are_understood(field, text, meant):
    found, file = value(field, text)
    assert (found, file.warnings, file.notes) == (meant, (), ())


def test_a_plain_related_is_possible_and_a_note_says_so():
    found, file = value("attribution", "Yes", "Causality")
    assert found == "possible"
    assert 'A plain "related" or "yes" is read as "possible": row 2, column Causality.' in file.notes


@pytest.mark.parametrize(
    ("field", "text"),
    [
        *(("attribution", text) for text in ("1", "unrelated?", "not unrelated", "unlikely/possible")),
        ("withdrawal_category", "no adverse event"),
        ("dosed_at", "24:30"),
        ("dosed_at", "2026-01-05"),
        ("death_cause", "x" * 2001),
    ],
    ids=range(8),
)
def test_what_is_not_understood_is_not_stated_and_blocks_no_dlt(field, text):
    found, file = value(field, text)
    assert (found, outcomes(file)) == (None, "10T")
    assert file.warnings[0].startswith(f"Taken as not stated: row 2, column {field}. ")


def test_nor_does_a_description_that_is_hidden_struck_an_error_or_there_twice():
    def hide(sheet):
        sheet.column_dimensions["B"].hidden = True

    rows = [["patient", "attribution", "dose", "dlt"], ["A", "", 10, 0], ["B", "unrelated", 10, 1]]
    for content in (xlsx(rows, hide), xlsx(rows, files.strike), xlsx([*rows[:2], ["B", "#REF!", 10, 1]])):
        file = reading(content)
        assert "attribution" not in file.records[1].values
        assert "row 3, column attribution" in file.warnings[0]
    assert outcomes(reading("patient,dose,dlt,Causality,Relatedness / A,10,1,no,yes")) == "10T"


def test_an_old_workbooks_time_is_read_and_dosed_at_can_still_be_named_as_the_date():
    book, output = xlwt.Workbook(), BytesIO()
    sheet = book.add_sheet("Patients")
    for place, pair in enumerate(zip(DATED.split(","), ("A", 10, 1, "2026-01-05"), strict=True)):
        sheet.write(0, place, pair[0])
        sheet.write(1, place, pair[1])
    sheet.write(0, 4, "Dose time")
    sheet.write(1, 4, time(14, 30), xlwt.easyxf("", "hh:mm"))
    book.save(output)
    assert reading(output.getvalue()).records[0].values["dosed_at"] == time(14, 30)
    file = reading("patient,dose,dlt,dosed_at / A,10,1,2026-01-05 14:30", column={"dosed_on": "dosed_at"})
    assert (file.records[0].values["dosed_on"], file.warnings) == (date(2026, 1, 5), ())


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("withdrawn_on,withdrawal_category", ",consent", "withdrawn_on is empty there: row 2, column withdrawal_cat"),
        ("died_on,Cause of death", ",Sepsis", "died_on is empty there: row 2, column Cause of death"),
        ("suspected_on,suspected_term", ",Rash", "suspected_on is empty there: row 2"),
        ("age,death_cause", "50,Sepsis", "'death_cause' is not read, since there is none for died_on"),
    ],
)
def test_a_detail_without_its_date_is_left_out_with_a_warning(columns, cells, words):
    file = reading(f"{DATED},{columns} / A,10,1,2026-01-05,{cells}")
    assert file.records[0].values.keys() - {"undated_death"} == {"dose", "dlt", "dosed_on"}
    assert words in file.warnings[0]


@pytest.mark.parametrize(
    ("day", "field", "text"),
    [("withdrawn_on", "withdrawal_category", "toxicity"), ("died_on", "death_cause", "Sepsis")],
)
def test_harm_without_its_date_is_refused_under_our_own_header(day, field, text):
    content = f"{DATED},{day},{field} / A,10,,2026-01-05,,{text}"
    with pytest.raises(InvalidInput, match=f"row 2, column {field}: has no date. Fill in {day}"):
        reading(content)
    assert outcomes(reading(content, column={field: ""})) == "10P"


def test_an_undated_reason_for_leaving_beside_no_dlt_is_still_asked_about():
    content = f"{DATED},withdrawn_on,Reason for withdrawal / A,10,0,2026-01-05,,Moved away"
    with pytest.raises(InvalidInput, match="may say that a patient with no DLT is not evaluable"):
        reading(content)
    assert outcomes(reading(content, ignore=["Reason for withdrawal"])) == "10N"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (listing({})[:-2], "is not valid JSON"),
        (json.dumps(RASH), "is not a list"),
        (listing({}, {"site": "arm"}), "the unknown key 'site' in toxicity 2"),
        ('[{"term": "Rash"}]', "no key 'attribution'"),
        (listing({"grade": True}), "a grade other than 1 to 5"),
        (listing({"attribution": None}), "an attribution other than"),
        (listing({"serious": "no"}), "neither true nor false"),
        (listing({"onset_on": "20/01/2026"}), "an unreadable onset"),
    ],
    ids=range(8),
)
def test_toxicities_of_another_shape_are_refused(text, words):
    with pytest.raises(InvalidInput, match=f"row 2, column toxicities: .*{words}.*Write a list like"):
        reading(export("csv", {"patient": "A", "toxicities": text}))


def test_toxicities_in_words_or_under_another_header_are_an_unused_column():
    for header, text in (("toxicities", "[see notes]"), ("Toxicities", listing({}))):
        file = reading(xlsx([["patient", "dose", "dlt", header], ["A", 10, 0, text]]))
        assert ([part.name for part in file.unsettled], file.warnings) == ([header], ())
    with pytest.raises(InvalidInput, match="may say that a patient with no DLT had one"):
        reading("patient,dose,dlt,toxicities / A,10,0,Rash (DLT)")


@pytest.mark.parametrize(("name", "own"), [("attribution", "probable"), ("dose_received", 80)])
def test_a_covariate_named_like_a_field_has_the_later_of_an_exports_two_columns(name, own):
    covariates = [{"name": name, "kind": "binary", "levels": ["F", "M"]}]
    plan = design(covariates=covariates, doses=MG.doses.model_dump(exclude_none=True))
    file = reading(files.csv([["patient", "dose", "dlt", name, name, *REMARKS], ["A", 10, 1, own, "M"]]), plan)
    assert (outcomes(file), file.records[0].values[name]) == ("10T", own)
    assert file.observations(plan)[0].covariates == {name: "M"}


def test_of_several_rows_the_dlt_keeps_its_own_attribution_and_the_cautious_detail_is_taken():
    header = f"{DATED},grade,attribution,withdrawn_on,withdrawal_category"
    rows = "A,10,0,2026-01-05,2,unrelated,2026-01-09,consent / A,10,1,2026-01-05,4,{},2026-01-09,toxicity"
    for text, meant in (("", None), ("probable", "probable")):
        file = reading(f"{header} / {rows.format(text)}", repeated="any")
        values = file.records[0].values
        assert (values.get("attribution"), values["withdrawal_category"]) == (meant, "toxicity")
        assert file.warnings == ("The rows of A differ in withdrawal_category. Row 3 is taken.",)


@pytest.mark.parametrize("cells", ["2026-01-09,,,", ",2026-01-09,toxicity,", ",,,2026-01-09"])
def test_no_cut_off_settles_an_undecided_patient(cells):
    content = f"{DATED},died_on,withdrawn_on,withdrawal_category,suspected_on / A,10,,2026-01-05,{cells}"
    assert (
        outcomes(reading(content, needs=IMPORT, repeated="any", cut_off="2026-03-31", followed_to="cut-off")) == "10P"
    )


LAST, LATE = date(2026, 2, 2), date(2026, 2, 3)  # of the 28-day window
NE = {"dlt": "NE", "resolved_on": date(2026, 1, 9)}
GRAVE = "an event of grade 4 or 5"


@pytest.mark.parametrize(
    ("patient", "harm"),
    [
        ({"dlt": 0, "resolved_on": LATE, "grade": 4}, GRAVE),
        (NE | {"grade": 5, "attribution": "possible"}, GRAVE),
        (NE | {"grade": 4, "attribution": "unlikely"}, None),
        (NE | {"grade": 3}, None),
        (NE | {"dlt": 1, "grade": 4}, None),
        ({"toxicities": listing({}, {"grade": 4, "onset_on": str(LAST)})}, GRAVE),
        ({"dlt": 0, "resolved_on": LATE, "toxicities": listing({"grade": 4, "onset_on": str(LATE)})}, None),
        (NE | {"died_on": LAST}, "a death"),
        (NE | {"died_on": LATE}, None),
        (NE | {"died_on": LAST, "death_attribution": "unrelated"}, None),
        ({"withdrawn_on": LAST, "withdrawal_category": "toxicity"}, "a withdrawal for toxicity"),
        ({"withdrawn_on": LAST, "withdrawal_reason": "Adverse event"}, "a withdrawal for toxicity"),
        ({"withdrawn_on": LATE, "withdrawal_category": "toxicity"}, None),
        ({"suspected_on": LATE}, "an open suspicion"),
    ],
)
def test_the_calculator_warns_of_harm_that_may_be_a_dlt(patient, harm):
    content = export("csv", {"patient": "A", **patient})
    wanted = (f"Not counted as a DLT, but may be one: {harm} in A. Settle that before dosing.",)
    assert reading(content).warnings == (wanted if harm else ())
    assert reading(content, needs=IMPORT).warnings == ()


def test_the_warning_stands_beside_the_dose_even_for_an_event_that_merging_leaves_out(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text("patient,dose,dlt,grade,attribution\nA,10,0,1,unrelated\nA,10,0,4,\n")
    decision = trialctl.next_dose(MG, trialctl.load_patients(path, MG, mapping={"repeated": "any"}))
    assert decision.warnings[0].code == "severe-event"
    assert f"{GRAVE} in A." in decision.warnings[1].message


@pytest.mark.parametrize(
    ("text", "meant", "words"),
    [("PROBABLY RELATED", "probable", "^$"), ("Y", "possible", '"possible": S2'), ("4", None, "attribution: S2")],
)
def test_sdtm_gives_the_dlts_attribution_and_the_category_of_a_withdrawal(text, meant, words):
    said = ["AEREL", "", "NOT RELATED", text, "NOT RELATED"]
    datasets = sdtm.DATASETS | {
        "ae": [[*row, cell] for row, cell in zip(sdtm.DATASETS["ae"], said, strict=True)],
        "ds": [*sdtm.DATASETS["ds"], ["S2", "ADVERSE EVENT", "DISPOSITION EVENT", "2026-01-25"]],
    }
    file = reading(archive.pack({f"{name}.csv": files.csv(rows) for name, rows in datasets.items()}), **sdtm.MAPPING)
    by_code = {record.patient: record.values for record in file.records}
    assert by_code["S2"].get("attribution") == meant
    categories = [by_code[code].get("withdrawal_category") for code in ("S1", "S2", "S3", "S6")]
    assert categories == [None, "toxicity", "consent", "toxicity"]
    assert re.search(words, "".join(line for line in (*file.notes, *file.warnings) if "AEREL" in line))
