"""Designing a trial, editing its draft and amending it, in the browser's forms."""

from io import BytesIO
from math import sqrt
from types import SimpleNamespace
from typing import Annotated, Literal

import pytest
from flask import render_template_string
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import html
from pydantic import Field, ValidationError
from scipy import stats

from tests.support.browser import chromium, served
from tests.support.site import PASSWORD, design
from tests.support.web import ESSENTIALS
from trialctl.engine.design import Design
from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.design.starting_points import STARTING_POINTS
from trialctl.engine.models.prior_moments import beta_moments, beta_shape
from trialctl.engine.models.priors import Prior
from trialctl.engine.values.fields import Dose, Number, Title, key
from trialctl.exchange.design_file import design_from_bytes, design_to_toml
from trialctl.exchange.design_template import design_template
from trialctl.frozen import Frozen
from trialctl.service.trials import protocol, status
from trialctl.web.design_form.entries import fill
from trialctl.web.design_form.schema import table_of

CHANGE, ALPHA, MTD = "/trials/T/design/change", "/trials/T/design/alpha", "model:logistic.mtd:beta"
UNUSUAL = {
    "title": '<b>"A" & B</b>',
    "doses": {"unit": "µg", "min": 0, "max": 1, "levels": ["0.2", "0.4", "0.6"], "start": "0.4", "t1": "0.1"},
    "model": {"link": "probit", "rho0": {"prior": "uniform"}, "mtd": {"prior": "beta", "a": 2.5, "b": 3}},
    "alpha": {"values": [0.25, 0.3]},
    "rules": {
        "coherent": False,
        "escalate_from": "last-dose",
        "step_down": False,
        "lowest_dose_overdose": False,
        "max_increase": [{"from_dose": 0, "percent": 50}],
    },
    "stopping": {"replace_not_evaluable": True, "patients_at_dose": 9},
    "pilot": [{"dose": "0.2", "dlt": False}, {"dose": "0.6", "dlt": True}],
}


@pytest.fixture
def statistician(web):
    return web.as_("statistician")


def adjusted(statistician):
    """The form for a new trial, with the classical design's settings on the page."""
    return statistician.get("/new-trial").press("Adjust this design", **ESSENTIALS)


def recorded(site, trial="T"):
    return status.view(site.statistician, trial).trial


def faults(page):
    """Each message of the summary, by the id that it links to."""
    links = {one.get("href")[1:]: one.text for one in page.tree.xpath("//*[@role='alert']//a")}
    assert all(page.tree.xpath("//*[@id=$id][not(ancestor::details[not(@open)])]", id=name) for name in links)
    return links


def do(page, button, **values):
    assert page.tree.xpath("//button[@value=$value]", value=button)
    return page.visitor.post(page.path, dict(page.form.form_values()) | values | {"do": button})


def through_the_page(app, value):
    """The keys that a browser would send back for `value`."""
    table = table_of(type(value))
    source = '{% from "drafting/entries.html" import inside %}<form>{{ inside(root, form) }}</form>'
    with app.test_request_context():
        page = render_template_string(
            source, root=fill(table, {}, value), form=SimpleNamespace(unit="", calculators={})
        )
    return fill(table, dict(html.fromstring(page).form_values())).value()


def keys_in(table):
    for one in (*table.parts, *table.tags):
        if table.kind == "table":
            yield one
        yield from keys_in(one)


def test_every_key_has_a_label_and_an_explanation():
    keys = list(keys_in(table_of(Design)))
    assert {"theta", "t2", "prior", "a", "dlt", "safety_probability"} <= {one.name for one in keys}
    assert [one.name for one in keys if not (one.title and one.description)] == []


def values_of(one):
    """Any value of a key's type, so that a new key is covered too. Designs' own limits are not kept."""
    if one.kind == "table":
        parts = {part.name: values_of(part) for part in (*one.parts, *one.tags)}
        return st.builds(one.model.model_construct, **parts) if parts else st.none()
    if one.kind == "variants":
        return st.one_of(*map(values_of, one.parts))
    if one.kind == "pair":
        values = st.tuples(*map(values_of, one.parts))
    elif one.parts:
        values = st.lists(values_of(one.parts[0]), min_size=1, max_size=3).map(tuple)
    elif one.options:
        values = st.sampled_from([value for value, _ in one.options.values()])
    else:
        words = st.text("a1 ,;<\"'&µ/", min_size=1).map(str.strip).filter(bool)
        values = {"text": words, "whole": st.integers(0, 1000), "number": st.floats(-1e6, 1e6)}[one.kind]
    return values | st.none() if one.nullable else values


