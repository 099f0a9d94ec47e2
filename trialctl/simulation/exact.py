"""Virtual trials through the live engine, a decision at a time. It runs any design, and is the standard."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from trialctl.engine.choice import choose
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.fitting import AccurateFit, Fitter
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.simulation.courses import SAMPLE_SIZE, Courses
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
    shape = (count, design.max_patients)
    onset = truth.patients.onset(truth.scenario.lateness)
    doses = np.full(shape, np.nan)
    dlts = np.zeros(shape, bool)
    informed = np.zeros(shape, bool)
    cohorts = np.full(shape, design.max_patients)
    estimates = np.full(count, np.nan)
    days = np.zeros(count)
    reasons = []
    for trial in range(count):
        dosed, reason = _treat(truth, trial, onset[trial].tolist(), fitter)
        for place, one in enumerate(dosed):
            doses[trial, place] = one.final.dose
            dlts[trial, place] = one.final.outcome is Outcome.DLT
            cohorts[trial, place] = (one.final.cohort or 1) - 1
            before = [other for other in dosed if other.final.cohort == (one.final.cohort or 0) - 1]
            informed[trial, place] = all(other.known_at <= one.at for other in before)
        last = choose(design, [one.final for one in dosed], midpoint_values(design), fitter)
        estimates[trial] = last.estimated_dose or np.nan
        days[trial] = max((one.known_at for one in dosed), default=0.0)
        reasons.append(reason or last.reason_for_ending or SAMPLE_SIZE)
    names, codes = np.unique(reasons, return_inverse=True)
    return Courses(doses, dlts, estimates, codes, tuple(map(str, names)), cohorts, days, informed)


def _treat(truth: Truth, trial: int, onset: list[float], fitter: Fitter) -> tuple[list[_Dosed], str | None]:
    design = truth.design
    waits = truth.patients.study.accrual.wait
    dosed: list[_Dosed] = []
    now = 0.0
    last_decision = 0.0
    dose = None
    cohort = 0
    places = 0  # that are left in that cohort
    for place in range(design.max_patients):
        now += float(truth.patients.gaps[trial, place])
        values = covariates_of(truth, trial, place)
        opens = not places
        if opens and waits:
            now = max([now, *(one.known_at for one in dosed)])
        # A cohort shares one decision, unless each patient has a dose of their own.
        if opens or values:
            choice = choose(design, [one.seen(now, last_decision) for one in dosed], values, fitter)
            last_decision = now
            if (dose := choice.dose) is None:
                return dosed, choice.reason_for_ending
        if opens:
            cohort += 1
            places = design.rule_basis.cohort_size_after(choice.history.dlts)
        places -= 1
        assert dose is not None
        dlt = bool(truth.dlt(float(dose), place, trial))
        days = design.dlt_window_days * (onset[place] if dlt else 1.0)
        # When patients wait, the order of dosing says which outcome is the latest, as in a patient file.
        day = None if waits else _DAY_ONE + timedelta(days=int(now + days))
        outcome = Outcome.DLT if dlt else Outcome.NO_DLT
        dosed.append(_Dosed(Observation(f"V{place + 1}", dose, outcome, day, cohort, days, values), now, now + days))
    return dosed, None


def covariates_of(truth: Truth, trial: int, place: int) -> dict[str, str]:
    values = {}
    for covariate in truth.design.covariates:
        value = float(truth.patients.covariates[covariate.name][1][trial, place])
        values[covariate.name] = (
            covariate.levels[int(value)] if covariate.kind == "binary" else f"{Decimal(repr(value)):f}"
        )
    return values
