"""The model with covariates by plain importance sampling on scrambled Sobol points, sharing no code with the engine.

It works in β0, β1 and η, in the design's own units. Its error is the standard error over independent scrambles.
"""

import random
from decimal import Decimal
from itertools import groupby

import numpy as np
from scipy import special, stats

from trialctl.engine.design import parse_design
from trialctl.engine.values.observation import Observation, Outcome

GROUP = {"kind": "binary", "name": "cancer", "levels": ["NSCLC", "RCC"]}
SCRAMBLES = 8


def antibody(effect="unknown"):
    return {"kind": "continuous", "name": "antibody", "min": 20, "max": 220, "effect": effect, "unit": "pmol/ml"}


def covariate_design(*covariates, top=100, **changes):
    keys = {"title": "Test", "theta": 0.2, "dlt_window_days": 28, "max_patients": 400, "alpha": {"start": 0.25}}
    return parse_design(keys | {"doses": {"unit": "mg", "min": 1, "max": top}, "covariates": covariates} | changes)


def patient(number, dose, dlt, **values):
    outcome = Outcome.DLT if dlt else Outcome.NO_DLT
    return Observation(f"P{number}", Decimal(dose), outcome, covariates={k: str(v) for k, v in values.items()})


def random_patients(seed, count, highest=60, risk=None):
    """With few distinct doses and values, which keeps the oracle quick."""
    rng = random.Random(seed)
    doses, values = ([rng.randint(*bounds) for _ in range(3)] for bounds in ((1, highest), (20, 220)))
    return [
        patient(
            number,
            dose := rng.choice(doses),
            rng.random() < (0.5 * dose / highest if risk is None else risk),
            antibody=rng.choice(values),
            cancer=rng.choice(GROUP["levels"]),
        )
        for number in range(count)
    ]


class Oracle:
    def __init__(self, design, patients, bits=15):
        self.design, self.kinds = design, {one.kind: one for one in design.covariates}
        probit = design.model.link == "probit"
        self.link, self.log_cdf = (special.ndtri, special.log_ndtr) if probit else (special.logit, special.log_expit)
        rows = sorted((float(one.dose), *self.w(one.covariates), one.outcome == Outcome.DLT) for one in patients)
        self.rows = [(*row, len(list(same))) for row, same in groupby(rows)]
        mean, root = np.zeros(2 + len(self.kinds)), 2 * np.eye(2 + len(self.kinds))
        for seed in range(6):
            points, weights, _ = self.sample(mean, root, 12, seed)
            weights = weights ** (0.5 if seed < 2 else 1)
            mean = np.average(points, axis=0, weights=weights)
            root = np.linalg.cholesky(np.cov(points.T, aweights=weights, ddof=0) + 0.02 * root @ root.T)
        self.samples = [self.sample(mean, root, bits, 10 + seed)[1:] for seed in range(SCRAMBLES)]

    def w(self, values):
        c, z = self.kinds.get("continuous"), self.kinds.get("binary")
        return float(values[c.name]) if c else 0.0, float(values[z.name] == z.levels[1]) if z else 0.0

    def sample(self, mean, root, bits, seed):
        unit = stats.qmc.Sobol(len(mean), seed=seed).random_base2(bits).clip(1e-9, 1 - 1e-9)
        standard = (2 * unit - 1) / np.sqrt(2 * unit * (1 - unit))  # Student's t with two degrees of freedom
        points = mean + standard @ root.T
        shares = special.expit(points.clip(-30, 30))
        beta, allowed = self.coefficients(shares)
        logs = (special.log_expit(points) + special.log_expit(-points) + 1.5 * np.log(2 + standard**2)).sum(axis=1)
        for dose, c, z, dlt, count in self.rows:
            logs += count * self.log_cdf((1 if dlt else -1) * (np.array([1, dose, c, z]) @ beta))
        weights = np.exp(logs - logs[allowed].max(), where=allowed, out=np.zeros(len(logs)))
        return points, weights / weights.sum(), beta

    def coefficients(self, shares):
        low, theta, c = float(self.design.doses.min), self.design.target, self.kinds.get("continuous")
        risks = list(self.link(theta * shares[:, 1:]).T)
        l1 = risks.pop()
        l2, l3 = risks.pop() if c else l1, risks.pop() if "binary" in self.kinds else l1
        slope = (self.link(theta) - l2) / np.maximum(self.mtd_prior(shares[:, 0]) - low, 1e-13)
        eta = (l2 - l1) / float(c.max - c.min) if c else 0 * l1
        allowed = {"protective": l2 < l1, "harmful": l2 > l1}.get(c and c.effect, np.ones(len(l1), bool))
        return np.array([l1 - slope * low - eta * float(c.min if c else 0), slope, eta, l3 - l1]), allowed

    def mtd_prior(self, levels):
        """Its quantile function."""
        prior, low = self.design.model.mtd, float(self.design.doses.min)
        if prior.prior in ("uniform", "beta"):
            top = float(getattr(prior, "max", None) or self.design.doses.max)
            return low + (top - low) * (special.betaincinv(*prior.shape, levels) if prior.prior == "beta" else levels)
        mean, sd = float(prior.mean), float(prior.sd)
        spread = 1 + (sd / mean) ** 2
        lognormal = stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
        law = stats.norm(mean, sd) if prior.prior == "normal" else lognormal
        return law.isf(law.sf(low) * (1 - levels))

    def mtd(self, values):
        c, z = self.w(values)
        return lambda beta: (self.link(self.design.target) - beta[0] - beta[2] * c - beta[3] * z) / beta[1]

    def mean(self, function):
        """With its standard error."""
        means = [weights @ function(beta) for weights, beta in self.samples]
        return np.mean(means), np.std(means, ddof=1) / np.sqrt(SCRAMBLES)

    def cdf(self, function, value):
        return self.mean(lambda beta: function(beta) < value)

    def quantiles(self, function, probabilities):
        values = np.concatenate([function(beta) for _, beta in self.samples])
        order = np.argsort(values)
        below = np.cumsum(np.concatenate([weights for weights, _ in self.samples])[order]) / SCRAMBLES
        return np.interp(probabilities, below, values[order])
