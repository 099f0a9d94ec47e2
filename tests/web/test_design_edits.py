"""The design form records the design that was meant, whatever it held before."""

from itertools import permutations

import pytest

from tests.support.site import PASSWORD
from tests.web.test_drafting import CHANGE, do, faults, recorded
from trialctl.engine.decide import decide
from trialctl.engine.design import parse_design
from trialctl.engine.design.starting_points import starting_sections
from trialctl.engine.hypothetical import with_cohort
from trialctl.service.trials import protocol

BASICS = {"title": "A trial", "theta": "0.3", "dlt_window_days": "28", "max_patients": "12", "cohort_size": "3"}
LEVELS = BASICS | {"ready": "recommended", "doses.unit": "mg", "doses.levels": "25, 50, 100, 200"}
BACKFILL = {"backfill": "backfill", "backfill:backfill.patients_per_dose": "2"}
FLOOR = "backfill:backfill.lowest_dose"
LADDER = BASICS | {"ready": "recommended", "doses.names": "DL1\nDL2\nDL3"}
AMOUNTS = [
    LEVELS,
    LEVELS | {"doses.levels": "25, 50, 75, 100", "theta": "0.2"},
    LEVELS | {"doses.levels": "10, 25, 50, 400", "doses.start": "25", "ready": "boin"},
    LEVELS | {"doses.levels": "50, 100, 150", "doses.min": "20", "doses.max": "300", "ready": "crm"},
    LEVELS | {"doses.levels": "", "doses.min": "40", "doses.max": "160"},
    LEVELS | {"doses.levels": "5, 25, 50", "doses.names": "A\nB\nC", "ready": "two-stage", FLOOR: "25"} | BACKFILL,
]
REGIMENS = [
    LADDER,
    LADDER | BACKFILL | {FLOOR: "DL2"},
    LADDER | BACKFILL | {FLOOR: "DL2", "doses.names": "DL-1\nDL1\nDL2\nDL3", "doses.start": "DL1"},
    LADDER | {"doses.names": "DL2\nDL3", "ready": "boin"},
]


@pytest.fixture
def statistician(web):
    return web.as_("statistician")


def create(statistician, typed, trial="T"):
    check = statistician.get("/new-trial").press("Continue", **typed, trial=trial, investigator="investigator")
    assert check.status == 200, faults(check)
    check.press("Create the trial")


def sign(site, trial="T"):
    protocol.sign_design(site.investigator, trial, recorded(site, trial).drafted.seq, PASSWORD)


def edits(old, new):
    """Only the fields that the person typed differently, so that the rest stay as the form filled them."""
    cleared = {name: "none" if name == "backfill" else "" for name in old.keys() - new.keys()}
    return cleared | {name: text for name, text in new.items() if old.get(name) != text}


@pytest.mark.parametrize("signed", [False, True], ids=["draft", "amendment"])
@pytest.mark.parametrize("designs", [AMOUNTS, REGIMENS], ids=["amounts", "regimens"])
def test_editing_a_design_into_another_gives_what_typing_that_one_afresh_does(statistician, site, designs, signed):
    for number, typed in enumerate(designs):
        create(statistician, typed, f"T{number}")
    afresh = [recorded(site, f"T{number}").design for number in range(len(designs))]
    assert len(set(afresh)) == len(designs)
    for number in range(len(designs)) if signed else ():
        sign(site, f"T{number}")

    for old, new in permutations(range(len(designs)), 2):
        trial = f"T{old}"
        typed = edits(designs[old], designs[new]) | ({"reason": "New doses"} if signed else {})
        statistician.get(f"/trials/{trial}/design/change").press("Continue", **typed).press(
            "Propose the amendment" if signed else "Save the draft"
        )
        state = recorded(site, trial)
        assert state.awaiting_signature == afresh[new], (old, new)
        if signed:
            protocol.withdraw_amendment(site.statistician, trial, state.proposal.number, "Next")
        else:
            protocol.revise_design(site.statistician, trial, afresh[old])


def test_the_maximum_follows_the_levels_and_the_amendment_says_so(statistician, site):
    create(statistician, LEVELS | {"theta": "0.25"})
    sign(site)
    check = statistician.get(CHANGE).press("Continue", **{"doses.levels": "25, 50, 75, 100"}, reason="Finer")
    assert "Maximum dose200 mg100 mg" in check.text
    assert "change with it: Maximum dose." in check.text
    check.press("Propose the amendment")
    design = recorded(site).proposal.design
    patients = []
    for level, dlts in zip(design.doses.levels, (0, 0, 1), strict=False):
        patients = with_cohort(design, patients, level, 3, dlts)
    assert (design.doses.max, decide(design, patients).dose) == (100, 50)


def test_a_maximum_beyond_the_levels_is_in_view_and_in_words(statistician):
    create(statistician, LEVELS | {"doses.max": "400"})
    assert statistician.get(CHANGE).tree.xpath("//details[@open]//input[@name='doses.max']/@value") == ["400"]
    assert "set up for a wider range, 25 to 400 mg" in statistician.get("/trials/T/design").text


