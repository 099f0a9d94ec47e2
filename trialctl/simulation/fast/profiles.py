"""The distinct sets of covariate values in a batch, numbered, with what the engine makes of each."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from trialctl.engine.design.covariates import (
    binary_of,
    checked_values,
    continuous_of,
    least_mtd,
    loadings,
    midpoint_values,
)
from trialctl.simulation.courses import REFUSALS
from trialctl.simulation.fast.allowed_doses import Levels
from trialctl.simulation.truth import Truth

TYPICAL = 0  # the profile of the patient whom an estimate is for. Without covariates it is everyone's
UNFIT = -1  # in place of a profile, for values that the engine does not accept


class Profiles:
    def __init__(self, truth: Truth) -> None:
        self._design = design = truth.design
        self._numbers: dict[tuple[str, ...], int] = {}
        self.values: list[dict[str, str]] = []
        self._number_of(midpoint_values(design))
        self.of_patients = self._of_patients(truth)  # (trials, patients)
        continuous, binary = continuous_of(design), binary_of(design)
        if binary:
            first, second = binary.levels
            # The list grows, by the same values in the other group.
            others = ({**one, binary.name: second if one[binary.name] == first else first} for one in self.values)
            self.in_other_group = np.array([self._number_of(one) for one in others])
            self.group = np.array([one[binary.name] == second for one in self.values])
        self.loadings = np.array([loadings(continuous, binary, one) for one in self.values])
        floors = [least_mtd(design, one) for one in self.values]
        self.least_mtds: list[Decimal] = sorted(set(floors))
        self.least_mtd = np.array([self.least_mtds.index(one) for one in floors])  # as places in those

    def _of_patients(self, truth: Truth) -> Levels:
        patients = truth.patients
        shape = (patients.trials, patients.size)
        if not self._design.covariates:
            return np.full(shape, TYPICAL)
        columns = [patients.covariates[one.name][1].ravel() for one in self._design.covariates]
        _, places, numbers = np.unique(columns, axis=1, return_index=True, return_inverse=True)
        found = [self._number_of(truth.covariates_of(*divmod(place, patients.size))) for place in places.tolist()]
        return np.array(found)[numbers].reshape(shape)

    def _number_of(self, values: Mapping[str, str]) -> int:
        try:
            checked = checked_values(self._design, values)
        except REFUSALS:
            return UNFIT
        number = self._numbers.setdefault(tuple(checked.values()), len(self.values))
        if number == len(self.values):
            self.values.append(checked)
        return number
