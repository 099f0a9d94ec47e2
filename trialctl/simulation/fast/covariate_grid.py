"""The quantiles of a patient's MTD in many posteriors with covariates, on fixed nodes that all trials share.

The nodes are the engine's lattice of rises, laid over the prior, times evenly spaced τ for the reference patient's
MTD. `engine.quadrature.covariate_joint` explains the terms.
"""

from functools import partial
from math import sqrt
from typing import NamedTuple

import numpy as np

from trialctl.engine.covariate_fit import covariate_joint
from trialctl.engine.design import Design
from trialctl.engine.quadrature.covariate_joint import sinc_integrals
from trialctl.engine.quadrature.covariate_lattice import PRIOR_SD, Lattice
from trialctl.engine.quadrature.covariate_priors import ReferencePrior
from trialctl.simulation.fast.allowed_doses import allowed_doses_of
from trialctl.simulation.fast.batch_selection import Bracket
from trialctl.simulation.fast.cases import Cases
from trialctl.simulation.fast.covariate_marginals import CovariateMarginals
from trialctl.simulation.fast.weights import held, multiply_with_covariates, starting_weights
from trialctl.simulation.patients import Floats


class LatticeFineness(NamedTuple):
    nodes: int  # of the lattice, with one covariate; with two there are four times as many
    points: int  # of τ
    least_error: float  # allowed for in any probability, however small the estimate
    # The engine refuses where it cannot be accurate enough. It has been seen to only where this grid's α-quantile is
    # uncertain by more than this share of the dose range, so such a case is passed on.
    doubtful: float


COVARIATE_TIERS = (
    LatticeFineness(256, 26, 2.5e-3, 0.025),
    LatticeFineness(1024, 52, 5e-4, 0.005),
    LatticeFineness(4096, 88, 8e-5, 0.0012),
)
# With covariates the engine's own error is more than a unit in a dose's fourth digit, so no quicker rule can give its
# very dose. Where any dose is allowed, a bracket of this share of the dose range to either side is close enough.
CLOSE_ENOUGH = 0.005
_TAIL = 12.0  # about exp(−this) of the prior of t is left out
_SCAN = np.linspace(-80, 80, 32001)  # of t
_BLOCK = 2**18  # values at a time, to stay in the processor's cache


class CovariateGrid:
    def __init__(self, design: Design, fineness: LatticeFineness) -> None:
        doses = design.doses
        joint = covariate_joint(design, [])
        self._fineness = fineness
        self._t1 = float(doses.t1 / doses.span)
        self._low, self._span = float(doses.min), float(doses.span)
        self._close_enough = 0.0 if doses.levels or doses.step else CLOSE_ENOUGH
        self._dose_shares = (allowed_doses_of(doses).values - self._low) / self._span
        risks = joint.loadings.shape[1]
        lattice = Lattice(np.zeros(risks), PRIOR_SD**2 * np.eye(risks))
        rises, log_weights = lattice.nodes(joint, 0, fineness.nodes * 4 ** (risks - 2))
        t, steps = _points(joint.prior, fineness.points)
        logs = (joint.prior.log_density(t) + np.log(steps))[:, None] + log_weights
        self._prior = starting_weights(logs, np.float32)
        self._ratios = (rises / rises[:, :1]).T  # to the reference patient's rise
        shares = joint.prior.share(t)
        self._points = (shares, shares * joint.prior.growth(t) * steps)
        self._curves = (joint.top, held(1 / shares, np.float32), held(rises.T, np.float32), joint.link == "probit")
        # The integrals up to each point, then the whole, then its difference from that by every other point.
        rules = [sinc_integrals(len(t)).T, np.ones(len(t)), (-1.0) ** np.arange(len(t))]
        self._rules = np.vstack(rules).astype(np.float32)

    def bracket(self, cases: Cases) -> Bracket:
        return Bracket.of_quantiles(partial(self._quantiles, cases))

    def _quantiles(self, cases: Cases, probability: Floats | float) -> Floats:
        """Two rows: the least and the most that each quantile can be."""
        records, loadings = cases.records, cases.profiles.loadings
        probabilities = np.full(len(cases), probability)
        patients = held(np.dstack([self._dose_shares[records.levels], loadings[records.profiles]]), np.float32)
        signs = np.ascontiguousarray(records.no_dlt.astype(np.intp) - records.dlt)
        ends = np.empty((2, len(cases)))
        size = max(1, _BLOCK // self._prior.size)
        for rows in (slice(first, first + size) for first in range(0, len(cases), size)):
            weights = np.tile(self._prior, (len(signs[rows]), 1, 1))
            multiply_with_covariates(weights, self._curves, patients[rows], signs[rows])
            ratios = loadings[cases.next_profiles[rows]] @ self._ratios
            marginals = CovariateMarginals(weights, self._rules @ weights, ratios, self._points)
            ends[:, rows] = marginals.quantiles(probabilities[rows], self._fineness.least_error)
        if np.array_equal(probabilities, cases.alphas):
            inside = (ends[1] + self._t1 >= 0) & (ends[0] <= 1)
            ends[:, inside & (ends[1] - ends[0] > 2 * self._fineness.doubtful)] = [[-np.inf], [np.inf]]
        close = ends[1] - ends[0] < 2 * self._close_enough
        ends[:, close] = ends[:, close].mean(axis=0)
        return self._low + self._span * ends


def _points(prior: ReferencePrior, count: int) -> tuple[Floats, Floats]:
    """Values of t at evenly spaced τ, where t = centre + scale sinh τ, and the width that each stands for."""
    logs = prior.log_density(_SCAN)
    weights = np.exp(logs - logs.max())
    centre = np.average(_SCAN, weights=weights)
    scale = sqrt(np.average((_SCAN - centre) ** 2, weights=weights))
    first, last = np.arcsinh((_SCAN[logs > logs.max() - _TAIL][[0, -1]] - centre) / scale)
    tau = np.linspace(first, last, count)
    return centre + scale * np.sinh(tau), scale * np.cosh(tau) * (tau[1] - tau[0])
