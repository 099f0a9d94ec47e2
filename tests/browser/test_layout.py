"""What is in view without scrolling, and the states of a page that a plain visit does not show."""

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import WIDTHS
from tests.support.browser import served
from tests.support.web import ESSENTIALS
from tests.web.tour import busy_site


@pytest.fixture
def site(copy_of):
    return copy_of("sqlite", busy_site)


def test_on_a_phone_outcomes_and_events_need_no_scrolling_sideways(site, log_in):
    with served(site.installation) as address:
        page = log_in(address, "statistician", WIDTHS["phone"])
        for path, name in (("/trials/T/patients", "Patients"), ("/trials/T/audit", "Events")):
            page.goto(path)
            table = page.get_by_role("region", name=name, exact=True)
            assert table.evaluate("table => table.scrollWidth <= table.clientWidth"), name


def test_a_first_trial_takes_a_short_form_and_no_script(site, log_in):
    with served(site.installation) as address:
        page = log_in(address, "statistician", java_script_enabled=False)
        page.goto("/new-trial")
        assert page.locator("body").bounding_box()["height"] < 2400
        typed = {name: ESSENTIALS[name] for name in ("title", "theta", "dlt_window_days", "max_patients", "doses.unit")}
        for name, text in (typed | {"trial": "FIRST", "doses.levels": "10, 20, 40"}).items():
            page.fill(f"[name='{name}']", text)
        page.get_by_role("button", name="Work it out").click()
        expect(page.get_by_role("table", name="The path with no DLT")).to_contain_text("20 mg", timeout=30_000)
        page.click("#the-prior > summary")
        expect(page.locator("#prior-picture svg").first).to_be_visible(timeout=30_000)
        page.get_by_role("button", name="Continue").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("Check your answers", timeout=30_000)


def test_axe_finds_nothing_serious_in_the_folds_or_in_bad_news(site, log_in, inspect):
    with served(site.installation) as address:
        page = log_in(address, "statistician")
        page.goto("/new-trial")
        with page.expect_event("load"):
            page.get_by_role("button", name="Adjust this design").click()
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        inspect(page, "design-unfolded")
        page.goto("/trials/T/patients/9/suspect")
        for button, picture in (("Continue", "suspected-check"), ("Record it", "suspected-recorded")):
            with page.expect_event("load"):
                page.get_by_role("button", name=button).click()
            expect(page.locator(".notice.warning").first).to_be_visible()
            inspect(page, picture)
