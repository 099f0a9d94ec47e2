"""Sign-offs, holds by a sponsor, a board's determinations, and documents."""

import zipfile
from datetime import date, timedelta
from hashlib import sha256
from io import BytesIO

import pytest

from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.team.helpers import deviations, enrol, kinds, on_both_databases
from trialctl import archive
from trialctl.audit.bundle import check_bundle
from trialctl.cli.receipts import task_line
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Forbidden, InvalidInput, LedgerFault, NotFound, Refused
from trialctl.service.records import documents, exports, redaction
from trialctl.service.records.trial_summary import summary_content
from trialctl.service.site import backup
from trialctl.service.trial_access import read_trial
from trialctl.service.trials import conduct, oversight, protocol, reservations, status
from trialctl.service.trials.report_content import report_content
from trialctl.trial.commands import oversight as commands
from trialctl.trial.entries import RecordCorrection, Resolution, Toxicity
from trialctl.trial.events import Subject

MINUTES = b"<html><script>alert(1)</script>The minutes name Jane Example by mistake</html>"


def determine(site, finding, /, **more):
    return oversight.determine(site.reviewer, "T", finding, "IRB-7", PASSWORD, **more)


def warnings(site):
    number = site.recommend().number
    with read_trial(site.auditor, "T", ["auditor"]) as work:
        return " ".join(report_content(work, number).warnings)


@pytest.mark.requirement("TEAM-1")
def test_a_sign_off_needs_every_outcome_and_lasts_until_the_next_entry_about_a_patient(site):
    enrol(site, "berlin", "B1")
    enrol(site, "tokyo", "T1")
    site.wait(28)
    site.record(Resolution(patient="B1", outcome=Outcome.NO_DLT, resolved_on=site.today), by="investigator")
    with pytest.raises(Refused, match="outcome of T1 is pending"):
        oversight.sign_off(site.investigator, "T", 1, PASSWORD)
    assert "signed off" not in warnings(site)
    site.record(Resolution(patient="T1", outcome=Outcome.NO_DLT, resolved_on=site.today), by="tokyo")
    assert oversight.sign_off(site.investigator, "T", 1, PASSWORD).events[0].event.patients == ("B1", "T1")
    assert not oversight.sign_off(site.investigator, "T", 1, PASSWORD).events
    site.record(Toxicity(patient="T1", onset_on=site.today, term="Rash", grade=1, attribution="possible"), by="tokyo")
    assert [row.signed_off_by for row in status.view(site.auditor, "T").patients()] == ["Test Investigator", None]
    assert "No investigator has signed off the present data of T1." in warnings(site)
    assert "sign-off" in [task.action for task in status.status(site.investigator, "T").waiting]


@pytest.mark.requirement("TEAM-1")
def test_an_investigator_corrects_an_outcome_but_no_dosing(site):
    enrol(site, "berlin", "B1")
    site.record(Resolution(patient="B1", outcome=Outcome.DLT, resolved_on=site.today), by="investigator")
    assert site.record(RecordCorrection(patient="B1", grade=4, reason="From the chart"), by="investigator").events
    with pytest.raises(Forbidden):
        site.record(RecordCorrection(patient="B1", dose="34", grade=3, reason="From the chart"), by="investigator")
    assert site.trial().patient("B1").result.grade == 4


@pytest.mark.requirement("TEAM-1")
def test_a_sponsors_hold_is_not_lost_behind_another_and_the_sponsor_reads_both(site):
    conduct.hold(site.investigator, "T", "Drug supply")
    conduct.hold(site.sponsor, "T", "A signal in another study")
    assert not conduct.hold(site.sponsor, "T", "A signal in another study").events
    seen = status.status(site.sponsor, "T")
    assert [(one.by, one.reason) for one in seen.holds] == [
        ("Test Investigator", "Drug supply"),
        ("Test Sponsor", "A signal in another study"),
    ]
    page = Web(site).as_("investigator").get("/trials/T/resume")
    assert "Test Sponsor put it on hold: A signal in another study" in page.text


@pytest.mark.requirement("TEAM-5")
def test_the_status_warns_before_an_irb_approval_runs_out_and_dosing_ends_after_it(site):
    determine(site, "approved", expires_on=site.today + timedelta(days=61))
    assert status.status(site.statistician, "T").oversight == ()
    site.wait(1)
    for who in ("statistician", "sponsor", "berlin", "reviewer"):
        assert status.status(site.as_(who), "T").oversight == (
            "The IRB approval runs out in 60 days, on 2026-03-07. Ask for its renewal.",
        )
    assert "irb-expiring" in kinds(site, "investigator")
    site.wait(60)
    assert status.status(site.statistician, "T").may_dose
    site.wait(1)
    seen = status.status(site.as_("berlin"), "T")
    assert (seen.may_dose, seen.dosing) == (False, "No dose may be given: the IRB approval ran out on 2026-03-07.")
    with pytest.raises(Refused, match="IRB approval ran out"):
        reservations.reserve(site.as_("berlin"), "T", "B1")
    assert deviations(enrol(site, "berlin", "B1", date(2026, 3, 7))) == ()
    determine(site, "approved", expires_on=date(2027, 3, 7))
    assert status.status(site.statistician, "T").may_dose


