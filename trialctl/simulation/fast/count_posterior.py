"""Posteriors for a short list of doses: counts times each level's log likelihood, tabulated once on a grid."""

from functools import cache

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.situation import Question, Reading
from trialctl.simulation.fast.allowed_doses import Levels, allowed_doses_of
from trialctl.simulation.fast.batch_selection import FEATURES, Features, Questioner
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.fast.states import States, distinct
from trialctl.simulation.patients import Floats

# What one grid cannot call goes to the next, and then to the engine.
_TIERS = (
    Fineness(4, 12, 9, np.float32, 2e-4),
    Fineness(8, 28, 14, np.float32, 2e-5),
    Fineness(11, 64, 20, np.float64, 2e-6),
)
_BLOCK = 2**19  # bytes at a time, to stay in the processor's cache
_LARGEST = 2**26  # bytes in a table
_KEPT_PAST_THE_TAIL = 4  # in the log prior; the outer half of these nodes counts as error
_RULES = 4  # of integration, in each table


class _LikelihoodTable:
    def __init__(self, features: Features, grid: QuadratureGrid, fineness: Fineness) -> None:
        self._least_error = fineness.least_error
        number = fineness.number
        shape = grid.log_prior.shape
        kept = grid.log_prior > -fineness.tail - _KEPT_PAST_THE_TAIL
        rows = [grid.log_likelihood(dose, dlt) for dose in features.allowed.values for dlt in (False, True)]
        self._logs: Floats = np.array([row[kept].clip(-1e6) for row in (*rows, grid.log_prior)], number)
        integrands = [np.ones(shape), *features.on(grid)]
        # The grid's own rule, then the rougher ones whose differences from it show the error.
        rules = [1, *grid.rough_t, grid.rough_z]
        rim = grid.rim_t[:, None] + grid.rim_z + (grid.log_prior < -fineness.tail - _KEPT_PAST_THE_TAIL / 2)
        columns = [np.broadcast_to(one * rule, shape)[kept] for rule in rules for one in integrands]
        self._columns: Floats = np.array([*columns, rim[kept]], number).T.copy()

    def means(self, counts: Levels) -> tuple[Floats, Floats]:
        """The posterior means of the features, and their error."""
        sums = self._sums(counts).T.astype(float, order="C")
        by_rule = sums[:-1].reshape(_RULES, -1, len(counts))
        means = by_rule[:, 1:] / np.maximum(by_rule[:, :1], 1e-30)
        error = np.abs(means[1:] - means[0]).max(axis=1).sum(axis=0) + sums[-1] / sums[0] + self._least_error
        return means[0], error

    def _sums(self, counts: Levels) -> Floats:
        factors = np.column_stack([counts, np.ones(len(counts))]).astype(self._logs.dtype)
        sums = np.empty((len(counts), self._columns.shape[1]), self._logs.dtype)
        size = max(16, _BLOCK // self._logs[0].nbytes)
        for first in range(0, len(counts), size):
            logs = factors[first : first + size] @ self._logs
            logs -= logs.max(axis=1, keepdims=True)
            # The floor avoids slow subnormal numbers.
            np.matmul(np.exp(logs.clip(-50, 0, out=logs), out=logs), self._columns, out=sums[first : first + size])
        return sums


class CountPosterior:
    def __init__(self, design: Design, questioner: Questioner) -> None:
        self.questioner = questioner
        self.codes = 2 * len(allowed_doses_of(design.doses))  # how many there can be
        self.features = {reading: kind(design) for reading, kind in FEATURES.items()}
        self.table = cache(self._new_table)

    def begin(self, most_states: int) -> "CountPosterior":
        return self

    def advance(self, parents: Levels, states: States) -> None:
        """The counts say everything, so nothing is carried along."""

    def of(self, states: States, rows: Levels | None, alphas: Floats) -> "_CountedStates":
        return _CountedStates(self, states, alphas)

    def _new_table(self, reading: Reading, fineness: Fineness) -> _LikelihoodTable | None:
        """None if it would take too much memory, as for a hundred levels on the finest grid."""
        features = self.features[reading]
        grid = QuadratureGrid(features.design, fineness, features.marks)
        values = grid.log_prior.size * (self.codes + _RULES * len(features.marks))
        fits = values * np.dtype(fineness.number).itemsize <= _LARGEST
        return _LikelihoodTable(features, grid, fineness) if fits else None


class _CountedStates:
    """The posteriors of some states. Those with equal counts share one."""

    def __init__(self, owner: CountPosterior, states: States, alphas: Floats) -> None:
        places, self._numbers = distinct(states.counts_hash)
        self._owner = owner
        self._codes = states.codes[places]
        self._alphas = alphas[places]
        cells = self._codes + owner.codes * np.arange(len(places))[:, None]
        self._counts = np.bincount(cells.ravel(), minlength=owner.codes * len(places)).reshape(-1, owner.codes)
        # Every question begins with all states on one table, so those of one reading share that work.
        self._means_of_all: dict[_LikelihoodTable, tuple[Floats, Floats]] = {}

    def ask(self, question: Question) -> Levels:
        owner = self._owner
        answers = np.empty(len(self._codes), np.intp)
        left = np.arange(len(self._codes))
        for fineness in _TIERS:
            if len(left) and (table := owner.table(question.reads, fineness)):
                bracket = owner.features[question.reads].bracket(*self._means(table, left))
                answers[left], close = owner.questioner.roughly(question, bracket, self._alphas[left])
                left = left[close]
        answers[left] = owner.questioner.exactly(question, self._codes[left], self._alphas[left])
        return answers[self._numbers]

    def _means(self, table: _LikelihoodTable, rows: Levels) -> tuple[Floats, Floats]:
        if len(rows) < len(self._counts):
            return table.means(self._counts[rows])
        if table not in self._means_of_all:
            self._means_of_all[table] = table.means(self._counts)
        return self._means_of_all[table]
