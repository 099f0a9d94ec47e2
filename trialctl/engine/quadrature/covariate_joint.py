"""The joint posterior of a model with covariates, and its integral over the reference patient's MTD.

Each risk ρ at the minimum dose is held as its rise δ = L(θ) − L(ρ); the reference patient's comes first.
A patient's own rise D is linear in them, and the coefficients are the patient's loadings. With s and u the shares
of the dose range at which a dose and the reference MTD lie, L(P(DLT)) = L(θ) + s δ[0] / u − D,
and the patient's MTD lies at u D / δ[0].
"""

from dataclasses import dataclass
from functools import cache
from math import log, pi
from typing import NamedTuple

import numpy as np

from trialctl.engine.quadrature.covariate_priors import ReferencePrior
from trialctl.engine.quadrature.links import LINKS, log_sigmoid
from trialctl.engine.quadrature.panels import Array

_BLOCK = 2**15  # values at a time, to stay in the processor's cache
_PEAK_BOUNDS = (-26.0, 10.0)
_BISECTIONS = 7
_PROBE = 8.0  # a density is cut this many widths out,
_NEGLIGIBLE = 15.0  # if its logarithm has dropped this far there


class Peaks(NamedTuple):
    """Of the density of t, for each row of rises."""

    t: Array
    width: Array


class Slices(NamedTuple):
    """The distribution of t for each row of rises, at evenly spaced τ, where t = centre + scale sinh(τ)."""

    centre: Array
    scale: Array
    first: Array  # τ
    step: Array
    masses: Array  # each row sums to 1
    log_total: Array

    @property
    def t(self) -> Array:
        tau = self.first[:, None] + self.step[:, None] * np.arange(self.masses.shape[1])
        t: Array = self.centre[:, None] + self.scale[:, None] * np.sinh(tau)
        return t


