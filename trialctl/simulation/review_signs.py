"""Sorting many decisions by all that the reviews read of their counts, so that one can answer for its kind.

Asking the reviews of every decision would take hundreds of times as long as simulating it.
"""

from functools import lru_cache
from typing import Any, cast

import numpy as np

from trialctl.engine.design.covariates import binary_of
from trialctl.engine.reviews import RUN_OF_DLTS
from trialctl.engine.safety.toxic_dose import ToxicDose
from trialctl.engine.values.situation import CountTest, Facts, Scope
from trialctl.simulation.decisions import Decisions, Moment
from trialctl.simulation.fast.allowed_doses import Flags, Levels
from trialctl.simulation.fast.batch_counts import Counting

_counting_of = lru_cache(maxsize=8)(Counting)
_toxic_dose_of = lru_cache(maxsize=8)(lambda design: ToxicDose(design.rule_basis))


class _Tally:
    """The counts at and from each patient's dose, among the patients of their group. It stands in for `Facts`."""

    def __init__(self, decisions: Decisions, groups: Flags) -> None:
        self._decisions = decisions
        self._groups = groups
        self._counting = counting = _counting_of(decisions.design)
        self._toxic_dose = _toxic_dose_of(decisions.design)
        self._first, self._end = counting.first[decisions.levels], counting.end[decisions.levels]
        self._counts = {scope: np.zeros(decisions.levels.shape, np.int32) for scope in (Scope.AT, Scope.FROM)}
        self._counted = np.zeros(decisions.levels.shape, bool)
        self._patients = 0

    def toxic(self, evaluated: Flags) -> Flags:
        """Which of these patients had a dose that is now toxic."""
        self._patients = len(evaluated)
        new = evaluated & ~self._counted[: len(evaluated)]
        self._counted[: len(evaluated)] = evaluated
        for place in np.flatnonzero(new.any(axis=1)):
            level = self._decisions.levels[place]
            count = ((self._counting.patient + self._decisions.dlts[place]) * new[place]).astype(np.int32)
            added = count * ((self._first <= level) & (self._groups == self._groups[place]))
            self._counts[Scope.FROM] += added
            self._counts[Scope.AT] += added * (level < self._end)
        return evaluated & cast(Flags, self._toxic_dose.doses(cast(Facts[Any], self)))

    def doses_where(self, scope: Scope, test: CountTest) -> Flags:
        return self._counting.passes(test, self._counts[scope][: self._patients].astype(np.intp))


class Signs:
    """To be asked of the moments in their order."""

    def __init__(self, decisions: Decisions) -> None:
        self._decisions = decisions
        self._counting = _counting_of(decisions.design)
        self._pooled = _Tally(decisions, np.zeros_like(decisions.groups))
        self._by_group = _Tally(decisions, decisions.groups) if binary_of(decisions.design) else None

    def kinds(self, moment: Moment) -> Levels:
        """For each trial, a number that is equal where the reviews of the counts are, and 0 where there are none."""
        decisions, counting, place = self._decisions, self._counting, moment.place
        levels, dose = decisions.levels[:place], decisions.levels[place]
        evaluated = moment.known & ~decisions.dropped[:place]
        peers = decisions.groups[:place] == decisions.groups[place]
        pooled = self._pooled.toxic(evaluated)
        toxic = self._by_group.toxic(evaluated) if self._by_group else pooled
        start = counting.allowed.level[decisions.design.doses.start]
        current = _of_the_last(levels, evaluated & peers & ~decisions.backfill[:place], start)
        last_without_dlt = (_numbers(place) * (evaluated & ~decisions.dlts[:place])).max(axis=0)
        signs = (
            ((pooled | toxic) & (levels < counting.end[0])).any(axis=0),
            (evaluated & (_numbers(place) > last_without_dlt)).sum(axis=0) >= RUN_OF_DLTS,
            (toxic & peers & (levels > current) & (counting.first[levels] <= dose)).any(axis=0) & (dose > current),
            (toxic & ~peers & (levels <= dose)).any(axis=0) & (dose > current),
        )
        return np.asarray(moment.decides * sum(sign * 2**bit for bit, sign in enumerate(signs)))

    def rises_while_pending(self, moment: Moment) -> Flags:
        """Only the model can say whether the pending patients could reverse such a rise."""
        decisions, place = self._decisions, moment.place
        in_cohorts = (decisions.groups[:place] == decisions.groups[place]) & ~decisions.backfill[:place]
        last = _of_the_last(decisions.levels[:place], in_cohorts, self._counting.allowed.none)
        return np.asarray(moment.decides & (in_cohorts & ~moment.known).any(axis=0) & (decisions.levels[place] > last))


def _numbers(patients: int) -> Levels:
    return np.arange(1, patients + 1)[:, None]


def _of_the_last(levels: Levels, chosen: Flags, otherwise: int) -> Levels:
    last = (_numbers(len(chosen)) * chosen).max(axis=0)
    return np.where(last, levels[last - 1, np.arange(len(last))], otherwise)
