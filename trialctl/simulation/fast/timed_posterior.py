"""Putting the engine's questions to trials that share nothing.

What one grid cannot call goes to the next, and then to the engine.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.fitting import AccurateFit, Fit
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.situation import Question, Reading
from trialctl.simulation.courses import REFUSALS
from trialctl.simulation.fast.allowed_doses import LevelArithmetic, Levels
from trialctl.simulation.fast.batch_selection import FEATURES, Questioner
from trialctl.simulation.fast.cases import Cases, Tier
from trialctl.simulation.fast.follow_up_table import FollowUpTable
from trialctl.simulation.fast.likelihood_table import TABLE_TIERS

_MOST_STEPS_TO_TABULATE = 24
_ANSWERS_KEPT = 5000


class TimedPosterior:
    def __init__(self, design: Design, arithmetic: LevelArithmetic) -> None:
        self._design = design
        self._allowed = arithmetic.allowed
        self._questioner = Questioner(design, arithmetic)
        self._tiers = cache(self._tiers_for)
        self._answers: dict[object, int] = {}
        few_doses = bool(design.doses.levels) or len(self._allowed) <= _MOST_STEPS_TO_TABULATE
        self.tabulates = few_doses and not design.covariates

    def reads(self, reading: Reading) -> bool:
        """Whether a grid gives it."""
        return reading == "quantiles" if self._design.covariates else reading in FEATURES

    def asker(self, cases: Cases, refuse: Callable[[int], None]) -> Callable[[Question], Levels]:
        """`refuse` is told of each row for which the engine has no answer. Any level then stands in."""
        # Every question begins with all cases on one grid, so those of one reading share that work.
        bracket_of_all = cache(lambda tier: tier.bracket(cases))
        fit = cache(partial(self._fit, cases))

        @cache
        def ask(question: Question) -> Levels:
            answers = np.zeros(len(cases), np.intp)
            left = np.arange(len(cases))
            for new_tier in self._tiers(question.reads):
                if not len(left):
                    break
                tier = new_tier()
                if bracket := bracket_of_all(tier) if len(left) == len(cases) else tier.bracket(cases[left]):
                    answers[left], close = self._questioner.roughly(question, bracket, cases.alphas[left])
                    left = left[close]
            for row in left.tolist():
                try:
                    answers[row] = self._exactly(question, cases, row, partial(fit, row))
                except REFUSALS:
                    answers[row] = 0
                    refuse(row)
            return answers

        return ask

    def _tiers_for(self, reading: Reading) -> list[Callable[[], Tier]]:
        """Each is built when it is first needed."""
        design = self._design
        if not self.reads(reading):
            return []
        if design.covariates:
            from trialctl.simulation.fast.covariate_grid import COVARIATE_TIERS, CovariateGrid  # Numba

            return [cache(partial(CovariateGrid, design, one)) for one in COVARIATE_TIERS]
        if self.tabulates:
            return [cache(partial(FollowUpTable, FEATURES[reading](design), one)) for one in TABLE_TIERS]
        from trialctl.simulation.fast.follow_up_grid import FollowUpGrid  # Numba
        from trialctl.simulation.fast.incremental_posterior import GRID_TIERS

        return [cache(partial(FollowUpGrid, design, reading, one)) for one in GRID_TIERS]

    def _exactly(self, question: Question, cases: Cases, row: int, fit: Callable[[], Fit]) -> int:
        """Exact ties come up in every batch, so the answers are kept."""
        patients = sorted(map(self._as_the_model_sees, self._observations(cases, row)))
        key = (question, cases.alphas[row], *cases.profiles.values[cases.next_profiles[row]].values(), *patients)
        if key not in self._answers:
            if len(self._answers) == _ANSWERS_KEPT:
                self._answers.clear()
            self._answers[key] = self._allowed.level[fit().ask(question)]
        return self._answers[key]

    def _as_the_model_sees(self, one: Observation) -> tuple[object, ...]:
        model = self._design.model
        timed = model.kind == "hazards" or (model.uses_follow_up and one.outcome is not Outcome.DLT)
        return one.dose, one.outcome, one.days if timed else 0, *one.covariates.values()

    def _observations(self, cases: Cases, row: int) -> list[Observation]:
        return cases.records.observations(row, self._allowed, cases.profiles.values)

    def _fit(self, cases: Cases, row: int) -> Fit:
        values = cases.profiles.values[cases.next_profiles[row]]
        return AccurateFit(self._design, self._observations(cases, row), values, float(cases.alphas[row]))
