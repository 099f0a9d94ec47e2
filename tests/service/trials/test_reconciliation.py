from datetime import date
from decimal import Decimal
from io import BytesIO
from pathlib import Path

import pytest

from tests.exchange import sdtm
from tests.exchange.files import MG, reading
from tests.support.imports import import_file, reconcile_file
from tests.support.web import Web
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import table_exports
from trialctl.trial.entries import (
    RecordCorrection,
    Resolution,
    Void,
)

pytestmark = pytest.mark.requirement("DATA-18")
MAPPING = Layout().overridden(sdtm.MAPPING)


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def imported(site):
    site.wait(90)
    site.open_trial(doses={"unit": "mg", "min": 10, "max": 160})
    import_file(site.statistician, "T", sdtm.zipped(), "sdtm.zip", MAPPING, "From the sponsor")
    return site


def differences(site, content, layout=MAPPING):
    session = site.auditor
    before = site.sql("SELECT count(*) FROM events")
    found = reconcile_file(session, "T", content, "export", layout)
    assert site.sql("SELECT count(*) FROM events") == before
    return [(one.patient, one.field, one.in_file, one.on_record) for one in found.differences]


def test_every_difference_is_listed_and_nothing_is_recorded(imported):
    site = imported
    assert differences(site, sdtm.zipped()) == []
    site.record(RecordCorrection(patient="S1", dose=Decimal(12), resolved_on=date(2026, 2, 5), reason="r"))
    site.record(RecordCorrection(patient="S2", grade=3, resolved_on=date(2026, 1, 24), reason="r"))
    site.record(Resolution(patient="S4", outcome=Outcome.NO_DLT, resolved_on=date(2026, 2, 14)))
    site.record(Void(patient="S6", what="enrolment", reason="r"))
    site.enrol("S9", 40, "r")
    later = sdtm.zipped(suppae=[["S5", "AESEQ", "1", "AEDLTFL", "Y"]], ae=[["S5", 1, "Sepsis", "4", "2026-03-28"]])
    assert differences(site, later) == [
        ("S1", "dose", "10 mg", "12 mg"),
        ("S2", "resolved_on", "2026-01-23", "2026-01-24"),
        ("S2", "grade", "4", "3"),
        ("S4", "dlt", "pending", "no DLT"),
        ("S5", "dlt", "DLT", "pending"),
        ("S9", "patient", "absent", "40 mg, pending"),
        ("S6", "patient", "40 mg, pending", "voided, or under another code"),
    ]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_trials_own_export_agrees_and_is_read_by_the_calculator_whatever_its_codes(imported, form):
    site = imported
    for code in ("NA", "Total"):
        site.enrol(code, 20, "r")
    content = table_exports.export_table(site.auditor, "T", "patients", form).content
    assert differences(site, content, Layout()) == []
    assert len(reading(content, MG).records) == 8


def test_a_code_that_lost_its_zeros_is_not_enrolled_again(imported):
    site = imported
    site.enrol("007", 20, "r")
    file = f"patient,dose,dlt,dosed_on\n7,20,,{site.today}".encode()
    with pytest.raises(InvalidInput, match="row 2, column patient: '7' may be '007'"):
        import_file(site.statistician, "T", file, "f.csv", Layout(), "r")
    for answer, new in (("same", 0), ("different", 1)):
        before = len(site.trial().patients)
        import_file(site.statistician, "T", file, "f.csv", Layout(similar_codes=answer), "r")
        assert len(site.trial().patients) == before + new


def test_the_command_and_the_page_show_the_reading_and_the_differences(imported, terminal):
    site = imported
    Path("sdtm.zip").write_bytes(sdtm.zipped())
    terminal.log_in("statistician")
    line = "reconcile T sdtm.zip --treatment DRUG --dlt-flag AEDLTFL --cut-off 2026-03-31"
    assert terminal.json(line)["agrees"]
    shown = terminal.run(f"{line} --followed-to cut-off", code=1).output
    assert shown.index("Evaluated") < shown.index("2 differences from the ledger")
    form = Web(site).as_("investigator").get("/trials/T/patients").follow("Reconcile an export")
    asked = form.press("Compare", file=(BytesIO(sdtm.zipped()), "sdtm.zip"))
    assert "“AEDLTFL” under “SDTM flag of a DLT”" in asked.text
    page = asked.press("Compare", **sdtm.MAPPING, followed_to="cut-off")
    rows = page.tree.xpath("//*[@aria-label='Differences']//tbody/tr")
    assert [[cell.text for cell in row] for row in rows] == [
        ["S4", "Outcome", "no DLT", "pending"],
        ["S5", "Last follow-up", "2026-03-31", "2026-03-27"],
    ]


def test_a_term_in_other_letter_case_is_no_difference(site):
    site.open_trial()
    site.enrol("A", 140, "r")
    site.resolve("A", "dlt", term="Neutropenia", grade=3)
    file = b"patient,dose,dlt,dosed_on,resolved_on,term,grade\nA,140,1,2026-01-05,2026-01-05,NEUTROPENIA,3\n"
    assert differences(site, file, Layout()) == []
