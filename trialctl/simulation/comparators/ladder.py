"""A batch of trials that move between dose levels by a rule, and the record of what they did."""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from trialctl.engine.values.counts import DoseCount
from trialctl.simulation.courses import SAMPLE_SIZE, Courses
from trialctl.simulation.study import allowed_doses
from trialctl.simulation.truth import Truth

Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
NONE = -1  # as a selected level
TOO_TOXIC = "lowest_dose_too_toxic"


class Ladder:
    def __init__(self, truth: Truth, size: int) -> None:
        allowed = allowed_doses(truth.design) or ()
        count = truth.patients.trials
        self._truth = truth
        self._allowed = allowed
        self._levels = np.array(allowed, float)
        self._rows = np.arange(count)
        self._doses = np.full((count, size), np.nan, order="F")
        self._dlts = np.zeros((count, size), bool, order="F")
        self.level = np.full(count, allowed.index(truth.design.doses.start))
        self.closed = np.full(count, len(allowed))  # the lowest level that may not be given
        self.running = np.ones(count, bool)
        self.treated, self.toxic = np.zeros((2, count, len(allowed)), np.intp)

    def treat(self, place: int) -> Flags:
        """Dose one patient in each running trial, and say who has a DLT."""
        doses = self._levels[self.level]
        dlts = self._truth.dlt(doses, place) & self.running
        self._doses[:, place] = np.where(self.running, doses, np.nan)
        self._dlts[:, place] = dlts
        self.treated[self._rows, self.level] += self.running
        self.toxic[self._rows, self.level] += dlts
        return dlts

    def counts(self) -> tuple[Ints, Ints]:
        """Patients and DLTs at each trial's current level."""
        return self.treated[self._rows, self.level], self.toxic[self._rows, self.level]

    def close(self, trials: Flags) -> None:
        """Rule out the current level and all above it. A trial with none left ends."""
        self.closed = np.where(trials & self.running, self.level, self.closed)
        self.running &= self.closed > 0

    def move(self, up: Flags, down: Flags) -> None:
        moved = np.maximum(np.minimum(self.level + up - down, self.closed - 1), 0)
        self.level = np.where(self.running, moved, self.level)

    def selected_by(self, choose: Callable[[Sequence[DoseCount]], Decimal]) -> Ints:
        """Asks once for each distinct set of counts. An answer that is no level selects none."""
        width = len(self._allowed)
        rows, numbers = np.unique(np.hstack([self.treated, self.toxic]), axis=0, return_inverse=True)
        counts = (map(DoseCount, self._allowed, row[:width], row[width:]) for row in rows.tolist())
        level_of = {dose: level for level, dose in enumerate(self._allowed)}
        answers = [level_of.get(choose([count for count in row if count.evaluable]), NONE) for row in counts]
        return np.array(answers)[numbers.ravel()]

    def courses(self, selected: Ints, cohorts: Ints, ending: str = SAMPLE_SIZE) -> Courses:
        estimates = np.where(selected == NONE, np.nan, self._levels[selected])
        reasons = (self.closed == 0).astype(np.intp)
        return Courses(self._doses, self._dlts, estimates, reasons, (ending, TOO_TOXIC), cohorts)
