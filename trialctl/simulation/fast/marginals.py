"""The MTD's distributions in many posteriors on one grid, each with an estimate of its error."""

import numpy as np
from numpy.polynomial import legendre

from trialctl.simulation.fast.grid import QuadratureGrid, gauss
from trialctl.simulation.patients import Floats

_NEWTON_STEPS = 4
# The rougher rules are off by far more than the grid's own, which converges geometrically.
_SHARE_OF_ROUGH_T = 0.5
_SHARE_OF_ROUGH_Z = 0.05


class Marginals:
    def __init__(self, grid: QuadratureGrid, sums: Floats) -> None:
        """`sums` is (posteriors, 3, t): the weights summed over z by each of `grid.z_rules`."""
        self._grid = grid
        masses, rough, rim = np.moveaxis(sums.astype(float), 1, 0)
        total = masses.sum(axis=1, keepdims=True)
        self.masses: Floats = masses / total
        self._panels = self.masses.reshape(len(sums), -1, grid.order)
        self._below = np.cumsum(self._panels.sum(axis=2), axis=1)
        in_t = np.abs(self.masses.reshape(-1, grid.order) @ grid.last_terms.T).reshape(len(sums), -1).sum(axis=1)
        in_z = np.abs(np.cumsum(self.masses - rough / rough.sum(axis=1, keepdims=True), axis=1)).max(axis=1)
        beyond = rim.sum(axis=1) / total[:, 0] + self.masses @ grid.rim_t
        self.error: Floats = _SHARE_OF_ROUGH_T * in_t + _SHARE_OF_ROUGH_Z * in_z + beyond + grid.least_error

    def quantiles(self, probabilities: Floats) -> Floats:
        """Two rows: the least and the most that each quantile can be. Infinite where Newton's method fails."""
        grid = self._grid
        count = len(self.error)
        nodes, _, to_series = gauss(self._grid.order)
        rows = np.tile(np.arange(count), 2)
        signs = np.repeat([-1.0, 1.0], count)
        aim = probabilities[rows] + signs * self.error[rows]
        panel = (self._below[rows, :-1] < aim[:, None]).sum(axis=1)
        masses = self._panels[rows, panel]
        wanted = aim - self._below[rows, panel] + masses.sum(axis=1)
        density = to_series @ masses.T
        integral = legendre.legint(density, lbnd=-1)
        x = nodes[(np.cumsum(masses, axis=1)[:, :-1] < wanted[:, None]).sum(axis=1)]
        for _ in range(_NEWTON_STEPS):
            terms = legendre.legvander(x, grid.order).T
            excess = (terms * integral).sum(axis=0) - wanted
            x = (x - excess / np.maximum((terms[:-1] * density).sum(axis=0), 1e-12)).clip(-1, 1)
        found = grid.family.mtd(grid.edges[panel] + np.diff(grid.edges)[panel] * (x + 1) / 2)
        return np.where(np.abs(excess) < grid.least_error / 2, found, signs * np.inf).reshape(2, count)
