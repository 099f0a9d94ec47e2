"""For trials that share nothing: a quick posterior that stands in for the engine's wherever it gives the same dose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from math import isfinite

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.fitting import AccurateFit, Fit, Fitter, posterior_of
from trialctl.engine.models.evidence import evidence_of
from trialctl.engine.quadrature.family import Term
from trialctl.engine.quadrature.family_joint import log_factors
from trialctl.engine.values.arithmetic import DecimalArithmetic, OneDose
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question
from trialctl.simulation.fast.batch_selection import Bracket
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.patients import Floats

# From a probability to the least and the most that its quantile can be.
QuantileEnds = Callable[[float], Sequence[float]]

_FINENESS = Fineness(14, 36, 18, np.float64, 2e-7)
_COVARIATE_TOLERANCE = 2e-3
_COVARIATE_MARGIN = 4  # in estimated errors
# With covariates the engine's own error is more than a unit in a dose's fourth digit, so no quicker rule can give its
# very dose. Where any dose is allowed, a bracket of this share of the dose range to either side is close enough.
CLOSE_ENOUGH = 0.02


@dataclass(frozen=True)
class _ApproximateFit:
    """Only quantiles are approximate. Everything else, and an answer too close to call, comes from the engine."""

    design: Design
    alpha: float
    quantile_ends: QuantileEnds
    fit_accurately: Callable[[], Fit]

    @cached_property
    def _accurate(self) -> Fit:
        return self.fit_accurately()

    @property
    def posterior(self) -> Posterior:
        return self._accurate.posterior

    def ask(self, question: Question) -> OneDose:
        if question.reads == "quantiles":
            arithmetic = DecimalArithmetic(self.design.doses)
            bracket = Bracket.of_quantiles(self._ends)
            low: OneDose = question.answer(arithmetic, bracket.low, self.alpha)
            if low == question.answer(arithmetic, bracket.high, self.alpha):
                return low
        return self._accurate.ask(question)

    def _ends(self, probability: float) -> Sequence[float]:
        doses = self.design.doses
        low, high = self.quantile_ends(probability)
        if not isfinite(high - low):
            return [self.posterior.quantile(probability)] * 2
        any_dose_by_covariates = self.design.covariates and not (doses.levels or doses.step)
        if any_dose_by_covariates and high - low < 2 * CLOSE_ENOUGH * float(doses.span):
            return [(low + high) / 2] * 2
        return low, high


class _OnGrid:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._grid = QuadratureGrid(design.model_copy(update={"pilot": ()}), _FINENESS)  # the evidence holds the pilot
        self._logs = lru_cache(maxsize=128)(self._logs_of)

    def _logs_of(self, term: Term) -> Floats:
        return log_factors(term.kind, self._grid.link, self._grid.linear(term.dose), np.array(term.share))

    def __call__(self, observations: Sequence[Observation], values: Mapping[str, str]) -> QuantileEnds:
        from trialctl.simulation.fast.marginals import Marginals  # Numba

        model = self._design.model
        logs = self._grid.log_prior.copy()
        for term, count in evidence_of(
            self._design.model_basis, observations, model.uses_follow_up, model.kind == "hazards"
        ):
            logs += self._logs(term) if count == 1 else count * self._logs(term)
        weights = np.exp(np.maximum(logs - logs.max(), -100))
        marginals = Marginals(self._grid, (self._grid.z_rules @ weights.T)[None])
        return lambda probability: marginals.quantiles(np.array([probability]))[:, 0].tolist()


def _with_covariates(design: Design, observations: Sequence[Observation], values: Mapping[str, str]) -> QuantileEnds:
    posterior = posterior_of(design, observations, values, _COVARIATE_TOLERANCE)

    def ends(probability: float) -> tuple[float, float]:
        middle = posterior.quantile(probability)
        margin = _COVARIATE_MARGIN * posterior.quantile_error(probability)
        return middle - margin, middle + margin

    return ends


@lru_cache(maxsize=4)
def fitter_for(design: Design) -> Fitter:
    approximate = partial(_with_covariates, design) if design.covariates else _OnGrid(design)

    def fit(design: Design, observations: Sequence[Observation], values: Mapping[str, str], alpha: float) -> Fit:
        accurate = partial(AccurateFit, design, observations, values, alpha)
        return _ApproximateFit(design, alpha, approximate(observations, values), accurate)

    return fit
