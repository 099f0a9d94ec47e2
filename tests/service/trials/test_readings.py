"""Successive versions of one made-up log, at the command line and in the browser."""

from io import BytesIO
from pathlib import Path

import pytest

from tests.exchange.test_sdtm_harms import EVENT, OPTIONS, study
from tests.support.imports import import_file, reconcile_file
from tests.support.web import Web
from trialctl.cli.trials import imports as import_commands
from trialctl.errors import Forbidden, InvalidInput
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import redaction, table_exports
from trialctl.service.trial_access import read_trial
from trialctl.service.trials import imports, readings, status
from trialctl.service.trials.report_content import report_content
from trialctl.trial.entries import RecordCorrection

pytestmark = pytest.mark.requirement("DATA-21")
HEADER = "Subject ID,Initials,Amount,C1D1,DLT? (Y/N),DLT date,Grade,Last visit,Comment"
OCTOBER = f"""Enrolment log, 2025-10-31
{HEADER}
01,ZQ,10,2025-06-01,N,,,2025-10-19,
02,XV,20,2025-09-01,Y,2025-09-08,3,2025-09-22,stayed in hospital
"""
DECEMBER = f"""Enrolment log, 2025-12-20
{HEADER}
01,ZQ,10,2025-06-01,N,,,2025-12-07,
02,XV,20,2025-09-01,Y,2025-09-08,4,2025-12-15,stayed in hospital
"""
NEW_PATIENT = "03,YW,10,2025-11-01,N,,,2025-12-15,"
AMOUNT = Layout(column={"dose": "Amount"})


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def site(site):
    site.open_trial(doses={"unit": "mg", "min": 10, "max": 160})
    return site


def load(site, text, layout=None, reason="From the site"):
    content = text.encode() if isinstance(text, str) else text
    return import_file(site.statistician, "T", content, "log.csv", layout or Layout(), reason).receipt


def kinds(receipt):
    return [type(recorded.event).__name__ for recorded in receipt.events]


def on_the_report(site):
    number = site.recommend().number
    with read_trial(site.auditor, "T", ["auditor"]) as work:
        warnings = report_content(work, number).decision.warnings
    return [notice.message for notice in warnings if notice.code == "unconfirmed-reading"]


def test_the_warning_stays_on_the_reports_until_someone_confirms_and_holds_no_cells_text(site):
    load(site, OCTOBER, AMOUNT)
    assert on_the_report(site) == [
        "Nobody has confirmed how log.csv was read when it was imported on 2026-01-05. Not read: the columns "
        "'Initials' and 'Comment'; the lines above the header. Text that was not understood: beside 02 in 'Comment'."
    ]
    assert not any(word in str(site.sql("SELECT * FROM texts")) for word in ("ZQ", "hospital", "Enrolment log"))
    assert status.status(site.statistician, "T").waiting[0].action == "confirm-reading"
    site.sign()
    with pytest.raises(Forbidden):
        readings.confirm(site.auditor, "T")
    assert kinds(readings.confirm(site.investigator, "T")) == ["ReadingConfirmed"]
    assert (on_the_report(site), site.trial().stage(site.trial().latest)) == ([], "signed")
    assert readings.confirm(site.investigator, "T").why_nothing.startswith("No reading")
    assert site.verify().ok


def test_a_later_version_changes_only_what_changed_and_asks_only_about_what_is_new(site):
    assert kinds(load(site, OCTOBER, AMOUNT)) == ["FileImported", *["PatientEnrolled"] * 2, *["OutcomeResolved"] * 2]
    assert str(site.trial().patient("01").result.resolved_on) == "2025-06-29"
    readings.confirm(site.statistician, "T")
    found = reconcile_file(site.auditor, "T", DECEMBER.encode(), "log.csv", Layout())
    assert [(difference.patient, difference.field) for difference in found.differences] == [("02", "grade")]
    assert kinds(load(site, DECEMBER + NEW_PATIENT)) == [
        "FileImported",
        "OutcomeCorrected",
        "PatientEnrolled",
        "OutcomeResolved",
    ]
    assert on_the_report(site) == []

    assert kinds(load(site, f"{DECEMBER}{NEW_PATIENT}never dosed")) == ["FileImported"]
    assert on_the_report(site)[0].endswith("2026-01-05. Text that was not understood: beside 03 in 'Comment'.")
    assert kinds(load(site, f"{DECEMBER}{NEW_PATIENT}never dosed\n")) == []


