"""The failures that Ji et al. (2019) describe, on the trials of their tables."""

import random
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from pytest import approx

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, design
from trialctl.engine.choice import choose
from trialctl.engine.decide import decide
from trialctl.engine.design.ji_designs import JI_DESIGNS, ji_design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.engine.values.outcome_strings import observations_of

EWOC = ji_design("EWOC")


def codes(plan, outcomes):
    return [notice.code for notice in decide(plan, observations_of(outcomes)).warnings]


@pytest.mark.requirement("DES-5")
@pytest.mark.parametrize("outcomes", ["0.2N 0.6T", "0.4T", "0.6T", "0.8T", "0.2N 0.6T 0.2NNP"])
def test_the_trials_of_table_1_are_stuck(outcomes):
    assert decide(EWOC, observations_of(outcomes)).dose == Decimal("0.2")
    assert "stuck" in codes(EWOC, outcomes)


@pytest.mark.parametrize("outcomes", ["", "0.2N", "0.6NT 0.4T", "0.2N 0.6T 0.2" + "N" * 22])
def test_not_stuck_at_the_start_in_trial_2a_or_with_no_dose_left_to_raise(outcomes):
    assert "stuck" not in codes(EWOC, outcomes)


def test_not_stuck_at_the_highest_dose_or_when_the_design_has_a_way_out():
    assert "stuck" not in codes(design(doses=LEVELS | {"max": 900}), "90NNN")
    assert "stuck" not in codes(ji_design("EWOC-2-stage"), "0.2N 0.6T")


def test_a_dated_dlt_does_not_stay_the_latest_outcome():
    dated = [replace(one, resolved_on=date(2026, 1, day)) for day, one in enumerate(observations_of("50NNNNT"), 1)]
    assert "stuck" not in [notice.code for notice in decide(design(), dated).warnings]


@pytest.mark.requirement("DES-5")
def test_the_estimate_of_table_3_was_never_given():
    outcomes = "0.2N 0.6NNNNNNNNNNNNNNNNNNNN 0.8NNNN"
    assert "estimate-never-given" in codes(ji_design("EWOC", stopping={"mtd_estimate": "median"}), outcomes)
    assert "estimate-never-given" not in codes(EWOC, "0.2N")  # the next patient gets it


@pytest.mark.requirement("DES-5")
@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        (EWOC, ["stuck", "top-dose-unreachable"]),
        (
            ji_design("EWOC", stopping={"mtd_estimate": "median"}),
            ["stuck", "top-dose-unreachable", "estimate-never-given"],
        ),
        (ji_design("EWOC-2-stage"), ["top-dose-unreachable"]),
        (design(doses=CONTINUOUS, max_patients=30), []),
    ],
)
def test_design_warnings(plan, expected):
    others = ("older-method", "safety-rule-off")  # see test_design_warnings
    assert [notice.code for notice in design_warnings(plan) if notice.code not in others] == expected


@pytest.mark.requirement("DES-5")
def test_a_prior_beyond_the_top_level_makes_it_reachable():
    assert "top-dose-unreachable" in codes(EWOC, "1.6" + "N" * 20)
    wider = ji_design("EWOC", model={"mtd": {"prior": "normal", "mean": 1, "sd": 1}})
    assert "top-dose-unreachable" not in codes(wider, "")
    assert decide(wider, observations_of("1.6" + "N" * 20)).dose == Decimal("1.8")


def test_sensitivity_starts_with_the_designs_prior_and_keeps_the_rules():
    own, *others = sensitivity(design(), observations_of("10N"))
    assert (own.dose, own.quantile) == (20, approx(10 + 80 / 4))
    assert len({row.prior for row in others}) == len(others) >= 2
    assert any(abs(row.quantile - own.quantile) > 1 for row in others)
    assert all(row.dose <= 20 for row in others)
    assert {row.dose for row in sensitivity(design(), observations_of("10T"))} == {None}


@pytest.mark.requirement("DES-5")
@pytest.mark.parametrize("seed", range(20))
def test_stuck_agrees_with_running_the_rest_of_the_trial(seed):
    rng = random.Random(seed)
    name = rng.choice([name for name in JI_DESIGNS if name != "R-CRM"])
    plan = ji_design(name, max_patients=12, rules=rng.choice([NO_RULES, {"stop_if_first_dlt": False}]))
    outcomes, doses, toxic_until = "", [], rng.randint(2, 8)
    while dose := choose(plan, observations_of(outcomes)).dose:
        if len(doses) == toxic_until:
            warned = "stuck" in codes(plan, outcomes)
        outcomes += f" {dose}{'T' if 0 < len(doses) < toxic_until and rng.random() < 0.3 else 'N'}"
        doses.append(dose)
    if len(doses) > toxic_until:
        assert warned == (max(doses[toxic_until:]) == doses[toxic_until])
