"""Posteriors for a long list of doses: each state carries its weights on a grid, and each patient multiplies them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.situation import Question
from trialctl.simulation.fast.allowed_doses import Levels, allowed_doses_of
from trialctl.simulation.fast.batch_selection import MeanFeatures, Questioner
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.fast.marginals import Marginals
from trialctl.simulation.fast.states import States
from trialctl.simulation.fast.weights import Weights
from trialctl.simulation.patients import Floats

# What one grid cannot call goes to the next, and then to the engine.
GRID_TIERS = (
    Fineness(12, 26, 16, np.float32, 1e-6),
    Fineness(16, 48, 20, np.float32, 1.5e-7),
    Fineness(18, 64, 22, np.float64, 1e-7),
)
_AFRESH = 1000  # states at a time on a finer grid


class IncrementalPosterior:
    def __init__(self, design: Design, questioner: Questioner, tiers: tuple[Fineness, ...] = GRID_TIERS) -> None:
        self.grid = QuadratureGrid(design, tiers[0])
        self.nodes = self.grid.log_prior.size
        self.questioner = questioner
        self.mean_features = MeanFeatures(design)
        self.finer = IncrementalPosterior(design, questioner, tiers[1:]) if tiers[1:] else None
        self.new_weights = partial(Weights, self.grid, allowed_doses_of(design.doses).values, tiers[0].number)

    def begin(self, most_states: int) -> "_CarriedWeights":
        return _CarriedWeights(self, most_states)

    def afresh(self, codes: Levels, alphas: Floats) -> "_WeightedStates":
        """For states whose weights were not carried along."""
        prior = np.zeros(len(codes), np.intp)
        return _WeightedStates(self, self.new_weights(2).multiply(prior, prior + 1, codes), codes, alphas)


class _CarriedWeights:
    """Those of the states of some trials in step, in a slot each."""

    def __init__(self, owner: IncrementalPosterior, most_states: int) -> None:
        self._owner = owner
        self._weights = owner.new_weights(1 + most_states)
        self._slots: Levels
        self._sums: Floats

    def advance(self, parents: Levels, states: States) -> None:
        """`states` are those at the places `parents`, which are in rising order, each with one more patient."""
        sources = self._slots[parents] if states.patients > 1 else np.zeros_like(parents)
        free = np.ones(len(self._weights), bool)
        free[0] = free[sources] = False
        # The last child of each parent takes over its slot, unless that is the prior's.
        moving = np.flatnonzero(np.append(parents[:-1] == parents[1:], False) | (sources == 0))
        self._slots = sources.copy()
        self._slots[moving] = np.flatnonzero(free)[: len(moving)]
        self._sums = self._weights.multiply(sources, self._slots, states.codes[:, -1:])

    def of(self, states: States, rows: Levels | None, alphas: Floats) -> "_WeightedStates":
        if rows is None or not states.patients:
            return self._owner.afresh(states.codes, alphas)
        sums = self._sums if len(rows) == len(self._sums) else self._sums[rows]
        return _WeightedStates(self._owner, sums, states.codes, alphas)


@dataclass(frozen=True)
class _WeightedStates:
    """The posteriors of some states, on one grid."""

    owner: IncrementalPosterior
    sums: Floats
    codes: Levels
    alphas: Floats

    def ask(self, question: Question) -> Levels:
        owner = self.owner
        bracket = self._marginals.bracket(question.reads, owner.mean_features)
        answers, close = owner.questioner.roughly(question, bracket, self.alphas)
        for rows in (close[first : first + _AFRESH] for first in range(0, len(close), _AFRESH)):
            if owner.finer:
                answers[rows] = owner.finer.afresh(self.codes[rows], self.alphas[rows]).ask(question)
            else:
                answers[rows] = owner.questioner.exactly(question, self.codes[rows], self.alphas[rows])
        return answers

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.owner.grid, self.sums, self.codes.shape[1])
