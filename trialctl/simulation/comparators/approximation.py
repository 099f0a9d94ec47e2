"""Stochastic approximation: Robbins and Monro's recursion, and Kesten's slower shrinking of its steps."""

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.doses import TIE
from trialctl.simulation.courses import SAMPLE_SIZE, Courses
from trialctl.simulation.patients import Floats
from trialctl.simulation.study import allowed_doses
from trialctl.simulation.truth import Truth


def run(truth: Truth, kesten: bool) -> Courses:
    design = truth.design
    count = truth.patients.trials
    size = truth.design.max_patients
    span, low, high = map(float, (design.doses.span, design.doses.lowest, design.doses.highest))
    doses = np.empty((count, size))
    dlts = np.empty((count, size), bool)
    # The recursion keeps its own unrounded value, or small steps would never add up to a level.
    value = np.full(count, float(design.doses.start))
    divisor = np.ones(count)
    heading = np.zeros(count)
    for first in range(0, size, design.cohort_size):
        cohort = range(first, min(first + design.cohort_size, size))
        given = _rounded_down(value, design)
        for place in cohort:
            doses[:, place] = given
            dlts[:, place] = truth.dlt(given, place)
        shortfall = design.target - dlts[:, cohort].mean(axis=1)
        value = np.clip(value + span * shortfall / divisor, low, high)
        divisor = divisor + (shortfall * heading <= 0 if kesten else 1)
        heading = shortfall
    cohorts = np.arange(size) // design.cohort_size
    return Courses(doses, dlts, _rounded_down(value, design), np.zeros(count, np.intp), (SAMPLE_SIZE,), cohorts)


def _rounded_down(values: Floats, design: Design) -> Floats:
    if (allowed := allowed_doses(design)) is None:
        return values
    levels = np.array(allowed, float)
    return levels[np.searchsorted(levels, values + float(TIE * design.doses.span), side="right") - 1]
