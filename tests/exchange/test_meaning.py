"""A file is read as its author meant it, or the reader asks. Each remedy that it suggests is then tried."""

import re
import shlex
from datetime import date
from io import BytesIO
from pathlib import Path

import pytest
import xlsxwriter

from tests.exchange import sdtm
from tests.exchange.files import MG, ods, outcomes, reading, strike, xls, xlsx
from tests.support.site import design
from trialctl import exchange
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout, pairs

pytestmark = pytest.mark.requirement("DATA-16")
PLAIN = [["patient", "dose", "dlt"], ["A", 10, 0], ["B", 20, 1], ["C", 40, 0]]
DATED = "patient,dose,dlt,dosed_on,resolved_on"
EVENTS = "record_id,redcap_repeat_instrument,dose,dose_date,ae_dlt,ae_start_date,last_contact"

READ = {
    "patient,dose,dlt,KRAS status,Blood group,Smoker,Cycles completed / A,10,0,WT,A,Y,2 / B,10,0,Mut,B,N,4": "10N 10N",
    "patient,dose,dlt / Cohort 1 / A,10,0 / Cohort 2 / B,20,0": "10N 20N",
    "patient,dose,Evaluable for DLT?,DLT / A,10,Y,N / B,20,N,N / C,20,N, / D,20,,": "10N 20X 20X 20P",
    "Pt #,Visit,Dose,DLT / 7,1,10,No / 7,2,10,No / 8,1,20,Yes": "10N 20T",
    "Screening no.,Dose (mg IV),DLT (Y/N) / 7,10,N / 7,10,N": "10N",
    'patient,Dose (milligrams),"DLT (1=Yes, 0=No)" / A,10,1': "10T",
    "patient,Planned dose,Actual dose,dlt / A,10,10,0 / B,20,20,0 / C,40,30,0": "10N 20N 30N",
    "patient,Dose (mg),Total dose (mg/kg),dlt / A,10,12,0": "10N",
    "patient,group,age,sex,weight,response,dose,dlt / A,1,61,F,70,PD,10,0 / B,2,55,M,81,Not evaluable,20,0": "10N 20N",
    "site,patient,dose,dlt,Discontinued / 1,A,10,0,No / 2,B,20,1,Yes": "10N 20T",
    f"{DATED},Status / A,10,0,2026-01-01,2026-01-29,Withdrawn in cycle 3": "10N",
    'patient,dose,dlt / Q1,10,0 / Total,20,1 / "NA",40,0': "10N 20T 40N",
    "patient,dose,dlt / Q1,10,0 / Q2,20,1 / Total,30,1": "10N 20T",
    "Dose (mg),Patients,DLTs / 10,3,0 / 20,2,1 / 40,0,0 / Total,5,1": "10N 10N 10N 20N 20T",
    "dose,treated,evaluable,dlt / 10,3,2,0": "10N 10N 10P",
    "cohort,dose,n,dlt / 1,20,2,1 / 2,10,1,0": "20N 20T 10N",
}


@pytest.mark.parametrize(("content", "meant"), READ.items(), ids=range(len(READ)))
def test_what_is_plain_is_read_without_a_question(content, meant):
    assert outcomes(reading(content)) == meant


def uncomputed():
    output = BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["patient", "dose", "dlt", "grade"])
        sheet.write_row(1, 0, ["A", 10, "=IF(D2>2,1,0)", 4])
    return output.getvalue()


def hide_row(sheet):
    sheet.row_dimensions[3].hidden = True


def hide_column(sheet):
    sheet.column_dimensions["B"].hidden = True


def unit_in_the_format(sheet):
    sheet["B2"].number_format = '0" g"'


