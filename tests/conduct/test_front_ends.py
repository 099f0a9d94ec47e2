"""The same conduct on the command line, in the browser and on page one. The API's part is in web/test_api.py."""

from decimal import Decimal
from types import SimpleNamespace

import pytest

from tests.conduct.trials import choice, cleared, content, first_approval, first_cohort, seen
from tests.reports import poppler
from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.cli import asking
from trialctl.errors import Refused
from trialctl.reports.render import render_draft
from trialctl.service.trials import queries
from trialctl.trial.entries import (
    Death,
    DeviationNote,
)

MEETING = "--met-on 2026-02-02 --attended 'The test committee'"


@pytest.fixture
def at_a_terminal(monkeypatch):
    monkeypatch.setattr(asking, "sys", SimpleNamespace(stdin=SimpleNamespace(isatty=lambda: True)))


@pytest.mark.requirement("FLOW-10")
def test_the_command_line_records_a_choice_and_a_program_reads_the_dose_that_may_be_given(site, terminal):
    cleared(site)
    terminal.log_in("statistician")
    assert "ceiling of 20 mg" in terminal.refused(f"recommend T --dose 40 --reason Bold {MEETING}")
    assert "The committee's decision: 10 mg" in terminal.run(f"recommend T --dose 10 --reason Rash {MEETING}").stdout
    again = terminal.json("recommend T")
    assert (again["dose"], again["engine_dose"], again["recorded"]) == ("10", "20", [])
    assert again["dlt_risk"] == again["candidates"][0]["dlt_risk"]
    queries.raise_query(site.auditor, "T", "Is the consent on file?", patient="B")
    said = terminal.signs("sign T").stderr
    assert "The committee chose: 10 mg for 3 patients" in said
    assert "Warning: Query 1" in said
    assert terminal.json(f"recommend T --stop --reason Rash {MEETING}")["action"] == "stop"


def test_the_command_line_logs_an_untidy_cohort(site, terminal):
    first_approval(site)
    terminal.log_in("statistician")
    terminal.run("enrol T A --dose 10 --date 2026-01-05 --time 09:00")
    site.wait(2)
    terminal.log_in("investigator")
    assert "Dosing is suspended" in terminal.run("suspect T A --term Fever").stdout
    terminal.run("dismiss T A --reason Infection")
    terminal.run("toxicity T A --date 2026-01-06 --term Fever --grade 2 --attribution unlikely")
    terminal.run("death T A --date 2026-01-07 --cause Progression --attribution unrelated")
    terminal.log_in("statistician")
    terminal.run("resolve T A not-evaluable --date 2026-01-07 --dose-received 50")
    terminal.run("correct T A --code A1 --dosed-at '' --reason Mistyped")
    [row] = terminal.json("patients T")["patients"]
    assert (row["patient"], row["dosed_at"], row["died_on"], row["dose_received"]) == ("A1", None, "2026-01-07", 50)
    assert "1 death" in terminal.run("status T").stdout


@pytest.mark.requirement("DATA-14")
def test_a_terminal_asks_before_it_records_a_dose_out_of_range(site, terminal, at_a_terminal):
    first_approval(site)
    terminal.log_in("statistician")
    line = "enrol T A --dose 4000 --date 2026-01-05 --reason Given"
    assert "outside the design’s range" in terminal.refused(line, "n\n")
    assert seen(site).enrolled == 0
    terminal.run(line, "y\n")
    assert seen(site).enrolled == 1


@pytest.mark.requirement("FLOW-15")
def test_a_terminal_asks_why_a_trial_closes_early(site, terminal, at_a_terminal):
    cleared(site)
    terminal.log_in("statistician")
    terminal.run("trial close T --mtd 10 --phase-2-dose 10", "Funding ended\n")
    latest = site.trial().latest
    # Nobody had a DLT, so 10 mg is not called the MTD.
    conclusion = "MTD not reached; the highest dose shown to be tolerable is 10 mg, phase 2 dose 10 mg"
    assert (latest.conclusion, latest.reason) == (conclusion, "Funding ended")


@pytest.mark.requirement("FLOW-10", "SIGN-8")
def test_the_browser_records_a_choice_and_shows_the_approver_what_came_after_signing(site):
    cleared(site)
    site.recommend()
    web = Web(site)
    form = web.as_("statistician").get("/trials/T/recommendations/2").follow("Record the committee's decision")
    typed = {"decision": "treat", "reason": "Rash", "met_on": "2026-02-02", "attendees": "The test committee"}
    assert "ceiling of 20 mg" in form.press("Continue", dose="40", **typed).text
    page = form.press("Continue", dose="10", **typed).press("Record the decision")
    assert "The committee chose: 10 mg for 3 patients. The model’s answer, which is a ceiling: 20 mg." in page.text
    site.sign()
    queries.raise_query(site.auditor, "T", "Is the consent on file?", patient="B")
    approval = web.as_("investigator").get("/trials/T/recommendations/3/approve")
    assert "Query 1, raised on 2026-02-02 about B, is open." in approval.text
    approval.follow("Decline it instead").press("Decline", reason="Bolder", dose="20", password=PASSWORD)
    assert site.trial().latest.wanted_dose == 20