@pytest.mark.requirement("TEAM-5")
def test_one_sites_lapse_stops_that_site_alone(site):
    determine(site, "approved", expires_on=site.today, site="TYO")
    site.wait(1)
    assert [status.status(site.as_(who), "T").may_dose for who in ("berlin", "tokyo")] == [True, False]
    assert deviations(enrol(site, "berlin", "B1")) == ()
    assert deviations(enrol(site, "tokyo", "T1", reason="Overlooked")) == ("irb-approval-lapsed",)


@pytest.mark.requirement("TEAM-5")
def test_every_reader_of_the_dose_is_told_where_it_may_not_be_given(site):
    determine(site, "approved", expires_on=site.today, site="TYO")
    site.wait(1)
    for who in ("berlin", "statistician", "auditor", "sponsor", "reviewer"):
        seen = status.status(site.as_(who), "T")
        assert "Nobody may be dosed at site TYO, whose IRB approval ran out on 2026-01-05." in seen.dosing
        assert (seen.may_dose, seen.recommendations[-1].state) == (True, "some-sites")
    page = Web(site).as_("sponsor").get("/trials/T")
    assert "Approved at some sites only" in page.text
    assert not page.tree.xpath("//main//span[contains(@class, 'good') and contains(., 'Approved')]")

    determine(site, "approved", expires_on=site.today, site="BER")
    site.wait(1)
    seen = status.status(site.statistician, "T")
    assert (seen.may_dose, seen.must_act, seen.recommendations[-1].state) == (False, "reviewer", "withheld")
    assert [(task.role, task.action) for task in seen.waiting] == [("reviewer", "renew")] * 2
    assert task_line("T", seen.waiting[0]).endswith(f"--expires-on DATE --site {seen.waiting[0].site})")
    assert {task.site for task in seen.waiting} == {"BER", "TYO"}
    assert seen.irb_approval == "at site BER until 2026-01-06, and at site TYO until 2026-01-05"


@pytest.mark.requirement("TEAM-5")
def test_a_determination_says_what_it_ends_before_the_password_is_asked_for(site, terminal_of):
    terminal = terminal_of(site)
    terminal.log_in("reviewer")
    before = site.trial().seq
    said = terminal.refused("determination sign T suspended --reference R1 --password-stdin", "not the password")
    assert "This puts the trial on hold.\nThis ends the approval of report 1." in said
    assert site.trial().seq == before
    assert "This ends" not in terminal.signs("determination sign T acknowledged --reference R2").stderr


@pytest.mark.requirement("TEAM-5")
def test_a_suspension_holds_the_trial_until_the_same_board_approves(site):
    determine(site, "suspended", board="safety-board")
    assert site.trial().phase == "on hold"
    for finding, board in (("approved", "irb"), ("acknowledged", "safety-board")):
        determine(site, finding, board=board)
        with pytest.raises(Refused, match="The safety board suspended the trial on 2026-01-05"):
            conduct.resume(site.investigator, "T", "Settled", PASSWORD)
    determine(site, "approved", board="safety-board")
    assert conduct.resume(site.investigator, "T", "Settled", PASSWORD).trial.phase == "open"
    assert site.verify().ok


@pytest.mark.requirement("TEAM-5")
def test_a_letter_that_is_filed_late_undoes_no_later_decision(site):
    old = date(2025, 12, 1)
    determine(site, "approved", expires_on=date(2026, 12, 31))
    determine(site, "suspended", decided_on=old)
    assert site.trial().phase == "open"
    determine(site, "suspended")
    late = determine(site, "approved", decided_on=old, expires_on=date(2026, 1, 1))
    assert [warning[:17] for warning in late.warnings] == ["A later decision ", "This still stands"]
    assert status.status(site.sponsor, "T").irb_approved_until == date(2026, 12, 31)
    with pytest.raises(Refused, match="The IRB suspended the trial on 2026-01-05"):
        conduct.resume(site.investigator, "T", "Settled", PASSWORD)


def test_the_summary_names_a_lapse_and_a_dosing_that_followed_another_sites_dlt(site):
    determine(site, "approved", decided_on=date(2025, 1, 1), expires_on=date(2025, 12, 31))
    determine(site, "approved", expires_on=date(2026, 12, 31))
    enrol(site, "berlin", "B1")
    enrol(site, "tokyo", "T1")
    receipt = site.record(
        Resolution(patient="B1", outcome=Outcome.DLT, resolved_on=site.today, term="Rash", grade=3), by="berlin"
    )
    late, ends = receipt.warnings
    assert ("another site" in late, "T1" in late) == (True, False)
    assert ends.startswith("This ends the approval of report 1. Nobody may be dosed")
    with read_trial(site.reviewer, "T", ["reviewer"]) as work:
        summary = summary_content(work)
    assert "The IRB approval ran out on 2025-12-31, and was not renewed until 2026-01-05." in summary.oversight
    assert summary.alerts[-1].endswith("of B1 (2026-01-05), under an approval that did not know of it: T1.")