def test_a_trial_never_keeps_free_text_set_aside_for_good(site):
    load(site, OCTOBER, AMOUNT.overridden({"ignore": ["Initials", "Comment", "the lines above the header"]}))
    assert on_the_report(site) == []
    load(site, f"{OCTOBER}{NEW_PATIENT}never dosed")
    assert len(on_the_report(site)) == 1


def test_an_old_file_undoes_no_correction_and_is_not_said_to_be_on_record(site):
    load(site, OCTOBER, AMOUNT)
    assert load(site, OCTOBER, AMOUNT).why_nothing == ""
    readings.confirm(site.statistician, "T")
    site.record(RecordCorrection(patient="02", grade=4, reason="The source says so"))
    again = load(site, OCTOBER)
    assert (again.events, "imported before. The file differs from the record for 02" in again.why_nothing) == ((), True)
    assert "an empty cell takes nothing" in load(site, "patient,dose,dlt,dosed_on\n01,10,,2025-06-01").why_nothing
    assert load(site, "patient,dose,dlt,dosed_on").why_nothing == "The file has no patients. Nothing was recorded."


def test_a_redacted_mapping_is_forgotten_and_a_redacted_warning_stays(site):
    entry = load(site, OCTOBER, AMOUNT).events[0].seq
    for field in ("unconfirmed", "mapping"):
        redaction.redact(site.statistician, "T", entry, field, "It names someone")
    assert on_the_report(site)[0].endswith("[redacted]")
    readings.confirm(site.statistician, "T")
    assert kinds(load(site, DECEMBER, AMOUNT))[0] == "FileImported"
    assert (len(site.trial().open_readings), site.verify().ok) == (1, True)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "json"])
def test_the_products_own_export_draws_no_warning(site, kind):
    load(site, OCTOBER, AMOUNT)
    export = table_exports.export_table(site.statistician, "T", "patients", kind)
    assert reconcile_file(site.auditor, "T", export.content, export.name, Layout()).file.notices == ()


@pytest.mark.parametrize(("reason", "suspected"), [("Toxicity: G4 thrombocytopenia", True), ("Moved away", False)])
def test_a_withdrawal_is_judged_by_its_reason_and_then_reconciles(site, reason, suspected):
    log = f"patient,dose,dlt,dosed_on,Off study date,Reason off study\nZ1,10,,2025-09-01,2025-09-10,{reason}"
    trial = load(site, log).trial
    assert (bool(trial.suspected()), bool(trial.open_readings)) == (suspected, not suspected)
    assert reconcile_file(site.auditor, "T", log.encode(), "log.csv", Layout()).differences == ()


def test_a_serious_event_in_sdtm_has_the_consequences_of_a_typed_one(site):
    content, layout = study(ae=[EVENT | {"AETOXGR": 4, "AEREL": "RELATED"}]), Layout().overridden(OPTIONS)
    assert [patient.code for patient in load(site, content, layout).trial.suspected()] == ["S4"]
    assert reconcile_file(site.auditor, "T", content, "sdtm.zip", Layout(cut_off="2025-06-01")).differences == ()


