"""The prior of the reference patient's MTD, as a density of a variable t that runs over the whole line."""

from dataclasses import dataclass
from math import log1p

import numpy as np

from trialctl.engine.quadrature.links import log_sigmoid
from trialctl.engine.quadrature.panels import Array

_TAIL = 14.0  # tails are cut where about exp(−14) of the prior is left


@dataclass(frozen=True)
class StretchedBeta:
    """Beta(a, b) from the minimum dose to `top`, a share of the dose range. t is the logit of the way there."""

    a: float
    b: float
    top: float = 1.0

    @property
    def reach(self) -> tuple[float, float]:
        """How far under and over its peak a density of t may have to be followed."""
        return _TAIL / min(self.a, 1), _TAIL / min(self.b, 1)

    def share(self, t: Array) -> Array:
        return np.asarray(self.top / (1 + np.exp(-t)))

    def growth(self, t: Array) -> Array:
        """The derivative of log(share)."""
        return np.asarray(1 / (1 + np.exp(t)))

    def t_of(self, shares: Array) -> Array:
        return np.log(np.maximum(shares, 1e-100) / np.maximum(self.top - shares, 1e-100))

    def log_density(self, t: Array) -> Array:
        return (self.a + self.b) * log_sigmoid(t) - self.b * t

    def log_slope(self, t: Array) -> Array:
        return (self.a + self.b) * self.growth(t) - self.b


@dataclass(frozen=True)
class NormalPrior:
    """A normal or lognormal prior, cut off at the minimum dose. t is the logarithm of the share of the dose range.

    `mean` and `sd` are those before the cut, and like `minimum` they are in units of the dose range.
    """

    mean: float
    sd: float
    minimum: float
    lognormal: bool
    reach = _TAIL, _TAIL

    @property
    def top(self) -> float:
        return max(1.0, self.mean + 4 * self.sd - self.minimum)

    def share(self, t: Array) -> Array:
        return np.exp(t)

    def growth(self, t: Array) -> Array:
        return np.ones_like(t)

    def t_of(self, shares: Array) -> Array:
        return np.log(np.maximum(shares, 1e-100))

    def log_density(self, t: Array) -> Array:
        mtd = self.minimum + np.exp(t)
        if not self.lognormal:
            return t - ((mtd - self.mean) / self.sd) ** 2 / 2
        variance = log1p((self.sd / self.mean) ** 2)
        return t - np.log(mtd) - (np.log(mtd / self.mean) + variance / 2) ** 2 / (2 * variance)

    def log_slope(self, t: Array) -> Array:
        return (self.log_density(t + 1e-3) - self.log_density(t - 1e-3)) / 2e-3


ReferencePrior = StretchedBeta | NormalPrior
