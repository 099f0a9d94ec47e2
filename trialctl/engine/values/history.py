"""What the rules and the α schedule know of one trial's patients. `situation.Facts` says what each value means."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from typing import Self

from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.cohorts import Cohorts
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.same_dose import SameDose
from trialctl.engine.values.situation import CountTest, Scope

EVALUABLE = (Outcome.DLT, Outcome.NO_DLT)


@dataclass(frozen=True)
class GivenDoses:
    doses: frozenset[Decimal]

    def __or__(self, other: Self) -> Self:
        return type(self)(self.doses | other.doses)

    def __and__(self, other: Self) -> Self:
        return type(self)(self.doses & other.doses)

    def lowest(self) -> OneDose:
        return min(self.doses, default=None)

    def highest(self) -> OneDose:
        return max(self.doses, default=None)

    def has(self, dose: OneDose) -> bool:
        return dose in self.doses

    def up_to(self, dose: OneDose) -> Self:
        return type(self)(frozenset(given for given in self.doses if dose is None or given <= dose))


@dataclass(frozen=True)
class History:
    """Every dose here is as the rules count it: see `SameDose`."""

    same_dose: SameDose
    outcomes: tuple[tuple[Decimal, bool], ...]  # of the evaluated patients, in the order of dosing
    cohort_outcomes: tuple[tuple[Decimal, bool], ...]  # the same without the backfill patients
    pending: int
    not_evaluable: int
    last_dose: OneDose
    current_dose: OneDose
    first_dlt_dose: OneDose
    latest_dlt_dose: OneDose
    tolerated_last: OneDose
    tolerated_twice: OneDose
    newly_known_dlt_dose: OneDose
    recent_backfill_dlt_dose: OneDose

    @cached_property
    def counts(self) -> tuple[DoseCount, ...]:
        """By rising dose."""
        return counts_by_dose(self.outcomes)

    @property
    def evaluable(self) -> int:
        return len(self.outcomes)

    @property
    def dlts(self) -> int:
        return sum(dlt for _, dlt in self.outcomes)

    @property
    def enrolled(self) -> int:
        return self.evaluable + self.pending + self.not_evaluable

    def evaluable_at(self, dose: OneDose) -> int:
        return sum(count.evaluable for count in self.counts if count.dose == dose)

    @property
    def first_evaluated_dose(self) -> OneDose:
        return self.cohort_outcomes[0][0] if self.cohort_outcomes else None

    @property
    def last_evaluated_dose(self) -> OneDose:
        return self.cohort_outcomes[-1][0] if self.cohort_outcomes else None

    def lowest_dlt_among_last(self, patients: int) -> OneDose:
        return min((dose for dose, dlt in self.cohort_outcomes[-patients:] if dlt), default=None)

    @cached_property
    def _running_totals(self) -> tuple[list[Decimal], list[int], list[int]]:
        """The doses given, and the patients and the DLTs under each."""
        return (
            [count.dose for count in self.counts],
            list(accumulate((count.evaluable for count in self.counts), initial=0)),
            list(accumulate((count.dlts for count in self.counts), initial=0)),
        )

    def count(self, scope: Scope, dose: Decimal) -> DoseCount:
        doses, evaluable, dlts = self._running_totals
        margin = self.same_dose.margin(dose)
        first = 0 if scope is Scope.UP_TO else bisect_left(doses, dose - margin)
        end = len(doses) if scope is Scope.FROM else bisect_right(doses, dose + margin)
        return DoseCount(dose, evaluable[end] - evaluable[first], dlts[end] - dlts[first])

    def passes(self, scope: Scope, dose: Decimal, test: CountTest) -> bool:
        _, evaluable, dlts = self.count(scope, dose)
        return evaluable > 0 and test(evaluable, dlts)

    def doses_where(self, scope: Scope, test: CountTest) -> GivenDoses:
        return GivenDoses(frozenset(count.dose for count in self.counts if self.passes(scope, count.dose, test)))

    def dose_from_counts(self, function: Callable[[Sequence[DoseCount]], OneDose]) -> OneDose:
        return function(self.counts)


def counts_by_dose(outcomes: Iterable[tuple[Decimal, bool]]) -> tuple[DoseCount, ...]:
    """Count (dose, had a DLT) pairs."""
    counts = Counter(outcomes)
    doses = sorted({dose for dose, _ in counts})
    return tuple(DoseCount(dose, counts[dose, True] + counts[dose, False], counts[dose, True]) for dose in doses)


def outcomes_of(observations: Iterable[Observation]) -> list[tuple[Decimal, bool]]:
    return [(one.dose, one.outcome == Outcome.DLT) for one in observations if one.outcome in EVALUABLE]


def history_of(observations: Sequence[Observation], cohorts: Cohorts) -> History:
    everyone = list(as_counted(observations, cohorts))
    in_cohorts = [one for one in everyone if not one.backfill]
    # Whoever replaces a first patient who was not evaluable is the first patient.
    first = next((one for one in in_cohorts if one.outcome != Outcome.NOT_EVALUABLE), None)
    latest = _latest_outcomes(in_cohorts, cohorts)
    once, twice = _tolerated(in_cohorts, latest)
    backfill_dlt = _recent_backfill_dlt_dose(everyone, cohorts.basis.cohort_size)
    return History(
        same_dose=cohorts.basis.same_dose,
        outcomes=tuple(outcomes_of(everyone)),
        cohort_outcomes=tuple(outcomes_of(in_cohorts)),
        pending=sum(one.outcome == Outcome.PENDING for one in everyone),
        not_evaluable=sum(one.outcome == Outcome.NOT_EVALUABLE for one in everyone),
        last_dose=in_cohorts[-1].dose if in_cohorts else None,
        current_dose=_current_dose(in_cohorts),
        first_dlt_dose=first.dose if first and first.outcome == Outcome.DLT else None,
        latest_dlt_dose=_lowest_dlt(latest),
        tolerated_last=None if backfill_dlt else once,
        tolerated_twice=None if backfill_dlt else twice,
        newly_known_dlt_dose=_lowest_dlt(_newly_known(in_cohorts)),
        recent_backfill_dlt_dose=backfill_dlt,
    )


def as_counted(observations: Sequence[Observation], cohorts: Cohorts) -> Iterator[Observation]:
    """With each dose as the rules count it. A backfill mark softens a rule, so it counts only where it can be true:
    under a method that knows it, and at a dose that the cohorts have reached."""
    highest = Decimal(0)
    for one in observations:
        dose = cohorts.basis.same_dose.counts_as(one.dose)
        backfill = one.backfill and cohorts.KNOWS_BACKFILL and dose <= highest
        highest = max(highest, dose)
        yield one if (dose, backfill) == (one.dose, one.backfill) else replace(one, dose=dose, backfill=backfill)


def _current_dose(in_cohorts: Sequence[Observation]) -> OneDose:
    """Approvals come before the order of dosing, so that one mistyped dose does not move it."""
    last_first = [patient for patient in reversed(in_cohorts) if patient.outcome in EVALUABLE]
    as_approved = [patient for patient in last_first if patient.approval is not None]
    if as_approved:
        return max(as_approved, key=lambda patient: patient.approval or 0).dose
    return last_first[0].dose if last_first else None


def _lowest_dlt(observations: Iterable[Observation]) -> OneDose:
    return min((one.dose for one in observations if one.outcome == Outcome.DLT), default=None)


def _newly_known(observations: Sequence[Observation]) -> list[Observation]:
    last_date = max(
        (one.resolved_on for one in observations if one.resolved_on and one.outcome in EVALUABLE), default=None
    )
    return [one for one in observations if one.since_approval or (last_date and one.resolved_on == last_date)]


def _recent_backfill_dlt_dose(everyone: Sequence[Observation], cohort_size: int) -> OneDose:
    evaluated = [place for place, one in enumerate(everyone) if one.outcome in EVALUABLE and not one.backfill]
    since = min(evaluated[-cohort_size:], default=0)
    return _lowest_dlt(one for one in (*everyone[since:], *_newly_known(everyone)) if one.backfill)


def _tolerated(observations: Sequence[Observation], latest: list[Observation]) -> tuple[Decimal | None, Decimal | None]:
    last = outcomes_of(observations)[-2:]
    pending = any(one.outcome == Outcome.PENDING for one in observations)
    if not last or last[-1][1] or pending or any(one.outcome == Outcome.DLT for one in latest):
        return None, None
    dose = last[-1][0]
    return dose, dose if last == [(dose, False)] * 2 else None


def _latest_outcomes(observations: Sequence[Observation], cohorts: Cohorts) -> list[Observation]:
    """Where it is open which outcome is the latest, all that may be count, each with its cohort."""
    numbered = zip(cohorts.numbers(observations), observations, strict=True)
    known = [(cohort, one) for cohort, one in numbered if one.outcome in EVALUABLE]
    dates = [one.resolved_on for _, one in known if one.resolved_on]
    last_date = max(dates, default=None)
    latest = {cohort for cohort, one in known if last_date and one.resolved_on == last_date}
    if known and (cohorts.basis.cohort_size > 1 or len(dates) < len(known)):
        latest.add(known[-1][0])
    return [one for cohort, one in known if cohort in latest]