@pytest.mark.requirement("DATA-22")
def test_an_import_that_would_hold_the_lock_for_long_is_refused_before_it_takes_it(site, monkeypatch):
    monkeypatch.delattr(imports, "write_trial")
    events = [EVENT | {"AETERM": f"Term {number}", "AETOXGR": 4} for number in range(51)]
    with pytest.raises(InvalidInput, match="50 adverse events of one patient"):
        load(site, study(ae=events), Layout().overridden(OPTIONS))
    rows = (f"P{number},10,NE,2025-01-01,2025-01-02\n" for number in range(1667))
    with pytest.raises(InvalidInput, match="5,000 entries"):
        load(site, "patient,dose,dlt,dosed_on,withdrawn_on\n" + "".join(rows))


@pytest.fixture
def terminal(site, terminal_of):
    terminal = terminal_of(site)
    terminal.log_in("statistician")
    Path("log.csv").write_text(OCTOBER)
    return terminal


def codes(document):
    return [notice["code"] for notice in document["warnings"]]


def test_a_script_gets_the_warning_and_confirms_with_a_command_or_a_saved_mapping(site, terminal):
    assert codes(terminal.json("import T log.csv --column dose=Amount --yes --save-mapping m.toml")) == [
        "unconfirmed-reading"
    ]
    assert codes(terminal.json("recommend T"))[0] == "unconfirmed-reading"
    assert "To confirm that, add --yes" in terminal.run("confirm reading T").stdout
    assert (
        "Confirmed the reading of the file imported" in terminal.run("import T log.csv --mapping m.toml --yes").stdout
    )
    assert "unconfirmed-reading" not in codes(terminal.json("recommend T"))
    assert "no column for dose" in terminal.refused("import T log.csv --new-mapping")


@pytest.mark.parametrize(("answer", "left_open"), [("y", 0), ("n", 1)])
def test_a_terminal_shows_the_parts_and_asks(site, terminal, monkeypatch, answer, left_open):
    monkeypatch.setattr(import_commands, "at_a_terminal", lambda: True)
    shown = " ".join(terminal.run("import T log.csv --column dose=Amount", f"{answer}\ny\n").stderr.split())
    assert "the column 'Initials' ZQ | XV not read" in shown
    assert "02 'Comment' stayed in hospital" in shown
    assert (len(site.trial().patients), len(site.trial().open_readings)) == (2, left_open)


def upload(visitor, text):
    return visitor.get("/trials/T/patients/import").press("Continue", file=(BytesIO(text.encode()), "log.csv"))


def new_parts(page):
    """Each part's title, with the name of its menu."""
    items = page.tree.xpath("//ul[@aria-label='Parts of the file']/li")
    return {item.xpath("string(.//label|.//strong)"): item.xpath("string(.//select/@name)") for item in items}


def test_in_the_browser_one_page_confirms_or_changes_each_part_and_the_next_file_asks_what_is_new(site):
    visitor = Web(site).as_("statistician")
    page = upload(visitor, OCTOBER)
    assert (page.status, "10 · 20" in page.text) == (422, True)
    page = page.press("Confirm the reading", **{new_parts(page)["Amount"]: "dose"})
    assert "stayed in hospital" in page.text
    page = page.press("Confirm the reading").press("Record all of it")
    assert (len(site.trial().patients), site.trial().open_readings) == (2, [])

    page = upload(visitor, f"{OCTOBER}{NEW_PATIENT}DLT on day 20")
    assert (page.status, list(new_parts(page))) == (422, ["Comment"])
    assert page.press("Confirm the reading").status == 422
    page.press("Confirm the reading", **{new_parts(page)["Comment"]: "set-aside"}).press("Record all of it")
    assert (len(site.trial().patients), site.trial().open_readings) == (3, [])
    assert list(new_parts(upload(visitor, f"{OCTOBER}{NEW_PATIENT}never dosed"))) == ["Comment"]


def test_the_browser_confirms_what_a_script_imported(site):
    load(site, OCTOBER, AMOUNT)
    page = Web(site).as_("statistician").get("/trials/T").follow("Check the reading")
    assert "the columns 'Initials' and 'Comment'" in page.text
    page.press("Confirm the reading")
    assert site.trial().open_readings == []