HALF_CONVERTED = [
    ["patient", "dose", "dlt", "dosed_on"],
    ["A", 10, 0, "14/01/2026"],
    ["B", 20, 0, date(2026, 10, 2)],
    ["C", 40, 1, "23/03/2026"],
]
MARKED = ["10N 20T 40N", "10N 40N"]
# The file, and what each of the suggested remedies makes of it, in their order. None: it asks something else.
ASKED = [
    ("patient,dose,dlt,DDS / A,10,0,Y / B,20,0,N", ["10N 20N"]),
    ("patient,dose,dlt,Auswertbar / A,10,0,ja / B,20,0,nein", ["10N 20N"]),
    ("patient,dose,dlt,Void / A,10,0, / B,20,0,x", ["10N 20N"]),
    ("patient,dose,dlt,C1 complete? / A,10,0,Y / B,20,0,N", ["10N 20N"]),
    ("patient,dose,dlt,days / A,10,0,28 / B,20,0,3", ["10N 20P"]),
    ("patient,dose,dlt,Gewicht / A,10,0,1 / B,20,0,0.25", ["10N 20P", "10N 20N"]),
    ("patient,dose,DLTFL / A,10, / B,20,Y", ["10N 20T", "10P 20T"]),
    ("patient,dose,dlt,dosed_on / A,10,,20466 / B,20,,20465", ["20P 10P", "20P 10P"]),
    ("patient,dose,dlt,Beginn / A,10,1,2026-02-01 / B,20,0,2026-01-01", ["20N 10T", "10T 20N"]),
    ("patient,dose,dlt,dosed_on / A,10,1,2026-02-01 / B,20,0, / C,40,0,2026-01-01", ["10T 20N 40N"]),
    ("patient,dose,Toxicity,Met DLT criteria? / A,10,Y,N", ["10N", "10T"]),
    ("patient,Starting dose level (mg),Dose (current),dlt / A,40,20,1", ["40T", "20T"]),
    ("dose,dose2,n,dlt / 10,0,1,0 / 10,8,1,1", ["10N", "10N 10T"]),
    ('dose,Codes,dlt / 10,"101, 102",0 / 20,"103, 104",1', ["10N 10N 20N 20T", "10N 20T"]),
    ("cohort,dose,Anzahl,dlt / 1,10,2,0 / 2,10,2,1", ["10N 10N 10N 10T", "10N 10T"]),
    ("patient,Any DLT in cycle 1,dose / A,Yes,10", ["10T"]),
    ("patient,dose,dlt,Comment / A,10,,G4 thrombocytopenia", ["10P"]),
    ("patient,dose,dlt / Q1,10,0 / Q1 withdrew on day 3", ["10N"]),
    ("patient,dose,dlt,RecordActive / A,10,0,1 / B,20,0,0", ["10N 20N", "10N"]),
    ("patient,dose,dlt,Randomised to / A,10,0,Active / B,10,0,Placebo", ["10N", "10N 10N"]),
    ("patient,dose,dlt,Given how / A,10,0,QD / B,10,0,BID", ["10N", "10N 10N"]),
    ("patient,Dose,Actual (mg),dlt / A,20,10,0", ["10N", "20N"]),
    ("patient,dose,Toxicity (grade) / A,10,1", ["10T"]),
    ("patient,dose,DLT (0=DLT 1=none) / A,10,1 / B,20,0", ["10N 20T"]),
    (xlsx(PLAIN, Withdrawals=[["A", "Day 3"]]), ["10N 20T 40N"]),
    ("patient,dose,dlt,Replaced / A,10,0,No / B,20,0,Yes", ["10N 20N"]),
    ("patient,dose,dlt,Not evaluable / A,10,0, / B,20,0,x", ["10N 20N"]),
    ("patient,dose,dlt,Completed cycle 1 / A,10,0,Yes / B,20,0,No", None),
    ("patient,dose,dlt,Status / A,10,0,Completed / B,20,0,Ongoing", ["10N 20N"]),
    ("patient,dose,dlt,Reason for discontinuation / A,10,0, / B,20,0,PD", ["10N 20N"]),
    ("patient,dose,dlt,Comment / A,10,0,well / B,20,0,dropped out on day 3", ["10N 20N"]),
    ("patient,dose,dlt,Comment / A,10,0,no DLT / B,20,0,possible DLT", ["10N 20N"]),
    ("patient,dose,dlt,Adjudicated DLT / A,10,0,No / B,20,0,Yes", ["10N 20N"]),
    ("patient,dose,dlt,Dose intensity / A,10,0,100 / B,20,0,40", None),
    ("patient,dose,dlt,evaluable / A,10,0,Yes / B,20,0,", ["10N 20N"]),
    ("patient,dose,dlt,evaluable / A,10,0,mostly", ["10N"]),
    ("patient,Arm,dose,dlt / A,Mono,10,0 / B,Combo,10,1 / C,Mono,20,0", ["10N 20N", "10N 10T 20N"]),
    ("dose,Anzahl,dlt / 10,3,0 / 20,2,1", ["10N 10N 10N 20N 20T", "10N 20T"]),
    ("N,dose,dlt / 1,10,0 / 2,20,1", ["10N 20T", "10N 20N 20T"]),
    ("Teilnehmer,dose,dlt / Q1,10,0 / Q1,10,0 / Q2,20,1", ["10N 20T", "10N 10N 20T"]),
    ("Cycle,dose,dlt / 1,10,0 / 2,10,0 / 1,20,1", ["10N 20T", "10N 10N 20T"]),
    ("patient,Cycle,dose,dlt / A,1,10,0 / A,2,10,1", ["10N", "10T", "10T"]),
    ("patient,dose,dlt / A,20,1 / A,10,0", ["20T", "20T"]),
    ("Centre,Subject,Dose,DLT / 1,003,40,1 / 2,003,40,1", ["40T 40T"]),
    ("Country,Subject,Dose,DLT / DE,003,40,1 / FR,003,40,1", ["40T", "40T 40T", "40T"]),
    ("patient,dose,dlt / 001,10,0 / 1,10,0", ["10N", "10N 10N"]),
    ("patient,Dose (mg/kg Q3W),dlt / A,5,0", ["10N"]),
    ("patient,Dose (micrograms),dlt / A,5,0", ["10N"]),
    ("patient,Dose [mg per m2 BSA],dlt / A,5,0", ["10N"]),
    ("patient,Dose (% of the top dose),dlt / A,5,0", ["10N"]),
    ("Doses in mg/kg / patient,dose,dlt / A,10,0", ["10N"]),
    (xlsx([PLAIN[0], ["A", 5, 0]], unit_in_the_format), ["10N"]),
    ('patient,dose,"DLT (Yes=0, No=1)" / A,10,1 / B,20,0', ["10N 20T"]),
    ("patient,dose,DLT (1 - yes; 2 - no) / A,10,2 / B,20,1", None),
    ("patient,dose,DLT (no=1/yes=2) / A,10,1", ["10N"]),
    ("patient,dose,dlt / A,10,1 / DLT: 0 = yes; 1 = no", ["10N"]),
    ("patient,dose,DLT (none) / A,10,1 / B,20,0", ["10N 20T", "10T 20N"]),
    ("patient,dose,dlt,DLT term / A,10,0,Colitis", ["10N"]),
    ("patient,dose,dlt,DLT grade / A,10,NE,3", ["10X"]),
    (f"{DATED},DLT date / A,10,0,2026-01-01,2026-01-29,2026-01-09", ["10N"]),
    (
        "patient,dose,dlt,Gabe,Ende / A,10,1,2026-01-01,2026-03-09 / B,20,0,2026-01-02,2026-03-01",
        ["10T 20N", "20N 10T", "10T 20N"],
    ),
    ("patient,dose,DLT (any cycle) / A,10,1", ["10T"]),
    ("patient,dose,outcome / A,10,yes", ["10T"]),
    ('patient,dose,dlt / A,10,it\'s "$unclear"', ["10P"]),
    ("patient,dose,dlt,Days (weeks) / A,10,1,2", ["10T"]),
    ("patient,Dose (mg),Actual dose,dlt / A,10,18,0 / B,20,36,0", ["10N 20N", "18N 36N"]),
    ("patient,Planned dose,Dose given,dlt / A,10,18,0 / B,20,36,0", ["10N 20N", "18N 36N"]),
    ("patient,dose,dose,dlt / A,10,20,0", [None, "10N"]),
    (
        "patient,dose,dlt,Dose date,C1D1 / A,10,,2026-03-01,2026-01-01 / B,20,,2026-02-01,2026-02-01",
        ["10P 20P", "20P 10P"],
    ),
    ("patient,dose,dlt,Dose date,Date resolved / A,20,1,2026-02-03,2026-02-25", ["20T", "20T"]),
    ("patient,dose,dlt,grade / A,10,0,5", ["10N"]),
    ("patient,dose,dlt,grade / A,10,0,severe", ["10N"]),
    ("patient,dose,dlt,cohort / A,10,0,1 / B,10,0,2 / C,10,0,1", ["10N 10N 10N"]),
    ("patient,dose,dlt,dosed_on / A,10,,03/04/2026 / B,20,,04/03/2026", ["20P 10P", "10P 20P"]),
    ('patient,dose,dlt / A,"10,250",0', [None, "10.25N"]),
    ("patient,dose,dlt,term / A,10,1,Нейтропения".replace(" / ", "\n").encode("cp1251"), ["10T"]),
    (f"{EVENTS} / A,,10,2026-01-01,,, / A,ae,,,0,2026-01-02, / A,ae,,,1,2026-01-05,", ["10T", "10T"]),
    (f"{EVENTS} / A,,10,2026-01-01,,, / A,ae,,,0,2026-01-02,", ["10P", "10P"]),
    ("record_id,redcap_event_name,dose,dlt / A,c1,20,0 / A,c2,10,", ["20N", "20N", "10N", "20N"]),
    (xlsx(HALF_CONVERTED), ["10N 40T 20N", "10N 20N 40T"]),
    (xlsx(PLAIN, strike), MARKED),
    (xlsx(PLAIN, hide_row), MARKED),
    (xls(PLAIN, struck=[3]), MARKED),
    (xls(PLAIN, hidden=[3]), MARKED),
    (ods(PLAIN, struck=[3]), MARKED),
    (ods(PLAIN, hidden=[3]), MARKED),
    (xlsx(PLAIN, hide_column), ["10N 20T 40N", None]),
    (xlsx(PLAIN, Other=PLAIN[:2]), ["10N 20T 40N", "10N"]),
]
_PLACEHOLDERS = {"NUMBER": "2", "MEANING": "pending", "DATE": "2026-03-01"}
_OPTION = r"""--[a-z-]+(?: (?:(?:[\w-]+=)?"(?:[^"\\]|\\.)*"|(?:[\w-]+=)?[\w-]+))?"""


