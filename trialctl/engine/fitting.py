"""Fitting a design's model to its patients, accurately enough to give a dose."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.arithmetic import DecimalArithmetic, OneDose
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question
from trialctl.errors import Refused

COVARIATE_ACCURACY = 5e-4  # of the model's dose, as a share of the dose range
_TOLERANCES = (2e-7, 1e-10)  # the second is tried only if the first is not accurate enough


class Fit(Protocol):
    @property
    def posterior(self) -> Posterior: ...

    def ask(self, question: Question) -> OneDose: ...


# From a design, its patients, the next patient's covariates and α. Only a simulation brings its own.
Fitter = Callable[[Design, Sequence[Observation], Mapping[str, str], float], Fit]


class AccurateFit:
    def __init__(
        self, design: Design, observations: Sequence[Observation], covariates: Mapping[str, str], alpha: float
    ) -> None:
        self.posterior = _accurate_posterior(design, observations, covariates, alpha)
        self._arithmetic = DecimalArithmetic(design.doses)
        self._alpha = alpha
        self._answers: dict[Question, OneDose] = {}

    def ask(self, question: Question) -> OneDose:
        if question not in self._answers:
            self._answers[question] = question.answer(self._arithmetic, self.posterior, self._alpha)
        return self._answers[question]


def posterior_of(
    design: Design, observations: Sequence[Observation], covariates: Mapping[str, str], tolerance: float
) -> Posterior:
    """`tolerance` is the error to aim for in the MTD's distribution function."""
    if not design.covariates:
        return design.model.fit(design.model_basis, observations, tolerance)
    from trialctl.engine.covariate_fit import covariate_posterior  # NumPy

    return covariate_posterior(design, observations, checked_values(design, covariates), tolerance)


def _accurate_posterior(
    design: Design, observations: Sequence[Observation], covariates: Mapping[str, str], alpha: float
) -> Posterior:
    accuracy = COVARIATE_ACCURACY if design.covariates else design.model.accuracy
    for tolerance in _TOLERANCES:
        posterior = posterior_of(design, observations, covariates, tolerance)
        error = posterior.quantile_error(alpha)
        if error <= accuracy * float(design.doses.span) or (
            design.covariates and _outside(design, posterior.quantile(alpha), error)
        ):
            return posterior
    raise Refused(
        f"No dose is given, because it cannot be computed to one part in {round(1 / accuracy):,} of the dose range. "
        "Check the patients’ doses and outcomes, and whether the priors contradict them."
    )


def _outside(design: Design, quantile: float, error: float) -> bool:
    """So far outside the range that the error cannot change the dose, as for a covariate far from its own."""
    doses = design.doses
    return quantile + error + float(doses.t1) < doses.min or quantile - error > doses.max
