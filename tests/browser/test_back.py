"""The browser's own Back button, on "Check your answers"."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import served

ENROL = "/trials/T/patients/enrol"
TYPED = {"patient": "P-17", "dose": "140", "dosed_on": "2025-12-01", "reason": "Dosed early.\nSee “the notes” & more"}


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def page(site, request):
    site.open_trial()
    log_in = request.getfixturevalue("log_in")
    with served(site.installation) as address:
        yield log_in(address, "statistician")


def press(page, name):
    with page.expect_event("load"):
        page.get_by_role("main").get_by_role("button", name=name).click()


def fill(page, typed):
    for name, text in typed.items():
        page.fill(f"[name='{name}']", text)


def check_and_go_back(page):
    press(page, "Continue")
    expect(page.get_by_role("heading", level=1)).to_have_text("Check your answers")
    with page.expect_response(lambda response: response.request.method == "POST"):
        page.evaluate("history.back()")
    expect(page.locator("main form:not([inert]) button[value=check]")).to_be_visible()
    page.wait_for_load_state()


def assert_holds(page, typed):
    for name, text in typed.items():
        expect(page.locator(f"[name='{name}']")).to_have_value(text)


def stored(page):
    return page.evaluate("JSON.stringify([{...sessionStorage}, {...localStorage}, history.state])")


def test_back_keeps_what_was_typed_also_after_a_refusal_and_a_second_time(page, site):
    page.goto(ENROL)
    fill(page, TYPED | {"reason": ""})
    press(page, "Continue")
    expect(page.get_by_role("alert")).to_be_visible()
    for typed in (TYPED, TYPED | {"dose": "150"}):
        fill(page, typed)
        check_and_go_back(page)
        assert_holds(page, typed)
        assert stored(page) == "[{},{},null]"
    assert not site.trial().patients
    press(page, "Continue")
    press(page, "Record the enrolment")
    assert site.trial().patient("P-17").dosing.dose == 150
    assert stored(page) == "[{},{},null]"


def test_back_leads_on_to_the_page_before_the_form(page):
    page.goto("/trials/T/patients")
    page.get_by_role("link", name="Enrol a patient").click()
    fill(page, TYPED)
    check_and_go_back(page)
    page.go_back()
    expect(page.get_by_role("heading", level=1)).to_have_text("Patients")


@pytest.mark.parametrize("leave", ["Cancel", "Log out", "a new form"])
def test_leaving_the_check_any_other_way_forgets_the_answers(page, leave):
    page.goto(ENROL)
    fill(page, TYPED)
    press(page, "Continue")
    assert "P-17" in stored(page)
    assert "csrf" not in stored(page)
    if leave == "a new form":
        page.goto(ENROL)
        assert_holds(page, dict.fromkeys(TYPED, ""))
    else:
        with page.expect_event("load"):
            page.get_by_text(leave, exact=True).click()
    assert stored(page) == "[{},{},null]"


def test_a_password_is_never_kept(page):
    page.goto("/account/password")
    for field in page.locator("[type=password]").all():
        field.fill("not the password")
    with page.expect_event("load"):
        page.keyboard.press("Enter")
    assert stored(page) == "[{},{},null]"
    page.go_back()
    assert {field.input_value() for field in page.locator("[type=password]").all()} == {""}


def test_back_keeps_a_designs_added_row_and_cleared_box(page):
    page.goto("/trials/T/design/change")
    page.click("#optional-parts > summary")
    page.click("#pilot > summary")
    with page.expect_event("load"):
        page.click("[value='add pilot']")
    typed = {"pilot@1.dose": "150", "max_patients": "30", "reason": "New data"}
    fill(page, typed)
    page.select_option("[name='pilot@1.dlt']", "true")
    page.click("#rules > summary")
    page.uncheck("[id='rules.coherent']")
    check_and_go_back(page)
    assert_holds(page, typed | {"pilot@1.dlt": "true"})
    expect(page.locator("[id='rules.coherent']")).not_to_be_checked()


def test_back_keeps_an_imported_file(page, site):
    page.goto("/trials/T/patients/import")
    rows = b"patient,dose,dosed_on,dlt\nP1,140,2025-12-01,\n"
    page.set_input_files("[name=file]", {"name": "ward.csv", "mimeType": "text/csv", "buffer": rows})
    fill(page, {"reason": "Earlier patients"})
    check_and_go_back(page)
    expect(page.get_by_role("main")).to_contain_text("ward.csv")
    press(page, "Continue")
    press(page, "Record all of it")
    assert site.trial().patient("P1").dosing.dose == 140