def remedies(message):
    """As a shell would split them. Options that stand side by side are one remedy."""
    message = re.sub(r"with --encoding; it may be (\w+)", r"--encoding \1", message)
    found = [shlex.split(one.replace("\\$", "$")) for one in re.findall(f"{_OPTION}(?: {_OPTION})*", message)]
    return [words for words in found if len(words) > 1]


def keys_of(words):
    keys = {}
    for option, value in zip(words[::2], words[1::2], strict=True):
        name = option.removeprefix("--").replace("-", "_")
        value = re.sub("[A-Z]+$", lambda found: _PLACEHOLDERS.get(found[0], found[0]), value)
        empty = getattr(Layout(), name)
        keys[name] = keys.get(name, {}) | pairs(name, [value]) if empty == {} else [value] if empty == () else value
    return keys


def tried(content, plan=MG, **layout):
    """What each remedy gives. None if the file is then refused for another reason."""
    with pytest.raises(InvalidInput) as refusal:
        reading(content, plan, **layout)
    asked = refusal.value.problems[0]
    results = []
    for words in remedies(asked.message):
        keys = Layout().overridden(layout).overridden(keys_of(words)).model_dump(mode="json")
        try:
            results.append((words[0], outcomes(reading(content, plan, **keys))))
        except InvalidInput as again:
            assert asked not in again.problems, f"{words} does not settle: {asked}"
            results.append((words[0], None))
    assert results, f"no remedy in: {asked}"
    return results


