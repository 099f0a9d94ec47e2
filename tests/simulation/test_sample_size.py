from decimal import Decimal
from math import sqrt

import numpy as np
import pytest
from scipy import special

from trialctl.engine.design import parse_design
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.errors import Refused
from trialctl.simulation import precision
from trialctl.simulation.results import Margin, SampleSize
from trialctl.simulation.sample_size import rho0_arms, sample_size
from trialctl.simulation.study import Arm, Curve, RandomCurves, Risks, Study

NO_RULES = dict.fromkeys(["no_skipping", "coherent", "stop_if_first_dlt", "safety_stop"], False)
SPAN = 400
GROUPS = [{"kind": "binary", "name": "group", "levels": ["a", "b"]}]
CURVE = Curve(name="curve", rho0=0.05, mtd=300)


def design(**keys):
    doses = {"unit": "mg", "min": 100, "max": 500, "step": 50}
    usual = {"title": "T", "theta": 0.3, "dlt_window_days": 28, "max_patients": 6, "alpha": {"start": 0.25}}
    return parse_design(usual | {"doses": doses} | keys)


def study(one, scenario=CURVE, trials=4):
    return Study(arms=[Arm(name="A", design=one)], scenarios=[scenario], trials=trials, seed=5)


def patients(count, mtd, seed=1):
    random = np.random.default_rng(seed)
    doses = np.clip(random.normal(mtd, 60, count).round(), 100, 500)
    risks = special.expit(-3 + (3 + special.logit(0.3)) * (doses - 100) / (mtd - 100))
    outcomes = [Outcome.DLT if dlt else Outcome.NO_DLT for dlt in random.random(count) < risks]
    return [Observation(f"P{i}", Decimal(int(dose)), outcomes[i]) for i, dose in enumerate(doses)]


def test_patients_at_the_minimum_dose_leave_the_uniform_prior():
    expected = pytest.approx((SPAN / sqrt(12), 0.9 * SPAN, 0.95 * SPAN), rel=1e-3)
    lowest = [Observation("P", Decimal(100), Outcome.NO_DLT)]
    assert list(precision.widths_along(design(), lowest, [0, 1])) == [expected, expected]
    assert precision.engine_widths(design(), lowest) == expected


def test_a_falling_prior_has_its_intervals_at_the_low_end():
    falling = design(model={"mtd": {"prior": "beta", "a": 1, "b": 2}})
    expected = pytest.approx((SPAN / sqrt(18), SPAN * (1 - sqrt(0.1)), SPAN * (1 - sqrt(0.05))), rel=1e-3)
    assert next(precision.widths_along(falling, [], [0])) == expected
    assert precision.engine_widths(falling, []) == expected


@pytest.mark.parametrize("mtd", [120, 300])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"pilot": [{"dose": 300, "dlt": True}]},
        {"model": {"link": "probit", "rho0": {"prior": "beta", "a": 0.3, "b": 0.5}}},
        {"model": {"rho0": {"prior": "beta", "a": 200, "b": 600}, "mtd": {"prior": "uniform", "max": 900}}},
        {"model": {"rho0": {"prior": "fixed", "value": 0.05}, "mtd": {"prior": "beta", "a": 0.5, "b": 0.5}}},
        {"model": {"mtd": {"prior": "normal", "mean": 300, "sd": 100, "shift": 100}}},
        {"model": {"mtd": {"prior": "lognormal", "mean": 300, "sd": 200}}},
    ],
)
def test_the_grid_agrees_with_the_engine(keys, mtd):
    one, treated, sizes = design(**keys), patients(150, mtd), [3, 25, 150]
    for size, widths in zip(sizes, precision.widths_along(one, treated, sizes), strict=True):
        assert widths == pytest.approx(precision.engine_widths(one, treated[:size]), rel=0.01)


def test_random_curves_average_over_the_prior_predictive_distribution():
    one = design(max_patients=1, doses={"unit": "mg", "min": 100, "max": 500, "step": 50, "start": 300}, rules=NO_RULES)
    middles = (np.arange(1000) + 0.5) / 1000
    low, mtd = special.logit(0.3 * middles)[:, None], 100 + SPAN * middles
    risk = special.expit(low + (special.logit(0.3) - low) * 200 / (mtd - 100)).mean(axis=0)
    exact = sum(chance.mean() * sqrt(np.cov(mtd, aweights=chance, ddof=0)) for chance in (risk, 1 - risk))
    found = sample_size(study(one, RandomCurves(name="all"), 400)).curves[0].points[1].sd
    assert 0 < found.error < 1
    assert found.value == pytest.approx(exact, abs=3 * found.error)


def test_the_smallest_size_is_the_first_cohort_to_meet_the_margin():
    plan = study(design(max_patients=7, cohort_size=3, rules=NO_RULES))
    (curve,) = sample_size(plan).curves
    assert [one.patients for one in curve.points] == [0, 3, 6, 7]
    assert curve.smallest is None
    for value, smallest in ((0.91 * SPAN, 0), (curve.points[2].hpd90.value, 6), (1, None)):
        result = sample_size(plan, Margin(measure="hpd90", value=value))
        assert result.curves[0].smallest == smallest
    assert SampleSize.model_validate_json(result.model_dump_json()) == result


def test_a_trial_that_stops_keeps_its_last_posterior():
    seen = []
    toxic = study(design(), Risks(name="toxic", risks=[1] * 9))
    points = sample_size(toxic, progress=lambda *counts: seen.append(counts)).curves[0].points
    assert [one.reached.value for one in points] == [1, 1, 0, 0, 0, 0, 0]
    assert points[-1].sd.value == pytest.approx(SPAN / sqrt(12), rel=1e-3)
    assert (seen[0], seen[-1]) == ((0, 4), (4, 4))


@pytest.mark.parametrize(
    "keys", [{"model": {"kind": "hazards"}}, {"model": {"kind": "flexible-range"}}, {"covariates": GROUPS}]
)
def test_other_models_have_nested_intervals(keys):
    for point in sample_size(study(design(max_patients=2, **keys), trials=1)).curves[0].points:
        assert point.sd.value < point.hpd90.value <= point.hpd95.value + 1e-6


def test_comparators_alone_are_refused():
    plan = study(design()).model_copy(update={"arms": (Arm(name="C", design=design(), comparator="3+3"),)})
    with pytest.raises(Refused, match="no posterior"):
        sample_size(plan)


def test_rho0_arms_change_that_prior_alone():
    own = design(model={"link": "probit", "rho0": {"prior": "beta", "a": 1, "b": 3}})
    arms = rho0_arms(own)
    assert [arm.design.model.rho0.shape for arm in arms] == [(1, 3), (1, 1), (3, 3), (3, 1)]
    for arm in arms:
        keys = arm.design.model_dump(mode="json")
        keys["model"]["rho0"] = own.model.rho0.model_dump()
        assert parse_design(keys) == own


@pytest.mark.parametrize(
    "keys", [{"model": {"kind": "crm", "intercept": [-10, 0], "slope": [0, 0.05]}}, {"covariates": GROUPS}]
)
def test_rho0_arms_need_a_prior_to_vary(keys):
    with pytest.raises(Refused, match="ρ0"):
        rho0_arms(design(**keys))
