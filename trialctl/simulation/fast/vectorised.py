"""A batch of virtual trials in step, a patient at a time. Trials with the same history share each decision."""

from functools import lru_cache, partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import least_mtd
from trialctl.engine.procedure import Procedure
from trialctl.engine.values.situation import Situation
from trialctl.simulation.courses import SAMPLE_SIZE, Courses
from trialctl.simulation.fast.allowed_doses import Flags, LevelArithmetic, Levels, allowed_doses_of
from trialctl.simulation.fast.batch_counts import Counting
from trialctl.simulation.fast.batch_history import BatchHistory
from trialctl.simulation.fast.batch_selection import FEATURES, Questioner
from trialctl.simulation.fast.count_posterior import CountPosterior
from trialctl.simulation.fast.states import States, code_of, distinct, dlt_in, level_in
from trialctl.simulation.study import Accrual
from trialctl.simulation.truth import Truth

if TYPE_CHECKING:
    from trialctl.simulation.fast.incremental_posterior import IncrementalPosterior

_GOES_ON = -1  # in place of a reason for ending
_MOST_LEVELS_TO_TABULATE = 24  # where there is a choice
# What a batch may hold, which bounds its memory.
_PATIENTS_WITH_COUNTS = 500_000
_INCREMENTAL_WEIGHTS = 32_000_000
_WEIGHTS_A_PATIENT_COSTS = 200
# With a long list of doses, a batch has several parts. Longer trials cost more and share less, so it has fewer.
_MOST_PARTS, _PATIENTS_WITH_MOST_PARTS = 8, 25
_STATES_TO_SORT_BY = 200


def covers(design: Design, accrual: Accrual) -> bool:
    """Whether counts of whole outcomes decide everything, through readings that a batch can give."""
    return (
        accrual.wait
        and not accrual.not_evaluable
        and not design.backfill
        and not design.covariates
        and design.model.kind != "hazards"
        and all(question.reads in FEATURES for question in Procedure(design).questions)
    )


def _posteriors(design: Design, questioner: Questioner) -> "CountPosterior | IncrementalPosterior":
    readings = {question.reads for question in Procedure(design).questions}
    few_doses = len(allowed_doses_of(design.doses)) <= _MOST_LEVELS_TO_TABULATE
    # The compiled loops do not know the skeleton's link.
    if few_doses or design.model.kind == "skeleton" or readings - {"quantiles", "mean"}:
        return CountPosterior(design, questioner)
    from trialctl.simulation.fast.incremental_posterior import IncrementalPosterior  # Numba

    return IncrementalPosterior(design, questioner)


