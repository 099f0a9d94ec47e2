"""Files as other programs lay them out. The patients are made up, and the right readings are model-labelled."""

from datetime import date

import pytest

from tests.exchange.files import csv, outcomes, reading, xpt
from tests.support.site import design
from trialctl import archive
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.requirement("DATA-17")
LATE = design(
    dlt_window_days=90,
    doses={"unit": "mg", "levels": [10, 20, 40]},
    model={"kind": "skeleton", "skeleton": [0.1, 0.2, 0.3], "follow_up": "weighted"},
)
LEVELS = {"doses_are": "levels"}
FOR_LATE_TOXICITY = {
    "dfcrm": ("PID,Level,Toxicity,f/u,Weight / 1,1,0,120,1 / 2,2,1,120,1 / 3,2,0,9,0.1", LEVELS),
    "dfcrm's arguments": ("level,tox,followup / 1,0,90 / 2,1,120 / 2,0,9", LEVELS),
    "escalation": ("patient,cohort,dose,tox,weight / 1,1,1,0,1 / 2,2,2,1,1 / 3,2,2,0,0.1", LEVELS),
    "crmPack's slots": ("ID,cohort,x,y,u,t0 / 1,1,10,0,90,0 / 2,2,20,1,31,20 / 3,2,20,0,9,101", {}),
    "crmPack's tidy": (
        "ID,Cohort,Dose,XLevel,DLT,U,T0,TMax / 1,1,10,1,FALSE,90,0,90 / 2,2,20,2,TRUE,31,20,90 / "
        "3,2,20,2,FALSE,9,101,90",
        {},
    ),
}


@pytest.mark.parametrize(("content", "options"), FOR_LATE_TOXICITY.values(), ids=FOR_LATE_TOXICITY)
def test_no_dlt_so_far_is_pending_with_its_follow_up(content, options):
    file = reading(content, LATE, **options)
    assert outcomes(file) == "10N 20T 20P"
    assert file.observations(LATE)[2].days == pytest.approx(9)


RAVE = (
    "projectid,studyid,subjectId,Subject,siteid,Site,SiteNumber,DataPageName,RecordId,RecordActive,"
    "EXSTDAT,DOSE,DOSE_RAW,DLT"
)
OPENCLINICA = "Study Subject ID\tSubject Status\tDOSE_E1_C1\tDLT_E1_C1\tDLT_E2_C1"
READ = {
    "patient,dose,dlt / A,10.000000000000002,0 / B,19.999999999999996,0": "10N 20N",
    "patient,dose,dlt,DLT date,term,grade / A,10,0,-,–,-": "10N",
    "patient,dose,dlt,dosed_on / A,10,0,13/04/25 / B,20,0,27/02/25 / C,40,0,02/03/25": "20N 40N 10N",
    "patient,dose,dlt / A,10,None / B,20,Yes - G3 colitis": "10N 20T",
    "patient,dose,dlt / A,10 mg QD,0 / B,20 mg QD,1": "10N 20T",
    "Study ID,Subj #,dose,dlt / S-1,1,10,0 / S-1,2,20,1": "10N 20T",
    "Patient,Assigned dose (mg),DLT / 1,10,Yes": "10T",
    "Cohort,Dose,Pts,DLTs / 1,10,2,0 / 2,10,1,1": "10N 10N 10T",
    "Dose,Evaluable,DLTs / 10,3,1": "10N 10N 10T",
    "patient,dose,dlt,dosed_on / A,20,1,2025-02-01 / C,40,, / B,10,0,2025-01-01": "10N 20T 40P",
    "patient,dose,dlt,weight / A,10,0,70 / B,20,0,81": "10N 20N",
    "patient,dose,dlt,Follow-up / A,10,0,done": "10N",
    "".join(f"Event {number}\tVisit\tE{number}\n" for number in range(40))
    + f"\n{OPENCLINICA}\nS1\tavailable\t10\t0\t0\nS2\tavailable\t20\t0\t1\nS3\tavailable\t20\t0\t": "10N 20T 20P",
}


