"""How wide the MTD's posterior is along a virtual trial: its SD, and the lengths of its 90% and 95% HPD intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from math import inf, sqrt

import numpy as np

from trialctl.engine.choice import choose
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.models import Logistic
from trialctl.engine.models.evidence import evidence_of
from trialctl.engine.quadrature.family import Term
from trialctl.engine.quadrature.family_joint import log_factors
from trialctl.engine.quadrature.links import LINKS
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.simulation.patients import Floats

Widths = tuple[float, float, float]
_OUTSIDE = (0.10, 0.05)
_TAIL = 14.0
_CELLS = 24  # cells between two of the family's edges
_TAU = np.arange(-24, 25) / 8  # tanh-sinh nodes in ρ0
# Past these shares of the probability in one cell, at the rim, or between two rules in ρ0, the grid is too coarse.
_FULLEST = 0.06
_RIM = 1e-4
_DISAGREEMENT = 0.01


def has_grid(design: Design) -> bool:
    return isinstance(design.model, Logistic) and not design.covariates


def widths_along(design: Design, patients: Sequence[Observation], sizes: Sequence[int]) -> Iterator[Widths]:
    """After each of those rising numbers of patients, with all of their outcomes known."""
    grid = _grid(design) if has_grid(design) else None
    logs = grid.start if grid else np.empty(0)
    basis = replace(design.model_basis, pilot=())  # the grid starts with those
    counted = 0
    for size in sizes:
        if grid:
            for term, count in evidence_of(basis, patients[counted:size], design.model.uses_follow_up):
                logs = logs + count * grid.term(term)
        counted = size
        yield (grid and grid.widths(logs)) or engine_widths(design, patients[:size])


def engine_widths(design: Design, patients: Sequence[Observation]) -> Widths:
    """With covariates, for the typical patient."""
    choice = choose(design, patients, midpoint_values(design))
    mtd = choice.posterior.summary(choice.alpha)
    return mtd.sd, _shortest(design, choice.posterior, _OUTSIDE[0]), mtd.hpd_high - mtd.hpd_low


def _shortest(design: Design, posterior: Posterior, outside: float) -> float:
    from scipy.optimize import minimize_scalar

    # With covariates the summaries are those of the MTD held within its prior's range, and the quantiles are not.
    low, high = (float(design.doses.min), design.mtd_ceiling or inf) if design.covariates else (-inf, inf)

    def length(below: float) -> float:
        first, last = (min(max(posterior.quantile(p), low), high) for p in (below, below + 1 - outside))
        return last - first

    best = minimize_scalar(length, bounds=(0, outside), method="bounded", options={"xatol": 1e-3})
    return float(min(best.fun, length(1e-7), length(outside - 1e-7)))


class _Grid:
    """The two-parameter model on fixed nodes, so that a patient costs one addition."""

    def __init__(self, design: Design) -> None:
        self._family = family = design.model.family(design.model_basis)
        self._link = LINKS[family.link]
        marks = np.unique(family.edges(_TAIL))
        edges = np.interp(np.arange((len(marks) - 1) * _CELLS + 1) / _CELLS, np.arange(len(marks)), marks)
        self._t = (edges[1:] + edges[:-1])[:, None] / 2
        self._edges = family.mtd(edges)
        self._mtds = family.mtd(self._t[:, 0])
        tau = _TAU if family.has_slope else np.zeros(1)
        logs, self._slopes = family.prior(self._t, np.tile(2 * np.sinh(tau), (len(self._t), 1)))
        self.term = lru_cache(maxsize=256)(self._term)
        pilot = sum(count * self.term(term) for term, count in evidence_of(design.model_basis, [], False))
        self.start: Floats = logs + np.log(np.diff(edges)[:, None] * np.cosh(tau)) + pilot

    def _term(self, term: Term) -> Floats:
        distances = self._family.distance(np.array(term.dose), self._t)
        linear = self._link.inverse(self._family.theta) + self._slopes * distances
        return log_factors(term.kind, self._link, linear, np.array(term.share))

    def widths(self, logs: Floats) -> Widths | None:
        """None where the posterior is too narrow for the grid, or runs off it."""
        joint = np.exp(np.maximum(logs - logs.max(), -60))
        masses = joint.sum(axis=1) / (total := joint.sum())
        if masses.max() > _FULLEST or masses[: _CELLS // 4].sum() + masses[-(_CELLS // 4) :].sum() > _RIM:
            return None
        if self._family.has_slope and (
            joint[:, [0, -1]].sum() > _RIM * total
            or np.abs(2 * joint[:, ::2].sum(axis=1) / total - masses).sum() > _DISAGREEMENT
        ):
            return None
        sd = sqrt(masses @ (self._mtds - masses @ self._mtds) ** 2)
        cdf = np.append(0, masses.cumsum())
        return sd, self._shortest(cdf, _OUTSIDE[0]), self._shortest(cdf, _OUTSIDE[1])

    def _shortest(self, cdf: Floats, outside: float) -> float:
        below = np.arange(101) * (outside / 100)
        return float((np.interp(below + 1 - outside, cdf, self._edges) - np.interp(below, cdf, self._edges)).min())


_grid = lru_cache(maxsize=1)(_Grid)
