"""The two-parameter curve under each of its priors. z = logit(ρ0 / θ), and the slope is L(θ) − L(ρ0)."""

from math import exp, log, log1p, sqrt
from typing import TYPE_CHECKING

import numpy as np

from trialctl.engine.models.priors import Fixed, Lognormal, Normal
from trialctl.engine.quadrature.family import Family, graded_edges
from trialctl.engine.quadrature.links import LINKS, log_sigmoid, sigmoid
from trialctl.engine.quadrature.panels import Array
from trialctl.engine.values.basis import ModelBasis

if TYPE_CHECKING:
    from trialctl.engine.models.two_parameter import TwoParameter

_MAX_T = 300.0  # distances must not overflow


def family_of(model: "TwoParameter", basis: ModelBasis, link: str) -> Family:
    if isinstance(model.mtd, Normal):
        return _Normal(model, basis, link, model.mtd)
    if isinstance(model.mtd, Lognormal):
        return _Lognormal(model, basis, link, model.mtd)
    return _Bounded(model, basis, link, model.mtd.shape)


class _Curve(Family):
    def __init__(self, model: "TwoParameter", basis: ModelBasis, link: str) -> None:
        super().__init__(basis)
        self.link = link
        self._rho0 = model.rho0
        self.has_slope = not isinstance(model.rho0, Fixed)

    def _rho0_prior(self, z: Array) -> tuple[Array, Array]:
        link = LINKS[self.link]
        if isinstance(self._rho0, Fixed):
            return np.zeros_like(z), np.full_like(z, link.inverse(self.theta) - link.inverse(self._rho0.value))
        a, b = self._rho0.shape
        return a * log_sigmoid(z) + b * log_sigmoid(-z), link.rise(self.theta, z)


class _Bounded(_Curve):
    """t is the logit of the MTD's share of the way from the minimum dose to its ceiling."""

    def __init__(self, model: "TwoParameter", basis: ModelBasis, link: str, shape: tuple[float, float]) -> None:
        super().__init__(model, basis, link)
        self._shape = shape
        self._reach = (model.mtd_ceiling(basis) or self.high) - self.low

    def edges(self, tail: float) -> list[float]:
        a, b = self._shape
        below, above = (min(tail / min(near, 1) + log(max(far, 1)), _MAX_T) for near, far in ((a, b), (b, a)))
        return graded_edges(-below, above)

    def mtd(self, t: Array) -> Array:
        return self.low + self._reach * sigmoid(t)

    def place(self, mtd: Array) -> Array:
        share = (mtd - self.low) / self._reach
        return np.asarray(np.log(np.maximum(share, 1e-300) / np.where(share < 1 - 1e-14, 1 - share, 1e-200)))

    def log_jacobian(self, t: Array) -> Array:
        return log(self._reach) + log_sigmoid(t) + log_sigmoid(-t)

    def distance(self, doses: Array, t: Array) -> Array:
        return np.asarray((doses - self.low) / self._reach * (1 + np.exp(-t)) - 1)

    def prior(self, t: Array, z: Array) -> tuple[Array, Array]:
        a, b = self._shape
        logs, slope = self._rho0_prior(z)
        return logs + a * log_sigmoid(t) + b * log_sigmoid(-t), slope


class _Unbounded(_Curve):
    """t = log((γ − min) / (max − min))."""

    bounded = False

    def _edges_through(self, doses: list[float], tail: float) -> list[float]:
        marks = [log((dose - self.low) / self.span) for dose in doses if dose > self.low + 1e-9 * self.span]
        return [*marks, *graded_edges(max(min(*marks, 0) - tail, -_MAX_T), max(marks))]

    def mtd(self, t: Array) -> Array:
        return self.low + self.span * np.exp(t)

    def place(self, mtd: Array) -> Array:
        return np.log(np.maximum((mtd - self.low) / self.span, 1e-300))

    def log_jacobian(self, t: Array) -> Array:
        return t + log(self.span)

    def distance(self, doses: Array, t: Array) -> Array:
        return (doses - self.low) / self.span * np.exp(-t) - 1


def _scores(reach: float) -> list[float]:
    return [*(score for score in (-8, -4, -2, 0, 2, 4, 6, 8, 11, 15) if score < reach), reach]


class _Normal(_Unbounded):
    def __init__(self, model: "TwoParameter", basis: ModelBasis, link: str, prior: Normal) -> None:
        super().__init__(model, basis, link)
        self._mean = float(prior.mean)
        self._sd = float(prior.sd)
        self._shift = float(prior.shift)

    def edges(self, tail: float) -> list[float]:
        scores = _scores(sqrt(2 * tail) + 1 + self._shift / self._sd / 2)
        return self._edges_through([self._mean + score * self._sd for score in scores], tail)

    def prior(self, t: Array, z: Array) -> tuple[Array, Array]:
        logs, slope = self._rho0_prior(z)
        if not self._shift:
            return logs + t - ((self.mtd(t) - self._mean) / self._sd) ** 2 / 2, slope
        mean = self._mean + self._shift * (0.5 - sigmoid(z))
        kept = LINKS["probit"].log_cdf((mean - self.low) / self._sd)
        return logs + t - ((self.mtd(t) - mean) / self._sd) ** 2 / 2 - kept, slope


class _Lognormal(_Unbounded):
    def __init__(self, model: "TwoParameter", basis: ModelBasis, link: str, prior: Lognormal) -> None:
        super().__init__(model, basis, link)
        self._sigma = sqrt(log1p(float(prior.sd / prior.mean) ** 2))
        self._mu = log(prior.mean) - self._sigma**2 / 2

    def edges(self, tail: float) -> list[float]:
        # The variance comes from 2σ further out than the probability.
        scores = _scores(sqrt(2 * tail) + 1 + 2 * self._sigma)
        return self._edges_through([exp(self._mu + score * self._sigma) for score in scores], tail)

    def prior(self, t: Array, z: Array) -> tuple[Array, Array]:
        logs, slope = self._rho0_prior(z)
        log_mtd = np.log(self.mtd(t))
        return logs + t - log_mtd - ((log_mtd - self._mu) / self._sigma) ** 2 / 2, slope
