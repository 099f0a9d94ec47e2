"""One cohort on a phone, by keyboard alone, with each step taken from the overview's first screen."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import served
from tests.support.site import PASSWORD
from tests.support.stories import two_sites

PHONE = {"width": 390, "height": 664}  # what an iPhone 14 leaves to the page


@pytest.fixture
def site(copy_of):
    return copy_of("sqlite", two_sites)


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("one => one === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {target} on {page.url}")


def press(page, name):
    main = page.get_by_role("main")
    tab_to(page, main.get_by_role("button", name=name).or_(main.get_by_role("link", name=name)).first)
    with page.expect_event("load"):
        page.keyboard.press("Enter")


def type_in(page, label, text):
    tab_to(page, page.get_by_label(label).first)
    page.keyboard.type(text)


def begin(page, verdict, step):
    page.set_viewport_size(PHONE)
    page.goto("/trials/T")
    expect(page.get_by_role("heading", name=verdict)).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("region", name="Your next step").locator(".primary")).to_be_in_viewport(ratio=1)
    press(page, step)


def test_a_cohort_is_run_by_keyboard_from_the_first_screen_of_a_phone(site, log_in, inspect):
    with served(site.installation) as address:
        statistician, investigator = log_in(address, "statistician"), log_in(address, "investigator")
        begin(statistician, "No new patient may be dosed now", "Get a recommendation")
        press(statistician, "Compute and record it")
        press(statistician, "Read and sign")
        type_in(statistician, "Your password", PASSWORD)
        press(statistician, "Sign report 1")
        begin(investigator, "No new patient may be dosed now", "Read and decide")
        type_in(investigator, "Your password", PASSWORD)
        press(investigator, "Approve report 1")

        berlin, codes = log_in(address, "berlin"), ("B1", "B2", "B3")
        for code in codes:
            begin(berlin, "A new patient may be dosed now", "Enrol a patient")
            for label, text in (("Patient code", code), ("Dose given", "17"), ("Date of dosing", "01052026")):
                type_in(berlin, label, text)
            press(berlin, "Continue")
            press(berlin, "Record the enrolment")
        inspect(berlin, "cohort-dosed")

        site.wait(28)
        berlin = log_in(address, "berlin")
        for _ in codes:
            begin(berlin, "No new patient may be dosed now", "Record the outcome")
            tab_to(berlin, berlin.get_by_label("No DLT"))
            berlin.keyboard.press("Space")
            type_in(berlin, "Date of the outcome", "02022026")
            press(berlin, "Continue")
            press(berlin, "Record the outcome")
    assert [str(one.outcome) for one in site.trial().patients.values()] == ["no-dlt"] * 3
