"""A report whose page shows another dose than its events: neither signed, approved nor verified."""

import asyncio
from dataclasses import replace
from decimal import Decimal

import pytest

from trialctl.errors import Refused
from trialctl.reports import headline, summary
from trialctl.service.records import downloads, exports
from trialctl.service.records.file_verification import verify_against_ledger, verify_file

pytestmark = pytest.mark.requirement("SIGN-4", "SIGN-5")
MISMATCH = "Page one is headed “130 mg”, but the trial's record says “10 mg”."


def recommended(site):
    site.open_trial(doses={"unit": "mg", "min": 10, "max": 200})
    site.recommend()


@pytest.fixture
def site(copy_of):
    site = copy_of("sqlite", recommended)
    yield site
    site.close()


@pytest.fixture
def misprinted(monkeypatch):
    answer = summary.answer
    monkeypatch.setattr(summary, "answer", lambda content: replace(answer(content), dose=Decimal(130)))


def unchecked(step):
    """As a release that did not read the page would."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(headline, "require_headline", lambda *_: None)
        step()


def assert_refused(site, step):
    before = site.length(), site.sql("SELECT count(*) FROM files")
    with pytest.raises(Refused, match=MISMATCH):
        step()
    assert (site.length(), site.sql("SELECT count(*) FROM files")) == before


def test_it_is_not_signed(site, misprinted):
    assert_refused(site, site.sign)


def test_it_is_not_approved_and_fails_every_verification(site, misprinted):
    unchecked(site.sign)
    assert_refused(site, site.approve)
    unchecked(site.approve)
    root, pdf = site.installation.home.root(), downloads.fetch_report(site.auditor, "T", 1).pdf
    for result in (verify_file(pdf, root), verify_against_ledger(site.installation, pdf)):
        assert [(fault.kind, fault.message) for fault in result.faults] == [("headline", MISMATCH)]
    for result in (site.verify(), verify_file(exports.export_bundle(site.auditor, "T").content, root)):
        assert [(fault.kind, fault.message) for fault in result.faults] == [("report", f"report 1: {MISMATCH}")]


def test_signing_and_verifying_work_inside_a_running_event_loop(site):
    async def notebook_cell():
        site.sign()
        site.approve()
        pdf = downloads.fetch_report(site.auditor, "T", 1).pdf
        return verify_file(pdf, site.installation.home.root()), site.verify()

    alone, installation = asyncio.run(notebook_cell())
    assert (alone.faults, alone.report.recomputed, installation.faults) == ((), "10 mg", ())
