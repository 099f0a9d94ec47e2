"""Fixed nodes over a model's prior, which every virtual trial shares, with rougher rules to show the error."""

from functools import cache
from itertools import pairwise
from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from trialctl.engine.design import Design
from trialctl.engine.quadrature.links import LINKS
from trialctl.simulation.patients import Floats

_SCAN = np.linspace(-7, 7, 561)  # of τ, where z = 2 sinh τ
_USUAL_PATIENTS = 25
_NEAREST = 0.01  # a share of the dose range
_WIDEST = 0.6  # a panel's width, in the logarithm of such shares


class Fineness(NamedTuple):
    order: int  # Gauss nodes in each panel of t
    steps: int  # of the trapezoidal rule in z; even
    tail: float  # about exp(−tail) of the prior is left out
    number: type  # for the arithmetic
    least_error: float  # allowed for in any probability, however small the estimate

    def suited_to(self, design: Design) -> "Fineness":
        """The posterior narrows with the root of the number of patients."""
        scale = min(max(1.0, sqrt((design.max_patients + len(design.pilot)) / _USUAL_PATIENTS)), 2.0)
        return self._replace(order=round(self.order * scale), steps=2 * round(self.steps * scale / 2))


@cache
def gauss(order: int) -> tuple[Floats, Floats, Floats]:
    """Nodes, weights, and the matrix from the nodes' probabilities to the Legendre series of their density."""
    nodes, weights = legendre.leggauss(order)
    return nodes, weights, (legendre.legvander(nodes, order - 1) * (np.arange(order) + 0.5)).T


class QuadratureGrid:
    """Arrays have a row for each t and a column for each z. Panels end on the MTDs in `marks`."""

    def __init__(self, design: Design, fineness: Fineness, marks: ArrayLike = ()) -> None:
        fineness = fineness.suited_to(design)
        self.family = family = design.model.family(design.model_basis)
        self.link = LINKS[family.link]
        self.order = fineness.order
        self.least_error = fineness.least_error
        self.top = self.link.inverse(family.theta)
        self.edges = self._edges(fineness.tail, np.append(marks, [0, family.limit] if family.limit else []))
        nodes, weights, to_series = gauss(fineness.order)
        half = np.diff(self.edges)[:, None] / 2
        self.t = (self.edges[:-1, None] + half * (nodes + 1)).reshape(-1, 1)
        widths = (half * weights).reshape(-1, 1)
        logs, self.slopes = self._prior(fineness)
        self.log_prior = logs + np.log(widths)
        for one in design.pilot:
            self.log_prior += self.log_likelihood(float(one.dose), one.dlt)
        self.log_prior -= self.log_prior.max()
        # Factors on the nodes' weights. Those of a rim give about the probability that lies beyond it.
        # The last terms of a panel's series stand for those left out; integrating shrinks them by about their degree.
        self.last_terms = to_series[-2:] / fineness.order
        self.rough_t = 1 + np.tile(self.last_terms, len(half))[:, :, None]
        self.rough_z = np.ones(logs.shape[1])
        self.rim_z = np.zeros(logs.shape[1])
        self.rim_t = np.zeros(len(logs))
        self.rim_t[[0, -1]] = family.open_ends / widths[[0, -1], 0]
        if family.has_slope:
            self.rough_z[::2] = 2
            self.rough_z[1::2] = 0
            self.rim_z[[0, -1]] = 1
        self.z_rules = np.stack([np.ones_like(self.rim_z), self.rough_z, self.rim_z])

    def linear(self, dose: float) -> Floats:
        """L(P(DLT))."""
        return self.top + self.slopes * self.family.distance(np.array([dose]), self.t)

    def log_likelihood(self, dose: float, dlt: bool) -> Floats:
        return (self.link.log_cdf if dlt else self.link.log_survival)(self.linear(dose))

    def _edges(self, tail: float, marks: Floats) -> Floats:
        edges = np.array(self.family.edges(tail))
        places = self.family.place(marks)
        merged = np.union1d(edges, places[(places > edges.min()) & (places < edges.max())])
        return self._split(np.append(merged[:-1][np.diff(merged) > 1e-11], merged[-1]))

    def _split(self, edges: Floats) -> Floats:
        """Outcomes can place the MTD to within a fraction of its distance from the minimum dose."""
        family = self.family
        logs = np.linspace(log(_NEAREST), 0, 200)
        places = family.place(family.low + family.span * np.exp(logs)).clip(edges[0], edges[-1])
        ends = pairwise(np.interp(edges, places, logs))
        inner = [np.linspace(low, high, ceil((high - low) / _WIDEST) + 1)[1:-1] for low, high in ends]
        added = np.interp(np.concatenate(inner), logs, places)
        return np.union1d(edges, added[np.abs(added[:, None] - edges).min(axis=1) > 1e-6])

    def _prior(self, fineness: Fineness) -> tuple[Floats, Floats]:
        if not self.family.has_slope:
            return self.family.prior(self.t, np.zeros_like(self.t))
        start, width = np.full_like(self.t, _SCAN[0]), np.full_like(self.t, np.ptp(_SCAN))
        shares = np.linspace(0, 1, len(_SCAN))
        logs = self._density(start + width * shares)[0]
        near = logs >= logs.max(axis=1, keepdims=True) - fineness.tail
        before, after = (shares[np.maximum(ends.argmax(axis=1) - 1, 0), None] for ends in (near, near[:, ::-1]))
        start, width = start + width * before, width * (1 - before - after)
        logs, slopes = self._density(start + width * np.linspace(0, 1, fineness.steps + 1))
        return logs + np.log(width), slopes

    def _density(self, tau: Floats) -> tuple[Floats, Floats]:
        logs, slopes = self.family.prior(self.t, 2 * np.sinh(tau))
        return logs + np.log(np.cosh(tau)), slopes
