"""What a committee and an IRB read: page one, the history, the pages and the trial summary."""

from datetime import date
from decimal import Decimal

import pytest

from tests.conduct.trials import choice, cleared, content, first_cohort, open_trial, resume, seen
from tests.reports import poppler
from tests.support.site import PASSWORD, design
from tests.support.web import Web
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Forbidden, InvalidInput
from trialctl.reports.content import DoseRow
from trialctl.reports.evidence import deviation_lines, dose_columns
from trialctl.reports.render import render_draft
from trialctl.reports.rooms import ROOMS
from trialctl.reports.summary import topics
from trialctl.service.records import trail, trial_summary
from trialctl.service.trials import conduct, protocol, recommendations
from trialctl.trial.entries import (
    Death,
    DeviationNote,
    RecordCorrection,
    Void,
    Withdrawal,
)

PROTOCOL = "Protocol: TEST-1 · Version: 2.0 · Dated: 2026-01-02 · Drug: Testamab"
PRINTED_PROTOCOL = PROTOCOL.replace("2026-01-02", "2 Jan 2026")


def untidy(site):
    """Reports: 1 used, 2 declined, 3 replaced, 4 the committee's and used, 5 issued. 1 of 3 had a DLT at 20 mg."""
    cleared(site)
    protocol.identify(site.investigator, "T", "2.0", number="TEST-1", dated=date(2026, 1, 2), drug="Testamab")
    site.sign(site.recommend().number)
    recommendations.decline(site.investigator, "T", 2, "Await the scans", PASSWORD)
    conduct.hold(site.investigator, "T", "Drug supply")
    resume(site, "Supply restored")
    site.wait(1)
    site.recommend()
    site.approved(choice=choice(site, 20, patients=4))
    for code in "DEFG":
        site.enrol(code, 20)
    site.wait(11)
    site.record(Withdrawal(patient="G", withdrawn_on=site.today, reason="Moved abroad", category="consent"))
    site.resolve("D", "dlt", term="Neutropenia", grade=4, attribution="probable")
    site.wait(17)
    site.resolve("E", "no-dlt")
    site.record(Death(patient="A", died_on=site.today, attribution="unrelated", cause="Progression"), by="investigator")
    proposed = protocol.propose_alpha(site.statistician, "T", {"start": 0.35}, "More is known")
    protocol.sign_amendment(site.investigator, "T", proposed.trial.proposal.number, PASSWORD, "IRB-7 of 1 March")
    site.recommend()


@pytest.fixture
def story(copy_of, without_pdfs):
    site = copy_of("sqlite", untidy)
    yield site
    site.close()


def text_of(pdf):
    return " ".join(poppler.run("pdftotext", pdf, "-layout").split())


@pytest.mark.requirement("SIGN-1")
def test_page_one_has_the_protocol_the_table_by_dose_and_each_dlt_and_death(story):
    pdf = render_draft(content(story))
    first = " ".join(poppler.run("pdftotext", pdf, "-layout", "-l", "1").split())
    for part in (
        PRINTED_PROTOCOL,
        "Dose (mg) 10 20 All Treated 3 4 7 of 12 Evaluated 3 2 5 With a DLT 0 1 1 Pending 0 1 1 Estimated DLT risk",
        "D at 20 mg: Neutropenia, grade 4, probably related, on day 12 (14 Feb 2026).",
        "died on 3 Mar 2026 (Progression; unrelated), on day 58",
    ):
        assert part in first
    rest = " ".join(poppler.pages(pdf)[1:])
    for part in (
        "Approved, and 3 patients dosed under it.",
        "Declined by Test Investigator. Reason: Await the scans.",
        "Never approved: ",
        "Reason: Drug supply. Test Investigator resumed it on 2 Feb 2026. Reason: Supply restored.",
        "G, given 20 mg, withdrew on day 12 (14 Feb 2026; consent withdrawn). Reason: Moved abroad.",
        "IRB approval: IRB-7 of 1 March",
        "This is the design as amended, in force since 3 Mar 2026.",
    ):
        assert part in rest
    assert "throughout" not in rest


