"""Equally likely curves, evenly spread. They give bands and interval probabilities to about three decimals."""

from collections.abc import Callable, Sequence

import numpy as np

from trialctl.engine.quadrature.panels import Array
from trialctl.engine.values.curves import Curves

_ROWS = 1000
_COLUMNS = 16
ROW_LEVELS = (np.arange(_ROWS) + 0.5) / _ROWS
Risks = Callable[[float], Array]  # at a dose, on each of the curves


def spread(weights: Array, values: Array) -> Array:
    """Quantiles of each row's distribution, staggered from row to row by the golden ratio."""
    levels = (np.arange(_COLUMNS) + (np.arange(len(weights))[:, None] * 0.6180339887 + 0.5) % 1) / _COLUMNS
    below = np.cumsum(weights, axis=1) - weights / 2
    rows = zip(levels, below, np.broadcast_to(values, weights.shape), strict=True)
    return np.array([np.interp(*row) for row in rows])


def share_between(risks: Risks, doses: Sequence[float], low: float, high: float) -> list[float]:
    return [float(((low <= risk) & (risk <= high)).mean()) for risk in map(risks, doses)]


def curves_of(mtd: Array, prior_density: Array, density: Array, risks: Risks, low: float, high: float) -> Curves:
    doses = np.linspace(low, high, 81)
    values = np.array([risks(dose).ravel() for dose in doses])
    series = (mtd, prior_density, density, doses, values.mean(axis=1), *np.quantile(values, [0.025, 0.975], axis=1))
    return Curves(*(tuple(one.tolist()) for one in series))
