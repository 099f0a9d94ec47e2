"""A fixed lattice rule for the risks at the minimum dose, laid over their posterior."""

from functools import cache
from typing import NamedTuple

import numpy as np

from trialctl.engine.quadrature.covariate_joint import CovariateJoint
from trialctl.engine.quadrature.panels import Array

COPIES = 4  # of the lattice, each with its own shift: their spread shows the error
_BITS = 14
MAX_NODES = COPIES * 2**_BITS
# Found by search: its P2 criterion is near the best at every size from 2⁵ to 2¹⁴ nodes.
_GENERATOR = np.array([1, 7471, 5593])
_SHIFTS = np.sqrt([2.0, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]).reshape(COPIES, 3)
PRIOR_SD = 1.8  # of logit(ρ / θ)
_ROUNDS = 8


@cache
def _standard(start: int, stop: int, dimensions: int) -> tuple[Array, Array]:
    """Points with heavy tails, and the logarithm of the volume that each stands for.

    The copies take turns, each in bit-reversed order, so that the first 2ⁿ points are whole lattices.
    """
    index, copy = np.divmod(np.arange(start, stop), COPIES)
    reverse = sum(((index >> bit) & 1) << (_BITS - 1 - bit) for bit in range(_BITS))
    unit = ((np.outer(reverse, _GENERATOR) % 2**_BITS / 2**_BITS + _SHIFTS[copy]) % 1)[:, :dimensions]
    y = np.log(unit / (1 - unit)) / 4
    return 3.4 * np.sinh(y), np.log(np.cosh(y) / (unit * (1 - unit))).sum(axis=1)


class Lattice(NamedTuple):
    mean: Array
    covariance: Array

    def points(self, start: int, stop: int) -> tuple[Array, Array]:
        standard, log_volumes = _standard(start, stop, len(self.mean))
        return self.mean + standard @ np.linalg.cholesky(self.covariance).T, log_volumes

    def nodes(self, joint: CovariateJoint, start: int, stop: int) -> tuple[Array, Array]:
        """Rises, and the logarithm of their prior weights."""
        points, log_volumes = self.points(start, stop)
        rises, log_prior = joint.rises(points.clip(-60, 60))
        return rises, log_prior + log_volumes


def normalised(log_weights: Array) -> Array:
    weights: Array = np.exp(np.maximum(log_weights - log_weights.max(), -200))
    weights /= weights.sum()
    return weights


def lattice_for(joint: CovariateJoint, size: int) -> Lattice:
    """Move from the prior to the posterior's mean and covariance, by Laplace's approximation at `size` nodes."""
    dimensions = joint.loadings.shape[1]
    lattice = Lattice(np.zeros(dimensions), PRIOR_SD**2 * np.eye(dimensions))
    for _ in range(_ROUNDS):
        points = lattice.points(0, size)[0]
        rises, log_weights = lattice.nodes(joint, 0, size)
        t, width = joint.peaks(rises)
        weights = normalised(log_weights + joint.log_density(rises, t[:, None])[:, 0] + np.log(width))
        mean = weights @ points
        effective = 1 / (weights @ weights)
        spread = (points - mean).T * weights @ (points - mean)
        # A few heavy nodes say little about the spread, so some of the former one is kept.
        lattice = Lattice(mean, (effective * spread + lattice.covariance) / (effective + 2))
        if effective > size / 5:
            break
    return lattice
