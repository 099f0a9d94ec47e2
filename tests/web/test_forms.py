import csv
import zipfile
from decimal import Decimal
from io import BytesIO

import pytest

from tests.support.site import PASSWORD, design
from trialctl.service.trials import conduct, protocol
from trialctl.trial.entries import Death, RecordCorrection, Toxicity, Withdrawal

ENROL = "/trials/T/patients/enrol"
P1 = {"patient": "P1", "dose": "140", "dosed_on": "2026-01-05"}


@pytest.fixture
def site(site):
    site.open_trial(cohort_size=3)
    site.approved()
    return site


@pytest.fixture
def statistician(web):
    return web.as_("statistician")


@pytest.mark.requirement("DATA-3", "DATA-4")
def test_the_check_step_shows_what_will_be_recorded_and_records_nothing(site, statistician):
    before = site.length()
    check = statistician.get(ENROL).press("Continue", **P1)
    assert "Enrolled P1 at 140 mg/m² on 2026-01-05." in check.text
    assert check.press("Change").value("dose") == "140"
    assert site.length() == before
    assert site.verify().ok
    assert "Enrolled P1" in check.press("Record the enrolment").text
    assert "Enrolled P1" in check.press("Record the enrolment").text  # a double click shows this answer alone
    site.wait(minutes=1)
    assert "already on record" in check.press("Record the enrolment").text
    assert site.length() == before + 1


def test_errors_are_linked_to_their_fields_and_what_was_typed_stays(statistician):
    for changes, field, message in [
        ({"dose": "1,40"}, "dose", "not a positive number"),
        ({"dosed_on": "2026-01-06"}, "dosed_on", "in the future"),
        ({"patient": ""}, "patient", "Fill in"),
        ({"dose": "1400"}, "reason", "dose other than the approved 140 mg/m²"),
    ]:
        page = statistician.get(ENROL).press("Continue", **P1 | changes)
        [link] = page.tree.xpath("//*[@role='alert']//a")
        assert (page.status, link.get("href"), message in link.text) == (422, f"#{field}", True)
        assert {name: page.value(name) or "" for name in P1} == P1 | changes


@pytest.mark.requirement("DATA-4")
def test_a_page_gone_stale_asks_again_before_it_records(site, statistician):
    check = statistician.get(ENROL).press("Continue", **P1)
    site.enrol("P0", 140)
    again = check.press("Record the enrolment")
    assert "changed while this page was open" in again.text
    assert "Enrolled P0" in again.text
    assert list(site.trial().patients) == ["p0"]
    again.press("Record the enrolment")
    assert list(site.trial().patients) == ["p0", "p1"]


@pytest.mark.requirement("DATA-4")
def test_a_hold_between_check_and_record_turns_the_entry_into_a_question(site, statistician):
    check = statistician.get(ENROL).press("Continue", **P1)
    conduct.hold(site.investigator, "T", "A safety signal")
    page = check.press("Record the enrolment")
    assert ("during a hold" in page.text, page.value("patient"), site.trial().patients) == (True, "P1", {})


def test_a_form_sent_after_the_login_ended_comes_back_after_the_next(site, statistician):
    form = statistician.get(ENROL)
    site.wait(minutes=25)
    login = form.press("Continue", **P1)
    back = login.press("Log in", account="statistician", password=PASSWORD).press("Return to the form")
    assert ({name: back.value(name) for name in P1}, site.trial().patients) == (P1, {})
    assert "Enrolled P1" in back.press("Continue").press("Record").text


def test_what_was_typed_is_not_given_to_the_next_person_at_that_screen(site, statistician):
    form = statistician.get(ENROL)
    site.wait(minutes=25)
    page = form.press("Continue", **P1 | {"patient": "ZX-1"}).press("Log in", account="investigator", password=PASSWORD)
    assert (page.path, "it was discarded" in page.text, "ZX-1" in page.response.text) == ("/", True, False)


def test_a_password_is_never_sent_back(site, web):
    conduct.hold(site.investigator, "T", "A safety signal")
    form = web.as_("investigator").get("/trials/T/resume")
    wrong = form.press("Sign", reason="Reviewed", password="not my password")
    assert (wrong.value("reason").strip(), "not my password" in wrong.response.text) == ("Reviewed", False)
    site.wait(minutes=25)
    assert PASSWORD not in form.press("Sign", reason="Reviewed", password=PASSWORD).response.text


def test_a_correction_from_an_old_page_does_not_undo_someone_elses(site, statistician):
    entry = site.enrol("P1", 140).entry
    form = statistician.get(f"/trials/T/patients/{entry}").follow("Correct the dosing")
    assert "Nothing is changed" in form.press("Continue", reason="None").text
    site.record(RecordCorrection(patient="P1", dose=Decimal(150), reason="From the chart"))
    form.press("Continue", dosed_on="2026-01-04", reason="A day out").press("Record the correction")
    dosing = site.trial().patient("P1").dosing
    assert (dosing.dose, str(dosing.dosed_on)) == (150, "2026-01-04")