@pytest.mark.requirement("SIGN-1", "FLOW-12")
def test_page_one_says_from_when_and_at_what_pace_the_dose_may_be_given(site):
    open_trial(site, conduct={"sentinel_days": 7, "approval_days": 30})
    site.enrol("A", 10, "As given")
    site.recommend()
    said = "Dose nobody before 12 Jan 2026. Wait 7 days after the first patient. This dose’s approval lasts 30 days"
    assert said in poppler.pages(render_draft(content(site)))[0]


def test_the_dose_that_the_committee_refused_stays_held_and_the_report_says_why(site):
    cleared(site)
    site.approved(choice=choice(site, 10))
    site.treat("D", 10, "no-dlt")
    report = site.recommend()
    assert (report.dose, report.engine_dose) == (10, 20)
    [why] = content(site).held.reasons
    assert why.startswith("In report 2 the committee chose 10 mg, where the model allowed more, so the dose stays")


def test_a_crowded_page_one_keeps_the_rule_that_sets_the_dose(story):
    report = content(story)
    deciding = {one.message for one in report.decision.rules if one.limit == report.decision.dose}
    for room in ROOMS[:-3]:
        assert deciding & set(topics(report, room)["reasons"].shown)


def test_the_risks_in_the_table_are_those_of_the_decision(story):
    report = content(story)
    risks = {one.dose: one.dlt_risk for one in report.decision.candidates}
    assert [row.dlt_risk for row in report.doses] == pytest.approx([risks[10], risks[20]])


@pytest.mark.requirement("SIGN-9")
def test_the_trial_summary_tells_the_whole_trial_and_its_export_is_logged(story):
    export = trial_summary.export_summary(story.auditor, "T")
    text = " ".join(poppler.pages(export.content))
    for part in (
        PRINTED_PROTOCOL,
        "The trial is open. No dose is approved: a report is waiting to be signed.",
        "Of those treated, 1 withdrew and 1 died.",
        "10 3 3 0 0",
        "20 4 2 1 1",
        "All 7 5 1 1",
        "Neutropenia, grade 4",
        "Reason: Grade 2 rash in two patients",
        "Reason: Await the scans.",
        "Reason: Drug supply.",
        "IRB approval: IRB-7 of 1 March",
        "Not approved yet.",
    ):
        assert part in text
    assert trail.access_trail(story.auditor, "T", trail.Filter(type="RecordExported"))
    with pytest.raises(Forbidden):
        trial_summary.export_summary(story.sponsor, "T")


def test_a_trial_with_nothing_in_it_has_a_summary_too(site):
    site.create_trial()
    assert "No patient has been treated." in poppler.pages(trial_summary.export_summary(site.auditor, "T").content)[0]


@pytest.mark.parametrize("path", ["/trials/T", "/trials/T/recommendations/5"])
def test_the_pages_give_the_clinical_evidence_first(story, path):
    page = Web(story).as_("investigator").get(path)
    [table] = page.tree.xpath("//*[@aria-label='Outcomes by dose']//tbody")
    rows = [[" ".join(cell.text_content().split()) for cell in row][:5] for row in table]
    assert rows == [["10 mg", "3", "3", "0", "0"], ["20 mg", "4", "2", "1", "1"]]
    # The DLT is of grade 4, so it leads the page as well as standing in the list of DLTs.
    order = ["on day 58", "Neutropenia, grade 4", "Outcomes by dose", "D at 20 mg: Neutropenia, grade 4"]
    first, last = ("Put the trial on hold", PROTOCOL) if path == "/trials/T" else (PROTOCOL, "Recomputed just now")
    order = [first, *order, last]
    assert sorted(order, key=page.text.index) == order


def test_the_protocols_details_are_kept_changed_and_removed(site, terminal):
    open_trial(site)
    terminal.log_in("statistician")
    terminal.run("trial protocol T --number TEST-1 --version 1 --dated 2026-01-02 --irb IRB-7")
    terminal.run("trial protocol T --version 2 --dated ''")
    assert "Already on record" in terminal.run("trial protocol T --version 2").stdout
    assert seen(site).protocol == (("Protocol", "TEST-1"), ("Version", "2"), ("IRB reference", "IRB-7"))
    form = Web(site).as_("investigator").get("/trials/T/design").follow("Protocol details")
    assert "Protocol: TEST-1 · Version: 2 · Drug: X" in form.press("Continue", drug="X", irb="").press("Record").text
    with pytest.raises(InvalidInput, match="drug"):
        protocol.identify(site.statistician, "T", drug="x" * 101)


