"""Method 1. What a report says of a rule is what the rule did."""

import pytest
from scipy import stats

from tests.engine.designs import STEPS, WIDE, limit_and_sentence
from tests.engine.designs import method_1_design as design
from trialctl.engine.procedure import Procedure
from trialctl.engine.values.outcome_strings import observations_of


def explained(rule, outcomes):
    return limit_and_sentence(rule, design(), observations_of(outcomes))[1]


def test_coherence_names_the_limit_or_says_that_no_dose_is_left():
    assert explained("coherent", "10N 25T").endswith("DLT at 25 mg, so the dose may not exceed 20 mg.")
    assert explained("coherent", "10N 5T").endswith("and every allowed dose is.")


def test_the_safety_stop_gives_its_chance_and_says_when_no_dose_is_left():
    chance = f"is {100 * stats.beta(4, 2).sf(0.25):.1f}%"
    assert chance in explained("safety_stop", "10TTTN")
    assert explained("safety_stop", "10TTTN").endswith("excluded, which leaves no dose.")
    assert explained("safety_stop", "10NNN 20TTT").endswith("20 mg and all higher doses are excluded.")


@pytest.mark.parametrize(
    ("rule", "changes", "words"),
    [
        ("coherent", {}, "when the latest outcome is a DLT"),
        ("coherent", {"cohort_size": 2}, "when a patient in the latest cohort had a DLT"),
        ("no_skipping", {}, "is at most one level above"),
        ("no_skipping", {"doses": WIDE}, "is at most 2 times the"),
        ("no_skipping", {"doses": STEPS}, "one step above"),
    ],
)
def test_a_rule_is_described_for_the_design_at_hand(rule, changes, words):
    assert words in next(one for one in Procedure(design(**changes)).safety_rules if rule == one.NAME).describe()


def test_a_prior_is_told_by_its_range_and_its_mean_before_its_name():
    # Beta(1, 3) has mean 1/4, and Beta(2, 3) has 2/5.
    beta = {"prior": "beta", "a": 1, "b": 3}
    flexible = design(model={"kind": "flexible-range", "scale": "log", "rho0": beta, "rho1": beta | {"a": 2}})
    said = flexible.model.describe(flexible.model_basis)
    assert "from 0 to 100%, and is expected to be about 40% (a Beta(2, 3) prior" in said
    assert "expected to be about 25% of that (a Beta(1, 3) prior" in said
    classical = design(theta="0.2", model={"rho0": beta})
    assert "from 0 to 20%, and is expected to be about 5% (" in classical.model.describe(classical.model_basis)
