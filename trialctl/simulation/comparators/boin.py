"""BOIN as published: the live design's own rules, without the safety rules of a method."""

import numpy as np

from trialctl.engine.selection.boin import BoinRules
from trialctl.simulation.comparators.ladder import Ladder
from trialctl.simulation.courses import Courses
from trialctl.simulation.truth import Truth


def run(truth: Truth) -> Courses:
    design = truth.design
    size = design.max_patients
    ladder = Ladder(truth, size)
    rules = BoinRules(design.rule_basis)
    for place in range(size):
        ladder.treat(place)
        if (place + 1) % design.cohort_size == 0 or place + 1 == size:
            treated, toxic = ladder.counts()
            counts, numbers = np.unique(treated * (size + 1) + toxic, return_inverse=True)
            ladder.close(np.array([rules.eliminates(*divmod(count, size + 1)) for count in counts.tolist()])[numbers])
            ladder.move(up=rules.goes_up(treated, toxic), down=rules.goes_down(treated, toxic))
    return ladder.courses(ladder.selected_by(rules.mtd), np.arange(size) // design.cohort_size)
