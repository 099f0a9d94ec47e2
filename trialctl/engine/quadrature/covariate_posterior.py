"""The posterior of one patient's MTD, and of the covariates' effects."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import log10, sqrt

import numpy as np

from trialctl.engine.quadrature.covariate_joint import CovariateJoint
from trialctl.engine.quadrature.covariate_mixture import ConditionalMtd, Mixture, integrate, weighted_quantiles
from trialctl.engine.quadrature.links import LINKS, sigmoid
from trialctl.engine.quadrature.marginal import logit
from trialctl.engine.quadrature.panels import Array
from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import MtdSummary
from trialctl.engine.values.doses import Doses
from trialctl.errors import Refused

_OUTSIDE_HPD = 0.05
_EDGE = 6e-4  # the probability beyond which an effect's quantiles are not followed
_FOR_PICTURES = 2**12  # nodes
_FOR_SUMMARIES = 2**13
_WINDOW = 6  # steps of the table


class CovariatePosterior:
    """Quantiles are those of the MTD itself, which can lie outside the dose range and has no mean.

    The other summaries are those of the MTD held between the minimum dose and the top of its prior.
    """

    def __init__(self, joint: CovariateJoint, loadings: Sequence[float], doses: Doses, aim: float) -> None:
        self._low = float(doses.min)
        self._span = float(doses.span)
        self._loadings = np.array(loadings)
        self._top = joint.prior.top
        self._mtd = integrate(joint, self._loadings, aim)
        self._quantiles: dict[float, float] = {}

    def cdf(self, dose: float) -> float:
        return round(self._mtd.cdf((dose - self._low) / self._span), 12)

    def quantile(self, probability: float) -> float:
        return self._dose(self._share(probability))

    def quantile_error(self, probability: float) -> float:
        mtd = self._mtd
        share = self._share(probability)
        # The neighbours guard against an estimate that is small by chance.
        error = max(mtd.error(share * factor) for factor in (0.98, 1, 1.02)) + mtd.mixture.slice_error
        return self._span * max(abs(mtd.quantile(probability + shift) - share) for shift in (-error, error))

    def hpd(self) -> tuple[float, float]:
        grid = np.linspace(0, _OUTSIDE_HPD, 101)
        lengths = self._held(grid + 1 - _OUTSIDE_HPD) - self._held(grid)
        below = _best(grid, -np.log(lengths + 1e-9), 2e-4)
        low, high = self._held(np.array([below, below + 1 - _OUTSIDE_HPD])).tolist()
        return self._dose(low), self._dose(high)

    def mean(self) -> float:
        return self._dose(self._moments()[0])

    def _moments(self) -> tuple[float, float]:
        mixture = self._mtd.mixture
        shares = (self._mtd.ratios[:, None] * mixture.joint.prior.share(mixture.slices.t)).clip(0, self._top)
        weights = mixture.weights[:, None] * mixture.slices.masses
        mean = float((weights * shares).sum())
        return mean, sqrt((weights * (shares - mean) ** 2).sum())

    def summary(self, alpha: float) -> MtdSummary:
        mean, sd = self._moments()
        low, high = self.hpd()
        return MtdSummary(
            quantile=self.quantile(alpha),
            mean=self._dose(mean),
            sd=self._span * sd,
            median=self.quantile(0.5),
            mode=self._mode(),
            hpd_low=low,
            hpd_high=high,
        )

    def risk(self, doses: Sequence[float]) -> list[float]:
        mixture = self._mtd.mixture.first(_FOR_SUMMARIES)
        mtds = mixture.joint.prior.share(mixture.slices.t)
        weights = mixture.weights[:, None] * mixture.slices.masses
        return [round(float((weights * self._risks(mixture, mtds, dose)).sum()), 10) for dose in doses]

    def risk_between(self, doses: Sequence[float], low: float, high: float) -> list[float]:
        raise Refused("A target interval of risk cannot be combined with covariates. Remove one of them.")

    def curves(self, low: float, high: float) -> Curves:
        mixture = self._mtd.mixture.first(_FOR_PICTURES)
        doses = np.linspace(low, high, 81)
        mtds = _one_mtd_for_each_node(mixture)[:, None]
        risks = np.array([self._risks(mixture, mtds, dose)[:, 0] for dose in doses])
        band = np.array([weighted_quantiles(row, mixture.weights, np.array([0.025, 0.975])) for row in risks]).T
        edges = self._table[0][::2]
        middles = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
        prior, posterior = (
            np.pad(np.diff(below) / np.diff(edges) / self._span, 1, "edge")
            for below in (self._prior_cdf(edges), self._table[1][::2])
        )
        series = (self._low + self._span * middles, prior, posterior, doses, risks @ mixture.weights, *band)
        return Curves(*(tuple(values.tolist()) for values in series))

    def band(self, loadings: Sequence[float]) -> tuple[float, float, float]:
        """The median, 2.5% and 97.5% quantiles of another patient's MTD."""
        mtd = ConditionalMtd(self._mtd.mixture.first(_FOR_PICTURES), np.array(loadings))
        median, low, high = (self._dose(mtd.quantile(probability)) for probability in (0.5, 0.025, 0.975))
        return median, low, high

    def contrast(self, loadings: Sequence[float]) -> tuple[float, float, float]:
        """The mean and 95% HPD interval of a weighted sum of the rises."""
        weights = self._mtd.mixture.weights
        values = self._mtd.mixture.rises @ np.array(loadings)
        # The nodes' quantile function is ragged, and the shortest interval would seek out its dents.
        grid = np.linspace(-7.5, 7.5, 301)
        smooth = np.polynomial.Chebyshev.fit(grid, weighted_quantiles(values, weights, sigmoid(grid)), 14)
        below = np.linspace(_EDGE, _OUTSIDE_HPD - _EDGE, 500)
        lows = smooth(logit(below))
        highs = smooth(logit(below + 1 - _OUTSIDE_HPD))
        best = int(np.argmin(highs - lows))
        mean = float(weights @ values)
        if best == 0 and values.min() >= 0:
            return mean, 0.0, float(smooth(logit(np.array(1 - _OUTSIDE_HPD))))
        if best == len(below) - 1 and values.max() <= 0:
            return mean, float(smooth(logit(np.array(_OUTSIDE_HPD)))), 0.0
        return mean, float(lows[best]), float(highs[best])

    def _share(self, probability: float) -> float:
        if probability not in self._quantiles:
            self._quantiles[probability] = self._mtd.quantile(probability)
        return self._quantiles[probability]

    def _dose(self, share: float) -> float:
        """Without the digits that are only noise."""
        return round(self._low + self._span * share, 11 - int(log10(self._span)))

    def _risks(self, mixture: Mixture, mtds: Array, dose: float) -> Array:
        joint = mixture.joint
        rises = mixture.rises
        x = joint.top + (dose - self._low) / self._span * rises[:, :1] / mtds - (rises @ self._loadings)[:, None]
        return np.exp(np.maximum(LINKS[joint.link].log_cdf(x), -60))

    def _prior_cdf(self, shares: Array) -> Array:
        joint = self._mtd.mixture.joint
        empty = {name: getattr(joint, name)[:0] for name in ("shares", "signs", "counts", "loadings")}
        prior = integrate(replace(joint, **empty), self._loadings, 1e-3)
        return np.array([prior.cdf(share) for share in shares])

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The distribution function over the range: at even steps, and at more where the probability is."""
        mtd = ConditionalMtd(self._mtd.mixture.first(_FOR_SUMMARIES), self._loadings)
        rough = self._top * np.concatenate([[0], np.geomspace(1e-7, 0.04, 24), np.linspace(0.05, 1, 20)])
        progress = np.array([mtd.cdf(share) for share in rough]) + rough / self._top
        shares = np.interp(np.linspace(progress[0], progress[-1], 201), progress, rough)
        return shares, np.array([mtd.cdf(share) for share in shares])

    def _held(self, probabilities: Array) -> Array:
        shares, below = self._table
        held: Array = np.interp(probabilities, below + 1e-9 * shares, shares)
        return held

    def _mode(self) -> float:
        """From the density averaged over a window, because the rule's own has ripples."""
        shares, below = self._table
        density = (below[_WINDOW:] - below[:-_WINDOW]) / (shares[_WINDOW:] - shares[:-_WINDOW])
        if density.max() < 1e-6:
            return self._dose(0.0 if below[0] > 0.5 else self._top)
        middles = (shares[_WINDOW:] + shares[:-_WINDOW]) / 2
        middles[[0, -1]] = 0, self._top
        return self._dose(_best(middles, density / density.max(), 2e-3))


def _best(places: Array, heights: Array, level: float) -> float:
    """The centre of the slots within `level` of the highest. It moves smoothly with the heights, even if flat."""
    return float(np.average(places, weights=(heights - heights.max() + level).clip(0)))


def _one_mtd_for_each_node(mixture: Mixture) -> Array:
    """Quantiles of the slices, at levels spread evenly by the golden ratio."""
    levels = (np.arange(len(mixture.weights)) * 0.6180339887 + 0.5) % 1
    t = [np.interp(*row) for row in zip(levels, mixture.below, mixture.slices.t, strict=True)]
    return mixture.joint.prior.share(np.array(t))
