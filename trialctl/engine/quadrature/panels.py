"""A distribution on the line, held as Chebyshev series on panels that are split until they fit its density."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

Array = NDArray[np.float64]
# Points in; out, two rows of unnormalised log densities: the best values, and those of a rule half as fine.
LogDensity = Callable[[Array], Array]

_ORDER = 16
_MAX_PANELS = 300
_NODES = chebyshev.chebpts1(_ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1)).T
_TO_INTEGRAL = _TO_SERIES @ chebyshev.chebint(np.eye(_ORDER), lbnd=-1).T
_WEIGHTS = _TO_INTEGRAL.sum(axis=1)
_DEGREES = np.arange(_ORDER + 1)


def _nodes(low: Array, high: Array) -> Array:
    return ((low + high) / 2)[:, None] + ((high - low) / 2)[:, None] * _NODES


def _evaluate(log_density: LogDensity, low: Array, high: Array) -> Array:
    return log_density(_nodes(low, high).ravel()).reshape(2, -1, _ORDER)


def _series_at(series: Array, x: Array) -> Array:
    values: Array = (series * np.cos(np.arccos(x)[:, None] * _DEGREES[: series.shape[1]])).sum(axis=1)
    return values


class Panels:
    def __init__(self, edges: Array, logs: Array) -> None:
        self.edges = edges
        self._logs = logs
        self._half = np.diff(edges) / 2
        peak = logs.max()
        masses = np.exp(logs - peak) * self._half[:, None]
        total = (masses[0] @ _WEIGHTS).sum()
        self.log_total = float(peak + np.log(total))
        self._masses = masses / total
        self._series = self._masses[0] @ _TO_SERIES
        self._integrals = self._masses[0] @ _TO_INTEGRAL
        self._cumulative = np.concatenate([[0.0], np.cumsum(self._masses[0] @ _WEIGHTS)])
        # The last terms of a series stand for those left out; integrating shrinks them by about their degree.
        self._errors = np.abs(self._series[:, -3:]).sum(axis=1) / _ORDER

    @classmethod
    def fit(cls, log_density: LogDensity, edges: Array, tolerance: float) -> Self:
        panels = cls(edges, _evaluate(log_density, edges[:-1], edges[1:]))
        # Fitting far more closely than the density itself is known would only trace the ripples of its rule.
        while panels.series_error > (aim := max(tolerance, panels.rule_error / 50)) and len(panels.edges) < _MAX_PANELS:
            panels = panels.split(log_density, panels._errors > aim / len(panels._errors))
        return panels

    def split(self, log_density: LogDensity, chosen: NDArray[np.bool_]) -> Self:
        middles = (self.edges[:-1] + self._half)[chosen]
        edges = np.sort(np.concatenate([self.edges, middles]))
        logs = np.repeat(self._logs, 1 + chosen, axis=1)
        new = np.repeat(chosen, 1 + chosen)
        logs[:, new] = _evaluate(log_density, edges[:-1][new], edges[1:][new])
        return type(self)(edges, logs)

    @property
    def nodes(self) -> Array:
        return _nodes(self.edges[:-1], self.edges[1:]).ravel()

    @property
    def weights(self) -> Array:
        """The probability that each node stands for."""
        return np.ravel(self._masses[0] * _WEIGHTS)

    @property
    def series_error(self) -> float:
        return float(self._errors.sum())

    @property
    def rule_error(self) -> float:
        """How far the distribution function moves when the density comes from the coarser rule."""
        fine, coarse = np.cumsum((self._masses * _WEIGHTS).reshape(2, -1), axis=1)
        return float(np.abs(fine - coarse / coarse[-1]).max()) if coarse[-1] > 0 else 1.0

    @property
    def edge_density(self) -> float:
        return float(np.exp(self._logs[0, [0, -1], [0, -1]] - self.log_total).sum())

    def cdf(self, points: Array) -> Array:
        panel = np.searchsorted(self.edges[1:-1], points)
        x = np.clip((points - self.edges[panel]) / self._half[panel] - 1, -1, 1)
        below: Array = self._cumulative[panel] + _series_at(self._integrals[panel], x)
        return below.clip(0, 1)

    def quantile(self, probabilities: Array) -> Array:
        """By Newton's method within a panel, with bisection wherever a step leaves the bracket."""
        panel = np.searchsorted(self._cumulative[1:-1], probabilities)
        wanted = probabilities - self._cumulative[panel]
        integrals = self._integrals[panel]
        series = self._series[panel]
        x, low, high = (np.full(len(panel), start) for start in (0.0, -1.0, 1.0))
        for _ in range(60):
            excess = _series_at(integrals, x) - wanted
            found = (np.abs(excess) < 1e-14) | (high - low < 1e-14)
            if found.all():
                break
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            newton = x - excess / np.maximum(_series_at(series, x), 1e-300)
            x = np.where(found, x, np.where((low < newton) & (newton < high), newton, (low + high) / 2))
        points: Array = self.edges[panel] + self._half[panel] * (x + 1)
        return points
