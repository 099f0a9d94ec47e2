"""The ways of selecting a dose, and Ji et al.'s designs."""

import random
from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import pytest
from pytest import approx
from scipy import stats

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, STEPS, decision, design
from trialctl.engine.choice import choose
from trialctl.engine.decide import decide
from trialctl.engine.design.ji_designs import JI_DESIGNS, ji_design
from trialctl.engine.explain.describe import describe
from trialctl.engine.values.arithmetic import DecimalArithmetic
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

TWO_STAGE = {"look_ahead": True, "hold_without_dlt": True}
GROUPS = [{"kind": "binary", "name": "arm", "levels": ["a", "b"]}]


def ji_dose(name, outcomes, **sections):
    return str(choose(ji_design(name, **sections), observations_of(outcomes)).capped)


# No DLT at the minimum dose leaves the MTD uniform, so its mean is the middle of the range.
@pytest.mark.parametrize(
    ("doses", "down", "nearest"),
    [(LEVELS, 50, 50), (LEVELS | {"max": 102}, 50, 60), (LEVELS | {"max": 100}, 50, 50), (STEPS, 460, 510)],
)
def test_the_mean_is_rounded_as_asked_for_the_dose_and_the_estimate(doses, down, nearest):
    for rounding, expected in (("down", down), ("nearest", nearest)):
        got = decision("10N", doses=doses, rules=NO_RULES, selection={"kind": "mean", "rounding": rounding})
        assert (got.dose, got.estimate.dose, got.estimate.estimator) == (expected, expected, "mean")


@pytest.mark.requirement("DOSE-10")
def test_a_design_that_exceeds_alpha_says_so_with_the_real_probability():
    changes = {"doses": CONTINUOUS, "rules": NO_RULES, "selection": {"kind": "mean"}}
    got = decision("140N", **changes)
    assert (got.dose, got.overdose_probability) == (Decimal("282.5"), approx(0.5))
    assert "can exceed α: the chance that this dose is above the MTD is 50%" in got.reasons[-1]
    assert "is 50%, which is more than α" in got.warnings[0].message
    assert "exceed α" in str(describe(design(**changes)))
    assert "exceed α" not in str(describe(design()))


@pytest.mark.parametrize(
    ("risks", "expected"), [([0.1, 0.2, 0.28], 30), ([0.1, 0.2, 0.3], 20), ([0, 0, 0], 30), ([0.6, 0.7, 0.8], 10)]
)
def test_the_closest_risk(risks, expected):
    plan = design(doses=LEVELS | {"levels": [10, 20, 30]}, selection={"kind": "closest-risk"})
    assert (
        plan.selection.select(
            plan.rule_basis, DecimalArithmetic(plan.doses), SimpleNamespace(risk=lambda doses: risks), 0.25
        )
        == expected
    )


@pytest.mark.parametrize(("chances", "expected"), [([0.1, 0.5, 0.4, 0.9], 20), ([0, 0, 0, 0.9], 30)])
def test_the_target_interval_keeps_within_alpha(chances, expected):
    plan = design(doses=LEVELS | {"levels": [10, 20, 30, 40]}, selection={"kind": "target-interval", "low": 0.16})
    posterior = SimpleNamespace(quantile=lambda _: 35.0, risk_between=lambda doses, low, high: chances)
    assert plan.selection.select(plan.rule_basis, DecimalArithmetic(plan.doses), posterior, 0.25) == expected


# In trial 1A of Ji et al. the model stays at 0.2 for ever.
@pytest.mark.parametrize(
    ("outcomes", "dose"), [("0.2N", "0.2"), ("0.2NN", "0.4"), ("0.2NXN", "0.4"), ("0.2NNP", "0.2"), ("0.2NT", "0.2")]
)
def test_looking_ahead_frees_a_stuck_trial_after_two_patients(outcomes, dose):
    assert ji_dose("EWOC-2-stage", f"0.2N 0.6T {outcomes}") == dose


def test_looking_ahead_waits_when_one_more_patient_would_raise_the_dose():
    run = ["0.6NT 0.4T" + "N" * count for count in range(2, 16)]  # as trial 2A begins
    doses = [ji_dose("EWOC", outcomes) for outcomes in run]
    last = doses.index("0.6") - 1
    assert last > 0
    ahead = [ji_dose("EWOC", outcomes, selection=TWO_STAGE) for outcomes in run[: last + 1]]
    assert ahead == ["0.6"] * last + ["0.4"]


@pytest.mark.requirement("DOSE-8")
def test_no_de_escalation_without_a_dlt_but_a_safety_rule_wins():
    assert (ji_dose("EWOC", "0.4TT 0.4N"), ji_dose("EWOC-2-stage", "0.4TT 0.4N")) == ("0.2", "0.4")
    assert ji_dose("EWOC-2-stage", "0.4TN 0.4T") == "0.2"
    assert ji_dose("EWOC-2-stage", "0.2NNNNNN 0.4TTT 0.4N", rules={}) == "0.2"


