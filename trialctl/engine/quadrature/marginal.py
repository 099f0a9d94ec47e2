"""The MTD's distribution on a bounded range, and its summaries.

It is integrated over t = logit(u), where u is the MTD's share of the way from the low end to the high end.
There every Beta prior is bounded and smooth, and a thousandfold range of doses is as easy as a narrow one.
"""

from functools import cached_property
from math import log, log10, sqrt

import numpy as np

from trialctl.engine.quadrature.links import log_sigmoid, sigmoid
from trialctl.engine.quadrature.panels import Array, LogDensity, Panels
from trialctl.engine.quadrature.peak import peak
from trialctl.engine.values.decision import MtdSummary

_OUTSIDE_HPD = 0.05
_END = 2.0**-30  # the density is taken this near the ends, where it may be unbounded


def logit(shares: Array) -> Array:
    return np.log(shares) - np.log1p(-shares)


class Marginal:
    _top = 1.0  # the highest share. A subclass with another t may have another.

    def __init__(self, low: float, span: float, panels: Panels, log_density: LogDensity, error: float) -> None:
        """`error` is that of the distribution function."""
        self._low = low
        self._span = span
        self._panels = panels
        self._log_density = log_density
        self._error = error
        self._quantiles: dict[float, float] = {}

    def cdf(self, dose: float) -> float:
        share = (dose - self._low) / self._span
        if not 1e-14 < share < 1 - 1e-14:
            return float(share > 0.5)
        return round(float(self._panels.cdf(np.array([log(share / (1 - share))]))[0]), 12)

    def quantile(self, probability: float) -> float:
        if probability not in self._quantiles:
            self._quantiles[probability] = self._dose(self._shares(np.array([probability]))[0])
        return self._quantiles[probability]

    def quantile_error(self, probability: float) -> float:
        low, middle, high = self._shares(probability + np.array([-self._error, 0, self._error]))
        self._quantiles[probability] = self._dose(middle)  # it is asked for next, and comes free here
        return self._span * max(float(high - low) / 2, 1e-10)

    def hpd(self) -> tuple[float, float]:
        return self._hpd

    def mean(self) -> float:
        return self._dose(self._moments()[0])

    def _moments(self) -> tuple[float, float]:
        """The mean and the SD, as shares."""
        shares = self._share_at(self._panels.nodes)
        weights = self._panels.weights
        mean = float(weights @ shares)
        return mean, sqrt(weights @ (shares - mean) ** 2)

    def summary(self, alpha: float) -> MtdSummary:
        mean, sd = self._moments()
        low, high = self._hpd
        return MtdSummary(
            quantile=self.quantile(alpha),
            mean=self._dose(mean),
            sd=self._span * sd,
            median=self.quantile(0.5),
            mode=self._mode(),
            hpd_low=low,
            hpd_high=high,
        )

    def _dose(self, share: float) -> float:
        """Without the digits that are only noise."""
        return round(self._low + self._span * float(share), 11 - int(log10(self._span)))

    def _share_at(self, t: Array) -> Array:
        return sigmoid(t)

    def _shares(self, probabilities: Array) -> Array:
        inside = (probabilities > 0) & (probabilities < 1)
        shares = self._share_at(self._panels.quantile(np.where(inside, probabilities, 0.5)))
        return np.where(inside, shares, self._top * (probabilities >= 1))

    def _log_share_density(self, shares: Array) -> Array:
        t = logit(np.clip(shares, _END, 1 - _END))
        values: Array = self._log_density(t)[0] - log_sigmoid(t) - log_sigmoid(-t) - self._panels.log_total
        return values

    def _mode(self) -> float:
        return self._rounded_to_an_end(peak(self._log_share_density, self._mode_grid()))

    def _mode_grid(self) -> Array:
        shares = self._share_at(self._panels.nodes)
        return np.concatenate([[0.0], shares[(shares > 1e-6) & (shares < self._top - 1e-6)], [self._top]])

    @cached_property
    def _hpd(self) -> tuple[float, float]:
        def ends(below: Array) -> Array:
            return self._shares(np.concatenate([below, 1 - (_OUTSIDE_HPD - below)])).reshape(2, -1)

        def shortness(below: Array) -> Array:
            return -np.diff(ends(below), axis=0).ravel()

        low, high = ends(np.array([peak(shortness, np.linspace(0, _OUTSIDE_HPD, 41))])).ravel()
        return self._rounded_to_an_end(low), self._rounded_to_an_end(high)

    def _rounded_to_an_end(self, share: float) -> float:
        return self._dose(next((end for end in (0.0, self._top) if abs(share - end) < 1e-5), share))
