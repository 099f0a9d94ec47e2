"""Each level's log likelihood, tabulated once on a grid, and from it the posterior means of some features."""

from typing import NamedTuple

import numpy as np

from trialctl.simulation.fast.allowed_doses import Levels
from trialctl.simulation.fast.batch_selection import Features
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.patients import Floats

# What one grid cannot call goes to the next, and then to the engine.
TABLE_TIERS = (
    Fineness(4, 12, 9, np.float32, 2e-4),
    Fineness(8, 28, 14, np.float32, 2e-5),
    Fineness(11, 64, 20, np.float64, 2e-6),
)
_BLOCK = 2**19  # bytes at a time, to stay in the processor's cache
_LARGEST = 2**26  # bytes in a table
_KEPT_PAST_THE_TAIL = 4  # in the log prior; the outer half of these nodes counts as error
_RULES = 4  # of integration, in each table
_LEAST_LOG = -1e6
_HIGHEST_LOG_HAZARD = 30.0
_FACTORS_IN_A_PRODUCT = 8  # more could fall under the range of single precision


class Unfinished(NamedTuple):
    """Patients with the factor 1 − wp. Arrays have a row for each posterior, and w is 0 for all other patients."""

    levels: Levels
    shares: Floats


def table_of(features: Features, fineness: Fineness) -> "LikelihoodTable | None":
    """None if it would take too much memory, as for a hundred levels on the finest grid."""
    grid = QuadratureGrid(features.design, fineness, features.marks)
    values = grid.log_prior.size * (2 * len(features.allowed) + _RULES * len(features.marks))
    fits = values * np.dtype(fineness.number).itemsize <= _LARGEST
    return LikelihoodTable(features, grid, fineness) if fits else None


class LikelihoodTable:
    def __init__(self, features: Features, grid: QuadratureGrid, fineness: Fineness) -> None:
        self._least_error = fineness.least_error
        number = fineness.number
        shape = grid.log_prior.shape
        kept = grid.log_prior > -fineness.tail - _KEPT_PAST_THE_TAIL
        hazards = features.design.model.kind == "hazards"
        rows = [row for dose in features.allowed.values for row in _log_factors(grid, dose, hazards)]
        self._logs: Floats = np.array([row[kept] for row in (*rows, grid.log_prior)], number)
        self._survivals = np.vstack([np.exp(self._logs[:-1:2].clip(-50)), np.ones_like(self._logs[0])])
        integrands = [np.ones(shape), *features.on(grid)]
        # The grid's own rule, then the rougher ones whose differences from it show the error.
        rules = [1, *grid.rough_t, grid.rough_z]
        rim = grid.rim_t[:, None] + grid.rim_z + (grid.log_prior < -fineness.tail - _KEPT_PAST_THE_TAIL / 2)
        columns = [np.broadcast_to(one * rule, shape)[kept] for rule in rules for one in integrands]
        self._columns: Floats = np.array([*columns, rim[kept]], number).T.copy()

    def means(self, counts: Levels | Floats, unfinished: Unfinished | None = None) -> tuple[Floats, Floats]:
        """The posterior means of the features, and their error.

        `counts` has two columns for each level: the whole windows without a DLT, and the DLTs.
        """
        sums = self._sums(counts, unfinished).T.astype(float, order="C")
        by_rule = sums[:-1].reshape(_RULES, -1, len(counts))
        means = by_rule[:, 1:] / np.maximum(by_rule[:, :1], 1e-30)
        error = np.abs(means[1:] - means[0]).max(axis=1).sum(axis=0) + sums[-1] / sums[0] + self._least_error
        return means[0], error

    def _sums(self, counts: Levels | Floats, unfinished: Unfinished | None) -> Floats:
        factors = np.column_stack([counts, np.ones(len(counts))]).astype(self._logs.dtype)
        sums = np.empty((len(counts), self._columns.shape[1]), self._logs.dtype)
        size = max(16, _BLOCK // self._logs[0].nbytes)
        for rows in (slice(first, first + size) for first in range(0, len(counts), size)):
            logs = factors[rows] @ self._logs
            if unfinished:
                self._add_unfinished(logs, unfinished.levels[rows], unfinished.shares[rows])
            logs -= logs.max(axis=1, keepdims=True)
            # The floor avoids slow subnormal numbers.
            np.matmul(np.exp(logs.clip(-50, 0, out=logs), out=logs), self._columns, out=sums[rows])
        return sums

    def _add_unfinished(self, logs: Floats, levels: Levels, shares: Floats) -> None:
        """1 − wp is w times the level's survival, plus 1 − w. A product of matrices forms that quickest."""
        places = np.argsort(-shares, axis=1)[:, : np.count_nonzero(shares, axis=1).max()]
        shares = np.take_along_axis(shares, places, axis=1).T
        mixtures = np.zeros((*shares.shape, len(self._survivals)), logs.dtype)
        np.put_along_axis(mixtures, np.take_along_axis(levels, places, axis=1).T[..., None], shares[..., None], axis=2)
        mixtures[..., -1] = 1 - shares
        for first in range(0, len(mixtures), _FACTORS_IN_A_PRODUCT):
            product = mixtures[first] @ self._survivals
            for mixture in mixtures[first + 1 : first + _FACTORS_IN_A_PRODUCT]:
                product *= mixture @ self._survivals
            logs += np.log(product.clip(1e-37, 1, out=product), out=product)


def _log_factors(grid: QuadratureGrid, dose: float, hazards: bool) -> tuple[Floats, Floats]:
    """For a whole DLT period without a DLT, and for a DLT. With hazards that is the hazard, and its days count
    as well.
    """
    if not hazards:
        return grid.log_likelihood(dose, False).clip(_LEAST_LOG), grid.log_likelihood(dose, True).clip(_LEAST_LOG)
    linear = grid.linear(dose).clip(_LEAST_LOG, _HIGHEST_LOG_HAZARD)
    return grid.link.log_survival(linear), linear
