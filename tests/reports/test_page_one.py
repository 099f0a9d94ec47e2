"""Page one on paper: its order, its type, its dates, and what it says of all that it leaves out."""

import re
from dataclasses import replace
from datetime import date

import pypdfium2 as pdfium
import pytest

from tests.conduct.test_reports import untidy
from tests.conduct.trials import choice, cleared, content, first_cohort
from tests.reports import poppler, samples
from tests.reports.signers import approve, sign
from tests.reports.test_render import EVIDENCE, assert_page_one_is_tidy, missing
from tests.support.site import design
from trialctl.engine.values.decision import Notice
from trialctl.reports import render
from trialctl.reports.evidence import dlt_lines
from trialctl.reports.formats import dates_spelled, mtd_interval
from trialctl.reports.page_reading import _letters
from trialctl.reports.render import render_draft, render_report
from trialctl.reports.rooms import ROOMS
from trialctl.reports.summary import topics
from trialctl.service.records.trial_summary import export_summary
from trialctl.trial.entries import Toxicity
from trialctl.trial.readings import UNCONFIRMED

pytestmark = [pytest.mark.requirement("SIGN-1"), pytest.mark.usefixtures("without_pdfs")]
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
LEVELS = {"unit": "mg", "levels": [10, 20, 40, 80, 120]}


@pytest.fixture
def database():
    return "sqlite"


def page_one(report):
    return poppler.pages(render_draft(report))[0]


def harmful(**fields):
    alerts = tuple(f"Patient {day} died on 2026-03-0{day}, {'and more is told, ' * 9}." for day in range(1, 10))
    return samples.crowded(40, alerts=alerts, severe_events=("A had colitis.", "B had a rash."), **fields)


def test_the_decision_comes_first_then_the_evidence_and_the_harms(site):
    untidy(site)
    pages = poppler.pages(render_draft(content(site)))
    order = ["Recommended dose", "Read the 2 safety alerts", "Why this dose", "Evidence by dose", "Harms", "died on"]
    assert sorted(order, key=pages[0].index) == order
    assert "the model allows up to" not in pages[0]
    assert "the model allows up to" in pages[1]
    summary = poppler.pages(export_summary(site.auditor, "T").content)
    assert ISO_DATE.findall(" ".join(pages + summary)) == []


def test_a_committees_dose_stands_once(site):
    cleared(site)
    site.recommend(choice=choice(site, 20))
    before_the_table = page_one(content(site)).partition("Evidence by dose")[0]
    assert before_the_table.replace("The model’s ceiling: 20 mg.", "").count("20 mg") == 1
    assert "This is up from 10 mg in report 1." in before_the_table


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_crowded_page_has_no_small_type_and_no_number_as_large_as_the_dose(paper):
    report = harmful(paper=paper)
    pdf = approve(sign(render_report(report, EVIDENCE)))
    page = pdfium.PdfDocument(pdf)[0]
    text = page.get_textpage()
    sizes = {pdfium.raw.FPDFText_GetFontSize(text, letter.index) * 0.75 for letter in _letters(text)}  # from pixels
    assert min(sizes) == pytest.approx(9.5, abs=0.01)
    assert "".join(letter.text for letter in _letters(text) if letter.size > 13) == str(report.decision.dose)
    assert_page_one_is_tidy(pdf)


@pytest.mark.parametrize("room", [ROOMS[-9], ROOMS[-3], ROOMS[-1]])
def test_whatever_is_left_out_is_counted_and_stands_on_the_page_named(room, monkeypatch):
    monkeypatch.setattr(render, "ROOMS", (room, ROOMS[-1]))
    monkeypatch.setattr(render, "_fits", lambda _: True)
    report = replace(harmful(), warnings=("A short warning.",) * 5, alerts=("A death.",) * 9)
    first, *rest = pages = poppler.pages(render_draft(report))
    cut = [topic for topic in topics(report, room).values() if topic.hidden]
    assert len(cut) >= 6
    for topic in cut:
        after = first[re.search(rf"{topic.heading}(:| \()", first).start() :]
        count, page = re.search(r"(\d+) (?:more |earlier )?(?:is|are) listed on page (\d+)", after).groups()
        assert int(count) == len(topic.items) - len(topic.shown)
        assert f"{topic.heading} " in pages[int(page) - 1]
        assert not missing(" ".join(rest), *(item[:15] for item in topic.items))


