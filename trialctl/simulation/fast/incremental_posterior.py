"""Posteriors for a long list of doses: each state carries its weights on a grid, and each patient multiplies them."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.situation import Question
from trialctl.simulation.fast.allowed_doses import Flags, Levels, allowed_doses_of
from trialctl.simulation.fast.batch_selection import Bracket, MeanFeatures, Questioner
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.fast.marginals import Marginals
from trialctl.simulation.fast.states import States, dlt_in, level_in
from trialctl.simulation.patients import Floats

# What one grid cannot call goes to the next, and then to the engine.
_TIERS = (Fineness(12, 26, 16, np.float32, 1e-6), Fineness(20, 44, 22, np.float64, 1e-7))
_BLOCK = 2**16  # values at a time, to stay in the processor's cache
_AFRESH = 32  # states at a time on a finer grid
_HUGE = 1e18  # its square fits single precision


class IncrementalPosterior:
    """Weights are (states, z, t), since NumPy is quickest along long rows."""

    READINGS = ("quantiles", "mean")

    def __init__(self, design: Design, questioner: Questioner, tiers: tuple[Fineness, ...] = _TIERS) -> None:
        self.grid = grid = QuadratureGrid(design, tiers[0])
        self.nodes = grid.log_prior.size
        self.questioner = questioner
        self.mean_features = MeanFeatures(design)
        self.finer = IncrementalPosterior(design, questioner, tiers[1:]) if tiers[1:] else None
        self._number = tiers[0].number
        self._doses = allowed_doses_of(design.doses).values
        self._rules = self._held(grid.z_rules)
        self._slopes = self._held(grid.slopes.T)
        self._weights = self._held(np.exp(grid.log_prior).T)[None]
        self._sums = self._rules @ self._weights
        self._prior = self  # a copy that `begin` makes can still start afresh

    def begin(self) -> "IncrementalPosterior":
        return copy(self)

    def advance(self, parents: Levels, codes: Levels) -> None:
        """The new states are `parents`, each with one more patient."""
        grid = self.grid
        size = max(1, _BLOCK // self.nodes)
        weights: Floats = np.empty((len(parents), *self._slopes.shape), self._number)
        sums: Floats = np.empty((len(parents), len(self._rules), len(grid.t)), self._number)
        distances = self._held(grid.family.distance(self._doses[level_in(codes)], grid.t).T)[:, None]
        dlts = dlt_in(codes)[:, None, None]
        totals = self._sums[:, 0].sum(axis=1)[parents, None, None]
        for rows in (slice(first, first + size) for first in range(0, len(parents), size)):
            self._divisors(distances[rows], dlts[rows], totals[rows], weights[rows])
            np.divide(self._weights[parents[rows]], weights[rows], out=weights[rows])
            np.matmul(self._rules, weights[rows], out=sums[rows])
        self._weights = weights
        self._sums = sums

    def of(self, states: States, rows: Levels | None, alphas: Floats) -> "_WeightedStates":
        if rows is None:
            return self.afresh(states.codes, alphas)
        return _WeightedStates(self, self._sums[rows], states.codes, alphas)

    def afresh(self, codes: Levels, alphas: Floats) -> "_WeightedStates":
        """For states whose weights were not carried along."""
        fresh = copy(self._prior)
        rows = np.arange(len(codes))
        for place, column in enumerate(codes.T):
            fresh.advance(rows if place else np.zeros_like(rows), column)
        return _WeightedStates(self, fresh._sums, codes, alphas)

    def _held(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values.clip(-_HUGE, _HUGE), self._number)

    def _divisors(self, distances: Floats, dlts: Flags, totals: Floats, out: Floats) -> None:
        """The total so far over the likelihood, which keeps the weights in range. In place: the time goes here."""
        grid = self.grid
        if grid.family.link != "logit":
            for row, dlt in enumerate(dlts.ravel()):
                linear = grid.top + self._slopes * distances[row].astype(float)
                logs = grid.link.log_cdf(linear) if dlt else grid.link.log_survival(linear)
                out[row] = totals[row] * np.exp(-logs.clip(-60, 0))
            return
        signs = self._held(np.where(dlts, -1.0, 1.0))
        np.multiply(self._slopes, signs * distances, out=out)
        out += signs * grid.top + np.log(totals)
        np.exp(out.clip(-60, 60, out=out), out=out)
        out += totals


@dataclass(frozen=True)
class _WeightedStates:
    """The posteriors of some states, on one grid."""

    owner: IncrementalPosterior
    sums: Floats
    codes: Levels
    alphas: Floats

    def ask(self, question: Question) -> Levels:
        owner = self.owner
        answers, close = owner.questioner.roughly(question, self._bracket(question), self.alphas)
        for rows in (close[first : first + _AFRESH] for first in range(0, len(close), _AFRESH)):
            if owner.finer:
                answers[rows] = owner.finer.afresh(self.codes[rows], self.alphas[rows]).ask(question)
            else:
                answers[rows] = owner.questioner.exactly(question, self.codes[rows], self.alphas[rows])
        return answers

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.owner.grid, self.sums)

    def _bracket(self, question: Question) -> Bracket:
        marginals = self._marginals
        if question.reads == "quantiles":
            return Bracket.of_quantiles(lambda chance: marginals.quantiles(np.broadcast_to(chance, len(self.codes))))
        features = self.owner.mean_features
        means = (marginals.masses @ features.on(self.owner.grid)[0]).T
        return features.bracket(means, marginals.error * (1 + means[0]))
