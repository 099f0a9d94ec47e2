import pytest
from playwright.sync_api import expect

from tests.exchange.test_unconfirmed import SAVED_BY_LIBREOFFICE
from tests.support.browser import served

pytestmark = pytest.mark.requirement("DATA-21")


@pytest.fixture
def database():
    return "sqlite"


def test_a_workbook_in_another_language_is_imported_by_choosing_what_its_columns_mean(site, log_in, inspect):
    site.open_trial(doses={"unit": "mg", "min": 10, "max": 160})
    with served(site.installation) as address:
        page = log_in(address, "statistician")
        page.goto("/trials/T/patients/import")
        page.get_by_label("Patient file").set_input_files(SAVED_BY_LIBREOFFICE / "log.xlsx")
        page.get_by_role("button", name="Continue").click()
        page.get_by_label("Dosis (mg)").select_option(label="Dose")
        page.get_by_label("Erste Gabe").select_option(label="Date of the first dose")
        inspect(page, "import-question")
        page.get_by_role("button", name="Confirm the reading").click()
        expect(page.get_by_role("row", name="A3")).to_contain_text("nie behandelt")
        expect(page.get_by_role("main")).to_contain_text("Zentrum 2 fehlt noch")
        inspect(page, "import-reading")
        page.get_by_role("button", name="Confirm the reading").click()
        # The log dates no outcome, and that is never guessed.
        expect(page.get_by_role("alert")).to_contain_text("the outcome has no date")
        assert site.trial().patients == {}