@pytest.mark.requirement("DOSE-6")
def test_alpha_in_the_designs_of_ji():
    assert [ji_design("EWOC-2-stage").alpha.at(k) for k in range(25)] == [0.25] * 12 + [0.5] * 13
    assert [ji_design("EWOC-varying-alpha").alpha.at(k) for k in (0, 1, 2, 9, 10, 24)] == [
        0.25,
        0.25,
        0.3,
        0.45,
        0.5,
        0.5,
    ]


@pytest.mark.parametrize("name", JI_DESIGNS)
def test_only_the_restricted_designs_keep_to_one_step(name):
    got = decide(ji_design(name), observations_of("0.2N"))
    assert str(got.dose) == ("0.4" if name.startswith("R-") else "0.6")


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"selection": {"kind": "closest-risk"}, "doses": CONTINUOUS}, "selection.kind"),
        ({"selection": {"kind": "closest-risk", "risk": "mean-parameters"}}, "selection.risk"),
        ({"selection": {"kind": "mean"}, "doses": LEVELS | {"t1": 1}}, "doses.t1"),
        ({"selection": {"kind": "mean", "look_ahead": True}}, "selection.look_ahead"),
        ({"selection": {"kind": "target-interval", "low": 0.3}}, "selection.low"),
        ({"selection": {"look_ahead": True}, "doses": STEPS}, "selection.look_ahead"),
        ({"selection": {"hold_without_dlt": True}, "covariates": GROUPS}, "selection.hold_without_dlt"),
    ],
)
def test_a_selection_that_does_not_fit_is_refused(changes, place):
    with pytest.raises(InvalidInput) as caught:
        design(**changes)
    assert [problem.place for problem in caught.value.problems] == [place]


def test_the_rules_count_the_group_and_alpha_counts_everyone():
    plan = design(
        covariates=GROUPS, alpha={"start": 0.25, "increment": 0.05}, max_patients=12, rules={"independent_groups": True}
    )
    patients = [
        replace(one, covariates={"arm": arm}) for one, arm in zip(observations_of("10N 20N 10T"), "aab", strict=True)
    ]
    first, second = (decide(plan, patients, {"arm": arm}) for arm in "ab")
    assert (first.action, first.alpha, second.action) == ("treat", 0.4, "stop")
    assert second.reasons[-1].endswith("with these covariates.")
    assert "stop-for-covariates" in [notice.code for notice in second.warnings]
    assert decide(plan, patients[:2], {"arm": "b"}).dose == 10


MODELS = [
    {},
    {"follow_up": "weighted"},
    {"kind": "hazards"},
    {"kind": "flexible-range"},
    {"kind": "crm", "intercept": [-10, 0], "slope": [0, 0.2]},
    {"kind": "blrm", "reference_dose": 50, "mean": [-1, 0], "sd": [2, 1]},
    {"kind": "one-parameter", "zero_dose": 0, "top_dose": 200, "epsilon": 0.05, "beta_min": 1, "beta_max": 6},
]
SELECTIONS = [{}, TWO_STAGE, {"kind": "mean", "rounding": "nearest"}, {"kind": "closest-risk"}]
SELECTIONS += [{"kind": "target-interval", "low": 0.15}]


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize("selection", SELECTIONS, ids=str)
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_no_dose_breaks_a_rule(model, selection):
    rng, plan = random.Random(f"{model}{selection}"), design(method=1, model=model, selection=selection)
    for _ in range(3):
        risk = rng.choice([0.1, 0.3, 0.6])
        known = [(10, False)]
        for dose in rng.choices([10, 20, 30, 60], k=rng.randint(1, 4)):
            known += [(dose, rng.random() < risk) for _ in range(rng.randint(1, 3))]
        patients = observations_of(" ".join(f"{dose}{'NT'[dlt]}" for dose, dlt in known))
        choice = choose(plan, [replace(one, days=14) for one in patients])
        limits = [10 + max(dose for dose, dlt in known if not dlt), known[-1][0] if known[-1][1] else 90]
        limits += [
            dose - 10
            for dose, _ in known
            for group in ([dlt for d, dlt in known if d == dose], [dlt for d, dlt in known if d <= dose])
            if len(group) >= 3 and stats.beta.sf(0.25, 1 + sum(group), 1 + len(group) - sum(group)) > 0.95
        ]
        assert (choice.dose is None) == (min(limits) == 0)
        assert (choice.dose or 0) <= min(limits)
        if choice.dose and choice.dose > 10 and not plan.selection.can_exceed_alpha:
            assert choice.posterior.cdf(float(choice.dose)) <= 0.25 + 1e-6


@pytest.mark.parametrize("outcomes", ["10NNN 20NNN 30NNT 40NTN 50TTN", "10NNN 20NNT 30TNT", "10NNN 20NNN 30NNN"])
def test_the_closest_risk_estimate_is_the_level_whose_mean_risk_is_nearest(outcomes):
    got = decision(outcomes, rules=NO_RULES, stopping={"mtd_estimate": "closest-risk"})
    nearest = min(got.candidates, key=lambda candidate: abs(candidate.dlt_risk - 0.25))
    assert (got.estimate.estimator, got.estimate.dose, got.estimate.value) == (
        "closest-risk",
        nearest.dose,
        nearest.dose,
    )
    assert got.dose < nearest.dose
