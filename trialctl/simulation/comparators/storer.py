"""Storer's up-and-down designs."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from trialctl.engine.values.counts import DoseCount, closest_isotonic
from trialctl.simulation.comparators.ladder import Ladder
from trialctl.simulation.courses import Courses
from trialctl.simulation.truth import Truth


class Stage(NamedTuple):
    cohort_size: int
    up_after: int  # cohorts in a row without a DLT
    down_after: int  # DLTs in a cohort


B = Stage(1, 1, 1)
C = Stage(1, 2, 1)
D = Stage(3, 1, 2)


def run(truth: Truth, first: Stage, then: Stage) -> Courses:
    """`then` takes over after the first move down."""
    size = truth.design.max_patients
    count = truth.patients.trials
    ladder = Ladder(truth, size)
    cohorts = np.zeros((count, size + 1), np.intp)
    treated, toxic, clear, stage = np.zeros((4, count), np.intp)
    for place in range(size):
        cohort_size, up_after, down_after = np.array([first, then])[stage].T
        treated = treated + 1
        toxic = toxic + ladder.treat(place)
        full = treated == cohort_size
        clear = np.where(toxic > 0, 0, clear + full)
        up = clear == up_after
        down = full & (toxic >= down_after)
        ladder.move(up, down)
        treated = treated * ~full
        toxic = toxic * ~full
        clear = clear * ~up
        stage = stage | down
        cohorts[:, place + 1] = cohorts[:, place] + full
    return ladder.courses(ladder.selected_by(partial(_mtd, truth.design.target)), cohorts[:, :size])


def _mtd(target: float, counts: Sequence[DoseCount]) -> Decimal:
    rates = [count.dlts / count.evaluable for count in counts]
    return counts[closest_isotonic(rates, [count.evaluable for count in counts], target)].dose