def test_a_chosen_boin_is_boin_and_every_page_names_it(statistician, site, web):
    own = statistician.get("/new-trial").press("Adjust this design", **LEVELS, trial="T", investigator="investigator")
    check = own.press("Continue", ready="boin", **{"alpha.start": "0.1"})
    check.press("Change").press("Continue").press("Create the trial")
    keys = recorded(site).design.model_dump(mode="json")
    assert recorded(site).design == parse_design(keys | starting_sections("boin", 0.3, listed_doses=True))
    for page in (check, statistician.get("/trials/T/design"), web.as_("investigator").get("/trials/T/design/sign")):
        assert page.tree.get_element_by_id("design-name").text_content().startswith("BOIN")
    adjusted = statistician.get(CHANGE).press("Adjust this design").press("Continue", **{"alpha.start": "0.4"})
    assert "own settings. The dose is chosen by “Up, stay or down by the DLT rate (BOIN)”" in adjusted.text


def test_a_ready_design_that_does_not_fit_is_refused_at_the_choice(statistician):
    page = statistician.get("/new-trial").press("Continue", **AMOUNTS[4] | {"ready": "crm"}, trial="T")
    assert "needs dose levels" in faults(page)["ready"]


def test_a_stale_form_does_not_undo_another_persons_choice_of_design(statistician, site):
    create(statistician, LEVELS)
    stale = statistician.get(CHANGE)
    statistician.get(CHANGE).press("Continue", ready="boin").press("Save the draft")
    do(stale, "add pilot", max_patients="15").press("Remove").press("Continue").press("Save the draft")
    assert (recorded(site).design.selection.kind, recorded(site).design.max_patients) == ("boin", 15)


def test_a_row_added_after_one_was_removed_is_empty(statistician, site):
    site.create_trial(pilot=[{"dose": 140, "dlt": False}])
    page = do(do(statistician.get(CHANGE), "remove pilot@1"), "add pilot")
    assert faults(page.press("Continue")).keys() == {"pilot@1.dose", "pilot@1.dlt"}


def test_a_regimen_goes_by_its_name_wherever_a_dose_is_asked(statistician, site):
    guess = "model:skeleton.prior_mtd"
    form = statistician.get("/new-trial").press("Adjust this design", **REGIMENS[1] | {"ready": "crm"}, trial="T")
    for wrong in ("2", "DL9"):
        assert "one of these: DL1; DL2; DL3" in faults(form.press("Continue", **{FLOOR: wrong}))[FLOOR]
    form.press("Continue", **{guess: "dl3"}).press("Create the trial")
    check = statistician.get(CHANGE).press("Continue", **{"doses.names": "DL0\nDL1\nDL2\nDL3"})
    assert "Lowest backfill dose" not in check.tree.xpath("string(//*[@aria-label='Changed settings'])")
    check.press("Save the draft")
    design = recorded(site).design
    assert [*map(design.doses.label, (design.backfill.lowest_dose, design.model.prior_mtd))] == ["DL2", "DL3"]


def test_an_empty_form_asks_for_the_levels(statistician):
    form = statistician.get("/new-trial")
    asked = faults(form.press("Continue"))
    assert asked.keys() == {"trial", "title", "theta", "dlt_window_days", "max_patients", "doses.unit", "doses.levels"}
    assert "doses.max" in faults(form.press("Continue", **{"doses.min": "10"}))


def test_a_rule_is_switched_off_by_a_box(statistician, site):
    rule = "rules.lowest_dose_overdose"
    assert "false" not in statistician.get("/new-trial").text
    create(statistician, LEVELS | {rule: ["0.8", "false"]})
    assert recorded(site).design.rules.lowest_dose_overdose is False
    number, box = statistician.get(CHANGE).tree.xpath("//input[@name=$name]", name=rule)
    assert (number.value, box.checked) == ("", True)


def test_the_form_shows_what_the_design_will_do(statistician):
    def rows(page, label):
        found = page.tree.xpath("//table[@aria-label=$label]/tbody/tr", label=label)
        return [(row[0].text, row[1][0].text) for row in found]

    form = statistician.get("/new-trial")
    assert "Dose levels" in form.tree.get_element_by_id("preview").text_content()
    typed = LEVELS | {"ready": "boin", "doses.start": "50", "max_patients": "15", "title": ""}
    page = form.press("Work it out", **typed)
    assert rows(page, "The path with no DLT") == [("1 to 3", "50 mg"), ("4 to 6", "100 mg"), ("7 to 15", "200 mg")]
    # BOIN's boundaries at a target of 0.3 are 0.236 and 0.358 (Liu and Yuan, 2015).
    moves = [("None", "Go up to 100 mg"), ("1", "Stay at 50 mg"), ("2 to 3", "Go down to 25 mg")]
    assert rows(page, "The move after the first cohort") == moves


def test_an_amended_design_stands_under_its_own_signature_and_version(statistician, site, web):
    def amend(number, **typed):
        statistician.get(CHANGE).press("Continue", max_patients=f"2{number}", reason="More").press("Propose")
        web.as_("investigator").get(f"/trials/T/design/amendments/{number}/sign").press(
            "Sign", password=PASSWORD, **typed
        )
        return statistician.get("/trials/T/design").text

    create(statistician, LEVELS)
    sign(site)
    protocol.identify(site.statistician, "T", "1.0", drug="5-FU")
    said = amend(1)
    assert "the design as amendment 1 made it, signed by" in said
    assert "version of the protocol that was recorded before amendment 1" in said
    assert "recorded before amendment" not in amend(2, edition="2.0")
    assert (recorded(site).protocol.edition, recorded(site).protocol.drug) == ("2.0", "5-FU")
    assert site.verify().ok
