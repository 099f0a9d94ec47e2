"""The posterior of the two-parameter model.

With s and u the shares of the dose range at which a dose and the MTD lie, and δ = L(θ) − L(ρ0),
L(P(DLT)) = L(θ) + δ (s / u − 1). Nothing depends on the unit.
"""

from collections.abc import Sequence
from math import asinh, ceil, lgamma
from typing import NamedTuple

import numpy as np

from trialctl.engine.quadrature import lattice
from trialctl.engine.quadrature.family_joint import log_sum
from trialctl.engine.quadrature.links import LINKS, log_sigmoid
from trialctl.engine.quadrature.marginal import Marginal, logit
from trialctl.engine.quadrature.panels import Array, Panels
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.curves import Curves
from trialctl.engine.values.doses import Doses

_TAIL = 26.0  # tails are cut where about exp(−26) of the prior is left
_EDGES = np.array([1, 2, 4.5, 9, 16, 26, 45, 80, 140, 250, 400])
_MAX_T = 500.0  # s / u must not overflow
_SPREAD = 2.0
_NEGLIGIBLE = 36.0  # a log density this far under the highest is lost in rounding
_FIRST_STEP = 1 / 12
_FINEST_STEP = 1 / 1000
_BLOCK = 16_000  # values at a time: larger arrays are paged in afresh at every allocation


class Shapes(NamedTuple):
    """The link, and the shapes of the two Beta priors."""

    link: str
    rho0: tuple[float, float]
    mtd: tuple[float, float]


