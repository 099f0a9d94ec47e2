"""Each model against a slow integrator that works in the model's own parameters and shares no code with it."""

import random
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special

from tests.engine.designs import CONTINUOUS, WIDE, design
from trialctl.engine.values.observation import Observation, Outcome

pytestmark = pytest.mark.filterwarnings("error")

LINKS = {
    "logit": (special.expit, special.logit),
    "probit": (special.ndtr, special.ndtri),
    "hazards": (lambda x: -np.expm1(-np.exp(np.minimum(x, 50))), lambda p: np.log(-np.log1p(-p))),
}


def beta(a, b):
    return {"prior": "beta", "a": a, "b": b}


def models(doses):
    low, high = doses["min"], doses["max"]
    normal = {"prior": "normal", "mean": high // 2, "sd": high // 3}
    one = {"kind": "one-parameter", "zero_dose": 0, "top_dose": 2 * high, "epsilon": 0.05, "beta_max": 10}
    blrm = {"kind": "blrm", "reference_dose": high // 2, "mean": [-1, 0.2], "sd": [2, 1], "correlation": -0.3}
    return {
        "uniform-beyond": {"mtd": {"prior": "uniform", "max": 2 * high}, "rho0": beta(0.5, 2)},
        "normal": {"mtd": normal, "link": "probit"},
        "correlated": {"mtd": normal | {"shift": high // 2}},
        "lognormal": {"mtd": normal | {"prior": "lognormal"}},
        "fixed-rho0": {"rho0": {"prior": "fixed", "value": 0.05}, "mtd": beta(0.7, 2)},
        "weighted": {"follow_up": "weighted"},
        "hazards": {"kind": "hazards"},
        "one-parameter": one | {"beta_min": 2.5 if low > 1 else 0.6},
        "flexible-range": {"kind": "flexible-range", "rho1": beta(2, 1.5), "rho0": beta(1, 2)},
        "log-scale": {"kind": "flexible-range", "scale": "log", "rho1": beta(1, 1.5), "rho0": beta(1, 2)},
        "blrm": blrm | {"follow_up": "weighted"},
        "crm": {"kind": "crm", "intercept": [-10, 0], "slope": [0, 18 / high]},
        "crm-bounded": {"kind": "crm", "intercept": [-8, -2], "slope": [1 / high, 18 / high]},
    }


NAMES = list(models(WIDE))


def trial(seed, doses, size, risk=None):
    """At five doses. Without `risk`, the DLTs follow a rising curve and some patients are unfinished."""
    rng, low, high = random.Random(seed), doses["min"], doses["max"]
    given = [low, *(round(low * (high / low) ** rng.uniform(0.1, 0.9), 1) for _ in range(4))]
    patients = []
    for number in range(size):
        dose = rng.choice(given)
        dlt = rng.random() < (0.03 + 0.45 * (dose / max(given)) ** 3 if risk is None else risk)
        unfinished = [Outcome.PENDING, Outcome.NOT_EVALUABLE] if risk is None else []
        outcome = Outcome.DLT if dlt else rng.choice([Outcome.NO_DLT] * 6 + unfinished)
        days = 28 if outcome == Outcome.NO_DLT else rng.choice([0, 7, 20] if dlt else [None, 7, 20, 35])
        patients.append(Observation(f"P{number}", Decimal(str(dose)), outcome, days=days))
    return patients


class Slow:
    """v and w are the two parameters' prior probabilities: adaptive Gauss-Kronrod in v, Gauss-Legendre in w.

    For each model, `curve(v, w)` gives the MTD and the linear predictor, and `cut(v, dose)` the w of that MTD.
    """

    def __init__(self, plan, patients):
        self.model, self.theta = plan.model, plan.target
        self.low, self.high = float(plan.doses.min), float(plan.doses.max)
        kind = self.model.kind
        self.cdf, self.inverse = LINKS.get(kind) or LINKS[getattr(self.model, "link", "logit")]
        self.top = self.inverse(self.theta)
        self.limits = (0, 2 * self.high) if kind in ("flexible-range", "blrm", "crm") else (-np.inf, np.inf)
        self.curve, self.cut = getattr(self, {"hazards": "logistic"}.get(kind, kind).replace("-", "_"))()
        late = kind == "hazards" or self.model.follow_up == "weighted"
        rows = Counter(
            (float(one.dose), one.outcome == "dlt", min(one.days or 0.5 * (one.outcome == "dlt"), 28) / 28)
            for one in patients
            if late or one.outcome in ("dlt", "no-dlt")
        )
        self.doses, self.dlts, self.shares = np.array(list(rows)).T[:, :, None]
        self.counts = np.array(list(rows.values()))[:, None]

    def logistic(self):
        prior, low = self.model.mtd, self.low

        def rho0(v):
            fixed = getattr(self.model.rho0, "value", None)
            return fixed or self.theta * special.betaincinv(*self.model.rho0.shape, v)

        def maps(v):
            if prior.prior in ("uniform", "beta"):
                span = float(getattr(prior, "max", None) or self.high) - low
                return (
                    lambda w: low + span * special.betaincinv(*prior.shape, w),
                    lambda dose: special.betainc(*prior.shape, np.clip((dose - low) / span, 0, 1)),
                )
            mean, sd, scale, unscale = float(prior.mean), float(prior.sd), float, np.asarray
            if prior.prior == "normal":
                mean += float(prior.shift) * (0.5 - rho0(v) / self.theta)
            else:
                mean, sd = np.log(mean**2 / np.hypot(mean, sd)), np.sqrt(np.log(1 + (sd / mean) ** 2))
                scale, unscale = np.log, np.exp
            kept = special.ndtr((mean - scale(low)) / sd)
            return (
                lambda w: unscale(mean - sd * special.ndtri(kept * (1 - w))),
                lambda dose: 1 - special.ndtr((mean - scale(dose)) / sd) / kept,
            )

        def curve(v, w):
            mtd, bottom = np.maximum(maps(v)[0](w), low * (1 + 1e-14)), self.inverse(rho0(v))
            return mtd, lambda x: bottom + (self.top - bottom) * (x - low) / (mtd - low)

        return curve, lambda v, dose: maps(v)[1](dose)

    def one_parameter(self):
        low, width, top = self.model.beta_min, self.model.beta_max - self.model.beta_min, float(self.model.top_dose)
        most = self.inverse(1 - self.model.epsilon)

        def curve(v, w):
            slope = low + width * w
            return top * np.exp((self.top - most) / slope), lambda x: most + slope * np.log(x / top)

        return curve, lambda v, dose: ((self.top - most) / np.log(dose / top) - low) / width

    def flexible_range(self):
        if self.model.scale == "log":
            return self.log_scale()
        low, high = self.low, self.high

        def ends(v):
            last = special.logit(special.betaincinv(*self.model.rho1.shape, v))
            return last, special.expit(min(last, self.top + (last - self.top) * low / high))

        def curve(v, w):
            last, most = ends(v)
            first = special.logit(most * special.betaincinv(*self.model.rho0.shape, w))
            slope = np.maximum(last - first, 1e-15) / (high - low)
            return low + (self.top - first) / slope, lambda x: first + slope * (x - low)

        def cut(v, dose):
            last, most = ends(v)
            first = last + (self.top - last) * (high - low) / (high - dose)
            return special.betainc(*self.model.rho0.shape, min(special.expit(first) / most, 1))

        return curve, cut

    def log_scale(self):
        low, width = self.low, np.log(self.high / self.low)

        def curve(v, w):
            most = special.betaincinv(*self.model.rho1.shape, v)
            first = special.logit(most * special.betaincinv(*self.model.rho0.shape, w))
            slope = np.maximum(special.logit(most) - first, 1e-15) / width
            return low * np.exp(
                np.clip((self.top - first) / slope, -200, 50)
            ), lambda x: first + slope * np.log(x / low)

        def cut(v, dose):
            if not dose:
                return 1
            most = special.betaincinv(*self.model.rho1.shape, v)
            first = special.logit(most) + (self.top - special.logit(most)) * width / np.log(self.high / dose)
            return special.betainc(*self.model.rho0.shape, min(special.expit(first) / most, 1))

        return curve, cut

    def blrm(self):
        (a, b), (sd_a, sd_b), r = self.model.mean, self.model.sd, self.model.correlation
        reference, rest = float(self.model.reference_dose), sd_a * np.sqrt(1 - r * r)

        def given(v):
            return a + r * sd_a * special.ndtri(v), np.exp(b + sd_b * special.ndtri(v))

        def curve(v, w):
            mean, slope = given(v)
            odds = mean + rest * special.ndtri(w)
            mtd = reference * np.exp(np.minimum((self.top - odds) / slope, 50))
            return mtd, lambda x: odds + slope * np.log(x / reference)

        def cut(v, dose):
            mean, slope = given(v)
            return special.ndtr((self.top - slope * np.log(dose / reference) - mean) / rest) if dose else 1

        return curve, cut

    def crm(self):
        (a, b), (c, d) = self.model.intercept, self.model.slope

        def curve(v, w):
            intercept, slope = a + (b - a) * w, c + (d - c) * v
            return (self.top - intercept) / slope, lambda x: intercept + slope * x

        return curve, lambda v, dose: (self.top - (c + (d - c) * v) * dose - a) / (b - a)

    def likelihood(self, linear):
        risks = self.cdf(linear)
        if self.model.kind == "hazards":
            hazard = np.exp(np.minimum(linear, 50))
            factors = np.where(self.dlts, hazard, 1) * np.exp(-hazard * self.shares)
        else:
            factors = np.where(self.dlts, risks, 1 - self.shares * risks)
        return np.prod(factors**self.counts, axis=0)

    NODES, WEIGHTS = special.roots_sh_legendre(160)

    @staticmethod
    def lingering(x):
        return np.clip(special.betainc(4, 4, x), 1e-15, 1 - 1e-15), 140 * (x * (1 - x)) ** 3

    def over_w(self, y, dose):
        (v, stretch), (shares, widths) = self.lingering(y), self.lingering(self.NODES)
        cuts = np.unique(
            np.clip([0, 1, *(self.cut(v, one) for one in (dose, *self.limits) if abs(one) < np.inf)], 0, 1)
        )
        w = np.clip(cuts[:-1, None] + np.outer(np.diff(cuts), shares), 1e-15, 1 - 1e-15).ravel()
        mtd, linear = self.curve(v, w)
        mass = stretch * np.outer(np.diff(cuts), widths * self.WEIGHTS).ravel() * self.likelihood(linear(self.doses))
        limited = np.clip(mtd, *self.limits) / self.high
        mean_linear = linear(dose) / 10 if self.model.kind == "crm" else 0 * w
        return np.array([w**0, mtd < dose, self.cdf(linear(dose)), limited, limited**2, mean_linear]) @ mass

    def at(self, dose):
        sums, _ = integrate.quad_vec(self.over_w, 0, 1, epsrel=1e-8, epsabs=0, args=(dose,), points=[0.25, 0.5, 0.75])
        below, risk, mean, square, linear = sums[1:] / sums[0]
        return below, risk, self.high * mean, self.high * np.sqrt(max(square - mean**2, 0)), self.cdf(10 * linear)


TRIALS = {
    "random": (CONTINUOUS, 20, None),
    "all DLTs": (CONTINUOUS, 9, 1),
    "no DLT": (CONTINUOUS, 15, 0),
    "300 patients": (CONTINUOUS, 300, None),
    "thousandfold": (WIDE, 25, None),
}


@pytest.mark.requirement("DOSE-2")
@pytest.mark.parametrize("kind", TRIALS)
@pytest.mark.parametrize("name", NAMES)
def test_agrees_with_a_slow_integrator(name, kind):
    doses = TRIALS[kind][0]
    plan, patients = design(doses=doses, model=models(doses)[name]), trial(name + kind, *TRIALS[kind])
    posterior, span = plan.model.fit(plan.model_basis, patients, 2e-7), float(plan.doses.span)
    got, aim = posterior.summary(0.25), plan.model.accuracy * span
    dose = min(max(got.quantile, 0.5), 1.9 * doses["max"])
    below, risk, mean, sd, plug_in = Slow(plan, patients).at(dose)
    assert posterior.cdf(dose) == approx(below, abs=1e-7)
    assert posterior.quantile_error(0.25) <= aim
    if dose == got.quantile:
        assert abs(posterior.quantile(below) - dose) <= posterior.quantile_error(0.25) + 3e-8 * span
    assert (got.mean, got.sd) == approx((mean, sd), abs=aim)
    assert posterior.risk([dose]) == approx([risk], abs=1e-5)
    if plan.model.kind == "crm":
        assert posterior.plug_in_risk([dose]) == approx([plug_in], abs=1e-6)
