"""The joint density of a family's two coordinates, and its integral over z at any t.

Each t gets its own window in z, found by zooming in. Within it the trapezoidal rule converges geometrically, since the
density is smooth and has died away at both ends.
"""

from functools import reduce
from itertools import groupby

import numpy as np

from trialctl.engine.quadrature.family import Evidence, Family
from trialctl.engine.quadrature.links import LINKS, Link
from trialctl.engine.quadrature.panels import Array

_REACH = 9.0  # of τ, where z = 2 sinh τ
_SCAN = np.linspace(0, 1, 25)
_ZOOMS = 8
_NEGLIGIBLE = 32.0  # a log density this far under its row's highest is left out
_BLOCK = 2**15  # values at a time, to stay in the processor's cache


def log_factors(kind: str, link: Link, linear: Array, shares: Array) -> Array:
    """See `Term`."""
    if kind == "dlt":
        return link.log_cdf(linear)
    clear = link.log_survival(linear)
    if kind == "none":
        return clear
    if kind == "partial":
        return np.log(1 - shares + shares * np.exp(clear))
    # The cap is the link's own, so that the hazard cannot outgrow the survival term.
    return shares * clear + (np.minimum(linear, 300) if kind == "event" else 0)


def log_sum(logs: Array) -> Array:
    top = logs.max(axis=1)
    sums: Array = top + np.log(np.exp(np.maximum(logs - top[:, None], -200)).sum(axis=1))
    return sums


def risks_at(family: Family, doses: Array, t: Array) -> Array:
    """Where t alone sets the curve: P(DLT), with a row for each t and a column for each dose."""
    link = LINKS[family.link]
    slopes = family.prior(t[:, None], np.zeros((len(t), 1)))[1]
    return np.exp(link.log_cdf(link.inverse(family.theta) + slopes * family.distance(doses, t[:, None])))


class FamilyJoint:
    def __init__(self, family: Family, evidence: Evidence, steps: int) -> None:
        self.family = family
        self.steps = steps
        self._link = LINKS[family.link]
        self._top = self._link.inverse(family.theta)
        self._terms = len(evidence)
        self._groups = [
            (kind, np.array([(term.dose, term.share, count) for term, count in group]).T.copy())
            for kind, group in groupby(evidence, key=lambda pair: pair[0].kind)
        ]

    def linear(self, dose: float, t: Array, slopes: Array) -> Array:
        """L(P(DLT)), with a row of slopes for each t."""
        return self._top + slopes * self.family.distance(np.array([dose]), t[:, None])

    def risk(self, dose: float, t: Array, slopes: Array) -> Array:
        return np.exp(self._link.log_cdf(self.linear(dose, t, slopes)))

    def log_marginal(self, t: Array) -> Array:
        return reduce(np.logaddexp, (self.log_marginal_of_part(part, t) for part in range(self.family.parts)))

    def log_marginal_of_part(self, part: int, t: Array) -> Array:
        logs, _ = self._nodes(part, t)
        coarse = log_sum(logs[:, ::2]) + (np.log(2) if self.family.has_slope else 0)
        return np.stack([log_sum(logs), coarse])

    def conditional(self, t: Array) -> tuple[Array, Array]:
        """For each t, the probabilities of its nodes and their slopes."""
        logs, slopes = np.concatenate([self._nodes(part, t) for part in range(self.family.parts)], axis=2)
        return np.exp(logs - log_sum(logs)[:, None]), slopes

    def _nodes(self, part: int, t: Array) -> tuple[Array, Array]:
        if not self.family.has_slope:
            return self._log_values(part, t, np.zeros((len(t), 1)))
        start, width = self._windows(part, t)
        logs, slopes = self._log_values(part, t, start[:, None] + width[:, None] * np.linspace(0, 1, self.steps + 1))
        return logs + np.log(width / self.steps)[:, None], slopes

    def _windows(self, part: int, t: Array) -> tuple[Array, Array]:
        start = np.full(len(t), -_REACH)
        width = np.full(len(t), 2 * _REACH)
        rows = np.arange(len(t))
        for _ in range(_ZOOMS):
            logs = self._log_values(part, t[rows], start[rows, None] + width[rows, None] * _SCAN)[0]
            near = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE
            before, after = (_SCAN[np.maximum(ends.argmax(axis=1) - 1, 0)] for ends in (near, near[:, ::-1]))
            start[rows] += width[rows] * before
            width[rows] *= 1 - before - after
            if not len(rows := rows[before + after > 0.65]):
                break
        return start, width

    def _log_values(self, part: int, t: Array, tau: Array) -> tuple[Array, Array]:
        prior, slopes = self.family.prior_of_part(part, t[:, None], 2 * np.sinh(tau))
        logs = prior + np.log(np.cosh(tau))
        size = max(1, _BLOCK // (tau.shape[1] * max(self._terms, 1)))
        for kind, (doses, shares, counts) in self._groups:
            distances = self.family.distance(doses, t[:, None])
            for first in range(0, len(t), size):
                rows = slice(first, first + size)
                linear = self._top + distances[rows, :, None] * slopes[rows, None, :]
                logs[rows] += counts @ log_factors(kind, self._link, linear, shares[:, None])
        return logs, slopes
