"""The posterior mean of the MTD, as in Ji et al.'s R-EWOC-mean."""

from decimal import Decimal
from typing import ClassVar, Literal

from trialctl.engine.selection.rule import ModelTraits, PosteriorSelection, no_tolerances
from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.doses import TIE
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Reading

_ROUNDINGS = {"down": "rounded down to an allowed dose", "nearest": "rounded to the nearest allowed dose"}


class Mean(PosteriorSelection):
    USES_ALPHA = False
    ESTIMATOR: ClassVar[Estimator] = "mean"

    kind: Literal["mean"] = key(
        "Mean of the MTD", "The posterior mean of the MTD (R-EWOC-mean). α does not limit the dose.", default="mean"
    )
    rounding: Literal["down", "nearest"] = key(
        "Rounding",
        "How the mean becomes an allowed dose.",
        default="down",
        labels={"down": "Down", "nearest": "To the nearest"},
    )

    @property
    def rounds_down(self) -> bool:
        return self.rounding == "down"

    @property
    def reads(self) -> Reading:
        return "mean"

    def select(self, basis: RuleBasis, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        doses = basis.doses
        mean = posterior.mean()
        below = arithmetic.reached_by(mean)
        if self.rounds_down:
            return below
        above = arithmetic.apply(doses.next_above, below)
        halfway = (arithmetic.value(below) + arithmetic.value(above)) / 2
        return arithmetic.where(mean > halfway + float(TIE * doses.span), above, below)

    def explain(self, basis: RuleBasis, history: History, posterior: Posterior, alpha: float, dose: Decimal) -> str:
        doses = basis.doses
        mean = posterior.mean()
        return (
            "The design follows the mean estimate of the maximum tolerated dose (MTD), "
            f"{_ROUNDINGS[self.rounding] if mean >= doses.lowest else 'or the lowest dose'}. "
            f"On these outcomes the mean is {doses.estimate(mean, down=True)}, which gives {doses.label(dose)}."
        )

    def describe(self, basis: RuleBasis) -> str:
        return f"The next dose is the mean of the MTD’s distribution, {_ROUNDINGS[self.rounding]}."

    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]:
        return no_tolerances(basis)
