"""The Bayesian logistic regression model: logit p = a + exp(b) log(x / reference dose), with (a, b) normal."""

from math import asinh, exp, log, sqrt
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from trialctl.engine.models.base import DoseModel, FollowUp, follow_up_key, limit_sentence
from trialctl.engine.models.log_dose_family import LogDoseFamily
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family, graded_edges, logit
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Dose, Number, key
from trialctl.engine.values.wording import percent

if TYPE_CHECKING:
    from trialctl.engine.quadrature.panels import Array

_Spread = Annotated[Number, Field(ge=0.05, le=10)]
_FAR = 3  # times the highest dose, or under the lowest
_PAIR = {"a": "Log odds at the reference dose", "b": "Log of the slope"}


class Blrm(DoseModel):
    kind: Literal["blrm"] = key(
        "BLRM",
        "Bayesian logistic regression on the logarithm of the dose, with a normal prior.",
        default="blrm",
    )
    reference_dose: Dose = key("Reference dose", "The dose at which the prior of the risk is stated.")
    mean: tuple[Annotated[Number, Field(ge=-20, le=20)], Annotated[Number, Field(ge=-5, le=5)]] = key(
        "Prior means", "Of the log odds of a DLT at the reference dose, and of the log of the slope.", labels=_PAIR
    )
    sd: tuple[_Spread, Annotated[_Spread, Field(le=3)]] = key("Prior SDs", "Of the same two parameters.", labels=_PAIR)
    correlation: Number = key("Correlation", "Between the two parameters.", default=0.0, ge=-0.99, le=0.99)
    follow_up: FollowUp = follow_up_key()

    @property
    def is_linear_in_dose(self) -> bool:
        return False

    def warning(self, basis: ModelBasis) -> str | None:
        doses = basis.doses
        if doses.lowest / _FAR <= self.reference_dose <= doses.highest * _FAR:
            return None
        return (
            f"The reference dose, {doses.label(self.reference_dose)}, is far from the trial’s doses, which run from "
            f"{doses.extent(doses.lowest, doses.highest)}. The prior then says little about them, or "
            "something that was not meant. Check its unit, or choose a dose in that range."
        )

    def family(self, basis: ModelBasis) -> Family:
        return _BlrmFamily(self, basis)

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        a, b = self.mean
        sd_a, sd_b = self.sd
        return [
            ("More toxic: twice the odds of a DLT", self._with(mean=(a + log(2), b))),
            ("Less toxic: half the odds of a DLT", self._with(mean=(a - log(2), b))),
            ("Less certain: both SDs 1.5 times as large", self._with(sd=(1.5 * sd_a, 1.5 * sd_b))),
        ]

    def describe(self, basis: ModelBasis) -> str:
        a, b = self.mean
        sd_a, sd_b = self.sd
        low, middle, high = (percent(1 / (1 + exp(-a - step * sd_a))) for step in (-1.959964, 0, 1.959964))
        return (
            "The risk of a DLT is assumed to rise along an S-shaped curve in the logarithm of the dose (Bayesian "
            "logistic regression model, BLRM). Before any outcome is known, the risk at "
            f"{basis.doses.label(self.reference_dose)} is taken to be about {middle} (95% interval {low} to {high}). "
            f"Its log odds and the logarithm of the slope are normal, with means {a:g} and {b:g}, standard deviations "
            f"{sd_a:g} and {sd_b:g} and correlation {self.correlation:g}. {self._updating()} {limit_sentence(basis)}"
        )


class _BlrmFamily(LogDoseFamily):
    """sinh t = log(γ / reference dose) in units of its prior spread, which tames its tails. z = b."""

    def __init__(self, model: Blrm, basis: ModelBasis) -> None:
        super().__init__(basis, log(model.reference_dose), min(model.sd[0] * exp(-model.mean[1]), 1))
        self._model = model

    def edges(self, tail: float) -> list[float]:
        a, b = self._model.mean
        sd_a, sd_b = self._model.sd
        sds = sqrt(2 * tail)
        farthest = (abs(logit(self.theta) - a) + sds * sd_a) * exp(min(sds * sd_b - b, 150))
        reach = asinh(farthest / self._unit) + 4
        return graded_edges(-reach, reach)

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        a, b = self._model.mean
        sd_a, sd_b = self._model.sd
        r = self._model.correlation
        slope = xp.exp(xp.minimum(z, 100))
        u, v = (logit(self.theta) - a - slope * self._unit * xp.sinh(t)) / sd_a, (z - b) / sd_b
        return z + xp.logaddexp(t, -t) - ((u - r * v) ** 2 / (1 - r * r) + v * v) / 2, slope
