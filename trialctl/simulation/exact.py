"""Virtual trials through the live engine, a decision at a time. It runs any design, and is the standard."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from trialctl.engine.choice import choose
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.fitting import AccurateFit, Fitter
from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.simulation.courses import REFUSALS, REFUSED, SAMPLE_SIZE, Courses
from trialctl.simulation.truth import Truth

_DAY_ONE = date(2000, 1, 1)


@dataclass(frozen=True)
class _Dosed:
    final: Observation  # once the outcome is known
    at: float  # days from the trial's start
    known_at: float

    def seen(self, now: float, last_decision: float) -> Observation:
        if now >= self.known_at:
            return replace(self.final, since_approval=True) if self.known_at > last_decision else self.final
        return replace(self.final, outcome=Outcome.PENDING, resolved_on=None, days=now - self.at)


def run(truth: Truth, fitter: Fitter = AccurateFit) -> Courses:
    design = truth.design
    count = truth.patients.trials
    shape = (count, truth.patients.size)
    onset = truth.patients.onset(truth.scenario.lateness)
    doses = np.full(shape, np.nan)
    dlts, informed, not_evaluable, backfill = np.zeros((4, *shape), bool)
    cohorts = np.full(shape, truth.patients.size)
    estimates = np.full(count, np.nan)
    days = np.zeros(count)
    reasons = []
    for row in range(count):
        trial = _Trial(truth, row, onset[row].tolist(), fitter)
        try:
            reason = trial.treat()
            last = choose(design, [one.final for one in trial.dosed], midpoint_values(design), fitter)
            estimates[row] = last.estimated_dose or np.nan
            reasons.append(reason or last.reason_for_ending or SAMPLE_SIZE)
        except REFUSALS:
            reasons.append(REFUSED)
        for place, one in enumerate(trial.dosed):
            doses[row, place] = one.final.dose
            dlts[row, place] = one.final.outcome is Outcome.DLT
            not_evaluable[row, place] = one.final.outcome is Outcome.NOT_EVALUABLE
            backfill[row, place] = one.final.backfill
            cohorts[row, place] = (one.final.cohort or 1) - 1
            before = trial.members(cohorts[row, place])
            evaluated = any(other.final.outcome in EVALUABLE for other in before)
            informed[row, place] = evaluated and all(other.known_at <= one.at for other in before)
        days[row] = max((one.known_at for one in trial.dosed), default=0.0)
    names, codes = np.unique(reasons, return_inverse=True)
    return Courses(
        doses,
        dlts,
        estimates,
        codes,
        tuple(map(str, names)),
        cohorts,
        days,
        informed,
        not_evaluable if truth.patients.study.accrual.not_evaluable else None,
        backfill if design.backfill else None,
    )


class _Trial:
    def __init__(self, truth: Truth, row: int, onset: list[float], fitter: Fitter) -> None:
        self.dosed: list[_Dosed] = []
        self._truth = truth
        self._design = truth.design
        self._waits = truth.patients.study.accrual.wait
        self._row = row
        self._onset = onset
        self._fitter = fitter
        self._now = 0.0
        self._cohort = 0
        self._cohort_size = 0
        # Of the last decision.
        self._decided_at = 0.0
        self._dose: OneDose = None
        self._highest_backfill: OneDose = None

    def members(self, cohort: int) -> list[_Dosed]:
        return [one for one in self.dosed if one.final.cohort == cohort and not one.final.backfill]

    def treat(self) -> str | None:
        """Until the sample size, or until a rule ends the trial. Returns that rule."""
        for place in range(self._truth.patients.size):
            self._now += float(self._truth.patients.gaps[self._row, place])
            while not self._has_a_place():
                if not (later := [one.known_at for one in self.dosed if one.known_at > self._now]):
                    return None
                self._now = min(later)
            opens = not self._cohort_has_a_place() and self._next_cohort_may_begin()
            if not opens and not self._cohort_has_a_place():
                self._give(self._backfill_dose(), place, backfill=True)
                continue
            # A cohort shares one decision, unless each patient has a dose of their own.
            if (opens or self._design.covariates) and (reason := self._decide(place, opens)):
                return reason
            self._give(self._dose, place, backfill=False)
        return None

    def _seen(self) -> list[Observation]:
        return [one.seen(self._now, self._decided_at) for one in self.dosed]

    def _has_a_place(self) -> bool:
        design = self._design
        if design.stopping.places_left(design.max_patients, len(self.dosed), self._dropped_out(self.dosed)) <= 0:
            return False
        return self._cohort_has_a_place() or self._next_cohort_may_begin() or self._backfill_dose() is not None

    def _dropped_out(self, patients: list[_Dosed]) -> int:
        return sum(one.final.outcome is Outcome.NOT_EVALUABLE and one.known_at <= self._now for one in patients)

    def _approval_stands(self) -> bool:
        dlts = (one for one in self.dosed if one.final.outcome is Outcome.DLT)
        return not any(self._decided_at < one.known_at <= self._now for one in dlts)

    def _cohort_has_a_place(self) -> bool:
        """One of its own, or under a standing approval that of a patient who dropped out."""
        members = self.members(self._cohort)
        freed = self._dropped_out(members) if self._approval_stands() else 0
        return len(members) - freed < self._cohort_size

    def _next_cohort_may_begin(self) -> bool:
        return not self._waits or all(one.known_at <= self._now for one in self.members(self._cohort))

    def _backfill_dose(self) -> OneDose:
        if not (rule := self._design.backfill_rule) or not self._approval_stands():
            return None
        return next(iter(rule.places(self._seen(), self._highest_backfill)), None)

    def _decide(self, place: int, opens: bool) -> str | None:
        choice = choose(self._design, self._seen(), self._truth.covariates_of(self._row, place), self._fitter)
        self._decided_at = self._now
        self._dose = choice.dose
        if choice.dose and (rule := self._design.backfill_rule):
            self._highest_backfill = rule.highest(choice.situation.arithmetic, choice.history, choice.dose)
        if opens:
            self._cohort += 1
            self._cohort_size = self._design.rule_basis.cohort_size_after(choice.history.dlts)
        return choice.reason_for_ending

    def _give(self, dose: OneDose, place: int, backfill: bool) -> None:
        assert dose is not None
        truth = self._truth
        share = float(truth.patients.drop_out[self._row, place])
        outcome = Outcome.NOT_EVALUABLE if share < 1 else Outcome.NO_DLT
        if truth.dlt(float(dose), place, self._row) and self._onset[place] <= share:
            outcome, share = Outcome.DLT, self._onset[place]
        days = self._design.dlt_window_days * share
        # When patients wait, the order of dosing says which outcome is the latest, as in a patient file.
        day = None if self._waits else _DAY_ONE + timedelta(days=int(self._now + days))
        values = truth.covariates_of(self._row, place)
        final = Observation(f"V{place + 1}", dose, outcome, day, self._cohort, days, values, backfill=backfill)
        self.dosed.append(_Dosed(final, self._now, self._now + days))