def same(value, read):
    if isinstance(value, Frozen):
        return read.keys() == type(value).model_fields.keys() and all(same(v, read[name]) for name, v in value)
    if isinstance(value, tuple):
        return all(same(*pair) for pair in zip(value, read, strict=True))
    return value == (float(read) if isinstance(value, float) else read)


class Fixed(Frozen):
    kind: Literal["fixed"] = key("Fixed", "One value.", default="fixed")
    bounds: tuple[Number, Number] = key("Bounds", "Its ends.", default=(-10, 0), labels={"1": "Low", "2": "High"})


class Groups(Frozen):
    kind: Literal["groups"] = key("Groups", "Named groups.", default="groups")
    levels: tuple[Title, ...] = key("Levels", "Their names.")
    effect: Prior | None = key("Effect", "Its prior.", default=None)
    doses: tuple[Dose, Dose] | None = key("Doses", "A range.", default=None, rare=True)


class Later(Frozen):
    """Shapes that a design may come to have."""

    model: Annotated[Fixed | Groups, Field(discriminator="kind")] = key("Model", "A union.", default=Fixed())
    covariates: tuple[Annotated[Fixed | Groups, Field(discriminator="kind")], ...] = key("List", "Rows.", default=())
    extra: Fixed | None = key("Extra", "An optional table.", default=None)
    corners: tuple[tuple[Number, Number], ...] = key("Corners", "A list of pairs.", default=())


@pytest.mark.parametrize("model", [Design, Later])
def test_no_value_of_any_key_is_lost_on_its_way_through_the_page(web, model):
    @settings(max_examples=25, derandomize=True, deadline=None, database=None)
    @given(values_of(table_of(model)))
    def check(value):
        assert same(value, through_the_page(web.app, value))

    check()


def test_a_problem_finds_its_field_inside_rows_variants_and_pairs():
    typed = {"covariates": "4 7", "covariates@4": "fixed", "covariates@7": "fixed", "covariates@7:fixed.bounds.2": "x"}
    root = fill(table_of(Later), typed)
    with pytest.raises(ValidationError) as caught:
        Later.model_validate(root.value())
    assert [root.find(one.place).name for one in problems_of(caught.value, Later)] == ["covariates@7:fixed.bounds.2"]


def test_the_essentials_make_a_trial_with_the_defaults_of_a_file(statistician, site):
    page = statistician.get("/new-trial")
    check = page.press("Continue", **ESSENTIALS, investigator="investigator", paper="Letter")
    assert "Any dose from 140 to 425 mg/m² is allowed" in check.text
    assert site.length() == 0
    assert check.press("Change").press("Continue").press("Create the trial").path == "/trials/T"
    trial = recorded(site)
    assert (trial.design, trial.paper, set(trial.team)) == (design(), "Letter", {"statistician", "investigator"})
    assert "already on record" in check.press("Create the trial").text


@pytest.mark.requirement("DES-7")
def test_the_form_begins_with_the_templates_design_and_the_papers_are_one_choice_away(statistician, site):
    typed = {name: ESSENTIALS[name] for name in ("trial", "dlt_window_days", "max_patients")}
    typed |= {"title": "Phase I dose escalation", "cohort_size": "3", "doses.unit": "mg", "doses.levels": "10, 20, 40"}
    form = statistician.get("/new-trial")
    form.press("Continue", **typed, theta="0.3").press("Create the trial")
    assert recorded(site).design == design_from_bytes(design_template(["10", "20", "40"], theta="0.3").encode(), "")

    for name in STARTING_POINTS:
        check = statistician.get(CHANGE).press("Continue", ready=name, theta="0.2")
        assert check.tree.get_element_by_id("design-name").text_content() == f"{STARTING_POINTS[name]}."
        check.press("Save the draft")
        expected = design_template(["10", "20", "40"], name, theta="0.2")
        assert recorded(site).design == design_from_bytes(expected.encode(), "")

    any_dose = typed | {"trial": "U", "doses.levels": "", "doses.min": "10", "doses.max": "40", "theta": "0.3"}
    assert "The final estimate is the median" in form.press("Continue", **any_dose).text


def test_errors_lead_to_their_fields_and_all_that_was_typed_is_kept(statistician):
    wrong = {"trial": "", "theta": "33", "doses.levels": "140, 1,000", "rules.max_fold": "1", "max_patients": "3.5"}
    typed = wrong | {"model:logistic.mtd": "beta", f"{MTD}.a": "2"}
    page = adjusted(statistician).press("Continue", **typed)
    assert (page.status, faults(page).keys()) == (422, {*wrong, f"{MTD}.b"})
    assert faults(page)[f"{MTD}.b"] == "Fill in “Prior of the MTD: Shape b”."
    assert faults(page)["doses.levels"].startswith("Dose levels, entry 2, must be a number")
    assert {name: page.value(name) for name in typed} == typed


