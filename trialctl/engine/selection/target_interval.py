"""Among the levels that α admits, the one whose risk is most likely in a target interval, as is usual with BLRM."""

from collections.abc import Sequence
from decimal import Decimal
from functools import reduce
from operator import and_
from typing import ClassVar, Literal

from trialctl.engine.selection.bound import ceilings, explain_bound
from trialctl.engine.selection.rule import ModelTraits, PosteriorSelection, needs_levels
from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.fields import Conflict, Probability, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Reading
from trialctl.engine.values.wording import percent

_TIE = 1e-9


class TargetInterval(PosteriorSelection):
    USES_ALPHA = True
    ESTIMATOR: ClassVar[Estimator] = "target-interval"

    kind: Literal["target-interval"] = key(
        "Most likely in a target interval (BLRM)",
        "Among the levels within α, the one whose risk is most likely to lie in the interval.",
        default="target-interval",
    )
    low: Probability = key("Low end of the interval", "A lower risk counts as underdosing, such as 0.16.")
    high: Probability | None = key("High end of the interval", "If empty, θ.", default=None)

    @property
    def reads(self) -> Reading:
        return "target interval"

    def select(self, basis: RuleBasis, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        levels = basis.doses.levels or ()
        bound = arithmetic.value(
            arithmetic.lowest(*map(arithmetic.reached_by, ceilings(basis.doses, posterior, alpha)))
        )
        chances = list(zip(map(float, levels), self._chances(basis, posterior, levels), strict=True))
        best = arithmetic.constant(levels[0])
        # Levels far under the interval tie at no chance, and the highest of them is nearest to it.
        for level, (dose, chance) in zip(levels, chances, strict=True):
            unbeaten = reduce(and_, ((rival > bound) | (chance >= other - _TIE) for rival, other in chances))
            best = arithmetic.where((dose <= bound) & unbeaten, arithmetic.constant(level), best)
        return best

    def _chances(self, basis: RuleBasis, posterior: Posterior, doses: Sequence[Decimal]) -> list[float]:
        return posterior.risk_between([float(dose) for dose in doses], self.low, self.high or basis.target)

    def explain(self, basis: RuleBasis, history: History, posterior: Posterior, alpha: float, dose: Decimal) -> str:
        bound = explain_bound(basis.doses, posterior, alpha, self.can_exceed_alpha)
        return (
            f"{bound} Up to there, {basis.doses.label(dose)} is the level most "
            f"likely to have a risk {self._interval(basis)}: the chance is "
            f"{percent(self._chances(basis, posterior, [dose])[0])}."
        )

    def describe(self, basis: RuleBasis) -> str:
        return (
            f"Among the levels within α, the next dose is the one most likely to have a risk {self._interval(basis)}."
        )

    def _interval(self, basis: RuleBasis) -> str:
        return f"from {percent(self.low)} to {percent(self.high or basis.target)}"

    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]:
        return [
            needs_levels(basis),
            (
                self.low >= min(self.high or 1, basis.target),
                "selection.low",
                "must be under the high end and θ. Lower it.",
            ),
            (model.covariates, "selection.kind", "cannot be combined with covariates. Choose another."),
        ]
