"""The posterior as a mixture: at each node of the lattice, the distribution of the reference patient's MTD."""

from collections.abc import Callable
from math import asinh, hypot, sinh

import numpy as np

from trialctl.engine.quadrature.covariate_joint import CovariateJoint, Slices, cumulative
from trialctl.engine.quadrature.covariate_lattice import COPIES, MAX_NODES, Lattice, lattice_for, normalised
from trialctl.engine.quadrature.panels import Array

_CHECKED = np.array([0.1, 0.25, 0.5, 0.75])
_POINTS = (13, 19, 27, 39, 57, 85, 127, 191, 287)
_MAX_VALUES = 2**23  # nodes times points, which bounds time and memory
_LOOSE = 1e-3
_TINY = 1e-9  # of the dose range
_CUT_OFF = 2e-6  # the most that the tails of t leave out


class Mixture:
    def __init__(
        self, joint: CovariateJoint, rises: Array, log_priors: Array, slices: Slices, slice_error: float = 0.0
    ) -> None:
        self.joint = joint
        self.rises = rises
        self.slices = slices
        self.slice_error = slice_error
        self.weights = normalised(log_priors + slices.log_total)
        self.below = cumulative(slices.masses)
        self._log_priors = log_priors
        self._starts = np.arange(len(rises)) * slices.masses.shape[1]

    def doubled(self, lattice: Lattice) -> "Mixture":
        joint = self.joint
        size = len(self.rises)
        rises, log_priors = lattice.nodes(joint, size, 2 * size)
        slices = joint.slices(rises, joint.peaks(rises), self.below.shape[1])
        return Mixture(
            joint,
            np.concatenate([self.rises, rises]),
            np.concatenate([self._log_priors, log_priors]),
            Slices(*map(np.concatenate, zip(self.slices, slices, strict=True))),
            self.slice_error,
        )

    def first(self, size: int) -> "Mixture":
        """A coarser rule, for pictures."""
        slices = Slices(*(part[:size] for part in self.slices))
        return Mixture(self.joint, self.rises[:size], self._log_priors[:size], slices, self.slice_error)

    def under(self, shares: Array) -> tuple[Array, Array]:
        """At each node, the probability that the reference MTD is under its share, and the density of log(share)."""
        prior = self.joint.prior
        centre, scale, first, step, masses, _ = self.slices
        t = prior.t_of(shares)
        place = (np.arcsinh((t - centre) / scale) - first) / step
        held = place.clip(0, masses.shape[1] - 1 - 1e-12)
        cell = held.astype(np.intp)
        x = held - cell
        at = self._starts + cell
        start = self.below.take(at)
        gain = self.below.take(at + 1) - start
        # A cubic with slopes of up to three times its gain never falls (Fritsch and Carlson).
        left, right = np.minimum(masses.take(at), 3 * gain), np.minimum(masses.take(at + 1), 3 * gain)
        cubic = left + right - 2 * gain
        square = gain - left - cubic
        slope = (left + x * (2 * square + 3 * x * cubic)) * (place == held)
        stretch = step * np.sqrt(scale**2 + (t - centre) ** 2) * prior.growth(t)
        return start + x * (left + x * (square + x * cubic)), slope / stretch