def test_an_unconfirmed_reading_is_the_last_warning_to_lose_its_room():
    report = samples.content("140N 200P", warnings=("Query 1 is open.",))
    reading = Notice(code=UNCONFIRMED, message="Nobody has confirmed how visits.csv was read.")
    decision = report.decision.model_copy(update={"warnings": (reading, *report.decision.warnings)})
    warnings = topics(replace(report, decision=decision), replace(ROOMS[0], warnings=2))["warnings"]
    assert warnings.shown == (reading.message, "Query 1 is open.")


def test_empty_topics_share_a_sentence():
    text = page_one(samples.content("140N"))
    assert "Harms No DLT, death or serious adverse event is on record." in text
    assert "pending patients or deviations." in text
    assert "None." not in text


def test_a_suspected_dlt_is_among_the_harms():
    report = samples.content("140N 200P")
    text = page_one(replace(report, patients=(report.patients[0], replace(report.patients[1], suspected_dlt=True))))
    assert "SIM-002, given 200 mg/m² on 22 Feb 2026, may have had a DLT." in text
    assert "No DLT" not in text


def test_dlts_are_in_order_of_onset_and_a_short_list_keeps_the_latest():
    report = samples.content("140N 140N 140T 140T 140T")
    onsets = zip(report.patients[2:], (3, 1, 2), (4, 3, 5), strict=True)
    patients = tuple(replace(row, resolved_on=date(2026, 6, day), grade=grade) for row, day, grade in onsets)
    lines = dlt_lines(patients, report.design.doses)
    assert [line[:7] for line in lines] == ["SIM-004", "SIM-005", "SIM-003"]
    assert topics(replace(report, patients=patients), replace(ROOMS[0], dlts=2))["dlts"].shown == tuple(lines[1:])


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("A died on 2026-03-04.", "A died on 4 Mar 2026."),
        ("2026-03-04, (2026-12-31; “on 2027-01-01”)", "4 Mar 2026, (31 Dec 2026; “on 1 Jan 2027”)"),
        (
            "How visits 2026-03-04 final.csv was read on 2026-03-04",
            "How visits 2026-03-04 final.csv was read on 4 Mar 2026",
        ),
        *((same, same) for same in ("ONC-2026-03-04", "2026-03-04-B", "2026-03-04.csv", "a_2026-03-04", "2026-13-45")),
    ],
)
def test_dates_are_spelled_and_names_left_alone(text, spelled):
    assert dates_spelled(text, ["visits 2026-03-04 final.csv"]) == spelled


def test_a_patients_code_that_looks_like_a_date_stays(site):
    first_cohort(site)
    site.enrol("2025-01-02", 10, "As given")
    site.record(Toxicity(patient="2025-01-02", onset_on=site.today, term="Rash", grade=3, attribution="unrelated"))
    site.recommend()
    text = page_one(content(site))
    assert "2025-01-02, given 10 mg, had a" in text
    assert set(ISO_DATE.findall(text)) == {"2025-01-02"}
    assert "2 Jan 2025" not in text


@pytest.mark.parametrize(("high", "said"), [(240, "15 mg or more"), (120, "15 to 120 mg"), (90, "15 to 90 mg")])
def test_an_interval_is_open_where_it_passes_the_highest_dose(high, said):
    assert mtd_interval(design(doses=LEVELS | {"max": 400}), 15, high) == said


def test_before_any_patient_no_interval_is_given():
    first, *rest = poppler.pages(render_draft(samples.content("", {"doses": LEVELS})))
    assert "The assumed risk of a DLT" in first
    assert "No patient has been evaluated, so there is no estimate of the MTD." in " ".join(rest)
    assert "95% interval (highest" not in " ".join(rest)
