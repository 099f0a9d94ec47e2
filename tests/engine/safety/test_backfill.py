"""Backfill patients enter the model and every count, but never stand for the current dose."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from tests.engine.designs import design
from trialctl.engine.decide import decide
from trialctl.engine.explore.tree import dose_tree
from trialctl.engine.values.arithmetic import DecimalArithmetic
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.requirement("DOSE-8")

KEYS = {
    "theta": 0.3,
    "cohort_size": 3,
    "doses": {"unit": "mg", "levels": [10, 20, 40, 60, 80, 100]},
    "model": {"kind": "flexible-range", "scale": "log"},
    "alpha": {"start": 0.5},
    "backfill": {"patients_per_dose": 6},
}
CLEAR = "10NNN 20NNN 40NNN 60NNN"


def trial(outcomes):
    """A word that begins with + is backfill."""
    words = outcomes.split()
    return [replace(one, backfill=word[0] == "+") for word in words for one in observations_of(word.lstrip("+"))]


def limits(patients, **keys):
    found = decide(design(**KEYS | keys), patients)
    return found.dose, [one.rule for one in found.rules if one.limit == found.dose]


@pytest.mark.parametrize(
    ("method", "words"), [(2, "backfill patient has had a DLT at 10 mg"), (3, "a backfill patient’s DLT at 10 mg")]
)
def test_a_backfill_dlt_holds_the_current_dose_where_an_unmarked_one_drops_to_its_own(method, words):
    assert limits(trial(f"{CLEAR} 10T"), method=method) == (10, ["coherent"])
    assert limits(trial(f"{CLEAR} +10T"), method=method) == (60, ["coherent"])
    assert words in decide(design(**KEYS, method=method), trial(f"{CLEAR} +10T")).rules[-1].message


def test_under_method_2_holding_a_dose_of_which_nothing_is_known_draws_a_warning():
    for outcomes, warned in (("10NNN 20NNN 40NNN 60PPP +20T", True), (f"{CLEAR} +20T", False)):
        found = decide(design(**KEYS, method=2, selection={"kind": "boin"}), trial(outcomes))
        assert (found.dose, "backfill-dlt" in [one.code for one in found.warnings]) == (60, warned)


def test_the_model_takes_them_as_any_patient():
    plan = design(**KEYS)
    assert decide(plan, trial(f"{CLEAR} +10T")).mtd == decide(plan, trial(f"{CLEAR} 10T")).mtd


def test_the_hold_ends_with_the_next_cohort_unless_the_dlt_is_news():
    patients = trial(f"{CLEAR} +10T 60NNN")
    assert limits(patients)[0] == 80
    assert limits([replace(one, since_approval=one.backfill) for one in patients]) == (60, ["coherent"])


def test_they_do_not_hide_a_dlt_of_the_cohort():
    assert limits(trial("10NNN 20NNN 40NNN 60NNNNNT +20NNN")) == (60, ["coherent"])
    dated = [
        replace(one, resolved_on=date(2026, 1, 9 if one.backfill else 5 if one.outcome == "dlt" else 1))
        for one in trial("10NNN 20NNN 40NNN 60TNNNNN +20N")
    ]
    assert limits(dated) == (60, ["coherent"])


def test_they_do_not_hide_a_very_toxic_current_dose():
    assert "step_down" in decide(design(**KEYS), trial("10NNN 20NNN 40NNN 60NTT +20N")).candidates[3].barred_by


def test_boin_goes_on_from_the_current_dose():
    assert limits(trial(f"{CLEAR} +20NN"), selection={"kind": "boin"})[0] == 80


@pytest.mark.parametrize(("method", "rules"), [(2, ["safety_stop"]), (3, ["step_down", "safety_stop"])])
def test_their_dlts_can_still_exclude_a_dose(method, rules):
    assert limits(trial(f"{CLEAR} +20TTTTTT"), method=method, selection={"kind": "boin"}) == (10, rules)


def test_they_take_no_place_in_a_cohort():
    plan, patients = design(**KEYS), trial("10NNN 20N +10NN 20N")
    assert plan.cohorts.numbers(patients) == [1, 1, 1, 2, 0, 0, 2]
    assert len(dose_tree(plan, trial("10NNN 20NN +10N"), 1).children) == 2


@pytest.mark.parametrize(
    ("outcomes", "keys"), [("10NNN +20T", {}), ("10NNN 20NNN +10T", {"method": 1, "backfill": None})]
)
def test_a_mark_that_cannot_be_true_is_ignored_with_a_warning(outcomes, keys):
    plan = design(**KEYS | keys)
    marked, plain = (decide(plan, trial(one)) for one in (outcomes, outcomes.replace("+", "")))
    assert (marked.dose, marked.rules) == (plain.dose, plain.rules)
    assert "backfill-ignored" in [one.code for one in marked.warnings]


@pytest.mark.parametrize(
    ("outcomes", "dose", "keys", "places"),
    [
        ("", 10, {}, {}),
        ("10NN", 20, {}, {}),
        ("10NNN", 20, {}, {10: 6}),
        (CLEAR, 60, {}, {40: 6, 20: 6, 10: 6}),
        (CLEAR, 80, {"lowest_dose": 40}, {60: 6, 40: 6}),
        (f"{CLEAR} +40NNNPPP +20NXP", 60, {}, {20: 4, 10: 6}),
        (f"{CLEAR} +20TT", 60, {}, {10: 6}),
        (f"{CLEAR} +10TT", 60, {}, {}),
    ],
)
def test_the_open_doses_are_cleared_lower_and_not_toxic_themselves(outcomes, dose, keys, places):
    plan, patients = design(**KEYS | {"backfill": KEYS["backfill"] | keys}), trial(outcomes)
    rule = plan.backfill_rule
    highest = rule.highest(DecimalArithmetic(plan.doses), plan.history_of(patients), Decimal(dose))
    assert rule.places(patients, highest) == places


@pytest.mark.parametrize(
    "keys",
    [
        {"method": 1},
        {"doses": {"unit": "mg", "min": 1, "max": 9}},
        {"backfill": {"patients_per_dose": 3, "lowest_dose": 15}},
    ],
)
def test_backfill_that_does_not_fit_the_design_is_refused(keys):
    with pytest.raises(InvalidInput, match="backfill"):
        design(**KEYS | keys)