@pytest.mark.requirement("DES-3")
def test_a_design_revised_while_the_investigator_read_it_is_not_signed(site, web):
    site.create_trial("U")
    form = web.as_("investigator").get("/trials/U").follow("Read and sign")
    protocol.revise_design(site.statistician, "U", design(max_patients=12))
    again = form.press("Sign", password=PASSWORD)
    assert ("12 patients" in again.text, site.trial("U").phase) == (True, "draft")
    again.press("Sign", password=PASSWORD)
    assert site.trial("U").phase == "open"


@pytest.mark.requirement("FLOW-2")
def test_an_outcome_while_the_investigator_reads_the_report_stops_the_approval(site, web):
    site.enrol("P1", 140)
    site.treat("P0", 140, "no-dlt")
    site.recommend()
    site.sign()
    form = web.as_("investigator").get("/").follow("Read and decide")
    site.resolve("P1", "dlt")
    assert "is stale" in form.press("Approve", password=PASSWORD).text
    assert not site.trial().latest.approved


def test_a_patients_whole_course(site, statistician):
    patient = f"/trials/T/patients/{site.enrol('P1', 140).entry}"

    def record(link, **values):
        check = statistician.get(patient).follow(link).press("Continue", **values)
        return check, check.press(check.form.xpath(".//button")[0].text)

    record("Record the outcome", outcome="dlt", resolved_on="2026-01-05", term="Rash", grade="3")
    site.recommend()
    check, done = record("Correct the outcome", outcome="not-evaluable", grade="", reason="Unrelated")
    assert "used the old data: 2" in check.text
    assert "stop the trial 140 mg/m² Changed" in done.text
    record("Record a withdrawal", withdrawn_on="2026-01-05", category="consent", reason="Consent")
    record("Void the withdrawal", reason="Another patient", with_outcome="no")
    record("Void the outcome", reason="Another patient")
    assert site.trial().patient("P1").outcome == "pending"
    check, _ = record("Void the enrolment", reason="Another trial")
    assert "already on record" in check.press("Void").text
    assert site.trial().patients == {}


def correct(visitor, entry, link, **values):
    form = visitor.get(f"/trials/T/patients/{entry}").follow(link)
    assert "Nothing is changed" in form.press("Continue", reason="From the chart").text
    return form.press("Continue", reason="From the chart", **values).press("Record the correction")


def test_one_of_several_toxicities_is_corrected_and_dosing_is_suspended_while_it_is_grave(site, statistician):
    entry = site.enrol("P1", 140).entry
    for term in ("Rash", "Fever"):
        site.record(Toxicity(patient="P1", onset_on=site.today, term=term, grade=2, attribution="possible"))
    for grade, suspended in ((4, True), (3, False)):
        page = correct(statistician, entry, "Correct adverse event 2", grade=str(grade))
        toxicities = [(one.term, one.grade) for _, one in site.trial().patient("P1").toxicities]
        assert (toxicities, "A DLT is suspected" in page.text) == ([("Rash", 2), ("Fever", grade)], suspended)
    assert site.verify().ok


def test_a_death_is_corrected_and_an_emptied_field_removes_its_value(site, statistician):
    entry = site.enrol("P1", 140, "Entered late", days_ago=3).entry
    site.record(Death(patient="P1", died_on=site.today, attribution="unrelated", cause="A stroke"))
    page = correct(statistician, entry, "Correct the death", died_on="2026-01-04", attribution="", cause="")
    death = site.trial().patient("P1").death
    assert (str(death.died_on), death.attribution, death.cause) == ("2026-01-04", None, "")
    assert "A DLT is suspected" in page.text
    assert site.verify().ok


@pytest.mark.parametrize("category", ["consent", None])
def test_a_withdrawal_is_corrected_and_the_date_of_its_outcome_moves_with_it(site, statistician, category):
    entry = site.enrol("P1", 140, "Entered late", days_ago=3).entry
    site.record(Withdrawal(patient="P1", withdrawn_on=site.today, reason="Moved away", category=category))
    form = statistician.get(f"/trials/T/patients/{entry}").follow("Correct the withdrawal")
    form.press("Continue", withdrawn_on="2026-01-04", category="other", reason="Misread").press("Record the correction")
    patient = site.trial().patient("P1")
    assert (patient.withdrawal_category, patient.withdrawal_reason) == ("other", "Moved away")
    assert str(patient.withdrawn_on) == str(patient.result.resolved_on) == "2026-01-04"
    assert site.verify().ok


@pytest.mark.parametrize("what", ["withdrawal", "death"])
@pytest.mark.parametrize(("answer", "outcome"), [("yes", "pending"), ("no", "not-evaluable")])
def test_voiding_why_a_patient_is_not_evaluable_asks_about_that_outcome(site, statistician, what, answer, outcome):
    entry = site.enrol("P1", 140).entry
    if what == "death":
        site.record(Death(patient="P1", died_on=site.today, attribution="unrelated"))
        site.resolve("P1", "not-evaluable")
    else:
        site.record(Withdrawal(patient="P1", withdrawn_on=site.today, reason="Moved away"))
    form = statistician.get(f"/trials/T/patients/{entry}").follow(f"Void the {what}")
    assert form.press("Continue", reason="Another patient").status == 422
    form.press("Continue", reason="Another patient", with_outcome=answer).press(f"Void the {what}")
    patient = site.trial().patient("P1")
    assert (patient.withdrawn_on, patient.death, patient.outcome) == (None, None, outcome)
    assert site.verify().ok


