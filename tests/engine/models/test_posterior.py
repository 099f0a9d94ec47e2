"""The posterior against closed forms, and against a slow integrator that shares no code with it."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, interpolate, optimize, special, stats

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, WIDE, decision, design
from trialctl.engine.decide import curves, decide
from trialctl.engine.quadrature import two_parameter
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import Refused

pytestmark = pytest.mark.filterwarnings("error")


def beta(a, b):
    return {"prior": "beta", "a": a, "b": b}


def stretched(x, a, b):
    """A share that lingers at 0 and 1, and a Beta(a, b) density times its derivative."""
    share, rest = special.betainc(6, 6, x), special.betainc(6, 6, 1 - x)
    return share, share ** (a - 1) * rest ** (b - 1) * (x * (1 - x)) ** 5 * 2772 / special.beta(a, b)


class SlowPosterior:
    """Adaptive Gauss-Kronrod in ρ0, and a spline through a dense grid in γ."""

    def __init__(self, plan, outcomes, risk_at):
        self.plan, self.low, self.span = plan, float(plan.doses.min), float(plan.doses.span)
        self.cdf, self.inverse = {"logit": (special.expit, special.logit), "probit": (special.ndtr, special.ndtri)}[
            plan.model.link
        ]
        patients = [(float(one.dose), 1 if one.outcome == "dlt" else -1) for one in observations_of(outcomes)]
        self.groups, self.counts = np.unique(patients, axis=0, return_counts=True)
        self.x = np.linspace(0, 1, 1001)[1:-1]
        self.shares, self.prior = stretched(self.x, *plan.model.mtd.shape)
        (self.density, risk), _ = integrate.quad_vec(self.joint, 0, 1, epsrel=1e-9, epsabs=0, args=(risk_at,))
        self.mass = self.spline(self.density).antiderivative()
        self.total = self.mass(1) - self.mass(0)
        self.risk = self.spline(risk).integrate(0, 1) / self.total

    def joint(self, y, risk_at):
        share, prior = stretched(y, *self.plan.model.rho0.shape)
        bottom, top = self.inverse(self.plan.target * share), self.inverse(self.plan.target)
        doses = np.append(self.groups[:, 0], risk_at)[:, None]
        linear = bottom + max(top - bottom, 0) * (doses - self.low) / (self.span * self.shares)
        likelihood = np.prod(self.cdf(self.groups[:, 1:] * linear[:-1]) ** self.counts[:, None], axis=0)
        return prior * self.prior * likelihood * np.array([np.ones_like(likelihood), self.cdf(linear[-1])])

    def spline(self, values):
        return interpolate.make_interp_spline(self.x, values, k=5)

    def dose(self, x):
        return self.low + self.span * special.betainc(6, 6, x)

    def quantile(self, p):
        if not 0 < p < 1:
            return self.dose(round(p))
        return self.dose(optimize.brentq(lambda x: (self.mass(x) - self.mass(0)) / self.total - p, 0, 1))

    def mean(self, values):
        return self.spline(self.density * values).integrate(0, 1) / self.total

    def mode(self):
        x = np.linspace(0.015, 0.985, 200_001)
        return self.dose(x[np.argmax(self.spline(self.density / (self.x * (1 - self.x)) ** 5)(x))])

    def hpd(self):
        def width(p):
            return self.quantile(p + 0.95) - self.quantile(p)

        inner = optimize.minimize_scalar(width, bounds=(0, 0.05), method="bounded", options={"xatol": 1e-10}).x
        best = min([0, inner, 0.05], key=width)
        return self.quantile(best), self.quantile(best + 0.95)


CASES = {
    "typical": (CONTINUOUS, {}, "140N 211N 242T 200NN 260NT"),
    "probit": (CONTINUOUS, {"link": "probit"}, "140N 211N 242T 200NN 260TT"),
    "no DLT": (LEVELS, {}, "10N 20N 40N 60NNN 90NNNNNN"),
    "all DLTs": (LEVELS, {}, "20TTT 30TTT 40TTT"),
    "unbounded at the low ends": (CONTINUOUS, {"rho0": beta(0.5, 2), "mtd": beta(0.5, 2)}, "140N 180N 220NT"),
    "unbounded at the high ends": (CONTINUOUS, {"rho0": beta(2, 0.5), "mtd": beta(2, 0.5)}, "140N 180N 220NT"),
    "strong priors": (CONTINUOUS, {"rho0": beta(5, 40), "mtd": beta(30, 20)}, "140N 180T 220TT"),
    "thousandfold range": (WIDE, {}, "1NNN 2NNN 4NNT 8NTT"),
    "doses outside the range": (CONTINUOUS, {}, "14N 100NT 140N 300NN 500NT 4250T"),
    "300 patients": (LEVELS, {}, f"10{'N' * 60} 30{'N' * 90}{'T' * 10} 40{'N' * 70}{'T' * 30} 60{'NTTT' * 10}"),
    "300 DLTs": (LEVELS, {}, f"20{'T' * 150} 50{'T' * 150}"),
    "a cliff": (LEVELS, {"link": "probit"}, f"40{'N' * 40} 50{'T' * 40}"),
}


@pytest.mark.requirement("DOSE-2")
@pytest.mark.parametrize(("doses", "model", "outcomes"), CASES.values(), ids=CASES)
def test_agrees_with_a_slow_integrator(doses, model, outcomes):
    plan = design(doses=doses, model=model, rules=NO_RULES)
    got = decide(plan, observations_of(outcomes))
    slow = SlowPosterior(plan, outcomes, float(got.dose))
    mean = slow.mean(slow.dose(slow.x))
    sd = np.sqrt(slow.mean((slow.dose(slow.x) - mean) ** 2))
    mtd = got.mtd
    assert (mtd.quantile, mtd.median, mtd.mean, mtd.sd) == approx(
        (slow.quantile(0.25), slow.quantile(0.5), mean, sd), abs=1e-6 * slow.span
    )
    assert (mtd.mode, mtd.hpd_low, mtd.hpd_high) == approx((slow.mode(), *slow.hpd()), abs=1e-4 * slow.span)
    assert got.dlt_risk == approx(slow.risk, abs=1e-5)
    assert slow.quantile(got.overdose_probability) == approx(float(got.dose), abs=1e-6 * slow.span)
    assert abs(mtd.quantile - slow.quantile(0.25)) <= got.numerical_error + 1e-8 * slow.span


@pytest.mark.parametrize("outcomes", ["", "140N", "140NNTP", f"140{'NNT' * 100}"])
def test_patients_at_the_lowest_dose_leave_the_mtd_uniform(outcomes):
    mtd = decision(outcomes, doses=CONTINUOUS).mtd
    expected = (211.25, 282.5, 285 / 12**0.5, 282.5, 282.5, 140 + 285 * 0.025, 425 - 285 * 0.025)
    assert tuple(mtd.model_dump().values()) == approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("a", "b", "mode"), [(3, 7, 0.25), (0.1, 2, 0), (2, 0.3, 1), (0.5, 0.5, 0), (1000, 1000, 0.5), (1, 1000, 0)]
)
def test_without_patients_the_posterior_is_the_beta_prior(a, b, mode):
    mtd, prior = decision("", model={"mtd": beta(a, b)}).mtd, stats.beta(a, b, loc=10, scale=80)
    expected = (prior.ppf(0.25), prior.median(), prior.mean(), prior.std())
    assert (mtd.quantile, mtd.median, mtd.mean, mtd.sd) == approx(expected, abs=80e-8)
    assert mtd.mode == approx(10 + 80 * mode, abs=80e-6)
    assert prior.cdf(mtd.hpd_high) - prior.cdf(mtd.hpd_low) == approx(0.95, abs=1e-6)


@pytest.mark.parametrize("shape", [0.5, 2, 5, 50])
def test_a_tie_under_a_beta_prior_reaches_the_level(shape):
    assert decision("10N", model={"mtd": beta(shape, shape)}, alpha={"start": 0.5}, rules=NO_RULES).dose == 50


def test_dlts_at_the_lowest_dose_update_rho0_as_a_beta():
    # ρ0 / θ goes from Beta(2, 3) to Beta(5, 3).
    plan, observations = design(model={"rho0": beta(2, 3)}), observations_of("10TTT")
    assert decide(plan, observations).candidates[0].dlt_risk == approx(0.25 * 5 / 8, abs=1e-8)
    drawn = curves(plan, observations)
    expected = (0.25 * 5 / 8, *(0.25 * stats.beta(5, 3).ppf([0.025, 0.975])))
    assert (drawn.risk_mean[0], drawn.risk_low[0], drawn.risk_high[0]) == approx(expected, abs=5e-4)


def test_curves_match_the_decision():
    plan, observations = design(model={"mtd": beta(2, 3)}), observations_of("10N 20N 30NT 40NTT")
    drawn, got = curves(plan, observations), decide(plan, observations)
    assert integrate.trapezoid(drawn.density, drawn.mtd) == approx(1, abs=1e-3)
    assert drawn.prior_density == approx(stats.beta(2, 3, loc=10, scale=80).pdf(drawn.mtd))
    assert drawn.risk_mean[::10] == approx([one.dlt_risk for one in got.candidates], abs=1e-3)
    # The band's top passes θ where the MTD's distribution passes 2.5%.
    low = decision("10N 20N 30NT 40NTT", model={"mtd": beta(2, 3)}, alpha={"start": 0.025}).mtd.quantile
    assert np.interp(low, drawn.doses, drawn.risk_high) == approx(0.25, abs=3e-3)


@pytest.mark.requirement("DOSE-3")
def test_a_dose_that_cannot_be_computed_accurately_is_refused(monkeypatch):
    monkeypatch.setattr(two_parameter, "_FIRST_STEP", 1)
    monkeypatch.setattr(two_parameter, "_FINEST_STEP", 1)
    with pytest.raises(Refused, match="cannot be computed"):
        decision("10N 20N 30NT")