@pytest.mark.parametrize(("content", "results"), ASKED, ids=range(len(ASKED)))
def test_what_could_change_who_counts_is_asked_and_each_remedy_works(content, results):
    found = [result for _, result in tried(content)]
    assert found == (results or list(filter(None, found)))


SDTM_ASKED = [
    ({}, {"treatment": None}, 2),
    ({}, {"dlt_flag": None}, 1),
    ({}, {"cut_off": None}, 1),
    ({"ex": [["S", "S1", "DRUG", 10, "mg", "2026-01-05T20:00", ""]]}, {}, 2),
    ({"ex": [["S", "S8", "DRUG", 10, "mg", "2026-03", ""]]}, {}, 1),
    ({"dm": [["S8", "01", "2026-01-09"]], "ex": [["S", "S8", "DRUG", 10, "mg", "2026-01-05", ""]]}, {}, 2),
]


@pytest.mark.parametrize(("more", "layout", "count"), SDTM_ASKED, ids=range(len(SDTM_ASKED)))
def test_each_remedy_for_sdtm_works(more, layout, count):
    results = tried(sdtm.zipped(**more), **sdtm.MAPPING | layout)
    assert len(results) == count
    assert all(result is not None for _, result in results)


def test_every_option_that_the_reader_suggests_is_tried_somewhere():
    sources = "".join(path.read_text(encoding="utf-8") for path in Path(exchange.__file__).parent.glob("*/*.py"))
    suggested = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", sources))
    covered = {option for content, _ in ASKED for option, _ in tried(content)}
    covered |= {
        option for more, layout, _ in SDTM_ASKED for option, _ in tried(sdtm.zipped(**more), **sdtm.MAPPING | layout)
    }
    covered |= {"--codes"}
    binary = design(
        covariates=[{"name": "sex", "kind": "binary", "levels": ["F", "M"]}],
        doses=MG.doses.model_dump(exclude_none=True),
    )
    assert outcomes(reading("patient,dose,dlt,sex / A,10,0,1", binary, code={"1": "F"})) == "10N"
    # --followed-to is suggested by a note, and test_sdtm.py follows it.
    assert suggested - covered == {"--code", "--followed-to"}


