"""A batch of virtual trials in step, a patient at a time, in which each trial keeps its own time.

Trials differ in who is pending, who dropped out and in their patients' covariates, so they share no decision.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import binary_of
from trialctl.engine.procedure import Procedure, Steps
from trialctl.engine.values.situation import Situation
from trialctl.simulation.courses import REFUSED, SAMPLE_SIZE, Courses
from trialctl.simulation.fast.allowed_doses import Flags, LevelArithmetic, Levels, allowed_doses_of
from trialctl.simulation.fast.batch_counts import Counting
from trialctl.simulation.fast.cases import Cases
from trialctl.simulation.fast.profiles import TYPICAL, UNFIT, Profiles
from trialctl.simulation.fast.records import Records
from trialctl.simulation.fast.timed_history import TimedHistory
from trialctl.simulation.fast.timed_posterior import TimedPosterior
from trialctl.simulation.fast.timeline import BACKFILL, NEW_COHORT, NOWHERE, SAME_COHORT, Timeline
from trialctl.simulation.truth import Truth

_NO_REASON = -1  # in place of a reason for ending
# In a batch: where tables answer, where a grid does, and where the engine often must.
_PATIENTS_BY_TABLE, _PATIENTS_BY_GRID, _PATIENTS_BY_ENGINE = 25_000, 6250, 250


class _TimedPlan:
    """What the batches of one design share."""

    def __init__(self, design: Design) -> None:
        self.procedure = procedure = Procedure(design)
        self.backfill_rule = design.backfill_rule
        self.allowed = allowed_doses_of(design.doses)
        self.arithmetic = LevelArithmetic(self.allowed)
        self.counting = Counting(design)
        self.alpha = np.vectorize(lru_cache(maxsize=None)(design.alpha.at), [float])
        self.reasons = tuple(dict.fromkeys([*(rule.NAME for rule in procedure.rules), SAMPLE_SIZE, REFUSED]))
        self.posterior = TimedPosterior(design, self.arithmetic)


_plan_of = lru_cache(maxsize=8)(_TimedPlan)


def batch_size(design: Design) -> int:
    plan = _plan_of(design)
    on_grids = all(plan.posterior.reads(question.reads) for question in plan.procedure.questions)
    if not on_grids or len(design.covariates) > 1:
        patients = _PATIENTS_BY_ENGINE
    else:
        patients = _PATIENTS_BY_TABLE if plan.posterior.tabulates else _PATIENTS_BY_GRID
    return max(1, patients // design.max_patients)


def run(truth: Truth) -> Courses:
    return _TimedBatch(truth).run()


class _TimedBatch:
    def __init__(self, truth: Truth) -> None:
        self.truth = truth
        self.design = truth.design
        self.plan = _plan_of(truth.design)
        self.profiles = Profiles(truth)
        self.timeline = Timeline(truth, self.profiles.of_patients)
        self.reasons = np.full(truth.patients.trials, _NO_REASON)
        self.refused = np.zeros(truth.patients.trials, bool)

    def run(self) -> Courses:
        timeline = self.timeline
        rows = np.arange(self.truth.patients.trials)
        for place in range(self.truth.patients.size):
            places = timeline.arrive(rows)
            # A cohort shares one decision, unless each patient has a dose of their own.
            due = (places == NEW_COHORT) | ((places == SAME_COHORT) & bool(self.design.covariates))
            self._decide(rows[due], self.profiles.of_patients[rows[due], place])
            goes_on = (places != NOWHERE) & (self.reasons[rows] == _NO_REASON) & ~self.refused[rows]
            rows, places = rows[goes_on], places[goes_on]
            if not len(rows):
                break
            timeline.begin_cohort(rows[places == NEW_COHORT])
            timeline.dose(rows, places == BACKFILL)
        return self._concluded()

    def _decide(self, rows: Levels, profiles: Levels) -> None:
        plan = self.plan
        self.refused[rows[profiles == UNFIT]] = True
        rows, profiles = rows[profiles != UNFIT], profiles[profiles != UNFIT]
        for trials, situation in self._situations(rows, self.timeline.seen(rows), profiles):
            steps = plan.procedure.steps(situation)
            if self.design.covariates:
                # The engine may refuse a patient's covariates even while it needs no posterior for their dose.
                plan.procedure.selection.dose(situation)
            self._end(trials, steps)
            # A trial that a safety rule stops has no dose, and any level can stand in.
            levels = np.maximum(steps.capped, 0)
            rule = plan.backfill_rule
            highest = rule.highest(plan.arithmetic, situation.everyone, levels) if rule else levels
            self.timeline.approve(trials, levels, highest)

    def _end(self, trials: Levels, steps: Steps[Levels]) -> None:
        """A trial keeps the first reason that it is given."""
        for rule, stops in steps.stops.items():
            self.reasons[trials[stops & (self.reasons[trials] == _NO_REASON)]] = self.plan.reasons.index(rule.NAME)

    def _concluded(self) -> Courses:
        """With every outcome known."""
        plan = self.plan
        estimates = np.full(len(self.reasons), plan.allowed.none)
        rows = np.flatnonzero(~self.refused)
        for trials, situation in self._situations(rows, self.timeline.final(rows), np.full(len(rows), TYPICAL)):
            steps = plan.procedure.steps(situation)
            self._end(trials, steps)
            estimates[trials] = plan.procedure.estimate(situation, steps.capped)
        self.reasons[self.reasons == _NO_REASON] = plan.reasons.index(SAMPLE_SIZE)
        self.reasons[self.refused] = plan.reasons.index(REFUSED)
        estimates[self.refused] = plan.allowed.none
        return self.timeline.courses(plan.arithmetic.value(estimates), self.reasons, plan.reasons)

    def _situations(
        self, rows: Levels, records: Records, profiles: Levels
    ) -> Iterator[tuple[Levels, Situation[Levels]]]:
        """One for each least MTD. Trials with nobody evaluated stand apart too, since they need no posterior."""
        kinds = 2 * self.profiles.least_mtd[profiles] + records.evaluated.any(axis=1)
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            yield rows[alike], self._situation(rows[alike], records[alike], profiles[alike])

    def _situation(self, trials: Levels, records: Records, profiles: Levels) -> Situation[Levels]:
        """As `engine.choice.choose` makes one trial's."""
        everyone = self._history(records)
        alphas = self.plan.alpha(self.design.alpha.patients_counted(everyone))
        cases = Cases(records, profiles, alphas, self.profiles)
        pooled = Situation[Levels](
            self.plan.arithmetic,
            everyone,
            everyone,
            self.plan.posterior.asker(cases, partial(self._refuse, trials)),
            partial(self._ahead, trials, records),
            self.profiles.least_mtds[self.profiles.least_mtd[profiles[0]]],
        )
        if not binary_of(self.design):
            return pooled
        peers: Flags = self.profiles.group[records.profiles] == self.profiles.group[profiles, None]
        own = replace(pooled, peers=self._history(records.only(peers)))
        if not self.design.stops_every_group:
            return own
        others = replace(cases, next_profiles=self.profiles.in_other_group[profiles])
        ask = self.plan.posterior.asker(others, partial(self._refuse, trials))
        return replace(own, other_groups=[replace(pooled, peers=self._history(records.only(~peers)), ask=ask), pooled])

    def _history(self, records: Records) -> TimedHistory:
        return TimedHistory(records, self.plan.counting, self.design.cohort_size)

    def _refuse(self, trials: Levels, row: int) -> None:
        self.refused[trials[row]] = True

    def _ahead(self, trials: Levels, records: Records, doses: Levels) -> Levels:
        allowed = self.plan.allowed
        doses = np.broadcast_to(doses, len(records))
        answers = np.full(len(records), allowed.none)
        if len(rows := np.flatnonzero(doses != allowed.none)):
            next_places = self.design.cohorts.next_places
            sizes = [
                next_places(records.observations(row, allowed), allowed.doses[doses[row]]) for row in rows.tolist()
            ]
            later = records[rows].with_tolerated(doses[rows], np.array(sizes))
            situation = self._situation(trials[rows], later, np.full(len(rows), TYPICAL))
            answers[rows] = self.plan.procedure.selection.dose(situation)
        return answers
