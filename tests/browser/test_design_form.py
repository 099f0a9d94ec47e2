"""The design form, by keyboard alone, with what the design will do beside it."""

from playwright.sync_api import expect

from tests.support.browser import served
from tests.support.site import design
from trialctl.service.trials import protocol, status

TYPED = {
    "title": "A first trial",
    "trial": "T",
    "doses.unit": "mg",
    "doses.levels": "25, 50, 100, 200",
    "dlt_window_days": "28",
    "theta": "0.3",
    "max_patients": "18",
}


def tab_to(page, selector):
    """Forwards only, so the fields must come in this order."""
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    raise AssertionError(f"Tab does not reach {selector}")


def test_a_design_is_typed_in_the_protocols_order_and_its_moves_follow(site, log_in, inspect):
    with served(site.installation) as address:
        page = log_in(address, "statistician")
        page.goto("/new-trial")
        for name, text in TYPED.items():
            tab_to(page, f"[name='{name}']")
            page.keyboard.type(text)
        tab_to(page, "[name=ready]")
        page.keyboard.press("ArrowUp")
        expect(page.get_by_label("BOIN")).to_be_checked()
        moves = page.get_by_role("table", name="The move after the first cohort")
        expect(moves).to_contain_text("Go up to 50 mg", timeout=60_000)
        expect(page.locator("[aria-busy]")).to_have_count(0, timeout=60_000)
        expect(moves).to_be_in_viewport()
        inspect(page, "design-form")
        for button, picture in ((".primary[value=check]", "design-check"), ("[value=record]", "design-created")):
            tab_to(page, button)
            with page.expect_event("load"):
                page.keyboard.press("Enter")
            inspect(page, picture)
        page.goto("/trials/T/design")
        inspect(page, "design-draft")
    assert status.view(site.statistician, "T").trial.design.selection.kind == "boin"


def test_those_who_sign_see_what_the_design_will_do(site, log_in, inspect):
    site.open_trial()
    protocol.propose_amendment(site.statistician, "T", design(cohort_size=3), "Larger cohorts")
    with served(site.installation) as address:
        page = log_in(address, "investigator")
        page.goto("/trials/T/design/amendments/1/sign")
        expect(page.get_by_role("heading", name="After the first 3 patients at 140 mg/m²")).to_be_visible()
        inspect(page, "design-sign-amendment")
