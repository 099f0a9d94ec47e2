"""Method 1. Outcomes are written as dose and letters: N no DLT, T DLT, P pending, X not evaluable."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from scipy import stats

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, STEPS, WIDE, limit_and_sentence
from tests.engine.designs import method_1_decision as decision
from tests.engine.designs import method_1_design as design
from trialctl.engine.decide import decide
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.counts import chance_too_toxic
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput, Refused


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize(
    ("rule", "changes", "outcomes", "expected"),
    [
        ("no_skipping", {}, "", 10),
        ("no_skipping", {"doses": LEVELS | {"start": 30}}, "30TPX", 30),
        ("no_skipping", {}, "10N 20P", 20),
        ("no_skipping", {}, "10N 20N 30T", 30),
        ("no_skipping", {}, "50N 10N", 60),
        ("no_skipping", {}, "25N", 30),
        ("no_skipping", {}, "90N", 90),
        ("no_skipping", {"rules": {"escalate_from": "last-dose"}}, "50N 10N", 20),
        ("no_skipping", {"doses": WIDE}, "1N 2N 4P", 4),
        ("no_skipping", {"doses": WIDE, "rules": {"max_fold": 1.5}}, "33.33N", Decimal("49.99")),
        ("no_skipping", {"doses": CONTINUOUS}, "14N", 140),
        ("no_skipping", {"doses": STEPS}, "10N", 60),
        ("no_skipping", {"doses": STEPS}, "160N", 310),
        ("coherent", {}, "10N 20T", 20),
        ("coherent", {}, "10N 20T 20PX", 20),
        ("coherent", {}, "10N 20TN", None),
        ("coherent", {}, "10N 25T", 20),
        ("coherent", {}, "10N 5T", STOP),
        ("coherent", {"cohort_size": 3}, "10NNN 20TNN", 20),
        ("coherent", {"cohort_size": 3}, "10NNN 20TNN 20PPP", 20),
        ("coherent", {"cohort_size": 3}, "10NNT 20NNN", None),
        ("coherent", {"cohort_size": 3}, "10NNN 20T 30TN", 20),
        ("stop_if_first_dlt", {}, "10T", STOP),
        ("stop_if_first_dlt", {}, "10TNN", STOP),
        ("stop_if_first_dlt", {}, "10XT", STOP),
        ("stop_if_first_dlt", {}, "10NT", None),
        ("stop_if_first_dlt", {}, "10PT", None),
        ("stop_if_first_dlt", {}, "20T", None),
        # At θ = 0.25, 2 of 3 gives 243/256, just under 0.95; 3 of 4 gives 0.984.
        ("safety_stop", {}, "10N 30TT", None),
        ("safety_stop", {}, "10NNN 30NTT", None),
        ("safety_stop", {}, "10NNN 30NTTT", 20),
        ("safety_stop", {}, "10NTTT", STOP),
        ("safety_stop", {}, "10T 20T 30T", 20),
        ("safety_stop", {}, "10NNN 30TTT 50NNNNNNNNN", 20),
        ("safety_stop", {}, "10NNN 25TTT", 20),
        ("safety_stop", {"doses": STEPS}, "110TTT", 60),
        ("safety_stop", {"doses": CONTINUOUS}, "200TTT", Decimal("199.9")),
        ("safety_stop", {"rules": {"safety_min_patients": 2}}, "10N 30TT", 20),
        ("safety_stop", {"rules": {"safety_probability": 0.9}}, "10NNN 30NTT", 20),
        ("safety_stop", {"rules": {"safety_probability": 243 / 256}}, "10NNN 30NTT", None),
    ],
)
def test_limit(rule, changes, outcomes, expected):
    limit, sentence = limit_and_sentence(rule, design(**changes), observations_of(outcomes))
    assert limit == expected
    if expected:
        assert " mg" in sentence


@pytest.mark.parametrize(
    ("field", "values", "expected"),
    [
        ("resolved_on", [1, 9, 5], 20),
        ("resolved_on", [1, 5, 9], None),
        ("resolved_on", [1, 5, 5], 20),
        ("resolved_on", [1, None, 5], None),
        ("resolved_on", [1, 5, None], 20),
        ("cohort", [1, 2, 2], 20),
        ("cohort", [1, 1, 2], None),
    ],
)
def test_dates_and_cohorts_say_which_outcome_is_the_latest(field, values, expected):
    if field == "resolved_on":
        values = [day and date(2026, 3, day) for day in values]
    patients = [replace(one, **{field: v}) for one, v in zip(observations_of("10N 20TN"), values, strict=True)]
    assert limit_and_sentence("coherent", design(), patients)[0] == expected


@pytest.mark.parametrize(("n", "y"), [(3, 0), (3, 3), (7, 4), (300, 90)])
def test_the_chance_of_too_much_toxicity_is_a_beta_tail(n, y):
    assert chance_too_toxic(n, y, 0.25) == pytest.approx(stats.beta(1 + y, 1 + n - y).sf(0.25), abs=1e-11)


@pytest.mark.requirement("DOSE-6")
@pytest.mark.parametrize(
    ("schedule", "outcomes", "expected"),
    [
        ({"start": 0.25, "increment": 0.05, "after": 8}, "10NNNNNNNN", 0.25),
        ({"start": 0.25, "increment": 0.05, "after": 8}, "10NNNNNNNNN", 0.3),
        ({"start": 0.25, "increment": 0.05, "every": 2}, "10NNNNN", 0.35),
        ({"start": 0.25, "increment": 0.1}, "10NNNNN", 0.5),
        ({"start": 0.1, "increment": 0.1}, "10NTPX", 0.3),
        ({"start": 0.1, "increment": 0.1, "count": "enrolled"}, "10NTPX", 0.5),
        ({"start": 0.1, "increment": 0.1, "count": "no-dlt"}, "10NTPX", 0.2),
        ({"values": [0.1, 0.2, 0.4]}, "", 0.1),
        ({"values": [0.1, 0.2, 0.4]}, "10P", 0.2),
        ({"values": [0.1, 0.2, 0.4]}, "10NNNN", 0.4),
    ],
)
def test_alpha(schedule, outcomes, expected):
    assert decision(outcomes, alpha=schedule).alpha == expected


# After "10N" the MTD is uniform on 10 to 90, so at α = 0.35 the model's dose is 38, and Π(40) = 0.375.
@pytest.mark.requirement("DOSE-7")
@pytest.mark.parametrize(
    ("t1", "t2", "expected"), [(0, 0, 30), (2, 0.025, 40), (1.9, 0.1, 30), (5, 0.02, 30), (50, 0, 30), (50, 0.2, 50)]
)
def test_rounding_up_needs_both_tolerances(t1, t2, expected):
    got = decision("10N", doses=LEVELS | {"t1": t1, "t2": t2}, alpha={"start": 0.35}, rules=NO_RULES)
    assert got.dose == expected
    assert ("above-alpha" in [notice.code for notice in got.warnings]) == (expected > 38)


@pytest.mark.requirement("DOSE-7")
@pytest.mark.parametrize(("top", "expected"), [(500, "200"), (499.99, "199.9"), (40_000, "10070")])
def test_any_dose_is_rounded_down_to_four_digits(top, expected):
    assert str(decision("100N", doses=CONTINUOUS | {"min": 100, "max": top}, rules=NO_RULES).dose) == expected


@pytest.mark.requirement("DOSE-5")
@pytest.mark.parametrize("outcomes", ["", "20P", "20X"])
def test_without_an_outcome_the_dose_is_the_start(outcomes):
    got = decision(outcomes, doses=LEVELS | {"start": 20}, rules=NO_RULES)
    assert (got.dose, got.estimate.dose) == (20, None)


@pytest.mark.requirement("DOSE-9")
@pytest.mark.parametrize(
    ("changes", "outcomes", "bound"),
    [
        ({}, "10N", [("no_skipping", "cap")]),
        ({}, "10NNT", [("no_skipping", "cap"), ("coherent", "cap")]),
        ({}, "10TTT", [("stop_if_first_dlt", "stop"), ("safety_stop", "stop")]),
        ({"max_patients": 3}, "10NPX", [("at_max_patients", "stop")]),
        ({"max_patients": 3, "stopping": {"replace_not_evaluable": True}}, "10NPX", [("no_skipping", "cap")]),
        ({"max_patients": 3, "stopping": {"at_max_patients": False}}, "10NPX", [("no_skipping", "cap")]),
        (
            {"stopping": {"patients_at_dose": 3}, "rules": {"no_skipping": False}},
            "10NNT",
            [("patients_at_dose", "stop")],
        ),
        ({"stopping": {"patients_at_dose": 4}, "rules": {"no_skipping": False}}, "10NNTP", [("coherent", "cap")]),
        ({"stopping": {"interval_width": 76}, "rules": NO_RULES}, "10N", [("interval_width", "stop")]),
        ({"stopping": {"interval_width": 75.9}, "rules": NO_RULES}, "10N", []),
    ],
)
def test_each_rule_that_binds_says_so(changes, outcomes, bound):
    got = decision(outcomes, **changes)
    assert [(verdict.rule, verdict.effect) for verdict in got.rules] == bound
    assert all(verdict.message in got.reasons for verdict in got.rules)
    assert (got.action == "stop") == (got.dose is None) == any(effect == "stop" for _, effect in bound)


@pytest.mark.parametrize(("estimator", "expected"), [("quantile", 30), ("median", 50), ("mean", 50)])
def test_the_estimate_says_when_nobody_had_it(estimator, expected):
    estimate = decision("10N", max_patients=1, stopping={"mtd_estimate": estimator}).estimate
    assert (estimate.dose, estimate.patients_treated) == (expected, 0)
    assert "No patient has been evaluated at this dose" in estimate.message


def test_the_estimate_is_among_the_candidates():
    got = decision("140N", doses=CONTINUOUS, stopping={"mtd_estimate": "median"})
    assert got.estimate.dose == Decimal("282.5")
    assert got.estimate.dose in [candidate.dose for candidate in got.candidates]


def test_the_estimate_is_never_an_excluded_dose():
    estimate = decision("10NNNT 20TTT 80NNNNNNNNNNNN", max_patients=19).estimate
    assert estimate.value > 20
    assert (estimate.dose, estimate.patients_treated) == (10, 4)
    assert decision("10NTTT").estimate.dose is None
    assert decision("10T").estimate.dose is None


def test_pilot_patients_enter_the_likelihood_and_no_count():
    changes = {"alpha": {"start": 0.25, "increment": 0.05}, "pilot": [{"dose": 60, "dlt": False}] * 3}
    got = decision("10N", **changes)
    assert got.mtd.median == decision("60NNN 10N").mtd.median
    assert (got.alpha, got.dose, got.counts.enrolled, got.counts.pilot) == (0.3, 20, 1, 3)
    assert decision("", **changes).dose == 10


@pytest.mark.requirement("DOSE-10")
@pytest.mark.parametrize(
    ("changes", "outcomes", "codes"),
    [
        ({}, "10N 20N", []),
        ({}, "10NP", ["pending"]),
        ({}, "10N 25N 5N", ["dose-skipped", "dose-outside-range", "dose-not-allowed"]),
        ({"doses": LEVELS | {"min": 0}}, "10NTT", ["above-alpha"]),
        ({"doses": LEVELS | {"start": 50}}, "", ["above-alpha"]),
        ({"rules": NO_RULES}, "10TTTTTT", ["safety-rule-off"]),
        ({"max_patients": 1}, "10NN", ["past-max-patients"]),
    ],
)
def test_warnings(changes, outcomes, codes):
    pitfalls = ("stuck", "top-dose-unreachable", "estimate-never-given", "newer-method-is-lower")  # tested elsewhere
    assert [notice.code for notice in decision(outcomes, **changes).warnings if notice.code not in pitfalls] == codes


def test_what_the_engine_cannot_use_is_refused():
    with pytest.raises(InvalidInput, match="method"):
        design(method=99)
    with pytest.raises(InvalidInput, match="covariate age"):
        decide(design(), [], {"age": "60"})
    with pytest.raises(InvalidInput, match="P01"):
        decision("0N")
    with pytest.raises(Refused, match="limit"):
        decision("10" + "N" * 2001)
