"""The steps from a trial's situation to its next dose and its estimate, in their one order.

The live trial and every way of simulating one call these. See `values/arithmetic.py` for how they serve both.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Generic

from trialctl.engine.design import Design
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.selection import Quantile
from trialctl.engine.selection.closest_risk import ClosestRisk
from trialctl.engine.selection.mean import Mean
from trialctl.engine.selection.rule import Adjustment, PosteriorSelection, Selector
from trialctl.engine.stopping import STOPPING_RULES
from trialctl.engine.stopping.rule import StoppingRule
from trialctl.engine.values.arithmetic import STOP, Condition, D, DoseArithmetic, Numeric, otherwise
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question, Situation

Rule = SafetyRule[Any] | StoppingRule[Any]
_MEDIAN = 0.5
_ESTIMATORS: dict[str, type[PosteriorSelection]] = {
    "quantile": Quantile,
    "median": Quantile,
    "mean": Mean,
    "closest-risk": ClosestRisk,
}


@dataclass(frozen=True)
class Steps(Generic[D]):
    selected: D  # the selection's own dose
    raised: Mapping[Adjustment, D]
    proposed: D  # before the safety rules
    limits: Mapping[SafetyRule[Any], D]
    capped: D  # after the safety rules; STOP if they leave no dose
    # For each rule that can end the trial, whether it does. The first that does is the trial's reason for ending.
    stops: Mapping[Rule, Condition]


class Procedure:
    """A design's selection and rules, as its method defines them."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.basis = basis = design.rule_basis
        self.selection = design.selection.selector(basis)
        self.adjustments = [rule(basis) for rule in design.selection.adjustments]
        self.safety_rules = [rule for rule in design.safety_rules() if rule.is_on]
        stopping_rules = (rule(design.stopping, basis) for rule in STOPPING_RULES)
        self.stopping_rules = [rule for rule in stopping_rules if rule.is_on]
        self.rules: list[Rule] = [*self.safety_rules, *self.stopping_rules]
        self.estimator = self.selection if design.estimate_follows_selection else self._own_estimator()

    @property
    def questions(self) -> list[Question]:
        """All that it may ask of a posterior."""
        askers: list[Selector | Rule] = [self.selection, self.estimator, *self.rules]
        return [question for asker in askers for question in asker.questions]

    def steps(self, situation: Situation[D]) -> Steps[D]:
        arithmetic = situation.arithmetic
        # Once anyone is evaluated the model speaks for every group. no_skipping holds a new group to the start.
        if situation.everyone.evaluable:
            selected = self.selection.dose(situation)
        else:
            selected = arithmetic.constant(self.basis.doses.start)

        raised = {rule: rule.raised(situation, selected) for rule in self.adjustments}
        proposed = selected
        for dose in reversed(raised.values()):
            proposed = otherwise(arithmetic, dose, proposed)

        limits = {rule: _limit(rule, situation) for rule in self.safety_rules}
        capped = arithmetic.lowest(proposed, *limits.values())

        stop = arithmetic.constant(STOP)
        stops: dict[Rule, Condition] = {rule: limit == stop for rule, limit in limits.items()}
        for rule in self.stopping_rules:
            stops[rule] = (capped != stop) & rule.met(situation, capped)
        return Steps(selected, raised, proposed, limits, capped, stops)

    def estimate(self, situation: Situation[D], capped: D) -> D:
        """The MTD as an allowed dose. None after a stop by a safety rule, and before anyone is evaluated."""
        arithmetic = situation.arithmetic
        nothing = arithmetic.constant(None)
        if not situation.everyone.evaluable:
            return nothing
        limits = (rule.estimate_limit(situation) for rule in self.safety_rules)
        dose = arithmetic.lowest(self.estimator.dose(situation), *limits)
        stop = arithmetic.constant(STOP)
        return arithmetic.where((capped == stop) | (dose == stop), nothing, dose)

    def _own_estimator(self) -> Selector:
        """The selection's own, the level with the closest risk, or a summary rounded down without T1 and T2."""
        estimator = self.design.estimator
        if estimator == self.design.selection.ESTIMATOR and (own := self.design.selection.estimator(self.basis)):
            return own
        basis = replace(self.basis, doses=self.basis.doses.model_copy(update={"t1": Decimal(0), "t2": 0.0}))
        selection = _ESTIMATORS[estimator]()

        def answer(arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
            return selection.select(basis, arithmetic, posterior, _MEDIAN if estimator == "median" else alpha)

        return Selector.asking(Question(selection.reads, answer))


def _limit(rule: SafetyRule[Any], situation: Situation[D]) -> D:
    """Another group's limit does not bind this one, but its stop does."""
    arithmetic = situation.arithmetic
    stop = arithmetic.constant(STOP)
    limit = rule.limit(situation)
    for other in situation.other_groups:
        limit = arithmetic.where(rule.limit(other) == stop, stop, limit)
    return limit
