"""Virtual patients. Patient j of trial t is the same for any design, scenario, batch size or number of workers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from trialctl.engine.design import MAX_OBSERVATIONS, Design
from trialctl.engine.design.covariates import Covariate
from trialctl.simulation.study import Accrual, Population, Study

Floats = NDArray[np.float64]
_TOLERANCE, _ONSET, _GAP, _CURVE, _COVARIATE, _DROP_OUT = range(6)
_NEVER = 1e-9


def most_patients(design: Design, accrual: Accrual) -> int:
    """That a trial can need. With replacements there is no such number, but one that it all but never passes."""
    size = design.max_patients
    if design.stopping.replace_not_evaluable and (share := accrual.not_evaluable):
        while size < MAX_OBSERVATIONS and bdtr(design.max_patients - 1, size, 1 - share) > _NEVER:
            size += 1
    return size


@dataclass(frozen=True)
class Patients:
    """Of the trials `first` to `first + trials`. Every array is (trials, size)."""

    study: Study
    first: int
    trials: int
    size: int

    @cached_property
    def tolerance(self) -> Floats:
        """A patient has a DLT at any dose whose true risk is above this."""
        return self._uniform(_TOLERANCE)

    @cached_property
    def gaps(self) -> Floats:
        """Days from the patient before."""
        mean = self.study.accrual.mean_gap_days
        gaps = -mean * np.log1p(-self._uniform(_GAP)) if mean else np.zeros((self.trials, self.size))
        gaps[:, 0] = 0
        return gaps

    @cached_property
    def drop_out(self) -> Floats:
        """When a patient would drop out, as a share of the DLT period: any time alike. 1 for those who stay."""
        share = self.study.accrual.not_evaluable
        return np.minimum(self._uniform(_DROP_OUT), share) / share if share else np.ones((self.trials, self.size))

    @cached_property
    def curve(self) -> Floats:
        """Two uniform numbers a trial, for a scenario of random curves."""
        return self._uniform(_CURVE, columns=2)

    @cached_property
    def covariates(self) -> dict[str, tuple[Covariate, Floats]]:
        """Those of every design of the study, since a design that ignores one still meets its effect.

        A binary one is 0 or 1.
        """
        found: dict[str, tuple[Covariate, Floats]] = {}
        for covariate in (one for arm in self.study.arms for one in arm.design.covariates):
            if covariate.name not in found:
                found[covariate.name] = covariate, self._values(covariate)
        return found

    def onset(self, lateness: float) -> Floats:
        """When a DLT would come, as a share of the DLT period."""
        return self._uniform(_ONSET) ** (1 / lateness)

    def _values(self, covariate: Covariate) -> Floats:
        population = self.study.population.get(covariate.name, Population())
        draws = self._uniform(_COVARIATE, *covariate.name.encode())
        if covariate.kind == "binary":
            return (draws < population.share).astype(np.float64)
        low = float(covariate.min) if population.min is None else population.min
        high = float(covariate.max) if population.max is None else population.max
        # To the digits that a laboratory would report, and the engine is given.
        return np.round(low + (high - low) * draws, 3 - int(np.floor(np.log10(float(covariate.max - covariate.min)))))

    def _uniform(self, *purpose: int, columns: int | None = None) -> Floats:
        """A stream for each purpose and place in the trial, in which trial t takes the t-th number."""
        draws = np.empty((columns or self.size, self.trials))
        for place, row in enumerate(draws):
            stream = np.random.PCG64(np.random.SeedSequence(self.study.seed, spawn_key=(*purpose, place)))
            np.random.Generator(stream.advance(self.first)).random(out=row)
        return draws.T
