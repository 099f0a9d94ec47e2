"""Patients and DLTs by dose, for many states at once.

A count is one number, patients times `Counting.patient` plus DLTs, so that counts can be added up and looked up.
Arrays have a row for each dose, rising, and a column for each state.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from functools import cache

import numpy as np
from numpy.typing import NDArray

from trialctl.engine.design import Design
from trialctl.engine.values.situation import CountTest, Scope
from trialctl.simulation.fast.allowed_doses import Flags, Levels, allowed_doses_of
from trialctl.simulation.fast.states import dlt_in, level_in

_NOT_ASKED = -1


class Counting:
    """What one design's batches share: the margin of each dose, and the answers of the engine's tests."""

    def __init__(self, design: Design) -> None:
        self.allowed = allowed_doses_of(design.doses)
        self.patient = design.max_patients + 1
        doses = self.allowed.doses
        margins = list(map(design.rule_basis.same_dose.margin, doses))
        # For each level: the first level that counts as at it, and the first beyond those.
        self.first = np.array([bisect_left(doses, dose - margin) for dose, margin in zip(doses, margins, strict=True)])
        self.end = np.array([bisect_right(doses, dose + margin) for dose, margin in zip(doses, margins, strict=True)])
        self._answers: dict[CountTest, NDArray[np.int8]] = {}

    def passes(self, test: CountTest, counts: Levels) -> Flags:
        """The test is asked once for each count that comes up."""
        if test not in self._answers:
            self._answers[test] = np.full(self.patient**2, _NOT_ASKED, np.int8)
        answers = self._answers[test]
        found = answers[counts]
        if found.min(initial=0) == _NOT_ASKED:
            for count in np.unique(counts[found == _NOT_ASKED]).tolist():
                answers[count] = count > 0 and test(*divmod(count, self.patient))
            found = answers[counts]
        return found.view(bool)

    def counts_of(self, codes: Levels) -> "BatchCounts":
        few_levels = len(self.allowed) <= 2 * codes.shape[1]
        return _CountsByLevel(self, codes) if few_levels else _CountsByPatient(self, codes)


class BatchCounts(ABC):
    levels: Levels  # of the rows
    given: Flags  # whether anyone had that dose

    def __init__(self, counting: Counting, total: Levels) -> None:
        self._counting = counting
        self._total = total
        self._under_rows = cache(lambda upper: self._under(self._edge(upper)[self.levels]))

    @abstractmethod
    def _under(self, levels: Levels) -> Levels:
        """The patients strictly under these levels, which are one for each row or one for each entry."""

    def _edge(self, upper: bool) -> Levels:
        return self._counting.end if upper else self._counting.first

    def of_rows(self, scope: Scope) -> Levels:
        end = self._total if scope is Scope.FROM else self._under_rows(True)
        return end if scope is Scope.UP_TO else end - self._under_rows(False)

    def of_level(self, scope: Scope, level: int) -> Levels:
        first, end = (self._under(self._edge(upper)[[[level]]])[0] for upper in (False, True))
        return np.asarray((self._total if scope is Scope.FROM else end) - (0 if scope is Scope.UP_TO else first))


class _CountsByLevel(BatchCounts):
    """A row for every allowed dose."""

    def __init__(self, counting: Counting, codes: Levels) -> None:
        states = len(codes)
        width = len(counting.allowed)
        cells = codes * states + np.arange(states)[:, None]
        outcomes = np.bincount(cells.ravel(), minlength=2 * width * states).reshape(width, 2, states)
        patients = outcomes[:, 0] + outcomes[:, 1]
        self.levels = np.arange(width)[:, None]
        self.given = patients > 0
        self._totals = np.zeros((width + 1, states), np.intp)
        for level in range(width):  # `cumsum` down the rows is several times slower
            self._totals[level + 1] = self._totals[level] + patients[level] * counting.patient + outcomes[level, 1]
        super().__init__(counting, self._totals[-1])

    def _under(self, levels: Levels) -> Levels:
        return self._totals[levels[:, 0]]


class _CountsByPatient(BatchCounts):
    """A row for each patient's dose, since most of a long list of doses is never given."""

    def __init__(self, counting: Counting, codes: Levels) -> None:
        codes = np.ascontiguousarray(np.sort(codes.astype(np.int32), axis=1).T)
        self.levels = level_in(codes)
        self.given = np.ones((1, 1), bool)
        self._totals = np.zeros((len(codes) + 1, codes.shape[1]), np.intp)
        for row, dlts in enumerate(dlt_in(codes)):
            self._totals[row + 1] = self._totals[row] + counting.patient + dlts
        super().__init__(counting, self._totals[-1])

    def _under(self, levels: Levels) -> Levels:
        states = len(self._total)
        edges = levels.astype(np.int32)
        # Comparing every pair in narrow integers is quicker than searching.
        patients = np.zeros((len(levels), states), np.min_scalar_type(len(self.levels)))
        for given in self.levels:
            patients += (given < edges).view(np.uint8)
        return self._totals.take(patients.astype(np.intp) * states + np.arange(states))
