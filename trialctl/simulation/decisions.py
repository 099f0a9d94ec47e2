"""What was known at each decision of a batch's first trials, as arrays and as the engine is given it."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from trialctl.engine.design.covariates import binary_of
from trialctl.engine.reviews import Proposal
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.simulation.courses import Courses, days_to_outcome
from trialctl.simulation.fast.allowed_doses import Flags, Levels, allowed_doses_of
from trialctl.simulation.truth import Truth


class Moment(NamedTuple):
    """Just before the patients at `place` are dosed."""

    place: int
    decides: Flags  # the trials in which the engine chose that patient's dose
    known: Flags  # (earlier patients, trials): whose outcome was known


class Decisions:
    """Arrays have a row for each patient in the order of dosing, and a column for each trial."""

    def __init__(self, courses: Courses, truth: Truth, trials: int) -> None:
        self.design = design = truth.design
        self._truth = Truth(truth.scenario, design, replace(truth.patients, trials=trials))
        self._allowed = allowed_doses_of(design.doses)
        courses = _first(replace(courses, cohorts=np.broadcast_to(courses.cohorts, courses.doses.shape)), trials)
        self._dosed = ~np.isnan(courses.doses.T)
        nobody = np.zeros(self._dosed.shape, bool)
        self.levels: Levels = np.ascontiguousarray(self._allowed.values.searchsorted(np.nan_to_num(courses.doses.T)))
        self.dlts: Flags = np.ascontiguousarray(courses.dlts.T)
        self.backfill: Flags = nobody if courses.backfill is None else courses.backfill.T
        self.dropped: Flags = nobody if courses.not_evaluable is None else courses.not_evaluable.T
        binary = binary_of(design)
        self.groups: Flags = self._truth.patients.covariates[binary.name][1].T > 0 if binary else nobody
        self._cohorts = courses.cohorts.T
        self._days = days_to_outcome(courses, self._truth).T

    def moments(self) -> Iterator[Moment]:
        """Courses keep no clock, so it is run again. It leaves out the wait for a drop-out's place to fall free."""
        patients = self._truth.patients
        now, observed_until = np.zeros((2, patients.trials))
        known_at = np.zeros(self._days.shape)
        for place, dosed in enumerate(self._dosed):
            opens = self._cohorts[place] != self._cohorts[place - 1] if place else dosed
            now += patients.gaps[:, place]
            if patients.study.accrual.wait:
                now = np.where(opens, np.maximum(now, observed_until), now)
            decides = dosed & ~self.backfill[place] & (opens | bool(self.design.covariates))
            if place and decides.any():
                yield Moment(place, decides, known_at[:place] <= now)
            known_at[place] = now + self._days[place]
            observed_until = np.maximum(observed_until, known_at[place] * ~self.backfill[place])

    def proposal(self, moment: Moment, trial: int) -> Proposal:
        observations = tuple(self._seen(place, trial, known) for place, known in enumerate(moment.known[:, trial]))
        dose = self._allowed.doses[self.levels[moment.place, trial]]
        return Proposal(self.design, observations, dose, self._truth.covariates_of(trial, moment.place))

    def _seen(self, place: int, trial: int, known: bool) -> Observation:
        cell = place, trial
        outcome = Outcome.DLT if self.dlts[cell] else Outcome.NOT_EVALUABLE if self.dropped[cell] else Outcome.NO_DLT
        return Observation(
            f"V{place + 1}",
            self._allowed.doses[self.levels[cell]],
            outcome if known else Outcome.PENDING,
            cohort=int(self._cohorts[cell]) + 1,
            covariates=self._truth.covariates_of(trial, place),
            backfill=bool(self.backfill[cell]),
        )


def _first(courses: Courses, trials: int) -> Courses:
    parts = {field.name: getattr(courses, field.name) for field in fields(courses)}
    arrays: dict[str, Any] = {name: part[:trials] for name, part in parts.items() if isinstance(part, np.ndarray)}
    return replace(courses, **arrays)