class _Joint:
    """The joint density at tanh-sinh nodes in ρ0, for any t = logit(u)."""

    def __init__(self, model: Shapes, theta: float, data: Array, step: float, tail: float) -> None:
        self.step = step
        self.tail = tail
        self.link = LINKS[model.link]
        self._mtd_shape = model.mtd
        self._top = self.link.inverse(theta)
        self._shares, self._signs, self._counts = data
        a, b = model.rho0
        below, above = (2 * ceil(asinh(reach / _SPREAD) / step / 2) for reach in _reaches(a, b, tail))
        tau = step * np.arange(-below, above + 1)
        z = _SPREAD * np.sinh(tau)
        self.rises = self.link.rise(theta, z)
        self._basis = np.stack([self.rises, np.ones_like(z)])
        self._log_weights = a * log_sigmoid(z) + b * log_sigmoid(-z) + np.log(np.cosh(tau))

    def log_values(self, t: Array) -> Array:
        """One row for each t and one column for each ρ0."""
        a, b = self._mtd_shape
        slopes = self._signs * (np.outer(1 + np.exp(-t), self._shares) - 1)
        logs = np.full((len(t), len(self.rises)), -np.inf)
        rows = max(1, _BLOCK // max(1, len(self._shares) * len(self.rises)))
        for start in range(0, len(t), rows):
            block = slopes[start : start + rows]
            columns = self._columns_that_matter(block)
            logs[start : start + rows, columns] = self._log_weighted_likelihood(block, columns)
        logs += (a * log_sigmoid(t) + b * log_sigmoid(-t))[:, None]
        return logs

    def _log_weighted_likelihood(self, slopes: Array, columns: slice) -> Array:
        # A product of matrices forms slope × rise + offset several times faster than broadcasting does.
        lines = np.empty((*slopes.shape, 2))
        lines[:, :, 0] = -slopes
        lines[:, :, 1] = -self._signs * self._top
        basis = self._basis[:, columns]
        signed = (lines.reshape(-1, 2) @ basis).reshape(*slopes.shape, basis.shape[1])
        logs: Array = self._counts @ self.link.log_survival(signed) + self._log_weights[columns]
        return logs

    def _columns_that_matter(self, slopes: Array) -> slice:
        """The likelihood is log-concave in δ, so a sparse look brackets the few nodes of a fine rule that count."""
        stride = len(self.rises) // 32
        if stride < 4:
            return slice(None)
        logs = self._log_weighted_likelihood(slopes, slice(None, None, stride))
        near = np.flatnonzero((logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE).any(axis=0))
        return slice(max(near[0] - 1, 0) * stride, (near[-1] + 1) * stride + 1)

    def log_marginal(self, t: Array) -> Array:
        logs = self.log_values(t)
        return np.stack([log_sum(logs), log_sum(logs[:, ::2]) + np.log(2)])

    def conditional(self, t: Array) -> Array:
        logs = self.log_values(t)
        return np.exp(logs - log_sum(logs)[:, None])

    def cut_off(self, panels: Panels) -> float:
        """The probability at the outermost nodes in ρ0, which stands for what lies beyond them."""
        t = panels.nodes[4::8]
        weights = panels.weights.reshape(-1, 8).sum(axis=1)
        return float(weights @ self.conditional(t)[:, [0, -1]].sum(axis=1))

    def risk(self, share: float, t: Array, rises: Array) -> Array:
        return np.exp(self.link.log_cdf(self._top + rises * (share * (1 + np.exp(-t)) - 1)))


def _reaches(a: float, b: float, tail: float) -> tuple[float, float]:
    """How far below and above 0 the logit of a Beta(a, b) variable must be followed."""
    return tail / min(a, 1) + np.log(max(b, 1)), tail / min(b, 1) + np.log(max(a, 1))


def _edges(shape: tuple[float, float], tail: float, inner: Array) -> Array:
    below, above = (min(reach, _MAX_T) for reach in _reaches(*shape, tail))
    edges = np.union1d(np.concatenate([-_EDGES, [0], _EDGES]), inner)
    return np.concatenate([[-below], edges[(edges > -below) & (edges < above)], [above]])


def _rows(doses: Doses, by_dose: Sequence[DoseCount]) -> Array:
    """Shares of the range, signs (1 for a DLT) and counts: one entry for each dose and outcome seen."""
    rows = [
        (float((dose - doses.min) / doses.span), sign, count)
        for dose, evaluable, dlts in by_dose
        for sign, count in ((1, dlts), (-1, evaluable - dlts))
        if count
    ]
    return np.array(rows, dtype=float).reshape(-1, 3).T.copy()


def _integrate(model: Shapes, theta: float, data: Array, tolerance: float) -> tuple[_Joint, Panels, float]:
    """Halve the step in ρ0, or follow the tails further, until the error is small or no more can be done."""
    step = _FIRST_STEP
    tail = _TAIL
    inner = np.empty(0)
    while True:
        joint = _Joint(model, theta, data, step, tail)
        panels = Panels.fit(joint.log_marginal, _edges(model.mtd, tail, inner), tolerance / 50)
        cut_off = joint.cut_off(panels) + panels.edge_density / min(*model.mtd, 1)
        rule_error = panels.rule_error
        inner = panels.edges
        if rule_error > tolerance and step > 2 * _FINEST_STEP:
            step /= 2
        elif cut_off > tolerance / 10 and tail < 100 * _TAIL:
            tail *= 2
        else:
            return joint, panels, rule_error + panels.series_error + cut_off


class TwoParameterPosterior(Marginal):
    def __init__(
        self, model: Shapes, theta: float, doses: Doses, by_dose: Sequence[DoseCount], tolerance: float
    ) -> None:
        self._model = model
        self._theta = theta
        self._data = _rows(doses, by_dose)
        self._joint, panels, error = _integrate(model, theta, self._data, tolerance)
        super().__init__(float(doses.min), float(doses.span), panels, self._joint.log_marginal, error)

    def risk(self, doses: Sequence[float]) -> list[float]:
        # The risk turns at γ = dose, where the posterior may be smooth and its panels wide.
        shares = (np.array(doses) - self._low) / self._span
        turns = logit(shares[(shares > 1e-9) & (shares < 1 - 1e-9)])
        panels = Panels.fit(self._joint.log_marginal, np.union1d(self._panels.edges, turns), tolerance=1)
        kept = panels.weights > 1e-13
        t = panels.nodes[kept]
        weights = self._joint.conditional(t) * panels.weights[kept, None]
        return [round(float((weights * self._joint.risk(s, t[:, None], self._joint.rises)).sum()), 10) for s in shares]

    def risk_between(self, doses: Sequence[float], low: float, high: float) -> list[float]:
        return lattice.share_between(self._lattice_risks(), doses, low, high)

    def curves(self, low: float, high: float) -> Curves:
        shares = self._shares_to_draw()
        a, b = self._model.mtd
        log_prior = (a - 1) * np.log(shares) + (b - 1) * np.log1p(-shares) + lgamma(a + b) - lgamma(a) - lgamma(b)
        prior, density = (np.exp(logs) / self._span for logs in (log_prior, self._log_share_density(shares)))
        return lattice.curves_of(self._low + self._span * shares, prior, density, self._lattice_risks(), low, high)

    def _shares_to_draw(self) -> Array:
        """Even steps, and more where the probability is. Where a prior is unbounded they stop short of the end."""
        low, high = (1e-6 if shape >= 1 else 2e-3 for shape in self._model.mtd)
        shares = np.concatenate([np.linspace(0, 1, 201), self._shares(np.linspace(0.001, 0.999, 150))])
        return np.unique(np.clip(shares.round(7), low, 1 - high))

    def _lattice_risks(self) -> lattice.Risks:
        t = self._panels.quantile(lattice.ROW_LEVELS)
        fine = _Joint(self._model, self._theta, self._data, self._joint.step / 2, self._joint.tail)
        rises = lattice.spread(fine.conditional(t), fine.rises)
        return lambda dose: self._joint.risk((dose - self._low) / self._span, t[:, None], rises)
