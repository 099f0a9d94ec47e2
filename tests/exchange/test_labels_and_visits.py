"""What a label, a second result or a later visit says of the dose and the DLT. The patients are made up."""

import json

import pandas as pd
import pyreadstat
import pytest

from tests.exchange.files import outcomes, reading
from tests.exchange.test_meaning import tried
from tests.exchange.test_sdtm_harms import ALL_CLEAR, EVENT, OPTIONS, exposure, read, study
from tests.exchange.test_unconfirmed import saved, warning
from trialctl import archive
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.requirement("DATA-21")
ROWS = [["SUBJID", "DOSE", "DLT"], ["A", 10, 0], ["B", 20, 0]]


def as_json(rows, labels):
    columns = [{"name": name, "label": labels.get(name, "")} for name in rows[0]]
    return json.dumps({"datasetJSONVersion": "1.1.0", "columns": columns, "rows": rows[1:]}).encode()


@pytest.fixture(params=["xpt", "json"])
def labelled(request, tmp_path):
    def make(rows=ROWS, **labels):
        if request.param == "json":
            return as_json(rows, labels)
        frame = pd.DataFrame(rows[1:], columns=rows[0])
        pyreadstat.write_xport(frame, tmp_path / "made.xpt", column_labels=labels, file_format_version=5)
        return (tmp_path / "made.xpt").read_bytes()

    return make


@pytest.mark.parametrize(
    ("labels", "words", "options", "meant"),
    [
        ({"DLT": "DLT (0=Yes, 1=No)"}, "labelled .* codes", {"outcome": {"0": "dlt", "1": "no-dlt"}}, "10T 20T"),
        ({"DLT": "Free of DLT"}, "who had no DLT", {"outcome": {"0": "dlt"}}, "10T 20T"),
        ({"DLT": "DLT in any cycle"}, "may not mean a DLT", {"column": {"dlt": "DLT"}}, "10N 20N"),
        ({"DOSE": "Dose (g)"}, "is in 'g'", {"unit": {"g": 2}}, "20N 40N"),
        ({"DOSE": "Dose (mg/kg)"}, "is in 'mg/kg'", {"unit": {"mg/kg": 3}}, "30N 60N"),
    ],
)
def test_a_label_is_checked_as_a_header_is(labelled, labels, words, options, meant):
    with pytest.raises(InvalidInput, match=words):
        reading(labelled(**labels))
    assert outcomes(reading(labelled(**labels), **options)) == meant


def test_a_name_and_a_label_with_two_units_and_a_follow_up_in_weeks_are_refused(labelled):
    rows = [["SUBJID", "DOSE_MG", "DLT", "DAYS"], ["A", 10, 1, 4]]
    with pytest.raises(InvalidInput, match=r"(?s)by its label.*is not in days"):
        reading(labelled(rows, DOSE_MG="Dose (g)", DAYS="Follow-up (weeks)"))


def test_a_usual_label_draws_no_warning_and_another_does_until_it_is_confirmed(labelled):
    assert warning(reading(labelled(SUBJID="Who", DOSE="Dose (mg)", DLT="DLT (1=Yes, 0=No)"))) == ""
    first = reading(labelled(DLT="DLT aufgetreten"))
    assert "labelled 'DLT aufgetreten'" in warning(first)
    assert warning(reading(labelled(DLT="DLT aufgetreten"), **saved(first).model_dump())) == ""
    assert "labelled 'Keine DLT'" in warning(reading(labelled(DLT="Keine DLT"), **saved(first).model_dump()))


def test_the_labels_of_sdtms_dose_and_flag_are_checked():
    dose, event = exposure("S4", EXDOSU=""), EVENT | {"AEDLT": 0}

    def zipped(**labels):
        datasets = {"ex.json": dose, "ae.json": event}
        return archive.pack({name: as_json([list(one), list(one.values())], labels) for name, one in datasets.items()})

    options = OPTIONS | {"dlt_flag": "AEDLT"}
    assert outcomes(reading(zipped(EXDOSE="Dose per Administration"), **options)) == "20N"
    with pytest.raises(InvalidInput, match="would be read in mg"):
        reading(zipped(EXDOSE="Dose (g)"), **options)
    assert [result for _, result in tried(zipped(AEDLT="DLT (0=Yes, 1=No)"), **options)] == ["20T"]


def finding(original, standard):
    about = {"USUBJID": "S4", "FATESTCD": "DLT", "FAOBJ": "Sepsis", "FAORRES": original, "FASTRESC": standard}
    return {"ae": [EVENT], "faae": [about]}


def test_a_finding_whose_two_results_disagree_is_asked_about():
    answers = tried(study(**finding("Y", "N")), **OPTIONS | {"dlt_flag": "DLT"})
    assert [result for _, result in answers] == ["10N 10N 20N 20T", ALL_CLEAR]
    other_way = read({"dlt_flag": "DLT"}, **finding("N", "Y"))
    assert (outcomes(other_way), "'N' beside S4 in FAAE.FAORRES" in warning(other_way)) == ("10N 10N 20N 20T", True)
    assert "'是' beside S4" in warning(read({"dlt_flag": "DLT"}, **finding("是", "N")))
    assert warning(read({"dlt_flag": "DLT"}, **finding("No", "N"))) == ""


def test_a_subject_who_is_left_out_is_said_to_have_died():
    assert "their death, which is on file" in warning(read(dm=[{"USUBJID": "S9", "DTHDTC": "2025-01-09"}]))
    assert "on file" not in warning(read(ae=[EVENT | {"USUBJID": "S9", "AESER": "Y"}]))


ONSET = "patient,dose,dlt,dosed_on,resolved_on,{} / A,10,0,2025-01-01,2025-01-29,{}"


def test_an_onset_within_the_window_beside_no_dlt_draws_the_warning():
    file = reading(ONSET.format("Onset", "2025-01-08"))
    assert "A had no DLT, although 'Onset' gives them a date within the DLT period" in warning(file)
    assert warning(reading(ONSET.format("Onset", "2025-01-08"), **saved(file).model_dump())) == ""
    assert "A had no DLT" in warning(reading(ONSET.format("Onset", "2025-01-29")))  # the DLT period's last day
    assert warning(reading(ONSET.format("Onset", "2025-02-08"))) == ""
    assert warning(reading(ONSET.format("AE onset", "2025-01-08"))) == ""


def test_every_column_that_tells_of_a_dlt_is_refused_at_once():
    with pytest.raises(InvalidInput, match=r"(?s)column DLT date.*column DLT term.*column DLT grade"):
        reading(ONSET.format("DLT date,DLT term,DLT grade", "2025-01-08,Colitis,3"))


VISITS = "Study Subject ID,DOSE_E1_C1,{0}_E2_C2,{0}_E3_C2 / A,10,0,0 / B,20,0,1 / C,20,0,"


@pytest.mark.parametrize(
    ("item", "named"), [("DLT", None), ("DLTYN", None), ("DLT", "DLT_E2_C2"), ("TDL", "TDL_E2_C2"), ("TDL", "TDL")]
)
def test_a_dlt_at_any_visit_of_openclinica_counts_on_any_form(item, named):
    assert outcomes(reading(VISITS.format(item), column={"dlt": named} if named else {})) == "10N 20T 20P"


def test_a_dlt_at_a_visit_that_is_set_aside_is_named():
    file = reading(VISITS.format("DLT"), ignore=["DLT_E3_C2"])
    assert file.warnings == ("A DLT is left out, since the column 'DLT_E3_C2' is set aside: B.",)