@pytest.mark.requirement("FLOW-13", "DATA-12")
def test_an_investigator_records_safety_entries_in_the_browser(site):
    first_approval(site)
    site.enrol("A", 10)
    investigator = Web(site).as_("investigator")
    page = investigator.get("/trials/T/patients/9").follow("Record a suspected DLT").press("Continue").press("Record")
    overview = investigator.get("/trials/T")
    assert "a suspected DLT suspends dosing" in overview.text
    assert "Approved dose" not in overview.text
    page = page.follow("Dismiss").press("Continue", reason="Infection").press("Dismiss")
    toxicity = {"onset_on": "2026-01-05", "term": "Fever", "grade": "2", "attribution": "possible", "serious": "yes"}
    page = page.follow("Record an adverse event").press("Continue", **toxicity).press("Record")
    page = page.follow("Record a death").press("Continue", died_on="2026-01-05").press("Record")
    assert "Serious adverse event on 2026-01-05 (Fever, grade 2, possibly related)" in page.text
    assert "died on 2026-01-05 (attribution not given)" in investigator.get("/trials/T").text


@pytest.mark.requirement("DATA-14", "DATA-15")
def test_the_browser_names_a_mistyped_dose_and_corrects_a_code(site):
    first_approval(site)
    form = Web(site).as_("statistician").get("/trials/T/patients/enrol")
    typed = {"patient": "A", "dosed_on": "2026-01-05", "dosed_at": "9:00", "reason": "As given"}
    assert "Check the dose. The dose is outside the design’s range" in form.press("Continue", dose="4000", **typed).text
    assert "Check the dose. The dose skips a level" in form.press("Continue", dose="40", **typed).text
    assert "Check the dose" not in form.press("Continue", dose="10", **typed).text
    page = form.press("Continue", dose="10", **typed).press("Record").visitor.get("/trials/T/patients/9")
    page = page.follow("Correct the code").press("Continue", code="A1", reason="Mistyped").press("Record")
    assert "Patient A1" in page.text
    assert "Enrolled A at 10 mg on 2026-01-05 at 09:00." in page.text


@pytest.mark.requirement("FLOW-15", "FLOW-16")
def test_the_browser_needs_a_reason_to_close_early_and_a_signature_to_unlock(site):
    cleared(site)
    web = Web(site)
    form = web.as_("statistician").get("/trials/T/recommendations/final")
    assert "Say why it closes early" in form.press("Compute").text
    assert "No MTD declared" in form.press("Compute", declares="none", reason="Funding ended").text
    site.sign()
    site.approve()
    page = web.as_("investigator").get("/trials/T").follow("Unlock the data")
    assert "Unlocked by Test Investigator" in page.press("Sign and unlock", reason="An audit", password=PASSWORD).text


def page_one(site):
    return poppler.pages(render_draft(content(site)))[0]


@pytest.mark.requirement("SIGN-1", "FLOW-10", "DATA-12")
def test_page_one_has_a_death_and_the_chosen_dose_beside_the_models(site):
    first_cohort(site)
    site.wait(30)
    for code in "AB":
        site.resolve(code, "no-dlt")
    site.resolve("C", "no-dlt")
    site.record(Death(patient="B", died_on=site.today, attribution="possible", cause="Sepsis"), by="investigator")
    site.record(DeviationNote(patient="A", occurred_on=site.today, description="Sample missed"), by="investigator")
    site.enrol("D", 12, "As given")
    with pytest.raises(Refused, match="until the committee has reviewed"):
        site.recommend()
    site.recommend(choice=choice(site, 10))
    text = page_one(site)
    said = [
        "died on 4 Feb 2026 (Sepsis; possibly related)",
        "The committee’s dose for the next 3 patients 10 mg",
        "The model’s ceiling: 20 mg.",
        "The chance that this dose is above the MTD",
    ]
    assert all(part in text for part in said), text
    for part in ("Grade 2 rash in two patients", "Attended: The test committee", "Sample missed", "no outcome yet"):
        assert part in text
    assert "The dose is not one of the design’s doses." in text
    assert content(site).committee.dlt_risk == pytest.approx(site.trial().latest.decision.candidates[0].dlt_risk)


@pytest.mark.requirement("SIGN-1", "FLOW-15")
def test_page_one_of_the_final_report_has_the_declared_mtd_beside_the_estimate(site):
    cleared(site)
    # One DLT in three at 20 mg, and 40 mg is toxic.
    for code, dose in zip("DEFGHI", (20, 20, 20, 40, 40, 40), strict=True):
        site.treat(code, dose, "dlt" if code in "FHI" else "no-dlt")
    site.recommend(final=True, choice=choice(site, 10, phase_2_dose=Decimal(10)))
    text = page_one(site)
    assert "Declared maximum tolerated dose 10 mg" in text
    assert "Recommended phase 2 dose: 10 mg." in text
    assert "The model’s estimate: MTD 20 mg." in text


@pytest.mark.requirement("SIGN-1", "FLOW-15")
def test_page_one_of_the_final_report_calls_no_dose_the_mtd_if_nobody_had_a_dlt(site):
    cleared(site)
    site.recommend(final=True, choice=choice(site, 10, phase_2_dose=Decimal(10)))
    text = page_one(site)
    assert "MTD not reached. The highest dose shown to be tolerable 10 mg" in text
    assert "Declared maximum tolerated dose" not in text
    assert "Recommended phase 2 dose: 10 mg." in text