def test_what_if_shows_each_outcomes_dose_and_records_nothing(site, statistician):
    site.enrol("P1", 140)
    before = site.sql("SELECT count(*) FROM events")
    page = statistician.get("/trials/T/patients").follow("What if")
    # One patient of a cohort of three does not clear the starting dose.
    assert "No DLT 25%140 mg/m² DLT 25%Stop the trial" in page.text
    assert site.sql("SELECT count(*) FROM events") == before


@pytest.mark.requirement("DATA-11")
def test_a_query_is_raised_answered_and_closed(site, web, statistician):
    entry = site.enrol("P1", 140).entry
    form = web.as_("auditor").get(f"/trials/T/patients/{entry}").follow("Raise a query")
    for _ in range(2):
        form.press("Raise", message="Is the consent on file?")
    thread = statistician.get("/trials/T").follow("Open queries: 1").follow("Is the consent")
    for _ in range(2):
        answered = thread.press("Send", message="Yes")
    assert "Closed by Test Statistician" in answered.press("Close the query").text
    [query] = site.trial().queries
    assert (query.patient, [text for _, text in query.messages]) == ("P1", ["Is the consent on file?", "Yes"])
    assert site.trial().stage(site.trial().latest) == "approved"


@pytest.mark.requirement("REC-8")
def test_the_trail_is_filtered_exported_and_reviewed(site, web):
    site.enrol("P1", 150, "=HYPERLINK(1)")
    site.enrol("P2", 150, "Again")
    auditor = web.as_("auditor")
    for query, rows in [
        ("patient=P1", 1),
        ("account=investigator", 2),
        ("type=PatientEnrolled", 2),
        ("since=2026-01-06", 0),
    ]:
        assert len(auditor.get(f"/trials/T/audit?{query}").tree.xpath("//tbody/tr")) == rows, query
    exported = auditor.get("/trials/T/audit?patient=P1").follow("CSV").response.data.decode("utf-8-sig")
    assert [row["reason"] for row in csv.DictReader(exported.splitlines())] == ["'=HYPERLINK(1)"]
    done = auditor.get("/trials/T/audit").follow("Sign a review").press("Sign", password=PASSWORD)
    assert "reviewed it up to event 10" in done.text


def test_hold_deviation_and_redaction(site, web):
    investigator = web.as_("investigator")
    investigator.get("/trials/T/deviation").press("Continue", occurred_on="2026-01-05", description="A name").press(
        "Record"
    )
    erased = investigator.get("/trials/T/audit").follow("Redact the description").press("Erase", reason="Identifies")
    assert "A name" not in erased.text
    held = investigator.get("/trials/T").follow("Put the trial on hold").press("Continue", reason="Supply").press("Put")
    held.follow("Resume the trial").press("Sign", reason="Restored", password=PASSWORD)
    assert (site.trial().phase, len(site.trial().holds)) == ("open", 1)


@pytest.mark.requirement("ACC-2")
def test_a_sponsor_gets_approved_reports_only(site, web):
    site.treat("P1", 140, "no-dlt")
    site.recommend()
    site.sign()
    sponsor = web.as_("sponsor")
    page = sponsor.get("/trials/T")
    assert "211.2" not in page.text
    assert zipfile.ZipFile(BytesIO(page.follow("Download all").response.data)).namelist() == [
        "T-report-001-approved-stale.pdf"
    ]
    assert sponsor.get("/trials/T/reports/2.pdf").status == 404


@pytest.mark.requirement("ACC-5")
def test_an_administrator_takes_a_person_from_first_login_to_lockout_and_back(site, web):
    admin, newcomer = web.as_("admin"), web.anonymous()
    account = {"account": "new", "full_name": "Test New", "roles": ["auditor"], "password": "a temporary password"}
    admin.get("/").follow("Add an account").press("Add", **account)
    admin.get("/admin/teams").follow("Add to the team of T").press("Add", member="new:auditor")
    form = newcomer.log_in("new", account["password"])
    assert newcomer.get("/trials/T").path == form.path == "/account/password"
    assert newcomer.get("/verify").path == "/account/password"
    change = {"password": account["password"], "new_password": PASSWORD}
    assert "differ" in form.press("Change", **change, password_again="mistyped").text
    assert "5-FU" in form.press("Change", **change, password_again=PASSWORD).text
    for _ in range(5):
        web.anonymous().log_in("new", "wrong")
    admin.get("/").follow("Unlock").press("Unlock")
    assert web.anonymous().log_in("new").path == "/"
    admin.get("/admin/accounts/new/roles").press("Change", roles=["sponsor"], reason="New job")
    assert newcomer.get("/trials/T").status == 404
    admin.get("/admin/accounts/new/deactivate").press("Deactivate", reason="Left")
    assert web.anonymous().log_in("new").status == 401
