"""The facts that the rules ask for, for many states at once. `engine.values.situation.Facts` says what each means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Self

import numpy as np

from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.situation import CountTest, Scope
from trialctl.simulation.fast.allowed_doses import Flags, Levels
from trialctl.simulation.fast.batch_counts import BatchCounts, Counting
from trialctl.simulation.fast.states import States, distinct, dlt_in, level_in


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

    def has(self, dose: Levels) -> Flags:
        return np.asarray((self.chosen & (self.levels == dose)).any(axis=0))

    def up_to(self, dose: Levels) -> Self:
        return type(self)(self.levels, self.chosen & (self.levels <= dose), self.none)


class BatchHistory:
    """Every patient here has been evaluated, and each cohort's outcomes were known before the next was approved."""

    not_evaluable = 0

    def __init__(self, states: States, counting: Counting) -> None:
        self.enrolled = self.evaluable = states.patients
        self.dlts = states.dlts
        self._states = states
        self._codes = states.codes
        self._counting = counting
        self._none = counting.allowed.none

    @property
    def last_dose(self) -> Levels:
        return self._lowest(self._codes[:, -1:], True)

    @property
    def last_evaluated_dose(self) -> Levels:
        return self.last_dose

    @property
    def current_dose(self) -> Levels:
        """Every simulated patient gets the approved dose."""
        return self.last_evaluated_dose

    @property
    def first_evaluated_dose(self) -> Levels:
        return self._lowest(self._codes[:, :1], True)

    @property
    def first_dlt_dose(self) -> Levels:
        return self._lowest(self._codes[:, :1], dlt_in(self._codes[:, :1]))

    @cached_property
    def latest_dlt_dose(self) -> Levels:
        starts = self._states.cohort_start
        recent = self._codes[:, starts.min() :]
        in_last_cohort = np.arange(starts.min(), self.enrolled) >= starts[:, None]
        return self._lowest(recent, dlt_in(recent) & in_last_cohort)

    @property
    def newly_known_dlt_dose(self) -> Levels:
        return self.latest_dlt_dose

    @property
    def recent_backfill_dlt_dose(self) -> Levels:
        return np.array(self._none)

    def lowest_dlt_among_last(self, patients: int) -> Levels:
        recent = self._codes[:, -patients:]
        return self._lowest(recent, dlt_in(recent))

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
        return GivenLevels(counts.levels, counts.given & self._counting.passes(test, counts.of_rows(scope)), self._none)

    def dose_from_counts(self, function: Callable[[Sequence[DoseCount]], OneDose]) -> Levels:
        allowed = self._counting.allowed
        places, numbers = distinct(self._states.counts_hash)
        codes = self._codes[places]
        cells = codes + 2 * len(allowed) * np.arange(len(codes))[:, None]
        outcomes = np.bincount(cells.ravel(), minlength=2 * len(allowed) * len(codes)).reshape(len(codes), -1, 2)
        answers = [
            function(
                [
                    DoseCount(dose, free + dlts, dlts)
                    for dose, (free, dlts) in zip(allowed.doses, row, strict=True)
                    if free + dlts
                ]
            )
            for row in outcomes.tolist()
        ]
        return np.array([allowed.level[answer] for answer in answers])[numbers]

    def passes(self, scope: Scope, dose: Decimal, test: CountTest) -> Flags:
        return self._counting.passes(test, self._counts.of_level(scope, self._counting.allowed.level[dose]))

    @cached_property
    def _counts(self) -> BatchCounts:
        return self._counting.counts_of(self._codes)

    def _lowest(self, codes: Levels, chosen: Flags | bool) -> Levels:
        """The lowest dose of each state's chosen patients."""
        by_patient = np.ascontiguousarray(np.where(chosen, level_in(codes), self._none).T)
        return np.asarray(by_patient.min(axis=0, initial=self._none))
