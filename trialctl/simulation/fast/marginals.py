"""The MTD's distributions in many posteriors on one grid, each with an estimate of its error."""

import numpy as np

from trialctl.engine.values.situation import Reading
from trialctl.simulation.fast.batch_selection import Bracket, MeanFeatures
from trialctl.simulation.fast.compiled import compiled
from trialctl.simulation.fast.grid import QuadratureGrid, gauss
from trialctl.simulation.patients import Floats

_NEWTON_STEPS = 6
# The rougher rules are off by far more than the grid's own, which converges geometrically.
_SHARE_OF_ROUGH_T = 0.5
_SHARE_OF_ROUGH_Z = 0.05
_ROUNDING = 1 / 8  # of the precision, for each patient: at one dose the same error is made again and again


class Marginals:
    def __init__(self, grid: QuadratureGrid, sums: Floats, patients: int = 0) -> None:
        """`sums` is (posteriors, 3, t): the weights summed over z by each of `grid.z_rules`."""
        self._grid = grid
        self._masses: Floats = np.empty((len(sums), len(grid.t)))
        self.error: Floats = np.empty(len(sums))
        _normalise(sums, grid.last_terms, grid.rim_t, self._masses, self.error)
        self.error += grid.least_error + _ROUNDING * float(np.finfo(sums.dtype).eps) * patients

    def bracket(self, reading: Reading, features: MeanFeatures) -> Bracket:
        """For the quantiles, or else the mean."""
        if reading == "quantiles":
            return Bracket.of_quantiles(lambda chance: self.quantiles(np.broadcast_to(chance, len(self.error))))
        means = self.means(features.on(self._grid)[0]).T
        return features.bracket(means, self.error * (1 + means[0]))

    def means(self, features: Floats) -> Floats:
        """`features` has a row for each t."""
        return self._masses @ features

    def quantiles(self, probabilities: Floats) -> Floats:
        """Two rows: the least and the most that each quantile can be. Infinite where Newton's method fails."""
        grid = self._grid
        signs = np.array([[-1.0], [1.0]])
        aims = probabilities + signs * self.error
        places = np.full(aims.shape, np.inf)
        panels = self._masses.reshape(len(self.error), -1, grid.order)
        _invert(panels, aims, grid.edges, gauss(grid.order)[2], grid.least_error / 2, places)
        found = np.isfinite(places)
        return np.where(found, grid.family.mtd(np.where(found, places, grid.edges[0])), signs * np.inf)


@compiled
def _normalise(sums: Floats, last_terms: Floats, rim_t: Floats, masses: Floats, errors: Floats) -> None:
    """Fills in the probability of each t, and the error of the distribution function."""
    order = last_terms.shape[1]
    nodes = len(rim_t)
    for row in range(len(sums)):
        total = rough_total = beyond = 0.0
        for t in range(nodes):
            total += sums[row, 0, t]
            rough_total += sums[row, 1, t]
            beyond += sums[row, 2, t] + sums[row, 0, t] * rim_t[t]
        scale, rough_scale = 1 / total, 1 / rough_total
        in_z = in_t = difference = 0.0
        for t in range(nodes):
            masses[row, t] = sums[row, 0, t] * scale
            difference += masses[row, t] - sums[row, 1, t] * rough_scale
            in_z = max(in_z, abs(difference))
        for first in range(0, nodes, order):
            last = last_but_one = 0.0
            for node in range(order):
                last_but_one += last_terms[0, node] * masses[row, first + node]
                last += last_terms[1, node] * masses[row, first + node]
            in_t += abs(last_but_one) + abs(last)
        errors[row] = _SHARE_OF_ROUGH_T * in_t + _SHARE_OF_ROUGH_Z * in_z + beyond * scale


@compiled
def _invert(masses: Floats, aims: Floats, edges: Floats, to_series: Floats, tolerance: float, places: Floats) -> None:
    """Fills in the t at which the distribution function is each of `aims`, where it is found."""
    order = len(to_series)
    series = np.empty(order)
    for row in range(len(masses)):
        panel, below, mass, x = -1, 0.0, 0.0, 0.0
        for end in range(len(aims)):  # the second is a little higher, so it goes on from the first
            aim, before = aims[end, row], panel
            while panel < 0 or (aim > below + mass and panel < len(edges) - 2):
                panel, below, mass = panel + 1, below + mass, 0.0
                for node in range(order):
                    mass += masses[row, panel, node]
            wanted = aim - below
            if panel != before:
                x = 2 * wanted / mass - 1 if 0 < wanted < mass else 0.0
                for degree in range(order):
                    term = 0.0
                    for node in range(order):
                        term += to_series[degree, node] * masses[row, panel, node]
                    series[degree] = term
            for _ in range(_NEWTON_STEPS):
                density, integral = _legendre(series, x)
                x = min(max(x - (integral - wanted) / max(density, 1e-12), -1.0), 1.0)
                if abs(integral - wanted) < tolerance:
                    places[end, row] = edges[panel] + (edges[panel + 1] - edges[panel]) * (x + 1) / 2
                    break


@compiled
def _legendre(series: Floats, x: float) -> tuple[float, float]:
    """A Legendre series at x, and its integral from −1."""
    value, integral = series[0], series[0] * (x + 1)
    before, polynomial = 1.0, x
    for degree in range(1, len(series)):
        after = ((2 * degree + 1) * x * polynomial - degree * before) / (degree + 1)
        value += series[degree] * polynomial
        integral += series[degree] * (after - before) / (2 * degree + 1)
        before, polynomial = polynomial, after
    return value, integral
