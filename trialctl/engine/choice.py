"""One trial's next dose, with the steps that led to it. No summaries and no sentences, so it is quick."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, cached_property, partial
from typing import Any, cast

from trialctl.engine.design import MAX_OBSERVATIONS, Design
from trialctl.engine.design.covariates import binary_of, checked_values, continuous_of, least_mtd, peers
from trialctl.engine.fitting import AccurateFit, Fit, Fitter
from trialctl.engine.hypothetical import numbered, with_cohort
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
class CountedGroup:
    """Patients whom the safety rules count together, and the fit for a patient like them."""

    name: str  # such as "cancer = B"; empty for all patients
    history: History
    fit: Callable[[], Fit]
    least_mtd: Decimal

    def situation(self, everyone: History) -> Situation[OneDose]:
        arithmetic = DecimalArithmetic(everyone.same_dose.doses)
        return Situation[OneDose](
            arithmetic, everyone, self.history, lambda question: self.fit().ask(question), _not_ahead, self.least_mtd
        )


@dataclass(frozen=True)
class Choice:
    procedure: Procedure
    history: History  # of everyone: it sets α and counts towards the sample size
    groups: Sequence[CountedGroup]  # the next patient's, and then those whose stop would stop it too
    covariates: Mapping[str, str]
    alpha: float
    situation: Situation[OneDose]
    steps: Steps[OneDose]

    @property
    def peers(self) -> History:
        return self.groups[0].history

    @property
    def fit(self) -> Fit:
        return self.groups[0].fit()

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

    def stopped_group(self, rule: SafetyRule[Any]) -> CountedGroup:
        """The first in which this rule, which stops the trial, leaves no dose."""
        return next(group for group in self.groups if rule.limit(group.situation(self.history)) == STOP)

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
        return self.exceeds_alpha(self.capped)

    def exceeds_alpha(self, dose: Decimal) -> bool:
        return dose > (self.procedure.basis.doses.reached_by(self.posterior.quantile(self.alpha)) or STOP)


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
    alpha = design.alpha.next_for(history)
    groups = list(_groups(design, observations, history, values, lambda one: fitter(design, observations, one, alpha)))
    own, *others = (group.situation(history) for group in groups)
    situation = replace(own, ahead=partial(_ahead, procedure, observations), other_groups=others)
    return Choice(procedure, history, groups, values, alpha, situation, procedure.steps(situation))


def _groups(
    design: Design,
    observations: Sequence[Observation],
    history: History,
    values: Mapping[str, str],
    fit_for: Callable[[Mapping[str, str]], Fit],
) -> Iterator[CountedGroup]:
    # Fitted at once, so that patients whom the model cannot take are refused whatever the rules ask.
    own_fit = fit_for(values)
    everyone = CountedGroup("", history, lambda: own_fit, least_mtd(design, values))
    if not (binary := binary_of(design)):
        yield everyone
        return
    # Cohorts are numbered first, because leaving patients out would regroup them.
    patients = numbered(design, observations)
    own = design.history_of(peers(design, patients, values))
    yield replace(everyone, name=f"{binary.name} = {values[binary.name]}", history=own)
    if design.stops_every_group:
        [level] = set(binary.levels) - {values[binary.name]}
        other = {**values, binary.name: level}
        other_history = design.history_of(peers(design, patients, other))
        yield CountedGroup(
            f"{binary.name} = {level}", other_history, cache(partial(fit_for, other)), everyone.least_mtd
        )
        yield everyone


def stops_for_some(design: Design, choice: Choice) -> bool:
    """Whether a stop was judged on the next patient's covariates, so that others may still get a dose."""
    full = design.stopping.at_max_patients and design.places_left(choice.history) <= 0
    if choice.dose is not None or not design.covariates or full:
        return False
    if choice.ended_by or (binary_of(design) and not design.stops_every_group):
        return True
    # Counts stop everyone. The posterior is that of a patient with these values.
    by_counts = any(limit == STOP and not rule.questions for rule, limit in choice.limits.items())
    return bool(continuous_of(design)) and not by_counts


def _not_ahead(dose: OneDose) -> OneDose:
    """Only the next patient's own group has a selection to look ahead with."""
    return None


def _ahead(procedure: Procedure, observations: Sequence[Observation], dose: OneDose) -> OneDose:
    if dose is None:
        return None
    design = procedure.design
    after = with_cohort(design, observations, dose, design.cohorts.next_places(observations, dose))
    alpha = design.alpha.next_for(design.history_of(after))
    [question] = procedure.selection.questions  # only a selection by the posterior looks ahead
    return AccurateFit(design, after, {}, alpha).ask(question)


def _check(observations: Sequence[Observation]) -> None:
    if len(observations) > MAX_OBSERVATIONS:
        raise Refused(f"There are more than {MAX_OBSERVATIONS:,} patients, which is the limit. Check the list.")
    for one in observations:
        try:
            to_dose(one.dose)
        except ValueError as error:
            raise invalid(f"the dose of {one.patient}", str(error)) from None
