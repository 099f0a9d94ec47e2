import csv
import hashlib
import json
from decimal import Decimal
from io import BytesIO
from pathlib import Path

import openpyxl
import pytest

from tests.support.imports import import_file
from tests.support.web import Web
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import redaction, table_exports
from trialctl.service.trials import status
from trialctl.trial.entries import (
    FollowUp,
    RecordCorrection,
    Void,
    Withdrawal,
)

# The trial is created on 2026-01-05.
FIRST = """Subject ID,Name,Dose (mg/m²),DLT?,Dose date,Outcome date,Term
001,Zebedee Quixote,140,no,2025-10-01,2025-10-29,
002,Made Up,211,yes,2025-11-01,2025-11-09,Rash
003,Made Up,180,,2025-12-20,,
"""


@pytest.fixture
def site(site):
    site.open_trial()
    return site


def load(site, content, reason="", trial="T", **layout):
    content = content.encode() if isinstance(content, str) else content
    return import_file(site.statistician, trial, content, "export.csv", Layout(**layout), reason)


def kinds(done):
    return [type(one.event).__name__ for one in done.receipt.events]


@pytest.mark.requirement("DATA-9")
def test_earlier_patients_are_historical_and_the_file_is_their_source(site):
    source = load(site, FIRST).receipt.events[0].event
    assert (source.file, source.entries) == (hashlib.sha256(FIRST.encode()).hexdigest(), 5)
    view = status.view(site.auditor, "T")
    assert [(row.patient, row.notes, row.deviations) for row in view.patients()] == [
        (code, ("historical",), ()) for code in ("001", "002", "003")
    ]
    assert not any("Zebedee" in repr(site.sql(f"SELECT * FROM {table}")) for table in ("events", "texts", "files"))
    assert site.verify().ok


def test_the_same_file_again_records_nothing_and_undoes_no_correction(site):
    load(site, FIRST)
    site.record(RecordCorrection(patient="002", dose=Decimal(200), reason="From the chart"))
    assert kinds(load(site, FIRST, "Again")) == []
    assert site.trial().patient("002").dosing.dose == 200


def test_a_newer_file_yields_its_differences_and_a_change_needs_a_reason(site):
    load(site, FIRST)
    assert kinds(load(site, FIRST + "\n")) == []
    site.wait(20)
    newer = FIRST.replace("180,,2025-12-20,", "180,no,2025-12-20,2026-01-17").replace(",211,", ",210,")
    with pytest.raises(InvalidInput, match="reason: is needed"):
        load(site, newer)
    assert kinds(load(site, newer, "The site's query")) == ["FileImported", "EnrolmentCorrected", "OutcomeResolved"]
    assert site.trial().patient("002").cover.historical
    older = load(site, FIRST.replace(",211,", ",210,"))
    assert (kinds(older), "which stays: 003." in older.notes[-1]) == ([], True)


def test_a_cohort_dosed_under_its_approval_is_no_deviation_and_another_dose_is(site):
    site.amend(cohort_size=2)
    site.approved()
    site.wait(1)
    rows = "patient,dose,dlt,dosed_on,resolved_on\nA,140,1,2026-01-06,2026-01-06\nB,{},,2026-01-06,\n"
    with pytest.raises(InvalidInput, match="reason: is needed"):
        load(site, rows.format(150))
    trial = load(site, rows.format(140)).receipt.trial
    assert [(one.cover.recommendation, one.cover.deviations) for one in trial.patients.values()] == [(1, ())] * 2


@pytest.mark.requirement("DATA-9")
def test_all_or_nothing_with_every_problem_listed(site):
    before = site.length()
    bad = FIRST.replace("2025-10-29", "2025-10-15").replace("2025-12-20", "2026-12-20").replace("2025-11-09", "")
    with pytest.raises(InvalidInput) as refusal:
        load(site, bad)
    assert {problem.place for problem in refusal.value.problems} == {
        *("row 2, column Outcome date", "row 3, column Outcome date", "row 4, column Dose date")
    }
    assert site.length() == before
    undated = FIRST.replace("2025-10-29", "")
    assert (
        str(load(site, undated, undated_no_dlt="window-end").receipt.trial.patient("001").result.resolved_on)
        == "2025-10-29"
    )


