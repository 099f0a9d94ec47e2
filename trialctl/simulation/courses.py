"""How a batch of virtual trials went. Every way of running them ends in this form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trialctl.errors import InvalidInput, Refused
from trialctl.simulation.patients import Floats
from trialctl.simulation.truth import Truth

# The reason of a trial that used all of its patients, whether or not the design has that rule on.
SAMPLE_SIZE = "at_max_patients"
# That of a trial in which the engine gave no answer. It selects no dose.
REFUSED = "refused"
REFUSALS = (Refused, InvalidInput)


@dataclass(frozen=True)
class Courses:
    doses: Floats  # (trials, patients); NaN after the trial's end
    dlts: NDArray[np.bool_]
    estimates: Floats  # the dose selected as the MTD; NaN for none
    reasons: NDArray[np.intp]  # for ending, as places in `reason_names`
    reason_names: tuple[str, ...]
    # Each patient's cohort, rising along a trial; one row may serve all trials. For backfill, the one beside it.
    cohorts: NDArray[np.intp]
    # Only from a run that keeps time: the days that each trial took, and whether the cohort before a patient's had
    # all of its outcomes, and someone evaluated, at their dosing.
    durations: Floats | None = None
    informed: NDArray[np.bool_] | None = None
    # Only where there can be such patients.
    not_evaluable: NDArray[np.bool_] | None = None
    backfill: NDArray[np.bool_] | None = None


def days_to_outcome(courses: Courses, truth: Truth) -> Floats:
    size = courses.dlts.shape[1]
    onset = truth.patients.onset(truth.scenario.lateness)
    stay = 1.0 if courses.not_evaluable is None else truth.patients.drop_out[:, :size]
    return truth.design.dlt_window_days * np.where(courses.dlts, onset[:, :size], stay)


def durations(courses: Courses, truth: Truth) -> Floats:
    """Days from the first dosing to the last outcome. A cohort starts once its first patient has come, counted from
    the dosing before, and every earlier outcome is known."""
    if courses.durations is not None:
        return courses.durations
    waits = days_to_outcome(courses, truth)
    gaps = truth.patients.gaps
    cohorts = np.broadcast_to(courses.cohorts, courses.doses.shape)
    dosed = np.zeros(len(waits))
    known = np.zeros(len(waits))
    for place in range(waits.shape[1]):
        dosed = dosed + gaps[:, place]
        if place:
            dosed = np.where(cohorts[:, place] != cohorts[:, place - 1], np.maximum(dosed, known), dosed)
        known = np.where(np.isnan(courses.doses[:, place]), known, np.maximum(known, dosed + waits[:, place]))
    return known
