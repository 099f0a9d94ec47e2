"""The facts that the rules ask for, for many states at once. `engine.values.situation.Facts` says what each means."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.situation import CountTest, Scope
from trialctl.simulation.fast.allowed_doses import Flags, Levels, allowed_doses_of
from trialctl.simulation.fast.states import States, dlt_in, level_in

_NOT_ASKED = -1


class CountTests:
    """The engine's tests of counts, each asked once for every count that comes up.

    A count is one number, patients times `patient` plus DLTs, so that counts can be added up and looked up.
    """

    def __init__(self, most_patients: int) -> None:
        self.patient = most_patients + 1
        self._answers: dict[CountTest, np.ndarray[tuple[int], np.dtype[np.int8]]] = {}

    def passes(self, test: CountTest, counts: Levels) -> Flags:
        if test not in self._answers:
            self._answers[test] = np.full(self.patient**2, _NOT_ASKED, np.int8)
        answers = self._answers[test]
        found = answers[counts]
        if found.min() == _NOT_ASKED:
            for count in np.unique(counts[found == _NOT_ASKED]).tolist():
                answers[count] = count > 0 and test(*divmod(count, self.patient))
            found = answers[counts]
        return found.view(bool)


@dataclass(frozen=True)
class GivenLevels:
    """Arrays have a row for each dose, rising, and a column for each state."""

    levels: Levels
    chosen: Flags
    none: int

    def __or__(self, other: Self) -> Self:
        return type(self)(self.levels, self.chosen | other.chosen, self.none)

    def __and__(self, other: Self) -> Self:
        return type(self)(self.levels, self.chosen & other.chosen, self.none)

    def lowest(self) -> Levels:
        return np.asarray(self.none - ((self.none - self.levels) * self.chosen).max(axis=0, initial=0))

    def highest(self) -> Levels:
        one_above = ((self.levels + 1) * self.chosen).max(axis=0, initial=0)
        return np.where(one_above, one_above - 1, self.none)


@dataclass(frozen=True)
class _Counts:
    """Laid out as `GivenLevels` is."""

    levels: Levels
    given: Flags
    by_scope: dict[Scope, Levels]


class BatchHistory:
    """Every patient here has been evaluated, and cohorts are consecutive groups of the design's size."""

    not_evaluable = 0

    def __init__(self, design: Design, states: States, tests: CountTests) -> None:
        self.enrolled = self.evaluable = states.patients
        self.dlts = states.dlts
        self._codes = states.codes
        self._tests = tests
        self._cohort_size = design.cohort_size
        self._none = allowed_doses_of(design.doses).none

    @property
    def last_dose(self) -> Levels:
        return np.asarray(level_in(self._codes[:, -1:]).min(axis=1, initial=self._none))

    @property
    def first_dlt_dose(self) -> Levels:
        return self._lowest_with_dlt(self._codes[:, :1])

    @cached_property
    def latest_dlt_dose(self) -> Levels:
        earlier_cohorts = max(self.enrolled - 1, 0) // self._cohort_size
        return self._lowest_with_dlt(self._codes[:, earlier_cohorts * self._cohort_size :])

    @property
    def tolerated_last(self) -> Levels:
        return np.where(self.latest_dlt_dose == self._none, self.last_dose, self._none)

    @property
    def tolerated_twice(self) -> Levels:
        alike = self.enrolled >= 2 and self._codes[:, -1] == self._codes[:, -2]
        return np.where(alike, self.tolerated_last, self._none)

    def evaluable_at(self, dose: Levels) -> Levels:
        return np.asarray((level_in(self._codes.T) == dose).sum(axis=0))

    def doses_where(self, scope: Scope, test: CountTest) -> GivenLevels:
        counts = self._counts
        return GivenLevels(counts.levels, counts.given & self._tests.passes(test, counts.by_scope[scope]), self._none)

    def _lowest_with_dlt(self, codes: Levels) -> Levels:
        return np.asarray(np.where(dlt_in(codes), level_in(codes), self._none).min(axis=1, initial=self._none))

    @cached_property
    def _counts(self) -> _Counts:
        few_levels = self._none <= 2 * self.enrolled or not self.enrolled
        return self._counts_by_level() if few_levels else self._counts_by_patient()

    def _counts_by_level(self) -> _Counts:
        """A row for every allowed dose."""
        states = len(self._codes)
        width = self._none
        cells = self._codes * states + np.arange(states)[:, None]
        outcomes = np.bincount(cells.ravel(), minlength=2 * width * states).reshape(width, 2, states)
        at = (outcomes[:, 0] + outcomes[:, 1]) * self._tests.patient + outcomes[:, 1]
        levels = np.arange(width)[:, None]
        return _Counts(levels, at > 0, {Scope.AT: at, Scope.UP_TO: _running_total(at)})

    def _counts_by_patient(self) -> _Counts:
        """A row for each patient's dose, since most of a long list of doses is never given."""
        codes = np.sort(self._codes, axis=1)
        levels = level_in(codes)
        # Laid end to end, with each state's levels above those of the state before, one search serves all states.
        keys = levels + (self._none + 1) * np.arange(len(codes))[:, None]
        totals = np.append(0, np.cumsum(self._tests.patient + dlt_in(codes)))
        earlier_states = totals[: -1 : self.enrolled, None]
        under, up_to = (totals[np.searchsorted(keys.ravel(), keys + more)] - earlier_states for more in (0, 1))
        return _Counts(levels.T, np.ones((1, 1), bool), {Scope.AT: (up_to - under).T, Scope.UP_TO: up_to.T})


def _running_total(rows: Levels) -> Levels:
    """As `cumsum` down the rows, which NumPy does several times more slowly."""
    totals = rows.copy()
    for row in range(1, len(rows)):
        totals[row] += totals[row - 1]
    return totals
