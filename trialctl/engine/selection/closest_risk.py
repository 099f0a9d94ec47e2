"""The level whose risk is closest to θ, as in the continual reassessment method."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import ClassVar, Literal, cast

from trialctl.engine.selection.rule import ModelTraits, PosteriorSelection, needs_levels, no_tolerances
from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import PlugInPosterior, Posterior
from trialctl.engine.values.situation import Reading
from trialctl.engine.values.wording import percent

_TIE = 1e-9
_RISKS = {"mean-risk": "mean risk of a DLT", "mean-parameters": "risk of a DLT at the parameters’ means"}


class ClosestRisk(PosteriorSelection):
    USES_ALPHA = False
    ESTIMATOR: ClassVar[Estimator] = "closest-risk"

    kind: Literal["closest-risk"] = key(
        "Risk closest to θ (CRM)",
        "The level whose estimated risk is closest to θ. α does not limit the dose.",
        default="closest-risk",
    )
    risk: Literal["mean-risk", "mean-parameters"] = key(
        "Estimate of the risk",
        "The posterior mean of the risk or, for a CRM model, the risk at the posterior means of its parameters.",
        default="mean-risk",
        labels={"mean-risk": "The mean risk", "mean-parameters": "The risk at the mean parameters"},
    )

    @property
    def rounds_down(self) -> bool:
        return False

    @property
    def reads(self) -> Reading:
        return "risks" if self.risk == "mean-risk" else "plug-in risks"

    def select(self, basis: RuleBasis, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        theta = basis.target
        risks = self._risks(posterior, basis.doses.levels or ())
        # Risks rise with the dose, so go up for as long as the next level is under θ or closer to it. A tie stays.
        steps_up = sum((upper <= theta) | (upper - theta < theta - lower - _TIE) for lower, upper in pairwise(risks))
        return arithmetic.level(steps_up)

    def _risks(self, posterior: Posterior, doses: Sequence[Decimal]) -> list[float]:
        risk = posterior.risk if self.risk == "mean-risk" else cast(PlugInPosterior, posterior).plug_in_risk
        return risk([float(dose) for dose in doses])

    def explain(self, basis: RuleBasis, history: History, posterior: Posterior, alpha: float, dose: Decimal) -> str:
        return (
            f"The design takes the level whose {_RISKS[self.risk]} is closest to the target. "
            f"On these outcomes that is {basis.doses.label(dose)}, with {percent(self._risks(posterior, [dose])[0])}."
        )

    def describe(self, basis: RuleBasis) -> str:
        return f"The next dose is the level whose {_RISKS[self.risk]} is closest to {percent(basis.target)}."

    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]:
        plug_in = self.risk == "mean-parameters" and not model.plug_in_risks
        message = "can come from the mean parameters only with a CRM model. Choose the mean risk."
        return [needs_levels(basis), (plug_in, "selection.risk", message), *no_tolerances(basis)]