def test_a_newer_file_brings_back_no_voided_patient_or_redacted_text_unasked(site):
    load(site, FIRST)
    redaction.redact(site.statistician, "T", site.trial().patient("002").outcome_entry, "term", "A name")
    site.record(Void(patient="003", what="enrolment", reason="Another trial's"))
    with pytest.raises(InvalidInput, match="reason: is needed"):
        load(site, FIRST + "\n")
    assert load(site, FIRST + "\n", "Ours after all").receipt.trial.patient("002").term == "[redacted]"


@pytest.mark.requirement("DATA-10")
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_exported_patients_import_unchanged_and_no_cell_is_a_formula(site, form):
    covariates = [{"name": "score", "kind": "continuous", "min": -5, "max": 5, "effect": "unknown"}]
    for trial in ("U", "V"):
        site.open_trial(trial, covariates=covariates)
    terms = ['=HYPERLINK("x")', "+1", "'=1", "@x; -y", "NA test µ"]
    for number, term in enumerate(terms):
        site.enrol(f"00{number}", "140.125", "=1+1", days_ago=30, trial="U", covariates={"score": "-1.5"})
        site.resolve(f"00{number}", "dlt", "U", term=term, grade=3, reason="-2+3")
    for code in ("pending", "left"):
        site.enrol(code, 150, "r", days_ago=9, trial="U", covariates={"score": "2"})
        site.record(FollowUp(patient=code, assessed_on=site.today), "U")
    site.record(Withdrawal(patient="left", withdrawn_on=site.today, reason="Consent"), "U")

    exported = {
        what: table_exports.export_table(site.auditor, "U", what, form).content for what in ("patients", "trail")
    }
    assert kinds(load(site, exported["patients"], trial="U")) == []
    copy, original = load(site, exported["patients"], "Moved", "V").receipt.trial, site.trial("U")
    assert copy.observations() == original.observations()
    facts = lambda trial: [(one.dosing, one.result, one.term, one.withdrawn_on) for one in trial.patients.values()]  # noqa: E731
    assert facts(copy) == facts(original)
    for content in exported.values():
        if form == "csv":
            assert not any(
                cell.startswith(tuple("=+-@")) for row in csv.reader(content.decode().splitlines()) for cell in row
            )
        else:
            assert all(cell.data_type != "f" for row in openpyxl.load_workbook(BytesIO(content)).active for cell in row)


@pytest.mark.parametrize("database", ["sqlite"])
def test_the_command_shows_first_and_saves_a_mapping(site, terminal):
    Path("export.csv").write_text(FIRST.replace("DLT?", "Tox seen"), encoding="utf-8")
    terminal.log_in("statistician")
    assert '--column dlt="HEADER"' in terminal.refused("import T export.csv")
    shown = terminal.run("import T export.csv --column 'dlt=Tox seen' --save-mapping site.toml")
    assert ("Enrolled 002 at 211 mg/m²" in shown.stdout, site.trial().patients) == (True, {})
    assert len(terminal.json("import T export.csv --mapping site.toml --yes")["recorded"]) == 6
    live = terminal.json("recommend T")
    terminal.run("trial design T -o design.toml")
    terminal.run("export patients T -o out.xlsx")
    for arguments in ("out.xlsx", "export.csv --mapping site.toml"):
        assert terminal.json(f"next-dose design.toml {arguments}")["mtd"] == live["mtd"]
    terminal.run("export decisions T -o decisions.json")
    [decision] = json.loads(Path("decisions.json").read_bytes())
    assert (decision["dose"], decision["stage"]) == (live["dose"], "issued")


@pytest.mark.parametrize("database", ["sqlite"])
def test_an_upload_is_settled_checked_and_recorded_without_choosing_the_file_again(site):
    text = "patient,dose,dlt,dosed_on\nA,140,,03/04/2025\nB,150,,2026-01-05\n"
    form = Web(site).as_("statistician").get("/trials/T/patients").follow("Import a file")
    unclear = form.press("Continue", file=(BytesIO(text.encode()), "export.csv"))
    assert "row 2, column dosed_on" in unclear.text
    assert b'date_order = "dmy"' in unclear.press("Save the settings", date_order="dmy").response.data
    check = unclear.press("Confirm the reading", date_order="dmy")
    assert ("Enrolled A at 140 mg/m² on 2025-04-03. Historical" in check.text, site.trial().patients) == (True, {})
    assert "Reason is needed" in check.press("Record").text
    check.press("Record", reason="Dosed with no approval")
    site.wait(minutes=1)
    assert "already on record" in check.press("Record", reason="Dosed with no approval").text
    assert [one.cover.deviations for one in site.trial().patients.values()] == [(), ("no-approval",)]
