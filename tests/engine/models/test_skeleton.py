"""The skeleton CRM, against quadrature in β that is written from its definition."""

from decimal import Decimal

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special

from tests.engine.designs import decision, design
from trialctl.engine.decide import curves
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = [10, 20, 40, 80, 160]
GUESSES = [0.04, 0.1, 0.25, 0.4, 0.6]
DOSES = {"unit": "mg", "levels": LEVELS}
TRIALS = ["", "10NNN 20NNN 40NTN 80TTN 33NNT", "10TTT 4TTN", "10NNN 40NNN 160" + "N" * 40 + " 300N"]


def skeleton(**keys):
    return {"doses": DOSES, "model": {"kind": "skeleton", "skeleton": GUESSES} | keys}


def risk(form, dose, beta):
    odds = special.logit(GUESSES)
    guess = np.interp(dose, LEVELS, odds)
    guess += (odds[1] - odds[0]) * min(np.log2(dose / 10), 0) + (odds[4] - odds[3]) * max(np.log2(dose / 160), 0)
    return special.expit(guess) ** np.exp(beta) if form == "power" else special.expit(3 + np.exp(beta) * (guess - 3))


@pytest.mark.requirement("DOSE-2")
@pytest.mark.parametrize("outcomes", TRIALS)
@pytest.mark.parametrize("form", ["power", "logistic"])
def test_agrees_with_quadrature_in_beta(form, outcomes):
    patients = observations_of(outcomes)

    def mass(of=lambda beta: 1, up_to=12):
        def integrand(beta):
            risks = [(risk(form, float(one.dose), beta), one.outcome == "dlt") for one in patients]
            return of(beta) * np.exp(-beta * beta / 2.68) * np.prod([p if dlt else 1 - p for p, dlt in risks])

        return integrate.quad(integrand, -12, up_to, epsabs=0, epsrel=1e-9)[0]

    found, total = decision(outcomes, **skeleton(form=form)), mass()

    def chance_of_overdose(dose):
        return mass(up_to=optimize.brentq(lambda beta: risk(form, dose, beta) - 0.25, -12, 12, xtol=1e-13)) / total

    assert found.parameters["beta_mean"] == approx(mass(lambda beta: beta + 20) / total - 20, abs=1e-6)
    assert chance_of_overdose(found.mtd.quantile) == approx(0.25, abs=1e-6) or found.mtd.quantile == 320
    for one in found.candidates[::2]:
        assert one.overdose_probability == approx(chance_of_overdose(float(one.dose)), abs=1e-7)
        assert one.dlt_risk == approx(mass(lambda beta, dose=float(one.dose): risk(form, dose, beta)) / total, abs=1e-6)


@pytest.mark.parametrize("form", ["power", "logistic"])
def test_the_drawn_density_is_the_slope_of_the_distribution_function(form):
    plan, patients = design(**skeleton(form=form)), observations_of(TRIALS[1])
    drawn, cdf = curves(plan, patients), plan.model.fit(plan.model_basis, patients, 1e-10).cdf
    points = [(dose, density) for dose, density in zip(drawn.mtd, drawn.density, strict=True) if dose % 10 > 0.01]
    assert max(points)[0] > 80
    for dose, density in points[::7]:
        assert density == approx((cdf(dose + 0.001) - cdf(dose - 0.001)) / 0.002, rel=1e-3, abs=1e-7)


def test_the_guessed_mtd_is_the_middle_level_unless_named():
    for keys, level in (({}, 2), ({"prior_mtd": 20}, 1)):
        plan = design(**skeleton(skeleton=None, half_width=0.05, **keys))
        assert plan.model.guesses(plan.model_basis)[level] == approx(0.25)


def test_a_more_toxic_skeleton_lowers_the_models_dose():
    own, more, less, *_ = sensitivity(design(**skeleton(skeleton=None, half_width=0.05)), observations_of("10NNN"))
    assert more.quantile < own.quantile < less.quantile


def test_the_safety_rules_hold_the_crm_back():
    keys = skeleton() | {"selection": {"kind": "closest-risk", "risk": "mean-parameters"}, "cohort_size": 3}
    found = decision("10NNN", **keys)
    assert found.dose == Decimal(20)
    assert [(one.rule, one.limit) for one in found.rules] == [("no_skipping", 20)]


@pytest.mark.parametrize(
    ("keys", "place", "words"),
    [
        ({"skeleton": None}, "model.skeleton", "give a half-width"),
        ({"skeleton": GUESSES[:4]}, "model.skeleton", "4 risks for 5 levels"),
        ({"skeleton": [0.1, 0.2, 0.2, 0.3, 0.4]}, "model.skeleton", "must rise"),
        ({"skeleton": [5, 10, 20, 30, 40]}, "model.skeleton[1]", "at most 0.95"),
        ({"half_width": 0.05}, "model.half_width", "Keep one"),
        ({"skeleton": None, "half_width": 0.05, "prior_mtd": 3}, "model.prior_mtd", "not one of the levels"),
        ({"skeleton": None, "half_width": 0.25}, "model.half_width", "too wide"),
        ({"skeleton": None, "half_width": 0.24, "prior_mtd": 160}, "model.half_width", "too wide"),
    ],
)
def test_keys_that_make_no_skeleton_are_refused(keys, place, words):
    with pytest.raises(InvalidInput) as refusal:
        design(**skeleton(**keys))
    assert refusal.value.problems[0].place == place
    assert words in refusal.value.problems[0].message


def test_a_skeleton_needs_levels():
    with pytest.raises(InvalidInput, match="needs dose levels"):
        design(**skeleton() | {"doses": {"unit": "mg", "min": 1, "max": 9}})
