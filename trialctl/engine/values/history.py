"""What the rules and the α schedule know of one trial's patients. `situation.Facts` says what each value means."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, Self

from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.situation import CountTest, Scope

EVALUABLE = (Outcome.DLT, Outcome.NO_DLT)


class DoseCount(NamedTuple):
    dose: Decimal
    evaluable: int
    dlts: int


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


@dataclass(frozen=True)
class History:
    counts: tuple[DoseCount, ...]  # by rising dose
    pending: int
    not_evaluable: int
    last_dose: OneDose
    first_dlt_dose: OneDose
    latest_dlt_dose: OneDose
    tolerated_last: OneDose
    tolerated_twice: OneDose

    @property
    def evaluable(self) -> int:
        return sum(count.evaluable for count in self.counts)

    @property
    def dlts(self) -> int:
        return sum(count.dlts for count in self.counts)

    @property
    def enrolled(self) -> int:
        return self.evaluable + self.pending + self.not_evaluable

    def evaluable_at(self, dose: OneDose) -> int:
        return sum(count.evaluable for count in self.counts if count.dose == dose)

    def counts_in(self, scope: Scope) -> Sequence[DoseCount]:
        """For each dose given, the patients in that scope of it."""
        if scope is Scope.AT:
            return self.counts
        pooled = []
        evaluable = 0
        dlts = 0
        for count in self.counts:
            evaluable += count.evaluable
            dlts += count.dlts
            pooled.append(DoseCount(count.dose, evaluable, dlts))
        return pooled

    def count(self, scope: Scope, dose: OneDose) -> DoseCount:
        """For a dose that was given."""
        return next(count for count in self.counts_in(scope) if count.dose == dose)

    def doses_where(self, scope: Scope, test: CountTest) -> GivenDoses:
        return GivenDoses(frozenset(dose for dose, evaluable, dlts in self.counts_in(scope) if test(evaluable, dlts)))


def counts_by_dose(outcomes: Iterable[tuple[Decimal, bool]]) -> tuple[DoseCount, ...]:
    """Count (dose, had a DLT) pairs."""
    counts = Counter(outcomes)
    doses = sorted({dose for dose, _ in counts})
    return tuple(DoseCount(dose, counts[dose, True] + counts[dose, False], counts[dose, True]) for dose in doses)


def outcomes_of(observations: Iterable[Observation]) -> list[tuple[Decimal, bool]]:
    return [(one.dose, one.outcome == Outcome.DLT) for one in observations if one.outcome in EVALUABLE]


def history_of(observations: Sequence[Observation], cohort_size: int) -> History:
    # Whoever replaces a first patient who was not evaluable is the first patient.
    first = next((one for one in observations if one.outcome != Outcome.NOT_EVALUABLE), None)
    latest = _latest_outcomes(observations, cohort_size)
    once, twice = _tolerated(observations, latest)
    return History(
        counts=counts_by_dose(outcomes_of(observations)),
        pending=sum(one.outcome == Outcome.PENDING for one in observations),
        not_evaluable=sum(one.outcome == Outcome.NOT_EVALUABLE for one in observations),
        last_dose=observations[-1].dose if observations else None,
        first_dlt_dose=first.dose if first and first.outcome == Outcome.DLT else None,
        latest_dlt_dose=min((one.dose for one in latest if one.outcome == Outcome.DLT), default=None),
        tolerated_last=once,
        tolerated_twice=twice,
    )


def _tolerated(observations: Sequence[Observation], latest: list[Observation]) -> tuple[Decimal | None, Decimal | None]:
    last = outcomes_of(observations)[-2:]
    pending = any(one.outcome == Outcome.PENDING for one in observations)
    if not last or last[-1][1] or pending or any(one.outcome == Outcome.DLT for one in latest):
        return None, None
    dose = last[-1][0]
    return dose, dose if last == [(dose, False)] * 2 else None


def cohort_of(patient: Observation, index: int, cohort_size: int) -> int:
    return index // cohort_size + 1 if patient.cohort is None else patient.cohort


def _latest_outcomes(observations: Sequence[Observation], cohort_size: int) -> list[Observation]:
    """Where it is open which outcome is the latest, all that may be count, each with its cohort."""
    known = [
        (cohort_of(one, index, cohort_size), one) for index, one in enumerate(observations) if one.outcome in EVALUABLE
    ]
    dates = [one.resolved_on for _, one in known if one.resolved_on]
    last_date = max(dates, default=None)
    cohorts = {cohort for cohort, one in known if last_date and one.resolved_on == last_date}
    if known and (cohort_size > 1 or len(dates) < len(known)):
        cohorts.add(known[-1][0])
    return [one for cohort, one in known if cohort in cohorts]