def test_a_section_is_folded_until_it_holds_an_error_a_change_or_the_pressed_button(statistician, site):
    def unfolded(page):
        holders = "@id='the-escalation' or @id='own-settings' or @id='optional-parts'"
        return page.tree.xpath(f"//*[{holders}]/details[@open][@id!='the-prior']/@id")

    form = statistician.get("/new-trial")
    assert unfolded(form) == unfolded(form.press("Continue")) == []
    own = form.press("Adjust this design")
    assert unfolded(own.press("Continue", **{"alpha.start": "0.2", "rules.max_fold": "1"})) == ["alpha", "rules"]
    assert unfolded(do(do(form, "add pilot"), "remove pilot@1")) == ["optional-parts", "pilot"]
    site.create_trial()
    assert unfolded(statistician.get(CHANGE)) == []
    own = statistician.get(CHANGE).press("Adjust this design")
    assert unfolded(own.press("Continue", **{"alpha.start": "0.2"}).press("Change")) == ["alpha"]


def test_a_file_fills_the_form_and_a_bad_one_changes_nothing(statistician, site):
    page = statistician.get("/new-trial").press("Fill the form", **ESSENTIALS, file=(BytesIO(b"thetta = 1"), "a.toml"))
    assert ("Did you mean theta?" in page.text, page.value("doses.max")) == (True, "425")
    page = page.press("Continue", file=(BytesIO(design_to_toml(design(**UNUSUAL)).encode()), "b.toml"))
    assert page.tree.xpath("//details[@open]//*[@name='model:logistic.link']")
    assert len(page.tree.xpath("//*[@id='prior-picture']/svg")) == 2
    page.press("Continue").press("Create the trial")
    assert recorded(site).design == design(**UNUSUAL)


def test_rows_are_added_and_removed_and_an_outcome_is_never_assumed(statistician, site):
    site.create_trial(pilot=[{"dose": 140, "dlt": False}, {"dose": 200, "dlt": True}])
    page = do(do(statistician.get(CHANGE), "remove pilot@1"), "add pilot").press("Continue", **{"pilot@3.dose": "150"})
    assert faults(page) == {"pilot@3.dlt": "Choose “Pilot patients, row 2: DLT”."}
    page.press("Continue", **{"pilot@3.dlt": "false"}).press("Save the draft")
    assert recorded(site).design == design(pilot=[{"dose": 200, "dlt": True}, {"dose": 150, "dlt": False}])


@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 3), (0.1, 0.5), (1000, 7)])
def test_moments_agree_with_scipy_both_ways(a, b):
    law = stats.beta(a, b, loc=140, scale=285)
    assert beta_moments(a, b, 140, 425) == pytest.approx((law.mean(), law.std()))
    assert beta_shape(law.mean(), law.std(), 140, 425) == pytest.approx((a, b))


def test_the_calculator_works_in_doses_and_in_risks(statistician):
    # Beta(2, 3) has mean 2/5 and SD 1/5. A uniform has SD 1/√12 of its range.
    typed = {"model:logistic.mtd": "beta", f"{MTD}~mean": "254", f"{MTD}~sd": "57"}
    page = adjusted(statistician).press("Continue", **typed)
    assert "not in use" in faults(page)[f"{MTD}~mean"]
    page = do(page, f"calculate {MTD}")
    assert (page.value(f"{MTD}.a"), page.value(f"{MTD}.b")) == ("2", "3")
    assert "Mean 254 mg/m², SD 57 mg/m²." in page.text
    assert f"Mean 0.1667, SD {1 / 3 / sqrt(12):.4g}." in page.text
    page = do(
        page,
        "calculate model:logistic.rho0:beta",
        **{"model:logistic.rho0:beta~mean": "0.2", "model:logistic.rho0:beta~sd": str(1 / 15)},
    )
    assert (page.value("model:logistic.rho0:beta.a"), page.value("model:logistic.rho0:beta.b")) == ("3", "2")


