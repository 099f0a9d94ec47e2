"""Closed forms and properties that hold for every model."""

import random
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, decision, design
from tests.engine.models.test_models_accuracy import NAMES, beta, models, trial
from trialctl.engine.decide import decide
from trialctl.engine.models.base import DoseModel
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.filterwarnings("error")
MODELS = models(CONTINUOUS)


def fit(model, patients=(), doses=CONTINUOUS, **changes):
    plan = design(doses=doses, model=model, **changes)
    return plan.model.fit(plan.model_basis, observations_of(patients) if isinstance(patients, str) else patients, 2e-7)


def figures(posterior):
    return np.array(list(posterior.summary(0.25).model_dump().values()))


def in_grams(keys):
    doses = ("min", "max", "zero_dose", "top_dose", "reference_dose", "mean", "sd", "shift")
    changed = {name: Decimal(value) / 1000 for name, value in keys.items() if name in doses and type(value) is int}
    if "slope" in keys:
        changed["slope"] = [1000 * bound for bound in keys["slope"]]
    return keys | changed | ({"mtd": in_grams(keys["mtd"])} if "mtd" in keys else {})


@pytest.mark.parametrize("name", NAMES)
def test_order_and_unit_do_not_matter_and_the_dose_rises_with_alpha(name):
    patients = trial(name, CONTINUOUS, 12)
    posterior = fit(MODELS[name], patients)
    assert np.array_equal(figures(posterior), figures(fit(MODELS[name], random.Random(1).sample(patients, 12))))
    grams = fit(in_grams(MODELS[name]), [replace(one, dose=one.dose / 1000) for one in patients], in_grams(CONTINUOUS))
    # The last digits of every input differ, as another processor's would.
    assert 1000 * figures(grams)[:4] == approx(figures(posterior)[:4], abs=285e-8)
    assert 1000 * figures(grams)[4:] == approx(figures(posterior)[4:], abs=285e-6)
    assert np.all(np.diff([posterior.quantile(alpha) for alpha in np.linspace(0.01, 0.99, 50)]) >= 0)


@pytest.mark.parametrize("seed", range(10))
def test_the_one_parameter_model_is_coherent(seed):
    rng, patients, dose = random.Random(seed), [], fit(MODELS["one-parameter"]).quantile(0.25)
    for number in range(15):
        dlt = rng.random() < 0.3
        patients.append(Observation(f"P{number}", Decimal(dose), Outcome.DLT if dlt else Outcome.NO_DLT))
        last, dose = dose, fit(MODELS["one-parameter"], patients).quantile(0.25)
        assert dose < last if dlt else dose > last


def test_without_patients_the_normal_prior_is_truncated_at_the_minimum():
    got, prior = (
        figures(fit({"mtd": {"prior": "normal", "mean": 300, "sd": 50}})),
        stats.truncnorm(-3.2, np.inf, 300, 50),
    )
    assert got[:4] == approx([prior.ppf(0.25), prior.mean(), prior.std(), prior.median()], abs=1e-6)
    half = 50 * special.ndtri(0.5 + 0.475 * special.ndtr(3.2))
    assert got[4:] == approx([300, 300 - half, 300 + half], abs=1e-3)


def test_the_lognormal_prior_has_the_stated_mean_and_sd():
    doses = {"unit": "mg", "min": 0, "max": 100, "levels": [10, 100]}
    mtd = fit({"mtd": {"prior": "lognormal", "mean": 50, "sd": 100}}, doses=doses).summary(0.25)
    assert (mtd.mean, mtd.sd, mtd.median, mtd.mode) == approx((50, 100, 50 / 5**0.5, 50 / 5**1.5), abs=1e-4)


def test_a_uniform_prior_beyond_the_range_reaches_the_top_level_on_a_tie():
    got = decision("10NT", model={"mtd": {"prior": "uniform", "max": 330}}, rules=NO_RULES)
    assert got.dose == 90
    assert tuple(got.mtd.model_dump().values()) == approx((90, 170, 320 / 12**0.5, 170, 170, 18, 322), abs=1e-6)


@pytest.mark.parametrize("outcomes", ["10N 20N 30NT 40NTT", f"40{'N' * 40} 50{'T' * 40}"])
def test_the_two_rules_for_the_logistic_model_agree(outcomes):
    plan = design(model={"rho0": beta(0.5, 2), "mtd": beta(2, 3)})
    quick, general = (
        rule(plan.model, plan.model_basis, observations_of(outcomes), 2e-7)
        for rule in (type(plan.model).fit, DoseModel.fit)
    )
    assert figures(general) == approx(figures(quick), abs=80e-6)
    assert general.risk_between([30, 45], 0.2, 0.35) == approx(quick.risk_between([30, 45], 0.2, 0.35), abs=3e-3)


