"""The posterior with covariates, against worked cases, closed forms and an independent integrator."""

import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from tests.engine.models.covariate_oracle import GROUP, Oracle, antibody, covariate_design, random_patients
from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.engine.fitting import COVARIATE_ACCURACY, posterior_of
from trialctl.engine.reference.covariates import COVARIATE_CASES

BOTH = (antibody(), GROUP)
RCC = {"cancer": "RCC"}
NEXT = {"antibody": "70"} | RCC


def prior(kind, link="logit", **keys):
    return {"model": {"link": link, "mtd": {"prior": kind, **keys}}}


# covariates, design changes, patients, the next patient's values
TRIALS = {
    "groups": ([GROUP], {}, random_patients(1, 20), RCC),
    "protective, probit": ([antibody("protective")], prior("uniform", "probit"), random_patients(2, 15), NEXT),
    "harmful, beta": ([antibody("harmful")], prior("beta", a=0.5, b=2), random_patients(3, 8), NEXT),
    "both": (BOTH, {}, random_patients(4, 40), NEXT),
    "all DLTs": (BOTH, {}, random_patients(5, 12, risk=1), NEXT),
    "no DLT": ((antibody("protective"), GROUP), {}, random_patients(6, 25, risk=0), NEXT),
    "300 patients": (BOTH, {}, random_patients(7, 300), NEXT),
    "thousandfold": (BOTH, {"top": 1000}, random_patients(8, 30, highest=12), NEXT),
    "under the range": ([antibody("protective")], {}, random_patients(9, 10), {"antibody": "-300"}),
    "normal": ([GROUP], prior("normal", mean=30, sd=40), random_patients(10, 10), RCC),
    "lognormal": ([GROUP], prior("lognormal", mean=60, sd=50), random_patients(11, 10), RCC),
    "above the top dose": ([GROUP], prior("uniform", max=150), random_patients(12, 10, risk=0), RCC),
}


@pytest.mark.requirement("DOSE-1")
@pytest.mark.parametrize("case", COVARIATE_CASES, ids=lambda case: case.name)
def test_reference_case(case):
    assert case.disagreements() == []


@pytest.fixture(scope="module", params=TRIALS)
def trial(request):
    covariates, changes, patients, values = TRIALS[request.param]
    design = covariate_design(*covariates, **changes)
    values = {one.name: values[one.name] for one in design.covariates}
    return design, patients, values, Oracle(design, patients)


def assert_agrees(expected, found, allowed):
    """Within what is allowed, and four standard errors of the oracle."""
    mean, error = expected
    assert abs(mean - found) <= allowed + 4 * error


@pytest.mark.requirement("DOSE-2")
def test_the_dose_agrees_with_the_oracle(trial):
    design, patients, values, oracle = trial
    posterior, mtd, span = posterior_of(design, patients, values, 2e-7), oracle.mtd(values), float(design.doses.span)
    assert posterior.quantile_error(0.25) <= COVARIATE_ACCURACY * span
    for alpha in (0.1, 0.25, 0.5):
        # The true quantile lies within the stated error.
        dose, error = posterior.quantile(alpha), posterior.quantile_error(alpha)
        (under, low_error), (over, high_error) = oracle.cdf(mtd, dose - error), oracle.cdf(mtd, dose + error)
        assert max(low_error, high_error) < 1.5e-3
        assert under - 4 * low_error <= alpha <= over + 4 * high_error
        assert_agrees(oracle.cdf(mtd, posterior_of(design, patients, values, 1e-2).quantile(alpha)), alpha, 2e-2)


def test_the_summaries_agree_with_the_oracle(trial):
    design, patients, values, oracle = trial
    posterior, span = posterior_of(design, patients, values, 1e-3), float(design.doses.span)
    summary, (c, z) = posterior.summary(0.25), oracle.w(values)
    top = {"normal": 190, "lognormal": 260}.get(design.model.mtd.prior) or getattr(design.model.mtd, "max", None)

    def held(beta):
        return oracle.mtd(values)(beta).clip(1, float(top or design.doses.max))

    assert_agrees(oracle.mean(held), summary.mean, 1e-3 * span)
    variance = oracle.mean(lambda beta: (held(beta) - summary.mean) ** 2)
    assert_agrees(variance, summary.sd**2, 1e-3 * span**2)
    ends = oracle.quantiles(held, np.linspace(0, 0.05, 51) + np.array([[0], [0.95]]))
    assert summary.hpd_high - summary.hpd_low == pytest.approx(np.diff(ends, axis=0).min(), rel=0.03)
    risk = oracle.mean(lambda beta: np.exp(oracle.log_cdf(np.array([1, 9, c, z]) @ beta)))
    assert_agrees(risk, posterior.risk([9])[0], 1e-3)
    assert_agrees(risk, posterior.curves(9, 50).risk_mean[0], 1e-2)