@pytest.mark.parametrize(("content", "meant"), READ.items(), ids=range(len(READ)))
def test_what_others_write_is_read_as_they_meant_it(content, meant):
    assert outcomes(reading(content)) == meant


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("patient,dose,dlt / A,10,None / B,20,1", "is no known outcome"),
        ("patient,dose,dlt / A,10,No - but G4 ALT", "is no known outcome"),
        ("patient,dose,dlt / A,10 mg QD,0 / B,20 mg QW,0", "but the design's unit is mg"),
        ("patient,dose,dlt / A,10 mg BID,0", "but the design's unit is mg"),
    ],
)
def test_what_only_looks_like_that_is_asked_about(content, words):
    with pytest.raises(InvalidInput, match=words):
        reading(content)


def test_rave_names_the_subject_and_not_its_own_key():
    rows = (
        f"7,9,700{n},101-00{n},5,North,101,DLT assessment,910{n},1,2025-09-0{9 - n}T00:00:00,10.0,10,No"
        for n in (1, 2, 3)
    )
    file = reading(" / ".join([RAVE, *rows]))
    assert [(record.patient, record.values["site"]) for record in file.records] == [
        (f"101-00{n}", "101") for n in (3, 2, 1)
    ]


def test_an_unticked_box_on_a_redcap_form_that_is_not_filled_in_is_pending():
    rows = " / 1,10,0,2 / 2,20,0,0 / 3,20,1,0"
    assert (
        outcomes(reading(f"record_id,dose,dlt___1,dlt_form_complete{rows}", column={"dlt": "dlt___1"})) == "10N 20P 20T"
    )
    # A "no" that someone chose is an answer, whatever the form's status.
    assert outcomes(reading(f"record_id,dose,dlt,dlt_form_complete{rows}")) == "10N 20N 20T"


@pytest.mark.parametrize("count", [24_119, 24_119 * 86_400 + 36_000], ids=["days", "seconds"])
def test_sas_counts_from_1960(count, tmp_path):
    rows = [["USUBJID", "DOSE", "DLTFL", "TRTSDT"], ["A", 10, "Y", count]]
    for content, options in ((xpt(rows, tmp_path), {}), (csv(rows), {"day_zero": "1960-01-01"})):
        assert reading(content, **options).records[0].values["dosed_on"] == date(2026, 1, 13)


def test_a_transport_file_is_refused_wherever_it_ends_within_a_row(tmp_path):
    rows = [["patient", "dose", "dlt", "term"], *([f"P{number}", 10, 0, "x" * 95] for number in range(9))]
    content = xpt(rows, tmp_path)
    assert len(reading(content).records) == 9
    for lines in range(1, 12):
        with pytest.raises(InvalidInput, match="cut short"):
            reading(content[: -80 * lines])


@pytest.mark.parametrize("repeated", ["first", "last"])
def test_a_death_is_kept_whichever_row_tells_of_it(repeated):
    rows = ["A,10,NE,2025-01-01,", "A,10,NE,2025-01-01,2025-01-09"][:: 1 if repeated == "first" else -1]
    [record] = reading(" / ".join(["patient,dose,dlt,dosed_on,died_on", *rows]), repeated=repeated).records
    assert record.values["died_on"] == date(2025, 1, 9)


ODM = '<?xml version="1.0"?>\n<odm:ODM xmlns:odm="x"><odm:Study/></odm:ODM>'


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("USUBJID,TRT01A,AGE / A,10 mg,61", "is an ADaM dataset"),
        (archive.pack({"adam/adsl.xpt": b"x", "adam/adae.xpt": b"x"}), "holds ADaM datasets"),
        (ODM.encode("utf-16"), "is CDISC ODM XML"),
        (archive.pack({"export.xml": ODM.encode()}), "is CDISC ODM XML"),
    ],
    ids=range(4),
)
def test_adam_and_odm_are_named(content, name):
    with pytest.raises(InvalidInput, match=name):
        reading(content)