def test_the_calculator_refuses_what_no_prior_has(statistician):
    page = adjusted(statistician)
    for mean, sd, more, field, words in [
        ("254", "57", {"doses.max": ""}, "mean", "needs the minimum and the maximum dose"),
        ("500", "57", {}, "mean", "between 140 and 425"),
        ("282.5", "143", {}, "sd", "under 142.5"),
        ("254", "1e-300", {}, "sd", "a larger SD"),
        ("254", "", {}, "sd", "must be a number"),
    ]:
        refused = do(page, f"calculate {MTD}", **more, **{f"{MTD}~mean": mean, f"{MTD}~sd": sd})
        assert words in faults(refused)[f"{MTD}~{field}"]


def test_an_amendment_shows_old_beside_new(statistician, site):
    site.open_trial()
    page = statistician.get(CHANGE).press("Continue", **{"doses.unit": "g"}, reason="Wider")
    assert "must stay mg/m²" in faults(page)["doses.unit"]
    check = page.press("Continue", **{"doses.unit": "mg/m²", "doses.max": "500", "rules.coherent": "false"})
    rows = [[cell.text for cell in row] for row in check.tree.xpath("//*[@aria-label='Changed settings']//tbody/tr")]
    assert rows == [["Maximum dose", "425 mg/m²", "500 mg/m²"], ["No escalation after a DLT", "Yes", "No"]]
    check.press("Propose the amendment")
    expected = design(doses={"unit": "mg/m²", "min": 140, "max": 500}, rules={"coherent": False})
    assert (recorded(site).proposal.design, recorded(site).proposal.reason) == (expected, "Wider")


def test_a_stale_form_does_not_undo_what_someone_else_changed(statistician, site):
    site.create_trial()
    check = statistician.get(CHANGE).press("Continue", max_patients="40")
    theirs = {"cohort_size": 3, "pilot": [{"dose": 140, "dlt": True}]}
    protocol.revise_design(site.statistician, "T", design(**theirs, max_patients=36))
    page = check.press("Save the draft")
    assert ("The design changed while you were editing" in page.text, recorded(site).design.max_patients) == (True, 36)
    check = page.press("Continue")
    check.press("Save the draft")
    assert recorded(site).design == design(**theirs, max_patients=40)
    site.wait(minutes=1)
    assert "already on record" in check.press("Save the draft").text


def test_a_draft_signed_meanwhile_needs_an_amendment(statistician, site):
    entry = site.create_trial().trial.drafted.seq
    check = statistician.get(CHANGE).press("Continue", max_patients="40")
    protocol.sign_design(site.investigator, "T", entry, PASSWORD)
    page = check.press("Save the draft")
    assert (list(faults(page)), page.value("max_patients"), recorded(site).amendments) == (["reason"], "40", [])


def test_a_change_of_alpha_says_what_it_comes_to_now(statistician, site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    page = statistician.get(ALPHA)
    site.amend(alpha={"start": 0.25, "max": 0.4})
    page = page.press("Continue", **{"alpha.increment": "0.05"}, reason="Faster")
    check = page.press("Continue")
    assert "α goes from 0.25 to 0.3" in check.text
    check.press("Propose the change")
    assert recorded(site).proposal.design == design(alpha={"start": 0.25, "max": 0.4, "increment": 0.05})


def test_in_a_browser_the_picture_follows_the_typing(site):
    with served(site.installation) as address, chromium() as browser:
        page = browser.new_page()
        page.goto(f"{address}/new-trial")
        page.fill("[name=account]", "statistician")
        page.fill("[name=password]", PASSWORD)
        page.keyboard.press("Enter")
        page.click("#doses summary")
        for name in ("theta", "doses.unit", "doses.min", "doses.max"):
            page.fill(f"[name='{name}']", ESSENTIALS[name])
        assert page.inner_text("[id='doses.max-unit']") == "mg/m²"
        with page.expect_event("load"):
            page.get_by_role("button", name="Adjust this design").click()
        assert not page.is_visible(f"[name='{MTD}.a']")
        page.click("#model > summary")
        page.check("[name=model][value=logistic]")
        page.check("[name='model:logistic.mtd'][value=beta]")
        page.fill(f"[name='{MTD}.a']", "2")
        page.fill(f"[name='{MTD}.b']", "3")
        page.get_by_text("Mean 254 mg/m², SD 57 mg/m².").wait_for()
        assert page.locator("#prior-picture svg").count() == 2


def test_a_target_and_levels_are_read_as_protocols_write_them(statistician, site):
    typed = {name: ESSENTIALS[name] for name in ("trial", "title", "dlt_window_days", "max_patients", "doses.unit")}
    typed |= {"theta": "30%", "doses.levels": "25/50/100/200"}
    statistician.get("/new-trial").press("Continue", **typed).press("Create the trial")
    assert (recorded(site).design.target, recorded(site).design.doses.levels) == (0.3, (25, 50, 100, 200))
