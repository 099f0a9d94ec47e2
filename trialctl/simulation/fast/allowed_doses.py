"""Every dose that a design can recommend, numbered from 0, and the engine's dose arithmetic on arrays of those numbers.

Where any dose is allowed, four significant digits make a long list, but a list.
"""

from bisect import bisect_right
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trialctl.engine.values.arithmetic import STOP, DoseArithmetic, OneDose
from trialctl.engine.values.doses import TIE, Doses
from trialctl.simulation.patients import Floats

Levels = NDArray[np.intp]
Flags = NDArray[np.bool_]
_STOP = -1  # under every level, and the last place of a table
_NOT_ASKED = -2


class AllowedDoses:
    def __init__(self, doses: Doses) -> None:
        falling = [doses.highest]
        while lower := doses.below(falling[-1]):
            falling.append(lower)
        self.doses = falling[::-1]
        self.values = np.array(self.doses, float)
        self.tie = float(TIE * doses.span)
        self.none = len(self.doses)  # above every level, so that no limit is the highest limit
        self.level: dict[OneDose, int] = {dose: level for level, dose in enumerate(self.doses)}
        self.level |= {None: self.none, STOP: _STOP}

    def __len__(self) -> int:
        return len(self.doses)


allowed_doses_of = lru_cache(maxsize=32)(AllowedDoses)


class LevelArithmetic(DoseArithmetic[Levels]):
    def __init__(self, allowed: AllowedDoses) -> None:
        self.allowed = allowed
        self._values = np.append(allowed.values, np.nan)
        self._answers: dict[Callable[[Decimal], OneDose], Levels] = {}

    def constant(self, dose: OneDose) -> Levels:
        return np.array(self.allowed.level[dose])

    def apply(self, function: Callable[[Decimal], OneDose], dose: Levels) -> Levels:
        """The engine's function is asked once for each level that comes up."""
        allowed = self.allowed
        if function not in self._answers:
            self._answers[function] = np.append(np.full(len(allowed), _NOT_ASKED), allowed.none)
        answers = self._answers[function]
        for level in np.unique(dose[answers[dose] == _NOT_ASKED]).tolist():
            answer = function(allowed.doses[level])
            answers[level] = allowed.none if answer is None else bisect_right(allowed.doses, answer) - 1
        return answers[dose]

    def lowest(self, *doses: Levels) -> Levels:
        return reduce(np.minimum, doses)

    def where(self, condition: Flags, then: Levels, otherwise: Levels) -> Levels:
        return np.where(condition, then, otherwise)

    def is_none(self, dose: Levels) -> Any:
        return dose == self.allowed.none

    def is_above(self, dose: Levels, other: Levels) -> Flags:
        return np.asarray((dose > other) & (dose != self.allowed.none))

    def value(self, dose: Levels) -> Floats:
        """NaN for None."""
        return self._values[dose]

    def reached_by(self, value: Floats) -> Levels:
        return np.searchsorted(self.allowed.values[1:], value + self.allowed.tie, side="right")

    def level(self, index: Levels) -> Levels:
        return index
