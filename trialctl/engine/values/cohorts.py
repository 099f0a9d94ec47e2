"""How patients fall into cohorts. A patient's own cohort number, from a file or a live trial, always stands."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.observation import Observation, Outcome


@dataclass(frozen=True)
class Cohorts(ABC):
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

    def numbers(self, patients: Sequence[Observation]) -> list[int]:
        return self._walk(patients)[0]

    def open_places(self, patients: Sequence[Observation], dose: Decimal) -> int:
        return self._walk(patients)[1] if patients and self._same(patients[-1].dose, dose) else 0

    def _walk(self, patients: Sequence[Observation]) -> tuple[list[int], int]:
        """Each patient's cohort, and the places left in the last patient's."""
        numbers: list[int] = []
        places: dict[int, int] = {}
        dlts = 0
        for index, one in enumerate(patients):
            if one.cohort is not None:
                number = one.cohort
            elif numbers and places[numbers[-1]] > 0 and self._same(patients[index - 1].dose, one.dose):
                number = numbers[-1]
            else:
                number = max(places, default=0) + 1
            places.setdefault(number, self.basis.cohort_size_after(dlts))
            places[number] -= one.outcome != Outcome.NOT_EVALUABLE
            dlts += one.outcome == Outcome.DLT
            numbers.append(number)
        return numbers, max(places[numbers[-1]], 0) if numbers else 0

    def _same(self, earlier: Decimal, dose: Decimal) -> bool:
        same_dose = self.basis.same_dose
        return abs(same_dose.counts_as(dose) - same_dose.counts_as(earlier)) <= same_dose.margin(earlier)
