"""Where a patient's MTD lies, from the weights on a `CovariateGrid`.

An MTD is a share of the dose range. At each node of the lattice it is the reference patient's times a ratio.
"""

import numpy as np
from numpy.typing import NDArray

from trialctl.engine.quadrature.covariate_lattice import COPIES
from trialctl.simulation.fast.compiled import compiled
from trialctl.simulation.patients import Floats

# The last rows of the sums, after the integrals up to each point.
_WHOLE, _ALTERNATING = -2, -1
_FARTHEST = 4.0  # a quantile is not followed beyond this many dose ranges
_MOST_STEPS = 120
# The copies of the lattice can come near one another by chance. The rule of every other point is off by far more
# than the grid's own.
_TIMES_THE_SPREAD = 2.0
_SHARE_OF_ROUGH = 0.2


class CovariateMarginals:
    def __init__(self, weights: Floats, sums: Floats, ratios: Floats, points: tuple[Floats, Floats]) -> None:
        """`weights` is (posteriors, points, nodes), and `sums` are those by each rule of the grid.

        `points` has the reference patient's MTD at each, and how much it grows in one step there.
        """
        self._arrays = (weights, sums, 1 / np.where(ratios == 0, 1e-30, ratios), *points)
        self._wholes = sums[:, _WHOLE].astype(float)
        self._total = self._wholes.sum(axis=1)
        self._below = np.empty(ratios.shape)
        self._cells = np.empty(ratios.shape[1], np.int32)
        beyond = weights[:, [0, -1]].sum(axis=(1, 2))
        self._error_in_t = (_SHARE_OF_ROUGH * np.abs(sums[:, _ALTERNATING]).sum(axis=1) + beyond) / self._total

    def quantiles(self, probabilities: Floats, least_error: float) -> Floats:
        """Two rows: the least and the most that each quantile can be."""
        tolerance = least_error / 8
        middle, density = self._solved(probabilities, np.full(len(probabilities), 0.3), tolerance)
        error = _TIMES_THE_SPREAD * self._spread() + self._error_in_t + least_error
        step = np.minimum(error / np.maximum(density, 1e-30), 0.1)
        signs = np.array([[-1.0], [1.0]])
        ends = [self._solved(probabilities + sign * error, middle + sign * step, tolerance)[0] for sign in signs]
        return np.where(signs * ends < 0.99 * _FARTHEST, ends, signs * np.inf)

    def _solved(self, probabilities: Floats, shares: Floats, tolerance: float) -> tuple[Floats, Floats]:
        densities = np.empty(len(shares))
        _solve(*self._arrays, self._total, probabilities, tolerance, self._cells, shares, densities, self._below)
        return shares, densities / self._total

    def _spread(self) -> Floats:
        """At the last quantiles: how far the furthest copy of the lattice, by itself, lies from the probability."""
        probabilities = self._below.sum(axis=1) / self._total
        deviations = (self._below - probabilities[:, None] * self._wholes).reshape(len(self._total), -1, COPIES)
        return np.asarray(COPIES * np.abs(np.ones(deviations.shape[1]) @ deviations).max(axis=1) / self._total)


@compiled
def _solve(
    weights: Floats,
    sums: Floats,
    inverse_ratios: Floats,
    points: Floats,
    stretches: Floats,
    totals: Floats,
    probabilities: Floats,
    tolerance: float,
    cells: NDArray[np.int32],
    shares: Floats,
    densities: Floats,
    below: Floats,
) -> None:
    """Moves `shares` to the quantiles, by Newton's method with bisection wherever that stalls.

    Fills in the weight's density there, and each node's weight under it, by a cubic between two points.
    """
    for row in range(len(shares)):
        low, high, last = -_FARTHEST, _FARTHEST, _FARTHEST
        for _ in range(_MOST_STEPS):
            share = shares[row]
            for node in range(len(cells)):
                cells[node] = 0
            for point in range(1, len(points) - 1):
                edge = points[point]
                for node in range(len(cells)):
                    cells[node] += share * inverse_ratios[row, node] >= edge
            under = density = 0.0
            for node in range(len(cells)):
                cell, inverse, whole = cells[node], inverse_ratios[row, node], sums[row, _WHOLE, node]
                width = points[cell + 1] - points[cell]
                x = (share * inverse - points[cell]) / width
                value = 0.0 if x <= 0 else whole
                if 0 < x < 1:
                    gain = sums[row, cell + 1, node] - sums[row, cell, node]
                    left = weights[row, cell, node] * width / stretches[cell]
                    right = weights[row, cell + 1, node] * width / stretches[cell + 1]
                    cubic = left + right - 2 * gain
                    square = gain - left - cubic
                    value = sums[row, cell, node] + x * (left + x * (square + x * cubic))
                    density += (left + x * (2 * square + 3 * x * cubic)) / width * abs(inverse)
                # Past a covariate's range a ratio can be negative, and the MTD falls as the reference patient's rises.
                below[row, node] = value if inverse > 0 else whole - value
                under += below[row, node]
            densities[row] = density
            excess = under - probabilities[row] * totals[row]
            low, high = (share, high) if excess < 0 else (low, share)
            if abs(excess) < tolerance * totals[row] or high - low < 1e-12:
                break
            move = -excess / density if density > 0 else 2 * _FARTHEST
            if not (low < share + move < high and abs(move) < 0.8 * last):
                move = (low + high) / 2 - share
            shares[row], last = share + move, abs(move)
