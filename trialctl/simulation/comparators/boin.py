"""The Bayesian optimal interval design, with its usual defaults."""

from math import log

import numpy as np
from scipy import special

from trialctl.simulation.comparators.isotonic import closest_level
from trialctl.simulation.comparators.ladder import Flags, Ints, Ladder
from trialctl.simulation.courses import Courses
from trialctl.simulation.truth import Truth

_TOO_LOW, _TOO_HIGH = 0.6, 1.4  # times θ
_CERTAINTY = 0.95
_FEWEST = 3


def boundaries(target: float) -> tuple[float, float]:
    """λe and λd: the DLT rates that are as likely under θ as under a risk that is too low, and too high."""

    def between(low: float, high: float) -> float:
        return log((1 - low) / (1 - high)) / log(high * (1 - low) / (low * (1 - high)))

    return between(_TOO_LOW * target, target), between(target, _TOO_HIGH * target)


def eliminated(treated: Ints, toxic: Ints, target: float) -> Flags:
    return np.asarray((treated >= _FEWEST) & (special.betainc(1 + toxic, 1 + treated - toxic, target) < 1 - _CERTAINTY))


def run(truth: Truth) -> Courses:
    design = truth.design
    size = truth.design.max_patients
    ladder = Ladder(truth, size)
    escalate, deescalate = boundaries(design.target)
    for place in range(size):
        ladder.treat(place)
        if (place + 1) % design.cohort_size == 0 or place + 1 == size:
            treated, toxic = ladder.counts()
            ladder.close(eliminated(treated, toxic, design.target))
            ladder.move(up=toxic <= escalate * treated, down=toxic >= deescalate * treated)
    return ladder.courses(closest_level(ladder, design.target), np.arange(size) // design.cohort_size)