class _Plan:
    """What the batches of one design share."""

    def __init__(self, design: Design) -> None:
        self.procedure = procedure = Procedure(design)
        self.allowed = allowed_doses_of(design.doses)
        self.arithmetic = LevelArithmetic(self.allowed)
        self.counting = Counting(design)
        self.least_mtd = least_mtd(design, {})
        # Looking ahead goes one cohort past the sample size.
        self.alphas = np.array(
            [design.alpha.at(count) for count in range(design.max_patients + design.cohort_size + 1)]
        )
        # The facts about the order of patients reach back one cohort, and for an adjustment at least two patients.
        self.recent = max(design.cohort_size, 2 if procedure.adjustments else 1)
        self.reasons = tuple(dict.fromkeys([*(rule.NAME for rule in procedure.rules), SAMPLE_SIZE]))
        self.posteriors = _posteriors(design, Questioner(design, self.arithmetic))
        if isinstance(self.posteriors, CountPosterior):
            self.part_size = _PATIENTS_WITH_COUNTS // max(design.max_patients, 2 * len(self.allowed))
            self.parts = 1
        else:
            weights = max(self.posteriors.nodes, _WEIGHTS_A_PATIENT_COSTS * design.max_patients)
            self.part_size = max(1, _INCREMENTAL_WEIGHTS // weights)
            self.parts = ceil(_MOST_PARTS * min(1, _PATIENTS_WITH_MOST_PARTS / design.max_patients) ** 3)


_plan_of = lru_cache(maxsize=8)(_Plan)


def batch_size(design: Design) -> int:
    plan = _plan_of(design)
    return plan.parts * plan.part_size


def run(truth: Truth) -> Courses:
    return _Batch(truth).run()


class _Batch:
    def __init__(self, truth: Truth) -> None:
        count = truth.patients.trials
        self.truth = truth
        self.design = truth.design
        self.plan = _plan_of(truth.design)
        self.posteriors = self.plan.posteriors.begin(min(count, self.plan.part_size))
        self.codes = np.full((self.design.max_patients, count), code_of(self.plan.arithmetic.constant(None), False))
        self.opens_cohort = np.zeros(self.codes.shape, bool)
        self.estimates = np.full(count, self.plan.allowed.none)
        self.reasons = np.zeros(count, np.intp)

    def run(self) -> Courses:
        trials = np.arange(self.truth.patients.trials)
        size = self.plan.part_size
        if len(trials) > size:
            # Memory is for one part at a time. Trials that begin alike go in the same part, where they share the most.
            self._follow(trials, min(_STATES_TO_SORT_BY, size // 2))
            trials = self.trials[np.argsort(self.state, kind="stable")]
        for first in range(0, len(trials), size):
            self._follow(trials[first : first + size], size)
        # Unless the first cohorts are smaller, all trials have the same ones.
        opens = self.opens_cohort if self.design.initial_cohort_size else self.opens_cohort.any(axis=1)
        as_doses = self.plan.arithmetic.value
        return Courses(
            doses=as_doses(level_in(self.codes.T)),
            dlts=dlt_in(self.codes.T),
            estimates=as_doses(self.estimates),
            reasons=self.reasons,
            reason_names=self.plan.reasons,
            cohorts=np.cumsum(opens, axis=0, dtype=np.intp).T - 1,
        )

    def _follow(self, trials: Levels, most_states: int) -> None:
        """From their first patient until they have ended, or have more states than that."""
        self.states = States.start()
        self.level = np.zeros(1, np.intp)  # each state's next dose
        self.places = np.zeros(1, np.intp)  # that are left in each state's cohort
        self.trials = trials  # those that go on
        self.state = np.zeros(len(trials), np.intp)  # of each of those
        for place in range(self.design.max_patients + 1):
            opening = self._decide()
            if not len(self.trials) or len(self.states) > most_states:
                break
            self._treat(place, opening)

    def _treat(self, place: int, opening: Flags) -> None:
        """Each state branches by the next patient's outcome, and branches that have become alike are merged."""
        levels = self.level[self.state]
        dlts = self._dlts(levels, place)
        self.codes[place, self.trials] = code_of(levels, dlts)
        self.opens_cohort[place, self.trials] = opening[self.state]
        branch = 2 * self.state + dlts
        taken = np.flatnonzero(np.bincount(branch))
        parents, outcomes = np.divmod(taken, 2)
        grown = self.states[parents].after(code_of(self.level[parents], outcomes), opening[parents])
        kept, numbers = distinct(grown.key(self.plan.recent) + self.places[parents].astype(np.uint64))
        state_of_branch = np.empty(taken[-1] + 1, np.intp)
        state_of_branch[taken] = numbers
        self.states = grown[kept]
        self.state = state_of_branch[branch]
        self.level = self.level[parents[kept]]
        self.places = self.places[parents[kept]] - 1
        self.posteriors.advance(parents[kept], self.states)

    def _dlts(self, levels: Levels, place: int) -> Flags:
        truth = self.truth
        values = self.plan.allowed.values
        if truth.uniform:
            risks = truth.reference_risk(values[self.level])[self.state]
            return np.asarray(truth.patients.tolerance[:, place][self.trials] < risks)
        return truth.dlt(values[levels], place, self.trials)

    def _decide(self) -> Flags:
        """For the states whose cohort is complete, or that have used all of their patients. Returns which those are."""
        plan = self.plan
        out_of_patients = self.states.patients == self.design.max_patients
        due: Flags = (self.places == 0) | out_of_patients
        if not len(rows := np.flatnonzero(due)):
            return due
        states = self.states if due.all() else self.states[rows]
        situation = self._situation(states, rows)
        steps = plan.procedure.steps(situation)
        self.level[rows] = steps.capped
        self.places[rows] = plan.procedure.basis.cohort_size_after(states.dlts)
        reasons = np.full(len(due), plan.reasons.index(SAMPLE_SIZE) if out_of_patients else _GOES_ON)
        for rule, stops in reversed(list(steps.stops.items())):
            reasons[rows[np.broadcast_to(stops, len(rows))]] = plan.reasons.index(rule.NAME)
        if len(ended := np.flatnonzero(reasons != _GOES_ON)):
            if len(ended) < len(rows):
                situation = self._situation(self.states[ended], ended)
            estimates = np.full(len(due), plan.allowed.none)
            estimates[ended] = plan.procedure.estimate(situation, self.level[ended])
            self._end(reasons, estimates)
        return due

    def _situation(self, states: States, rows: Levels | None) -> Situation[Levels]:
        """`rows` are their places among the batch's states, or None for states that no trial is in."""
        history = BatchHistory(states, self.plan.counting)
        alphas = np.broadcast_to(self.plan.alphas[self.design.alpha.patients_counted(history)], len(states))
        ask = lru_cache(self.posteriors.of(states, rows, alphas).ask)
        return Situation[Levels](
            self.plan.arithmetic, history, history, ask, partial(self._ahead, states), self.plan.least_mtd
        )

    def _ahead(self, states: States, doses: Levels) -> Levels:
        answers = np.full(len(states), self.plan.allowed.none)
        sizes = self.plan.procedure.basis.cohort_size_after(states.dlts)
        asked = doses != self.plan.allowed.none
        for size in np.unique(sizes[asked]).tolist():
            rows = np.flatnonzero(asked & (sizes == size))
            later = states[rows]
            for place in range(size):
                later = later.after(code_of(doses[rows], False), opens_cohort=not place)
            answers[rows] = self.plan.procedure.selection.dose(self._situation(later, None))
        return answers

    def _end(self, reasons: Levels, estimates: Levels) -> None:
        over = reasons[self.state] != _GOES_ON
        self.reasons[self.trials[over]] = reasons[self.state[over]]
        self.estimates[self.trials[over]] = estimates[self.state[over]]
        self.trials = self.trials[~over]
        self.state = self.state[~over]
