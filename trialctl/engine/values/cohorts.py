"""How patients fall into cohorts. A patient's own cohort number, from a file or a live trial, always stands."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar

from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.observation import Observation, Outcome

NO_COHORT = 0  # a backfill patient's


def cohort_in_words(number: int) -> str:
    return "the backfill patients" if number == NO_COHORT else f"cohort {number}"


@dataclass(frozen=True)
class Cohorts(ABC):
    KNOWS_BACKFILL: ClassVar[bool] = False

    basis: RuleBasis

    @abstractmethod
    def numbers(self, patients: Sequence[Observation]) -> list[int]: ...

    @abstractmethod
    def open_places(self, patients: Sequence[Observation], dose: Decimal) -> int:
        """What is left of the last cohort for patients at this dose. 0 if they would begin a new one."""

    def next_size(self, patients: Sequence[Observation]) -> int:
        """Of a cohort that begins after these patients."""
        return int(self.basis.cohort_size_after(sum(one.outcome == Outcome.DLT for one in patients)))

    def next_places(self, patients: Sequence[Observation], dose: Decimal) -> int:
        return self.open_places(patients, dose) or self.next_size(patients)


class CohortsByCount(Cohorts):
    """Method 1: consecutive groups of the cohort size."""

    def numbers(self, patients: Sequence[Observation]) -> list[int]:
        size = self.basis.cohort_size
        return [index // size + 1 if one.cohort is None else one.cohort for index, one in enumerate(patients)]

    def open_places(self, patients: Sequence[Observation], dose: Decimal) -> int:
        numbers = self.numbers(patients)
        return -numbers.count(numbers[-1]) % self.basis.cohort_size if numbers else 0


class CohortsByDose(Cohorts):
    """Method 2: a change of dose begins a new cohort, and a patient who is not evaluable takes no place in one."""

    KNOWS_BACKFILL = True

    def numbers(self, patients: Sequence[Observation]) -> list[int]:
        return self._walk(patients)[0]

    def open_places(self, patients: Sequence[Observation], dose: Decimal) -> int:
        last = next((one for one in reversed(patients) if not one.backfill), None)
        return self._walk(patients)[1] if last and self._same(last.dose, dose) else 0

    def _walk(self, patients: Sequence[Observation]) -> tuple[list[int], int]:
        """Each patient's cohort, and the places left in the last patient's."""
        numbers: list[int] = []
        places: dict[int, int] = {}
        dlts = 0
        number = NO_COHORT
        last_dose = None
        for one in patients:
            if not one.backfill:
                if one.cohort is not None:
                    number = one.cohort
                elif not (last_dose and places[number] > 0 and self._same(last_dose, one.dose)):
                    number = max(places, default=0) + 1
                places.setdefault(number, self.basis.cohort_size_after(dlts))
                places[number] -= one.outcome != Outcome.NOT_EVALUABLE
                last_dose = one.dose
            dlts += one.outcome == Outcome.DLT
            numbers.append(NO_COHORT if one.backfill else number)
        return numbers, max(places.get(number, 0), 0)

    def _same(self, earlier: Decimal, dose: Decimal) -> bool:
        same_dose = self.basis.same_dose
        return abs(same_dose.counts_as(dose) - same_dose.counts_as(earlier)) <= same_dose.margin(earlier)