def test_the_effects_and_curves_agree_with_the_oracle(trial):
    design, patients, values, oracle = trial
    analysis = analyse(design, patients)
    for effect in analysis.effects:
        row, length = 2 if effect.name == "antibody" else 3, effect.hpd_high - effect.hpd_low
        assert_agrees(oracle.mean(lambda beta, row=row: beta[row]), effect.mean, 1e-3 * length)
        ends = oracle.quantiles(lambda beta, row=row: beta[row], np.linspace(0, 0.05, 51) + np.array([[0], [0.95]]))
        lengths = np.diff(ends, axis=0)[0]
        assert length == pytest.approx(lengths.min(), rel=0.01)
        assert effect.hpd_low == pytest.approx(ends[0, lengths.argmin()], abs=0.03 * length)
    curve = analysis.curves[-1]
    mtd = oracle.mtd(values | {"antibody": "20"})
    for series, probability in ((curve.low, 0.025), (curve.median, 0.5), (curve.high, 0.975)):
        assert_agrees(oracle.cdf(mtd, series[0]), probability, 5e-3)


def test_without_patients_the_reference_patient_has_the_prior():
    posterior = posterior_of(covariate_design(*BOTH), [], {"antibody": "220", "cancer": "NSCLC"}, 2e-7)
    summary = posterior.summary(0.25)
    found = summary.quantile, summary.median, summary.mean, summary.sd
    assert found == pytest.approx((25.75, 50.5, 50.5, 99 / 12**0.5), abs=0.01)
    assert summary.hpd_high - summary.hpd_low == pytest.approx(0.95 * 99, abs=0.05)
    curves = posterior.curves(1, 100)
    assert curves.density[10:-10] == pytest.approx([1 / 99] * (len(curves.density) - 20), rel=0.02)


def test_the_mode_is_that_of_a_beta_prior():
    design = covariate_design(GROUP, **prior("beta", a=3, b=5))
    assert posterior_of(design, [], {"cancer": "NSCLC"}, 2e-7).summary(0.25).mode == pytest.approx(1 + 99 / 3, abs=1)


def test_the_mtd_can_fall_under_the_lowest_dose():
    """At c1 − (c2 − c1) it does when 2 L(ρ1) − L(ρ2) > L(θ), which is one integral over ρ2."""
    rho2 = 0.2 * (np.arange(100_000) + 0.5) / 100_000
    expected = np.mean(1 - special.expit((special.logit(0.2) + special.logit(rho2)) / 2) / 0.2)
    posterior = posterior_of(covariate_design(antibody()), [], {"antibody": "-180"}, 1e-10)
    assert posterior.cdf(1) == pytest.approx(expected, abs=5e-4)
    assert posterior.quantile(expected / 2) < 1


@pytest.mark.parametrize("seed", range(3))
def test_order_and_units_do_not_change_the_posterior(seed):
    patients = random_patients(seed, 12)
    expected = posterior_of(covariate_design(*BOTH), patients, NEXT, 1e-3).summary(0.25).model_dump()
    random.Random(seed).shuffle(patients)
    assert posterior_of(covariate_design(*BOTH), patients, NEXT, 1e-3).summary(0.25).model_dump() == expected
    grams = covariate_design(*BOTH, doses={"unit": "g", "min": "0.001", "max": "0.1"})
    found = posterior_of(grams, [replace(one, dose=one.dose / 1000) for one in patients], NEXT, 1e-3).summary(0.25)
    assert {name: 1000 * value for name, value in found.model_dump().items()} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_the_last_bits_does_not_move_the_summaries(seed):
    patients = random_patients(seed, 10 * seed)
    plain, nudged = (
        posterior_of(covariate_design(*BOTH, theta=theta), patients, NEXT, 1e-3).summary(0.25).model_dump()
        for theta in ("0.2", "0.2000000000001")
    )
    assert nudged == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_dose_never_falls_as_alpha_rises(seed):
    values = NEXT | {"antibody": str(-200 + 200 * seed)}
    posterior = posterior_of(covariate_design(*BOTH), random_patients(seed, 9), values, 1e-2)
    doses = [posterior.quantile(alpha) for alpha in np.linspace(0.001, 0.999, 100)]
    assert doses == sorted(doses)
