"""The dose tree and what-if promise only what the trial then gives. The trials are those of `test_reviews`."""

from copy import deepcopy
from decimal import Decimal

import pytest

from tests.conduct.trials import choice
from tests.exchange.files import reading
from tests.trial.conduct.test_reviews import begin, cleared_at_40, late, play
from trialctl.engine.explore.tree import dose_tree
from trialctl.errors import Refused
from trialctl.exchange.calculator import tree_for
from trialctl.service.trials import what_if
from trialctl.trial.entries import Death

pytestmark = pytest.mark.requirement("FLOW-20")


def tidy(run):
    begin(run, "10:NNN 20:NNN")


def severe_event(run):
    cleared_at_40(run)
    late(run)


def committee_went_down(run):
    begin(run, "10:NNN 20:NNN 40:NNT")
    run.recommend(choice=choice(run, 20))


def left_a_toxic_dose(run):
    begin(run, "10:NNN 20:NNN 40:NTT")


def at_the_start(run):
    begin(run, "")


STORIES = (tidy, severe_event, committee_went_down, left_a_toxic_dose, at_the_start)


def given(run):
    """What a plain recommendation gives, or None for a stop or a pause."""
    try:
        return run.recommend().dose
    except Refused:
        return None


@pytest.mark.parametrize("story", STORIES)
def test_each_branch_of_the_tree_has_the_dose_that_the_trial_gives_once_it_has_come_true(run, story):
    story(run)
    root = what_if.tree(run.view(), 1)
    assert root.dose == run.approved().dose
    assert what_if.tree(run.view(), 1).children == root.children
    for node in root.children:
        after = deepcopy(run)
        play(after, f"{root.dose}:{'N' * (node.patients - node.dlts)}{'T' * node.dlts}", approved=False)
        assert node.dose == given(after)


@pytest.mark.parametrize("story", STORIES)
def test_each_what_if_has_the_dose_that_the_trial_gives_once_it_has_come_true(run, story):
    story(run)
    play(run, f"{run.approved().dose}:PPP", approved=False)
    codes = [patient.code for patient in run.trial.pending()]
    for scenario in what_if.what_if(run.view(), codes):
        after = deepcopy(run)
        for code, outcome in zip(codes, scenario.outcomes, strict=True):
            after.resolve(code, outcome)
        assert scenario.dose == given(after)


def test_a_held_dose_says_why_and_a_pause_has_no_branches(run):
    severe_event(run)
    root = what_if.tree(run.view(), 1)
    assert (root.dose, root.review) == (40, ("severe-event",))
    assert root.note == "held for the committee’s review of a severe event; the model allows 80 mg"
    run.enter(Death(patient="P8", died_on=run.today, attribution="probable"))
    root = what_if.tree(run.view(), 1)
    assert (root.dose, root.paused, root.children) == (None, True, ())


def test_a_tree_from_files_keeps_the_engines_dose_and_notes_the_review(run):
    left_a_toxic_dose(run)
    clear = dose_tree(run.trial.design, run.trial.observations(), 1).children[0]
    assert (clear.dose, clear.review) == (Decimal(40), ("return-to-toxic-dose",))
    assert clear.note.endswith("only after the committee’s review of a return to a toxic dose")


def test_a_committees_stop_has_no_tree_though_it_is_not_approved(run):
    tidy(run)
    run.recommend(choice=choice(run, no_dose=True))
    run.recommend(final=True)
    root = what_if.tree(run.view(), 1)
    assert (root.dose, root.children, root.note) == (None, (), "the committee’s decision in report 3")


def test_a_tree_from_files_notes_the_harm_in_them_on_every_rise(run):
    tidy(run)
    rows = "".join(f"P{number},10,0,2026-01-01,{'2026-02-10' * (number == 3)} / " for number in (1, 2, 3))
    file = reading(f"patient,dose,dlt,dosed_on,died_on / {rows}", run.trial.design)
    root = tree_for(run.trial.design, file.given(run.trial.design), 1, {})
    assert root.dose == 20
    assert all("related-death" in node.review for node in (root, *root.children) if node.dose)