def test_a_boards_objection_stops_the_dose_or_the_amendment_that_it_is_about(site):
    protocol.propose_alpha(site.statistician, "T", {"start": 0.3}, "Faster")
    determine(site, "changes-required", subject=Subject(amendment=1))
    determine(site, "approved")
    with pytest.raises(Refused, match="required changes to amendment 1"):
        protocol.sign_amendment(site.investigator, "T", 1, PASSWORD)
    assert status.status(site.statistician, "T").may_dose
    determine(site, "disapproved", subject=Subject(recommendation=1))
    assert site.trial().phase == "on hold"
    determine(site, "approved", subject=Subject(amendment=1))
    assert protocol.sign_amendment(site.investigator, "T", 1, PASSWORD).events


def test_a_reviewer_answers_only_for_what_they_can_see_and_a_repeat_records_nothing(site):
    assert determine(site, "acknowledged", subject=Subject(recommendation=1)).events
    assert not determine(site, "acknowledged", subject=Subject(recommendation=1)).events
    enrol(site, "berlin", "B1")
    site.record(Resolution(patient="B1", outcome=Outcome.DLT, resolved_on=site.today), by="berlin")
    site.recommend()
    documents.attach(site.statistician, "T", MINUTES, "m.pdf", "minutes", Subject(recommendation=2))
    with pytest.raises(NotFound, match="no approved report 2"):
        determine(site, "acknowledged", subject=Subject(recommendation=2))
    assert documents.documents(site.reviewer, "T") == []
    with pytest.raises(InvalidInput, match="expires_on: is before the decision"):
        determine(site, "approved", expires_on=site.today - timedelta(days=1))


@pytest.mark.requirement("TEAM-6")
@on_both_databases
def test_a_document_is_hashed_bundled_backed_up_and_erased(site, tmp_path):
    root = site.installation.home.root()

    def bundled():
        content = exports.export_bundle(site.auditor, "T").content
        assert check_bundle(content, root).faults == ()
        return archive.unpack(content, 2**24)

    attached = documents.attach(site.investigator, "T", MINUTES, "C:\\Jane Example.HTML", "minutes").events[0]
    assert sha256(MINUTES).hexdigest() in attached.record.body
    assert not documents.attach(site.reviewer, "T", MINUTES, "again.html", "minutes").events
    assert bundled()["documents/001.html"] == MINUTES
    backup.back_up(site.installation, tmp_path / "backup.zip")
    assert backup.restore(tmp_path / "backup.zip", tmp_path / "restored", None).verification.ok

    redaction.redact(site.statistician, "T", attached.seq, None, "It names a patient")
    assert not any(b"Jane" in content for content in bundled().values())
    assert site.sql("SELECT count(*) FROM documents") == [(0,)]
    if not site.url:
        assert not any(b"Jane" in path.read_bytes() for path in site.folder.glob("ledger.sqlite*"))
    with pytest.raises(NotFound, match="was erased"):
        documents.fetch_document(site.auditor, "T", 1)
    assert site.verify().ok
    site.sql("INSERT INTO documents VALUES ('trial:T', 1, :content)", content=MINUTES)
    assert [one.message for one in site.verify().faults] == ["document 1 was put back after a redaction"]


@pytest.mark.requirement("TEAM-6")
def test_a_changed_or_missing_document_is_a_fault_and_is_not_served(site):
    documents.attach(site.investigator, "T", MINUTES, "m.pdf", "minutes")
    with zipfile.ZipFile(BytesIO(exports.export_bundle(site.auditor, "T").content)) as bundle:
        files = {name: bundle.read(name) for name in bundle.namelist() if not name.startswith("documents/")}
    faults = check_bundle(archive.pack(files), site.installation.home.root()).faults
    assert "document 1 is missing or was changed" in [one.message for one in faults]
    for statement in (
        "UPDATE documents SET content = x'00'",
        "UPDATE documents SET content = 'text'",
        "DELETE FROM documents",
    ):
        site.sql(statement)
        assert [one.message for one in site.verify().faults] == ["document 1 is missing or was changed"]
        with pytest.raises(LedgerFault):
            documents.fetch_document(site.auditor, "T", 1)


@pytest.mark.requirement("TEAM-6")
def test_a_document_is_limited_in_size_and_served_only_as_a_download(site, monkeypatch):
    form = Web(site).as_("reviewer").get("/trials/T/documents/new")

    def send(content):
        return form.press("Attach", about="report 1", kind="irb-letter", file=(BytesIO(content), "a; <b>.html"))

    assert "larger than the limit of 10 MiB" in send(bytes(10 * 2**20 + 1)).text
    assert "File is empty" in send(b"").text
    assert send(MINUTES).status == 200
    download = form.visitor.get("/trials/T/documents/1").response
    assert (download.data, download.mimetype) == (MINUTES, "application/octet-stream")
    assert download.headers["Content-Disposition"] == "attachment; filename=T-document-001.html"
    assert download.headers["X-Content-Type-Options"] == "nosniff"
    monkeypatch.setattr(commands, "MAX_DOCUMENTS", len(MINUTES) + 1)
    assert "documents are limited" in send(b"two").text