REFUSED = [
    ("patient,dose,dlt / A*,10,0 / * missed half of the doses", "seems to be about 'A\\*'"),
    ('patient,dose,dlt / "101, 102",10,0', "names several patients"),
    ("patient,dose,dlt / Monotherapy / A,10,0 / Combination / B,10,0", "seems to divide the patients"),
    ("patient,dose,dlt,Status / A,10,0,On study / B,10,0,Withdrew", "in row 3 "),
    (
        "patient,dose,dlt,dosed_on,Date of last visit / A,10,0,2026-03-04,2026-03-07",
        "needs the whole 28-day DLT period",
    ),
    ("dose,DLT / 10,0/3", "DLTs out of patients"),
    ("patient,dose,dlt / A,20 10,0", "holds two numbers"),
    (f"{DATED} / A,10,0,2026-03-04,2026-03-07", "needs the whole 28-day DLT period"),
    ("patient,dose,dlt,days / A,10,0,3", "needs the whole 28-day DLT period"),
    ("patient,dose,dlt,dosed_on,Last follow-up / A,10,0,2026-03-04,2026-03-07", "needs the whole 28-day DLT period"),
    ("patient,dose,dlt,dosed_on,Off-study date / A,10,0,2026-03-04,2026-03-07", "but withdrew on 2026-03-07"),
    ("patient,dose,dlt,dosed_on,Date of death / A,10,0,2026-03-04,2026-03-07", "but died on 2026-03-07"),
    ("patient,dose,dlt,dosed_on,Date of death / A,10,,2026-03-04,2026-03-07", "empty for a patient who died"),
    ("patient,dose,dlt,withdrawn_on / A,10,0,2026-03-07", "perhaps within the DLT period"),
    (f"{DATED} / A,10,1,2126-03-04,2126-03-07", "is in the future"),
    ("patient,dose,dlt,evaluable / A,10,1,no", "always counts"),
    ("patient dose dlt grade / A 10 0 1 / B 40   1", "row 3: has fewer values"),
    ("dose,n,dlt / 10,3,4", "no more DLTs than patients"),
    ("dose,n,dlt / 10,3,yes", "must be a number of patients"),
    ("dose,n,dlt / 10,999999,0", "more than the limit"),
    (uncomputed(), "never computed"),
    (xls([PLAIN[0], ["A", 10, "=1*1"]]), "never computed"),
    (ods([PLAIN[0], ["A", 10, "=1*1"]]), "never computed"),
    (xlsx([PLAIN[0], [date(2026, 1, 10), 10, 0]]), "turned into a date"),
    (xlsx([PLAIN[0], [1.1, 10, 0], [1.1, 10, 0]]), "turned into a number"),
    ("patient,dose,dlt / 10-Jan,10,0", "turned into a date"),
    ("patient,dose,dlt / 1.01E+11,10,0", "turned into a number"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=range(len(REFUSED)))
def test_what_only_the_files_author_can_mend_is_refused(content, words):
    with pytest.raises(InvalidInput, match=words):
        reading(content)


def test_a_column_of_those_who_are_not_evaluable_is_not_read_in_reverse():
    with pytest.raises(InvalidInput, match="which is the reverse"):
        reading("patient,dose,dlt,Not evaluable / A,10,0,N / B,10,0,Y", column={"evaluable": "Not evaluable"})


def test_a_dlt_is_dated_by_its_onset_and_a_headers_order_of_dates_is_used():
    text = "patient,dose,dlt,Dose date (MM/DD/YYYY),DLT date,Date resolved / A,20,1,02/03/2026,02/08/2026,02/11/2026"
    [patient] = reading(text).observations(MG)
    assert (patient.resolved_on, patient.days) == (date(2026, 2, 8), 5)


DROPPING = [
    ("patient,dose,dlt / A,10,0 / A,10,1", {"repeated": "first"}),
    ("patient,dose,dlt / A,10,1 / A,10,0", {"repeated": "last"}),
    ("record_id,redcap_repeat_instrument,dose,dlt / A,,10, / A,ae,,0 / A,ae,,1 / A,ae,,0", {"repeated": "last"}),
    ("record_id,redcap_event_name,dose,dlt / A,c1,10,0 / A,c2,10,1", {"redcap_event": {"dlt": "c1"}}),
    (
        "record_id,redcap_event_name,dose,dlt / A,c1,10,0 / A,c2,10,1",
        {"redcap_event": {"dlt": "c1"}, "repeated": "any"},
    ),
    ("patient,cycle,dose,dlt / A,1,10,0 / A,2,10,1", {"only": {"cycle": "1"}}),
    ("arm,dose,n,dlt / A,10,3,0 / B,10,3,2", {"only": {"arm": "A"}}),
    (xlsx(PLAIN, strike), {"marked_rows": "skip"}),
    (sdtm.zipped(), sdtm.MAPPING | {"cut_off": "2026-01-20"}),
    (sdtm.zipped(), sdtm.MAPPING | {"treatment": "PREMEDICATION"}),
]


@pytest.mark.parametrize(("content", "layout"), DROPPING, ids=range(len(DROPPING)))
def test_no_option_drops_a_dlt_unsaid(content, layout):
    try:
        file = reading(content, **layout)
    except InvalidInput as refusal:
        assert "is a DLT that the" in str(refusal)
    else:
        assert "T" not in outcomes(file)
        assert any("DLT" in one and "left out" in one for one in file.warnings)


def test_any_dlt_takes_the_first_dose_and_the_earliest_onset():
    text = (
        "patient,cycle,dose,dosed_on,dlt,onset,term / A,2,10,2026-01-22,1,2026-01-25,Rash / "
        "A,1,20,2026-01-01,0,2026-01-02,Nausea / A,1,20,2026-01-01,1,2026-01-09,Fever"
    )
    [record] = reading(text, repeated="any").records
    assert [record.values[name] for name in ("dose", "resolved_on", "term", "days")] == [
        20,
        date(2026, 1, 9),
        "Fever",
        8,
    ]


def test_redcaps_adverse_events_give_no_dlt_only_with_follow_up_through_the_window():
    text = (
        f"{EVENTS} / A,,10,2026-01-01,,,2026-01-29 / A,ae,,,0,2026-01-02, / B,,20,2026-01-02,,, / "
        "B,ae,,,0,2026-01-03, / B,ae,,,0,2026-01-05, / C,,20,2026-01-03,,,2026-02-20 / D,,40,2026-02-20,,,"
    )
    file = reading(text, repeated="any")
    assert outcomes(file) == "10N 20P 20P 40P"
    assert "followed for the whole DLT period: B, C and D" in " ".join(file.notes)
    assert outcomes(reading(text, repeated="any", cut_off="2026-03-01")) == "10N 20P 20N 40P"
    assert outcomes(reading(text, repeated="any", cut_off="2026-03-01", followed_to="cut-off")) == "10N 20N 20N 40P"
    undated = reading("record_id,redcap_repeat_instrument,dose,dlt / A,,10, / A,ae,,0")
    assert "does not show that they completed the DLT period" in undated.warnings[0]