@pytest.mark.requirement("SIGN-1")
def test_a_tenfold_dose_comes_before_older_and_newer_deviations(site):
    open_trial(site)
    for number in range(6):
        site.enrol(f"P{number}", 10, "As given", days_ago=20 - number)
    site.enrol("TENFOLD", 100, "As given", days_ago=5)
    site.record(DeviationNote(patient="P0", occurred_on=site.today, description="Sample missed"), by="investigator")
    site.recommend()
    report = content(site)
    lines = deviation_lines(report.patients, report.other_deviations, report.design.doses)
    assert [line.split(",")[0] for line in lines] == ["TENFOLD", "P5", "P4", "P3", "P2", "P1", "P0", "5 Jan 2026"]


@pytest.mark.requirement("SIGN-1")
def test_the_changes_come_from_the_current_state(site):
    cleared(site)
    site.record(RecordCorrection(patient="C", outcome=Outcome.DLT, reason="Misread"))
    site.enrol("X", 10, "As given")
    site.record(Void(patient="X", what="enrolment", reason="Another trial's"))
    site.approved()
    assert content(site).movement == "This is the same dose as in report 1."
    assert content(site).changes == (
        "Had a DLT: C.",
        "Completed the DLT period with no DLT: A and B.",
        "Enrolled: A, B and C.",
    )
    site.record(RecordCorrection(patient="B", outcome=Outcome.NOT_EVALUABLE, reason="Misread"))
    site.recommend()
    report = content(site)
    assert "The outcome of B was corrected from no DLT (2 Feb 2026) to not evaluable (2 Feb 2026)." in report.changes
    assert "Corrected the outcome of B" in text_of(trial_summary.export_summary(site.auditor, "T").content)
    assert report.earlier[1].standing.startswith("Approved, but never used. Superseded: data that it used were changed")


def test_the_candidates_include_every_dose_that_was_given(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    for code in "ABC":
        site.treat(code, "225.5", "no-dlt")
    site.recommend()
    assert "225.5 0 of 3" in text_of(render_draft(content(site)))


def test_the_lowest_doses_share_a_column_where_there_are_too_many():
    columns = dose_columns([DoseRow(Decimal(dose), 2, 1, 1, 1, 0.2) for dose in range(1, 13)], design().doses)
    assert [column.label for column in columns] == ["1 to 4", *map(str, range(5, 13))]
    assert columns[0].row == DoseRow(Decimal(4), 8, 4, 4, 4)


def test_a_routine_escalation_has_no_warning_and_an_untried_final_estimate_has_one(site):
    site.open_trial(method=1, stopping={"mtd_estimate": "median"})
    site.treat("P1", 140, "no-dlt")
    assert "estimate-never-given" in [one.code for one in site.recommend().decision.warnings]
    assert not any("estimated MTD" in warning for warning in seen(site).dose_warnings)
    site.recommend(final=True)
    assert any("estimated MTD" in warning for warning in seen(site).dose_warnings)


@pytest.mark.requirement("ACC-2")
def test_warnings_go_with_the_dose_to_the_sponsor_the_status_and_the_enrolment_form(site, terminal):
    first_cohort(site)
    site.approved()
    web = Web(site)
    terminal.log_in("sponsor")
    for text in (
        web.as_("sponsor").get("/trials/T").tree.xpath("//*[@aria-labelledby='dose']")[0].text_content(),
        web.as_("statistician").get("/trials/T/patients/enrol").text,
        " ".join(terminal.run("status T").stdout.split()),
    ):
        assert "This result leaves out 3 patients" in text


def test_a_closed_trials_mtd_is_not_shown_as_an_approved_dose(site):
    cleared(site, max_patients=3)
    site.approved(final=True)
    text = Web(site).as_("sponsor").get("/trials/T").tree.xpath("//*[@aria-labelledby='dose']")[0].text_content()
    assert "no further patient may be dosed" in text
    assert "Approved" not in text
