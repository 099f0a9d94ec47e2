"""The facts that the rules ask for, for trials that differ in who is pending. `Facts` says what each means."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache, cached_property

import numpy as np

from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.history import counts_by_dose
from trialctl.engine.values.situation import CountTest, Scope
from trialctl.simulation.fast.allowed_doses import Flags, Levels
from trialctl.simulation.fast.batch_counts import BatchCounts, Counting
from trialctl.simulation.fast.batch_history import GivenLevels
from trialctl.simulation.fast.records import UNDATED, Records


class TimedHistory:
    """It follows `engine.values.history.history_of`, with a mask wherever that has a list of patients."""

    def __init__(self, records: Records, counting: Counting, cohort_size: int) -> None:
        self._records = records
        self._counting = counting
        self._cohort_size = cohort_size
        self._none = counting.allowed.none
        self._in_cohorts = records.dosed & ~records.backfill
        self._known = records.evaluated & ~records.backfill
        self.enrolled = records.dosed.sum(axis=1)
        self.evaluable = records.evaluated.sum(axis=1)
        self.not_evaluable = records.not_evaluable.sum(axis=1)
        self.dlts = records.dlt.sum(axis=1)

    @cached_property
    def last_dose(self) -> Levels:
        return self._lowest(_last(self._in_cohorts))

    @property
    def last_evaluated_dose(self) -> Levels:
        return self._lowest(_last(self._known))

    @property
    def current_dose(self) -> Levels:
        """Every simulated patient gets the approved dose."""
        return self.last_evaluated_dose

    @property
    def first_evaluated_dose(self) -> Levels:
        return self._lowest(_first(self._known))

    @property
    def first_dlt_dose(self) -> Levels:
        return self._lowest_dlt(_first(self._in_cohorts & ~self._records.not_evaluable))

    @cached_property
    def latest_dlt_dose(self) -> Levels:
        records = self._records
        latest = self._of_the_last_date(self._known)
        undated = (self._known & (records.resolved_on == UNDATED)).any(axis=1, keepdims=True)
        latest |= _last(self._known) & (undated | (self._cohort_size > 1))
        cohorts = np.zeros((len(records), records.cohort.max() + 1), bool)
        cohorts[np.nonzero(latest)[0], records.cohort[latest]] = True
        return self._lowest_dlt(self._known & np.take_along_axis(cohorts, records.cohort, axis=1))

    @property
    def newly_known_dlt_dose(self) -> Levels:
        return self._lowest_dlt(self._newly_known(self._known))

    @cached_property
    def recent_backfill_dlt_dose(self) -> Levels:
        records = self._records
        since = np.logical_or.accumulate(_last(self._known, self._cohort_size), axis=1)
        since |= ~self._known.any(axis=1, keepdims=True)
        return self._lowest_dlt(records.backfill & (since | self._newly_known(records.evaluated)))

    def lowest_dlt_among_last(self, patients: int) -> Levels:
        return self._lowest_dlt(_last(self._known, patients))

    @cached_property
    def tolerated_last(self) -> Levels:
        pending = (self._records.pending & self._in_cohorts).any(axis=1)
        recent_dlt = np.minimum(self.latest_dlt_dose, self.recent_backfill_dlt_dose) != self._none
        return np.where(pending | recent_dlt, self._none, self._lowest(_last(self._known) & self._records.no_dlt))

    @property
    def tolerated_twice(self) -> Levels:
        records = self._records
        alike = _last(self._known, 2) & records.no_dlt & (records.levels == self.tolerated_last[:, None])
        return np.where(alike.sum(axis=1) == 2, self.tolerated_last, self._none)

    def evaluable_at(self, dose: Levels) -> Levels:
        records = self._records
        return np.asarray((records.evaluated & (records.levels == np.reshape(dose, (-1, 1)))).sum(axis=1))

    def doses_where(self, scope: Scope, test: CountTest) -> GivenLevels:
        counts = self._counts
        return GivenLevels(counts.levels, counts.given & self._counting.passes(test, counts.of_rows(scope)), self._none)

    def passes(self, scope: Scope, dose: Decimal, test: CountTest) -> Flags:
        return self._counting.passes(test, self._counts.of_level(scope, self._counting.allowed.level[dose]))

    def dose_from_counts(self, function: Callable[[Sequence[DoseCount]], OneDose]) -> Levels:
        records = self._records
        allowed = self._counting.allowed
        answer = cache(function)
        counts = (
            counts_by_dose(zip((allowed.doses[level] for level in levels[known]), dlt[known].tolist(), strict=True))
            for levels, dlt, known in zip(records.levels, records.dlt, records.evaluated, strict=True)
        )
        return np.array([allowed.level[answer(one)] for one in counts])

    @cached_property
    def _counts(self) -> BatchCounts:
        return _EvaluatedCounts(self._counting, self._records)

    def _of_the_last_date(self, evaluated: Flags) -> Flags:
        dates = np.where(evaluated, self._records.resolved_on, UNDATED)
        return np.asarray((dates != UNDATED) & (dates == dates.max(axis=1, keepdims=True)))

    def _newly_known(self, evaluated: Flags) -> Flags:
        return (evaluated & self._records.since_approval) | self._of_the_last_date(evaluated)

    def _lowest(self, chosen: Flags) -> Levels:
        return np.asarray(np.where(chosen, self._records.levels, self._none).min(axis=1))

    def _lowest_dlt(self, chosen: Flags) -> Levels:
        return self._lowest(chosen & self._records.dlt)


def _first(chosen: Flags, patients: int = 1) -> Flags:
    return chosen & (np.cumsum(chosen, axis=1) <= patients)


def _last(chosen: Flags, patients: int = 1) -> Flags:
    return _first(chosen[:, ::-1], patients)[:, ::-1]


class _EvaluatedCounts(BatchCounts):
    """A row for every allowed dose or for each patient's, whichever are fewer."""

    def __init__(self, counting: Counting, records: Records) -> None:
        self._given = given = np.ascontiguousarray(records.levels.T)
        self._counts = np.ascontiguousarray((counting.patient * records.evaluated + records.dlt).T)
        self.levels = np.arange(len(counting.allowed))[:, None] if len(counting.allowed) < len(given) else given
        self.given = self._under(self.levels + 1) > self._under(self.levels)
        super().__init__(counting, self._counts.sum(axis=0))

    def _under(self, levels: Levels) -> Levels:
        totals = np.zeros((len(levels), self._counts.shape[1]), np.intp)
        for given, counts in zip(self._given, self._counts, strict=True):
            totals += counts * (given < levels)
        return totals
