"""EWOC's own choice: the α-quantile of the MTD. With both adjustments it is Ji et al.'s EWOC-2-stage."""

from decimal import Decimal
from typing import ClassVar, Literal

from trialctl.engine.selection.bound import ceilings, explain_bound
from trialctl.engine.selection.hold_without_dlt import HoldWithoutDlt, HoldWithoutDltKeys
from trialctl.engine.selection.look_ahead import LookAhead, LookAheadKeys
from trialctl.engine.selection.rule import Adjustment, ModelTraits, PosteriorSelection, needs_levels
from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Reading

ADJUSTMENTS: tuple[type[Adjustment], ...] = (LookAhead, HoldWithoutDlt)  # the first that applies wins


class Quantile(HoldWithoutDltKeys, LookAheadKeys, PosteriorSelection):
    USES_ALPHA = True
    ESTIMATOR: ClassVar[Estimator] = "quantile"

    kind: Literal["quantile"] = key(
        "Highest dose within α (EWOC)",
        "The highest dose whose chance of being above the MTD is at most α.",
        default="quantile",
    )

    @property
    def adjustments(self) -> list[type[Adjustment]]:
        return [rule for rule in ADJUSTMENTS if getattr(self, rule.NAME)]

    @property
    def reads(self) -> Reading:
        return "quantiles"

    def select(self, basis: RuleBasis, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        return arithmetic.lowest(*map(arithmetic.reached_by, ceilings(basis.doses, posterior, alpha)))

    def explain(self, basis: RuleBasis, history: History, posterior: Posterior, alpha: float, dose: Decimal) -> str:
        return explain_bound(basis.doses, posterior, alpha, self.can_exceed_alpha)

    def describe(self, basis: RuleBasis) -> str:
        return " ".join(rule(basis).describe() for rule in self.adjustments)

    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]:
        message = "cannot be combined with covariates, since the last patient’s dose may not suit the next. Remove it."
        return [
            *([needs_levels(basis, LookAhead.NAME)] if self.look_ahead else []),
            *((model.covariates, f"selection.{rule.NAME}", message) for rule in self.adjustments),
        ]