class ConditionalMtd:
    """The MTD of a patient with given loadings, as a share of the dose range. It may lie outside 0 to 1."""

    def __init__(self, mixture: Mixture, loadings: Array) -> None:
        self.mixture = mixture
        ratios = mixture.rises @ loadings / mixture.rises[:, 0]
        self.ratios: Array = np.where(ratios == 0, 1e-100, ratios)  # to the reference patient's

    def cdf(self, share: float) -> float:
        return float(self.mixture.weights @ self._at_nodes(share)[0])

    def error(self, share: float) -> float:
        """Of the distribution function: how far the furthest copy of the lattice, by itself, lies from it."""
        weights = self.mixture.weights
        values = self._at_nodes(share)[0]
        deviations = COPIES * (weights * (values - weights @ values)).reshape(-1, COPIES).sum(axis=0)
        return float(np.abs(deviations).max())

    def landmarks(self, probabilities: Array) -> Array:
        """Rough quantiles."""
        mixture = self.mixture
        peaks = (self.ratios * mixture.joint.prior.share(mixture.slices.centre))[:1024]
        return weighted_quantiles(peaks, mixture.weights[:1024], probabilities)

    def quantile(self, probability: float) -> float:
        """Solved for asinh(share / tiny), which copes with both signs and with any order of magnitude."""

        def excess(y: float) -> tuple[float, float]:
            share = _TINY * sinh(y) or 1e-100
            values, densities = self._at_nodes(share)
            weights = self.mixture.weights
            return float(weights @ values) - probability, float(weights @ densities) * hypot(_TINY, share) / abs(share)

        return _TINY * sinh(_root(excess, asinh(self.landmarks(np.array([probability]))[0] / _TINY), 45.0))

    def _at_nodes(self, share: float) -> tuple[Array, Array]:
        values, densities = self.mixture.under(share / self.ratios)
        return np.where(self.ratios > 0, values, 1 - values), densities


def weighted_quantiles(values: Array, weights: Array, probabilities: Array) -> Array:
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order]) - weights[order] / 2
    quantiles: Array = np.interp(probabilities * weights.sum(), below, values[order])
    return quantiles


def _root(excess: Callable[[float], tuple[float, float]], y: float, bound: float) -> float:
    """Of a rising function that also gives its slope: Newton's method, with bisection wherever that stalls."""
    low = -bound
    high = bound
    last = 2 * bound
    y = min(max(y, low), high)
    for _ in range(120):
        value, slope = excess(y)
        low, high = (y, high) if value < 0 else (low, y)
        if abs(value) < 1e-12 or high - low < 1e-12:
            break
        move = -value / max(slope, 1e-100)
        if not (low < y + move < high and abs(move) < 0.8 * last):
            move = (low + high) / 2 - y
        y = y + move
        last = abs(move)
    return y


def integrate(joint: CovariateJoint, loadings: Array, aim: float) -> ConditionalMtd:
    """Add nodes until this patient's distribution function is right to `aim`, or no more can be added."""
    size = 2 ** joint.loadings.shape[1] * (16 if aim > _LOOSE else 64)
    lattice = lattice_for(joint, size)
    mtd = ConditionalMtd(_first_mixture(joint, lattice, size, loadings, aim), loadings)
    # An estimate from few nodes can be small by chance, so a tight aim is never taken as met by them.
    most = min(MAX_NODES, _MAX_VALUES // mtd.mixture.below.shape[1])
    while 2 * len(mtd.ratios) <= most and ((aim <= _LOOSE and len(mtd.ratios) < 8 * size) or _scaled_error(mtd) > aim):
        mtd = ConditionalMtd(mtd.mixture.doubled(lattice), loadings)
    return mtd


def _scaled_error(mtd: ConditionalMtd) -> float:
    """Where the posterior is narrow, an error in probability moves a quantile less, and counts for less."""
    shares = mtd.landmarks(_CHECKED)
    width = (shares[-1] - shares[0]) / (_CHECKED[-1] - _CHECKED[0])
    return float(np.mean([mtd.error(share) for share in shares]) * np.clip(width, 1 / 3, 1))


def _first_mixture(joint: CovariateJoint, lattice: Lattice, size: int, loadings: Array, aim: float) -> Mixture:
    """With enough points in each slice: the last increase of them changed the result by less than the aim."""
    rises, log_priors = lattice.nodes(joint, 0, size)
    peaks = joint.peaks(rises)
    mixtures = (Mixture(joint, rises, log_priors, joint.slices(rises, peaks, points)) for points in _POINTS)
    coarse = ConditionalMtd(next(mixtures), loadings)
    shares = coarse.landmarks(_CHECKED)
    for mixture in mixtures:
        fine = ConditionalMtd(mixture, loadings)
        # The error falls with the fourth power of the step, to under a third of the change.
        mixture.slice_error = max(abs(fine.cdf(share) - coarse.cdf(share)) for share in shares) / 2 + _CUT_OFF
        if mixture.slice_error < max(aim / 3, 5 * _CUT_OFF):
            break
        coarse = fine
    return mixture
