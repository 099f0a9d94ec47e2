"""Link functions, accurate far into their tails. Logit and probit are symmetric: 1 − F(x) = F(−x)."""

from math import exp, log, log1p, pi, sqrt
from typing import Protocol

import numpy as np

from trialctl.engine.quadrature.panels import Array


class Link(Protocol):
    def inverse(self, probability: float) -> float: ...

    def log_cdf(self, x: Array) -> Array: ...

    def log_survival(self, x: Array) -> Array: ...

    def rise(self, theta: float, z: Array) -> Array:
        """L(θ) − L(ρ0), where z = logit(ρ0 / θ)."""


def log_sigmoid(x: Array) -> Array:
    # In place, for speed. The floor avoids slow subnormal numbers.
    work = np.abs(x)
    np.negative(work, out=work)
    np.exp(work.clip(-60.0, 0.0, out=work), out=work)
    work += 1
    result: Array = np.subtract(x.clip(-np.inf, 0.0), np.log(work, out=work), out=work)
    return result


def sigmoid(x: Array) -> Array:
    return np.exp(log_sigmoid(x))


class Logit:
    def inverse(self, probability: float) -> float:
        return log(probability / (1 - probability))

    def log_cdf(self, x: Array) -> Array:
        return log_sigmoid(x)

    def log_survival(self, x: Array) -> Array:
        # In place, because most of a decision's time is spent here. Above the cap, log(1 + exp(x)) is x.
        work = x.clip(-60.0, 40.0)
        np.exp(work, out=work)
        work += 1
        np.maximum(np.log(work, out=work), x, out=work)
        result: Array = np.negative(work, out=work)
        return result

    def rise(self, theta: float, z: Array) -> Array:
        return np.logaddexp(0.0, -z - log(1 - theta))


class Probit:
    def inverse(self, probability: float) -> float:
        from scipy.special import ndtri

        return float(ndtri(probability))

    def log_cdf(self, x: Array) -> Array:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(np.clip(x, -1e100, 1e100)))

    def log_survival(self, x: Array) -> Array:
        return self.log_cdf(-x)

    def rise(self, theta: float, z: Array) -> Array:
        from scipy.special import ndtri_exp

        top = self.inverse(theta)
        direct = top - ndtri_exp(log(theta) + log_sigmoid(z))
        # As ρ0 nears θ the subtraction cancels, and a Taylor series takes over.
        first = theta * sigmoid(-z) * sqrt(2 * pi) * exp(top**2 / 2)
        return np.where(first < 1e-5, first - top * first**2 / 2, direct)


class Cloglog:
    """L(p) = log(−log(1 − p)), the logarithm of the cumulative hazard."""

    def inverse(self, probability: float) -> float:
        return log(-log1p(-probability))

    def log_cdf(self, x: Array) -> Array:
        return np.asarray(np.log(-np.expm1(-np.exp(x.clip(-40, 40)))) + np.minimum(x + 40, 0))

    def log_survival(self, x: Array) -> Array:
        return np.asarray(-np.exp(x.clip(-200, 300)))

    def rise(self, theta: float, z: Array) -> Array:
        # From the hazard at ρ0 and what θ adds to it, so that nothing cancels as ρ0 nears θ.
        near = z.clip(-40, 600)
        hazard = -np.log1p(-theta * sigmoid(near))
        added = np.log1p(theta * sigmoid(-near) / (1 - theta))
        return np.log1p(added / hazard) - np.minimum(z + 40, 0)


class Loglog:
    """L(p) = −log(−log p), the mirror image of `Cloglog`. On it, raising p to a power is a shift."""

    def inverse(self, probability: float) -> float:
        return -log(-log(probability))

    def log_cdf(self, x: Array) -> Array:
        return Cloglog().log_survival(-x)

    def log_survival(self, x: Array) -> Array:
        return Cloglog().log_cdf(-x)

    def rise(self, theta: float, z: Array) -> Array:
        return np.log1p(log_sigmoid(z) / log(theta))


LINKS: dict[str, Link] = {"logit": Logit(), "probit": Probit(), "cloglog": Cloglog(), "loglog": Loglog()}