def test_a_heavy_tail_is_summarised_within_its_limit():
    # P(γ > x) = E[min(1, (L(θ) − β0)+ / x / β1 max)], which falls only as 1 / x.
    posterior, rise = fit({"kind": "crm", "intercept": [-10, 0], "slope": [0, 0.1]}, doses=LEVELS), 10 - np.log(3)
    mtd = posterior.summary(0.25)
    assert posterior.cdf(1000) == approx(1 - rise**2 / 20 / 100, abs=1e-9)
    assert (posterior.quantile(0.05), posterior.quantile(0.95), mtd.hpd_low, mtd.hpd_high) == (0, 180, 0, 180)
    assert mtd.mean == approx(0.75 * rise**2 / 2 + rise**2 / 2 * (np.log(18 / rise) + 0.75), abs=1e-6)


def test_the_blrm_risk_at_the_reference_dose_is_logit_normal():
    expected = np.diff(stats.norm(-1, 2).cdf(special.logit([0.16, 0.33])))
    assert fit(MODELS["blrm"]).risk_between([212], 0.16, 0.33) == approx(expected, abs=1e-8)


@pytest.mark.parametrize("outcomes", ["", "140NN 200NN 260NNT 300NT"])
@pytest.mark.parametrize("name", NAMES)
def test_curves_and_intervals_match_the_posterior(name, outcomes):
    posterior = fit(MODELS[name], [replace(one, days=28) for one in observations_of(outcomes)])
    drawn = posterior.curves(140, 425)
    area = posterior.cdf(drawn.mtd[-1]) - posterior.cdf(drawn.mtd[0])
    assert integrate.trapezoid(drawn.density, drawn.mtd) == approx(area, abs=5e-3)
    assert area > 0.6
    assert outcomes or drawn.density == drawn.prior_density
    assert drawn.risk_mean[::20] == approx(posterior.risk(drawn.doses[::20]), abs=2e-3)
    assert posterior.risk_between([250], 0.25, 1) == approx([posterior.cdf(250)], abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_the_alternatives_are_other_priors_and_the_ceiling_is_the_priors_end(name):
    plan = design(doses=CONTINUOUS, model=MODELS[name])
    others = [model for _, model in plan.model.alternatives(plan.model_basis)]
    medians = {
        model.fit(plan.model_basis, observations_of("200NN"), 2e-7).quantile(0.5) for model in [plan.model, *others]
    }
    assert len(medians) == len(others) + 1 >= 4
    posterior, ceiling = fit(MODELS[name]), plan.model.mtd_ceiling(plan.model_basis)
    assert posterior.cdf(0.99 * (ceiling or 850)) < 1
    assert ceiling is None or posterior.cdf(ceiling) == 1


@pytest.mark.parametrize("name", ["weighted", "hazards", "blrm"])
def test_follow_up_counts_from_nothing_to_a_whole_patient(name):
    def dose(*patients):
        known = [replace(one, days=0) for one in observations_of("140N 200NT")]
        return fit(
            MODELS[name], known + [Observation("late", Decimal(250), *one[:1], days=one[1]) for one in patients]
        ).quantile(0.25)

    assert dose() == dose((Outcome.PENDING, None)) == dose((Outcome.NOT_EVALUABLE, 0))
    assert dose() < dose((Outcome.PENDING, 7)) == dose((Outcome.NOT_EVALUABLE, 7)) < dose((Outcome.PENDING, 21))
    assert dose((Outcome.PENDING, 21)) < dose((Outcome.PENDING, 40)) == dose((Outcome.NO_DLT, None))


def test_hazards_need_the_day_of_a_dlt_except_for_pilot_patients():
    with pytest.raises(InvalidInput, match=r"days of P02: is missing"):
        fit(MODELS["hazards"], "140N 200T")
    # Three DLTs at the minimum turn ρ0 / θ from Beta(1, 1) into Beta(4, 1).
    assert fit(MODELS["hazards"], pilot=[{"dose": 140, "dlt": True}] * 3).risk([140]) == approx([0.2], abs=1e-8)


def test_a_dlt_on_day_0_counts_as_half_a_day():
    at_once, later = (
        fit(MODELS["hazards"], [Observation("P", Decimal(200), Outcome.DLT, days=day)]) for day in (0, 0.5)
    )
    assert at_once.summary(0.25) == later.summary(0.25)
    assert at_once.quantile_error(0.25) < 285e-6


def test_a_dlt_that_the_model_calls_impossible_is_refused():
    plan = design(doses=CONTINUOUS, model=MODELS["one-parameter"] | {"zero_dose": 100})
    assert decide(plan, observations_of("100N 200N")).mtd == decide(plan, observations_of("200N")).mtd
    with pytest.raises(InvalidInput, match=r"dose of P01.*harmless dose"):
        decide(plan, observations_of("100T"))