@dataclass(frozen=True)
class CovariateJoint:
    link: str
    theta: float
    prior: ReferencePrior
    order: tuple[int, int] | None  # the places of the higher and the lower of two risks, if their order is known
    shares: Array  # this and what follows: one entry for each dose, covariate values and outcome seen
    signs: Array  # 1 for a DLT, else −1
    counts: Array
    loadings: Array

    @property
    def top(self) -> float:
        return LINKS[self.link].inverse(self.theta)

    def rises(self, points: Array) -> tuple[Array, Array]:
        """Rises and log prior density at z = logit(ρ / θ). The lower of two ordered risks has the higher for θ."""
        logs = log_sigmoid(points)
        rests = log_sigmoid(-points)
        log_prior = (logs + rests).sum(axis=1)
        z = points.copy()
        if self.order:
            high, low = self.order
            z[:, low] = logs[:, high] + logs[:, low] - np.logaddexp(rests[:, high], logs[:, high] + rests[:, low])
            log_prior += logs[:, high]
        return LINKS[self.link].rise(self.theta, z), log_prior

    def log_density(self, rises: Array, t: Array) -> Array:
        """Of the data and t, with a row of t for each row of rises."""
        logs = self.prior.log_density(t)
        slopes = rises[:, :1] / self.prior.share(t)
        offsets = -self._offsets(rises)
        shares = -self.signs * self.shares
        rows = max(1, _BLOCK // max(1, t.shape[1] * len(shares)))
        for block in (slice(start, start + rows) for start in range(0, len(t), rows)):
            # A product of matrices forms slope × share + offset several times faster than broadcasting does.
            left, right = np.ones((*slopes[block].shape, 2)), np.empty((len(slopes[block]), 2, len(shares)))
            left[:, :, 0] = slopes[block]
            right[:, 0] = shares
            right[:, 1] = offsets[block]
            logs[block] -= self._surprise(left @ right) @ self.counts
        return logs

    def peaks(self, rises: Array) -> Peaks:
        rows = max(1, _BLOCK // max(1, len(self.shares)))
        parts = [self._peaks(rises[start : start + rows]) for start in range(0, len(rises), rows)]
        return Peaks(*map(np.concatenate, zip(*parts, strict=True)))

    def slices(self, rises: Array, peaks: Peaks, points: int) -> Slices:
        centre, width = peaks
        probes = self.log_density(rises, centre[:, None] + width[:, None] * np.array([0, -_PROBE, _PROBE]))
        beyond_the_prior = self.prior.reach + np.outer(centre, [1, -1]).clip(0)
        reach = np.where(probes[:, :1] - probes[:, 1:] > _NEGLIGIBLE, 0, beyond_the_prior)
        scale = 1.5 * width
        below, above = np.arcsinh(np.maximum(reach, _PROBE * width[:, None]) / scale[:, None]).T
        step = (below + above) / (points - 1)
        tau = step[:, None] * np.arange(points) - below[:, None]
        logs = self.log_density(rises, centre[:, None] + scale[:, None] * np.sinh(tau))
        highest = logs.max(axis=1)
        masses = np.exp(np.maximum(logs - highest[:, None], -100)) * np.cosh(tau)
        total = masses.sum(axis=1)
        return Slices(centre, scale, -below, step, masses / total[:, None], highest + np.log(total * step * scale))

    def _surprise(self, x: Array) -> Array:
        """−log F(−x). In place, because most of a fit's time is spent here. The bounds avoid overflow."""
        if self.link != "logit":
            return -LINKS[self.link].log_cdf(-x)
        np.exp(x.clip(-40.0, 700.0, out=x), out=x)
        x += 1
        return np.log(x, out=x)

    def _offsets(self, rises: Array) -> Array:
        return self.signs * (self.top - rises @ self.loadings.T)

    def _peaks(self, rises: Array) -> Peaks:
        """By bisection on the derivative, whose fall across the last bracket gives the width."""
        offsets = self._offsets(rises)
        shares = self.signs * self.shares
        low = np.full(len(rises), _PEAK_BOUNDS[0])
        size = _PEAK_BOUNDS[1] - _PEAK_BOUNDS[0]
        rising = np.ones(len(rises))
        falling = -np.ones(len(rises))
        for _ in range(_BISECTIONS):
            size /= 2
            t = low + size
            slopes = rises[:, 0] / self.prior.share(t)
            pull = self._log_cdf_slope(offsets + slopes[:, None] * shares) @ (shares * self.counts)
            derivative = self.prior.log_slope(t) - pull * slopes * self.prior.growth(t)
            up = derivative > 0
            low = np.where(up, t, low)
            rising = np.where(up, derivative, rising)
            falling = np.where(up, falling, derivative)
        fall = rising - falling
        return Peaks(low + size * rising / fall, np.sqrt(size / fall).clip(1e-4, 1.5))

    def _log_cdf_slope(self, x: Array) -> Array:
        if self.link == "logit":
            return np.asarray(1 / (1 + np.exp(x.clip(-60, 60))))
        x = x.clip(-1e4, 30)
        return np.exp(-(x**2 + log(2 * pi)) / 2 - LINKS[self.link].log_cdf(x))


def cumulative(masses: Array) -> Array:
    """The integral up to each node of the sinc series through evenly spaced masses. It converges exponentially."""
    below = np.maximum.accumulate((masses @ sinc_integrals(masses.shape[1])).clip(0, 1), axis=1)
    below[:, 0] = 0
    below[:, -1] = 1
    return below


@cache
def sinc_integrals(points: int) -> Array:
    x, weights = np.polynomial.legendre.leggauss(12)
    steps = np.sinc(np.arange(points - 1)[:, None] + (x + 1) / 2) @ weights / 2
    distance = np.arange(points) - np.arange(points)[:, None]
    integrals: Array = 0.5 + np.sign(distance) * np.append(0, np.cumsum(steps))[np.abs(distance)]
    return integrals
