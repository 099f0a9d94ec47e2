"""The posterior of any `Family`: panels in t over a rule in z, both refined until the error estimate is small."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from trialctl.engine.quadrature import lattice
from trialctl.engine.quadrature.family import Evidence, Family
from trialctl.engine.quadrature.family_joint import FamilyJoint, risks_at
from trialctl.engine.quadrature.links import LINKS
from trialctl.engine.quadrature.marginal import Marginal
from trialctl.engine.quadrature.panels import Array, Panels
from trialctl.engine.values.curves import Curves

_TAIL = 26.0  # tails are cut where about exp(−26) of the prior is left
_FIRST_STEPS = 96
_MOST_STEPS = 1536
_SLOWEST_DECAY = 0.1  # of a log density beyond the edges, for each unit of t
_END = 2.0**-30  # the density is taken this near the ends, where it may be unbounded
_QUANTILES_DRAWN = 149
_LOW_TAIL = 0.01


def _with_marks(edges: Array, marks: Array) -> Array:
    """Edges that all but coincide would leave a panel without width."""
    merged: Array = np.union1d(edges, marks[(marks > edges.min()) & (marks < edges.max())])
    return np.append(merged[:-1][np.diff(merged) > 1e-11], merged[-1])


def _cut_off(joint: FamilyJoint, panels: Panels) -> float:
    """What may lie beyond the edges."""
    densities = np.exp(np.minimum(joint.log_marginal(panels.edges[[0, -1]])[0] - panels.log_total, 50))
    return float(densities[list(joint.family.open_ends)].sum()) / _SLOWEST_DECAY


def _integrate(family: Family, evidence: Evidence, tolerance: float) -> tuple[FamilyJoint, Panels, float]:
    steps = _FIRST_STEPS
    tail = _TAIL
    marks = family.place(np.array([0, family.limit])) if family.limit else np.empty(0)
    while True:
        joint = FamilyJoint(family, evidence, steps)
        panels = Panels.fit(joint.log_marginal, _with_marks(np.array(family.edges(tail)), marks), tolerance / 50)
        cut_off = _cut_off(joint, panels)
        if cut_off > tolerance / 10 and tail < 100 * _TAIL:
            tail *= 2
        elif panels.rule_error > tolerance and steps < _MOST_STEPS:
            steps = 2 * steps
            marks = np.concatenate([marks, panels.edges])
        else:
            return joint, panels, panels.rule_error + panels.series_error + cut_off


class FamilyPosterior(Marginal):
    def __init__(self, family: Family, evidence: Evidence, tolerance: float) -> None:
        self._family = family
        self._evidence = evidence
        self._tolerance = tolerance
        self._joint, panels, error = _integrate(family, evidence, tolerance)
        beyond = np.array([-50, 50 * family.bounded]) * family.open_ends
        ends = family.mtd(panels.edges[[0, -1]] + beyond)
        low, high = ends.clip(0, family.limit) if family.limit else ends
        super().__init__(float(low), family.span, panels, self._joint.log_marginal, error)
        self._top = float(high - low) / family.span

    def cdf(self, dose: float) -> float:
        return round(float(self._panels.cdf(self._family.place(np.array([dose], dtype=float)))[0]), 12)

    @property
    def mean_of_t(self) -> float:
        return round(float(self._panels.weights @ self._panels.nodes), 10)

    @property
    def weights_of_parts(self) -> list[float]:
        """The posterior probability of each part of a mixture prior."""
        nodes = self._panels.nodes
        logs = np.array([self._joint.log_marginal_of_part(part, nodes)[0] for part in range(self._family.parts)])
        return [round(float(one), 10) for one in np.exp(logs - np.logaddexp.reduce(logs)) @ self._panels.weights]

    def risk(self, doses: Sequence[float]) -> list[float]:
        t, weights, slopes = self._nodes(doses)
        return [round(float((weights * self._joint.risk(dose, t, slopes)).sum()), 10) for dose in doses]

    def plug_in_risk(self, doses: Sequence[float]) -> list[float]:
        """At the mean of t if that is the one parameter, and else of L(P(DLT)), which is linear in the two."""
        if not self._family.has_slope:
            risks = risks_at(self._family, np.array(doses, dtype=float), np.array([self.mean_of_t]))[0]
            return [round(float(risk), 10) for risk in risks]
        t, weights, slopes = self._nodes(())
        means = np.array([(weights * self._joint.linear(dose, t, slopes)).sum() for dose in doses])
        return [round(float(risk), 10) for risk in np.exp(LINKS[self._family.link].log_cdf(means))]

    def risk_between(self, doses: Sequence[float], low: float, high: float) -> list[float]:
        if not self._family.any_target:
            return lattice.share_between(self._lattice_risks, doses, low, high)
        pairs = zip(self._risk_above(doses, low), self._risk_above(doses, high), strict=True)
        return [round(max(wide - narrow, 0), 10) for wide, narrow in pairs]

    def _risk_above(self, doses: Sequence[float], risk: float) -> list[float]:
        """The risk at a dose is above p just when the MTD for a target of p is under that dose."""
        if not 0 < risk < 1:
            return [float(risk <= 0)] * len(doses)
        family = copy(self._family)
        family.theta = risk
        posterior = self if risk == self._family.theta else FamilyPosterior(family, self._evidence, self._tolerance)
        return [posterior.cdf(dose) for dose in doses]

    def curves(self, low: float, high: float) -> Curves:
        shares = self._shares_to_draw()
        prior = FamilyPosterior(self._family, (), self._tolerance)
        mtd = self._low + self._span * shares
        return lattice.curves_of(
            mtd,
            np.exp(prior._log_dose_density(mtd)),
            np.exp(self._log_dose_density(mtd)),
            self._lattice_risks,
            low,
            high,
        )

    def _share_at(self, t: Array) -> Array:
        return np.clip((self._family.mtd(t) - self._low) / self._span, 0, self._top)

    def _log_dose_density(self, doses: Array) -> Array:
        t = self._family.place(doses)
        edges = self._panels.edges
        inside = t.clip(edges[0], edges[-1])
        logs = self._log_density(inside)[0] - self._family.log_jacobian(inside) - self._panels.log_total
        return np.where(t == inside, logs, -1e300)

    def _log_share_density(self, shares: Array) -> Array:
        margin = _END * min(self._top, 1)
        return self._log_dose_density(self._low + self._span * shares.clip(margin, self._top - margin))

    def _mode_grid(self) -> Array:
        grid = super()._mode_grid()
        if not self._family.limit:
            return grid
        # Nearly flat curves pile up a sliver of probability at 0, where the BLRM's density has no bound.
        start = self._shares(np.array([_LOW_TAIL]))[0]
        return np.concatenate([[start], grid[grid > start]])

    def _nodes(self, doses: Sequence[float]) -> tuple[Array, Array, Array]:
        # The risk turns at γ = dose, where the posterior may be smooth and its panels wide.
        edges = _with_marks(self._panels.edges, self._family.place(np.array(doses, dtype=float)))
        panels = Panels.fit(self._joint.log_marginal, edges, tolerance=1)
        kept = panels.weights > 1e-13
        weights, slopes = self._joint.conditional(panels.nodes[kept])
        return panels.nodes[kept], weights * panels.weights[kept, None], slopes

    def _shares_to_draw(self) -> Array:
        """Even steps, and more where the probability is. A long tail is drawn only in part."""
        family = self._family
        likely = self._shares(np.linspace(_LOW_TAIL, 1 - _LOW_TAIL, _QUANTILES_DRAWN))
        end = self._top
        if family.limit or not family.bounded:
            highest, twice = ((fold * family.high - self._low) / self._span for fold in (1, 2))
            upper_quartile = likely[3 * (_QUANTILES_DRAWN - 1) // 4]
            # The whole dose range, the tail as far as twice that, and in any case most of the probability.
            end = min(end, max(highest, min(likely[-1], twice), upper_quartile))
        # Extra points under the dose range would let a spike at 0 set the height of the figure.
        start = min((family.low - self._low) / self._span, 0.02 * end) if family.limit else 0
        likely = likely[(likely > max(start, 1e-4 * end)) & (likely < 0.998 * end)]
        return np.unique(np.concatenate([end * np.linspace(0, 1, 201).clip(2e-3, 0.998), likely]).round(12))

    @cached_property
    def _lattice(self) -> tuple[Array, Array]:
        t = self._panels.quantile(lattice.ROW_LEVELS)
        return t, lattice.spread(*FamilyJoint(self._family, self._evidence, 2 * self._joint.steps).conditional(t))

    def _lattice_risks(self, dose: float) -> Array:
        return self._joint.risk(dose, *self._lattice)
