"""One trial from its design to an approved, downloaded and replayed report, across the roles, with real PDFs."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import served
from tests.support.site import PASSWORD
from tests.support.web import ESSENTIALS

DESIGN = ESSENTIALS | {"trial": "5FU"}


@pytest.fixture
def site(copy_of):
    return copy_of("postgresql")


def click(page, *names):
    for name in names:
        main = page.get_by_role("main")
        main.get_by_role("button", name=name).or_(main.get_by_role("link", name=name)).first.click()


def sign(page, link, button):
    page.goto("/")
    click(page, link)
    page.get_by_label("Your password").fill(PASSWORD)
    click(page, button)
    expect(page.get_by_role("status")).to_be_visible(timeout=60_000)


def test_from_design_to_a_replayed_report(site, log_in, inspect):
    with served(site.installation) as address:
        statistician, investigator = log_in(address, "statistician"), log_in(address, "investigator")
        click(statistician, "Design a new trial")
        statistician.check(f"[name=ready][value={DESIGN['ready']}]")
        statistician.click("#doses summary")
        for name in DESIGN.keys() - {"ready"}:
            statistician.locator(f"input[name='{name}']").fill(DESIGN[name])
        statistician.click("#the-team summary")
        for role in ("investigator", "sponsor", "auditor"):
            statistician.locator(f"input[name={role}][value={role}]").check()
        statistician.click("#the-prior > summary")
        expect(statistician.locator("main svg").first).to_be_visible(timeout=30_000)
        click(statistician, "Continue")
        inspect(statistician, "journey-check-design")
        click(statistician, "Create the trial")
        sign(investigator, "Read and sign", "Sign and open the trial")

        statistician.goto("/trials/5FU/patients/enrol")
        for label, value in (("Patient code", "P01"), ("Dose given", "140"), ("Date of dosing", "2025-12-01")):
            statistician.get_by_label(label).fill(value)
        click(statistician, "Continue")
        expect(statistician.get_by_role("alert")).to_be_focused()
        inspect(statistician, "journey-refusal")
        statistician.get_by_label("Reason for a deviation").fill("Dosed before the trial came here")
        click(statistician, "Continue")
        inspect(statistician, "journey-check-enrolment")
        click(statistician, "Record the enrolment", "Record the outcome")
        statistician.get_by_label("No DLT in the whole period").check()
        statistician.get_by_label("Date of the outcome").fill("2025-12-29")
        click(statistician, "Continue", "Record the outcome", "Get a recommendation", "Compute and record it")
        # With data at the lowest dose alone the MTD stays uniform: 140 + 285 / 4, rounded down.
        sign(statistician, "Read and sign", "Sign report 1: 211.2 mg/m²")
        sign(investigator, "Read and decide", "Approve report 1: 211.2 mg/m²")
        expect(investigator.get_by_role("region", name="A new patient may be dosed now")).to_contain_text("211.2 mg/m²")
        inspect(investigator, "journey-approved")

        sponsor = log_in(address, "sponsor")
        click(sponsor, "5FU")
        with sponsor.expect_download() as download:
            click(sponsor, "PDF of report 1")
        assert download.value.suggested_filename == "5FU-report-001-approved.pdf"
        sponsor.goto("/verify")
        sponsor.get_by_label("Report, bundle or checkpoint").set_input_files(download.value.path())
        click(sponsor, "Verify it")
        for words in ("The report verifies", "Recomputed now211.2 mg/m²", "Test Investigator", "the one in force"):
            expect(sponsor.get_by_role("main")).to_contain_text(words)
        inspect(sponsor, "journey-verified")

        auditor = log_in(address, "auditor")
        auditor.goto("/trials/5FU/recommendations")
        click(auditor, "211.2 mg/m²")
        expect(auditor.get_by_role("heading", name="Replay Agrees")).to_be_visible()
        expect(auditor.get_by_role("row", name="Conclusion")).to_have_text("Conclusion211.2 mg/m²211.2 mg/m²")
        auditor.goto("/trials/5FU/audit/integrity")
        expect(auditor.get_by_role("main")).to_contain_text("The trial verifies")
