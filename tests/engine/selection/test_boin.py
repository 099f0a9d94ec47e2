"""BOIN as a live design. For θ = 0.3 its published boundaries are 0.236 and 0.359."""

import pytest

from tests.engine.designs import NO_RULES, decision, design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.engine.explore.tree import dose_tree
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

BOIN = {
    "theta": 0.3,
    "cohort_size": 3,
    "doses": {"unit": "mg", "levels": [10, 20, 40, 80]},
    "model": {"kind": "flexible-range", "scale": "log"},
    "selection": {"kind": "boin"},
}


@pytest.mark.parametrize(
    ("outcomes", "dose", "words"),
    [
        ("10NNN", 20, "at most 23.6%, so BOIN goes up to 20 mg"),
        ("10NNN 20NTN", 20, "between 23.6% and 35.9%, so BOIN stays at 20 mg"),
        ("10NNN 20NTNNNN", 40, "1 of 6 evaluated patients"),
        ("10NNN 20NTT", 10, "35.9% or more, so BOIN goes down to 10 mg"),
        ("10NTT", 10, "but there is no lower dose, so BOIN stays at 10 mg"),
        ("10NNN 20NNN 40NNN 80NNN", 80, "but the highest dose is 80 mg"),
        ("10NNN 21NNN", 40, "At the current dose, 20 mg"),
        ("10NNN 20NNN 30NTN", 20, "At the current dose, 30 mg"),
        ("10NNN 20NNN 40PPP", 40, "At the current dose, 20 mg"),
    ],
)
def test_it_moves_by_the_rate_at_the_current_dose(outcomes, dose, words):
    found = decision(outcomes, **BOIN | {"rules": {"lowest_dose_overdose": False}})
    assert found.dose == dose
    assert words in " ".join(found.reasons)


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize(
    ("outcomes", "dose", "rule"),
    [
        ("10NNN 20NNNNNT", 20, "coherent"),
        ("10NNN 20NXX", 20, "no_skipping"),
        ("10NNN 20TTT 10NNN", 10, "safety_stop"),
        ("10TTT", None, "safety_stop"),
    ],
)
def test_the_safety_rules_come_after_it(outcomes, dose, rule):
    found = decision(outcomes, **BOIN)
    assert found.dose == dose
    assert rule in [one.rule for one in found.rules]


def test_a_decision_gives_the_models_chance_of_an_overdose():
    outcomes = "10NNN 20NNN 40NTN"
    found, ewoc = decision(outcomes, **BOIN), decision(outcomes, **BOIN | {"selection": {}})
    assert found.overdose_probability == ewoc.candidates[2].overdose_probability > 0.25
    assert "above-alpha" in [one.code for one in found.warnings]


def test_the_estimate_is_isotonic_unless_the_design_names_another():
    # The example of Yan et al. (2019), whose third level is selected.
    outcomes = "10NNN 20NNN 40" + "N" * 11 + "TTTT 80NNNNNTTTT"
    estimate = decision(outcomes, **BOIN).estimate
    assert (estimate.estimator, estimate.dose) == ("isotonic", 40)
    assert decision(outcomes, **BOIN, stopping={"mtd_estimate": "closest-risk"}).estimate.estimator == "closest-risk"


def test_there_is_no_estimate_when_the_lowest_dose_is_eliminated_even_with_the_rules_off():
    estimate = decision("10TTT", **BOIN, rules=NO_RULES).estimate
    assert estimate.dose is None
    assert "No allowed dose can be called tolerable" in estimate.message


def test_a_model_that_assumes_the_top_dose_too_toxic_draws_a_warning():
    assert design_warnings(design(**BOIN)) == ()
    assert [one.code for one in design_warnings(design(**BOIN | {"model": {}}))] == ["model-keys"]


def test_its_dose_tree_is_its_table():
    tree = dose_tree(design(**BOIN), observations_of("10NNN"), 1)
    assert [child.dose for child in tree.children] == [40, 20, 10, 10]


@pytest.mark.parametrize(
    "keys",
    [
        {"doses": {"unit": "mg", "min": 10, "max": 80}},
        {"theta": 0.7},
        {"model": {"kind": "hazards"}},
        {"model": {}, "covariates": [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}]},
    ],
)
def test_what_it_cannot_use_is_refused(keys):
    with pytest.raises(InvalidInput, match=r"selection\.kind"):
        design(**BOIN | keys)
