"""Posteriors for a short list of doses: counts times each level's log likelihood, tabulated once on a grid."""

from functools import cache

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.situation import Question
from trialctl.simulation.fast.allowed_doses import Levels, allowed_doses_of
from trialctl.simulation.fast.batch_selection import FEATURES, Questioner
from trialctl.simulation.fast.likelihood_table import TABLE_TIERS, LikelihoodTable, table_of
from trialctl.simulation.fast.states import States, distinct
from trialctl.simulation.patients import Floats


class CountPosterior:
    def __init__(self, design: Design, questioner: Questioner) -> None:
        self.questioner = questioner
        self.codes = 2 * len(allowed_doses_of(design.doses))  # how many there can be
        self.features = {reading: kind(design) for reading, kind in FEATURES.items()}
        self.table = cache(lambda reading, fineness: table_of(self.features[reading], fineness))

    def begin(self, most_states: int) -> "CountPosterior":
        return self

    def advance(self, parents: Levels, states: States) -> None:
        """The counts say everything, so nothing is carried along."""

    def of(self, states: States, rows: Levels | None, alphas: Floats) -> "_CountedStates":
        return _CountedStates(self, states, alphas)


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
        self._means_of_all: dict[LikelihoodTable, tuple[Floats, Floats]] = {}

    def ask(self, question: Question) -> Levels:
        owner = self._owner
        answers = np.empty(len(self._codes), np.intp)
        left = np.arange(len(self._codes))
        for fineness in TABLE_TIERS:
            if len(left) and (table := owner.table(question.reads, fineness)):
                bracket = owner.features[question.reads].bracket(*self._means(table, left))
                answers[left], close = owner.questioner.roughly(question, bracket, self._alphas[left])
                left = left[close]
        answers[left] = owner.questioner.exactly(question, self._codes[left], self._alphas[left])
        return answers[self._numbers]

    def _means(self, table: LikelihoodTable, rows: Levels) -> tuple[Floats, Floats]:
        if len(rows) < len(self._counts):
            return table.means(self._counts[rows])
        if table not in self._means_of_all:
            self._means_of_all[table] = table.means(self._counts)
        return self._means_of_all[table]
