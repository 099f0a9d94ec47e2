"""One trial's next dose, with the steps that led to it. No summaries and no sentences, so it is quick."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, cast

from trialctl.engine.design import MAX_OBSERVATIONS, Design
from trialctl.engine.design.covariates import binary_of, checked_values, peers
from trialctl.engine.fitting import AccurateFit, Fit, Fitter
from trialctl.engine.hypothetical import numbered, places_in_cohort, with_cohort
from trialctl.engine.procedure import Procedure, Steps
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.selection.rule import Adjustment
from trialctl.engine.stopping.rule import StoppingRule
from trialctl.engine.values.arithmetic import STOP, DecimalArithmetic, OneDose
from trialctl.engine.values.fields import to_dose
from trialctl.engine.values.history import History
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.errors import Refused, invalid


@dataclass(frozen=True)
class Choice:
    procedure: Procedure
    history: History  # of everyone: it sets α and counts towards the sample size
    peers: History  # of the next patient's group, which the safety rules count
    covariates: Mapping[str, str]
    alpha: float
    fit: Fit
    situation: Situation[OneDose]
    steps: Steps[OneDose]

    @property
    def posterior(self) -> Posterior:
        return self.fit.posterior

    @property
    def selected(self) -> Decimal:
        return cast(Decimal, self.steps.selected)

    @property
    def raised_by(self) -> Adjustment | None:
        return next((rule for rule, dose in self.steps.raised.items() if dose), None)

    @property
    def proposed(self) -> Decimal:
        return cast(Decimal, self.steps.proposed)

    @property
    def limits(self) -> dict[SafetyRule[Any], Decimal]:
        return {rule: limit for rule, limit in self.steps.limits.items() if limit is not None}

    @property
    def capped(self) -> Decimal:
        return cast(Decimal, self.steps.capped)

    @property
    def ended_by(self) -> list[StoppingRule[Any]]:
        return [rule for rule in self.procedure.stopping_rules if self.steps.stops[rule]]

    @property
    def reason_for_ending(self) -> str | None:
        return next((rule.NAME for rule, stops in self.steps.stops.items() if stops), None)

    @property
    def dose(self) -> OneDose:
        return None if self.reason_for_ending else self.capped

    @cached_property
    def estimated_dose(self) -> OneDose:
        return self.procedure.estimate(self.situation, self.capped)

    @cached_property
    def above_alpha(self) -> bool:
        """Whether `capped` carries more than α."""
        return self.capped > (self.procedure.basis.doses.reached_by(self.posterior.quantile(self.alpha)) or STOP)


def choose(
    design: Design,
    observations: Sequence[Observation],
    covariates: Mapping[str, str] | None = None,
    fitter: Fitter = AccurateFit,
) -> Choice:
    _check(observations)
    values = checked_values(design, covariates or {})
    procedure = Procedure(design)
    history = design.history_of(observations)
    # Cohorts are numbered first, because leaving patients out would regroup them.
    group = design.history_of(peers(design, numbered(design, observations), values)) if design.covariates else history
    alpha = design.alpha.next_for(history)
    fit = fitter(design, observations, values, alpha)
    ahead = partial(_ahead, procedure, observations)
    situation = Situation[OneDose](DecimalArithmetic(design.doses), history, group, fit.ask, ahead)
    return Choice(procedure, history, group, values, alpha, fit, situation, procedure.steps(situation))


def stops_for_some(design: Design, choice: Choice) -> bool:
    """Whether a stop was judged on the next patient's covariates, so that others may still get a dose."""
    full = design.stopping.at_max_patients and design.places_left(choice.history) <= 0
    if choice.dose is not None or not design.covariates or full:
        return False
    return bool(choice.ended_by or binary_of(design))


def _ahead(procedure: Procedure, observations: Sequence[Observation], dose: OneDose) -> OneDose:
    if dose is None:
        return None
    design = procedure.design
    after = with_cohort(design, observations, dose, places_in_cohort(design, observations))
    alpha = design.alpha.next_for(design.history_of(after))
    return AccurateFit(design, after, {}, alpha).ask(procedure.selection)


def _check(observations: Sequence[Observation]) -> None:
    if len(observations) > MAX_OBSERVATIONS:
        raise Refused(f"There are more than {MAX_OBSERVATIONS:,} patients, which is the limit. Check the list.")
    for one in observations:
        try:
            to_dose(one.dose)
        except ValueError as error:
            raise invalid(f"the dose of {one.patient}", str(error)) from None
