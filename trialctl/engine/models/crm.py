"""The two-parameter CRM as Ji et al. (2019) use it: logit p = β0 + β1 x, both uniform."""

from math import asinh, log
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import Field

from trialctl.engine.models.base import DoseModel, FollowUp, follow_up_key, limit_sentence, summary_limit
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family, graded_edges, logit
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Conflict, Number, key
from trialctl.engine.values.wording import figure

if TYPE_CHECKING:
    from trialctl.engine.quadrature.panels import Array

_Intercept = Annotated[Number, Field(ge=-100, le=100)]
_Slope = Annotated[Number, Field(ge=0, le=1e12)]
_BOUNDS = {"low": "Lowest", "high": "Highest"}


class Crm(DoseModel):
    plug_in_risks: ClassVar[bool] = True

    kind: Literal["crm"] = key(
        "Two-parameter CRM",
        "The continual reassessment method’s logistic curve, with a uniform intercept and slope.",
        default="crm",
    )
    intercept: tuple[_Intercept, _Intercept] = key(
        "Bounds of the intercept β0", "The log odds of a DLT at dose 0, such as −10 to 0.", labels=_BOUNDS
    )
    slope: tuple[_Slope, _Slope] = key(
        "Bounds of the slope β1",
        "The rise in log odds for one unit of dose, such as 0 to 10 for doses up to 1.8. It depends on the unit.",
        labels=_BOUNDS,
    )
    follow_up: FollowUp = follow_up_key()

    def conflicts(self, basis: ModelBasis) -> list[Conflict]:
        top = float(basis.doses.max)
        low, high = self.slope
        return [
            (self.intercept[1] < self.intercept[0] + 0.01, "model.intercept", "must rise, as from -10 to 0."),
            (
                min(self.intercept) >= logit(basis.target),
                "model.intercept",
                "must allow a risk under θ. Lower it.",
            ),
            (high <= 1.01 * low, "model.slope", "must rise, as from 0 to 10."),
            (
                high > 1.01 * low and not 0.1 <= high * top <= 1000,
                "model.slope",
                f"does not fit the dose unit. Make its upper bound from {figure(0.1 / top)} to {figure(1000 / top)}.",
            ),
        ]

    def mtd_ceiling(self, basis: ModelBasis) -> float | None:
        return (logit(basis.target) - self.intercept[0]) / self.slope[0] if self.slope[0] else None

    def family(self, basis: ModelBasis) -> Family:
        return _CrmFamily(self, basis)

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        bottom, top = self.intercept
        low, high = self.slope
        slopes = {"Flatter curves": (low + high) / 2, "Steeper curves": 2 * high - low}
        lower = bottom - (top - bottom) / 2
        return [
            *((f"{label}: slope up to {figure(end)}", self._with(slope=(low, end))) for label, end in slopes.items()),
            (f"Lower risks: intercept from {figure(lower)}", self._with(intercept=(lower, top))),
        ]

    def describe(self, basis: ModelBasis) -> str:
        return (
            "The risk of a DLT is assumed to rise with the dose along an S-shaped curve (the two-parameter logistic "
            "model of the continual reassessment method, CRM). The curve’s height and its steepness are unknown. "
            "Before any outcome is known, the height (the log odds of a DLT at dose 0) is taken as equally likely to "
            f"be anywhere from {self.intercept[0]:g} to {self.intercept[1]:g}, and the steepness (their rise for each "
            f"{basis.doses.unit or 'position'}) anywhere from {self.slope[0]:g} to {self.slope[1]:g}. "
            f"{self._updating()} {limit_sentence(basis)}"
        )


class _CrmFamily(Family):
    """sinh t = γ times the highest slope. z is the logit of the slope's place between its bounds at that MTD."""

    any_target = True

    def __init__(self, model: Crm, basis: ModelBasis) -> None:
        super().__init__(basis)
        self.limit = float(summary_limit(basis))
        self._intercept = model.intercept
        self._steepest = model.slope[1]
        self._flattest = model.slope[0] / model.slope[1]
        self.open_ends = (not self._flattest and self._rises[0] < 0, not self._flattest)

    @property
    def _rises(self) -> tuple[float, float]:
        """The bounds of β1 γ."""
        return logit(self.theta) - self._intercept[1], logit(self.theta) - self._intercept[0]

    def edges(self, tail: float) -> list[float]:
        slopes = (max(self._flattest, 2.0 ** -min(2 * tail, 500)), 1)
        corners = [asinh(rise / slope) for rise in self._rises for slope in slopes]
        return [*corners, *graded_edges(min(corners), max(corners))]

    def mtd(self, t: "Array") -> "Array":
        return xp.sinh(t) / self._steepest

    def place(self, mtd: "Array") -> "Array":
        return xp.arcsinh(mtd * self._steepest)

    def log_jacobian(self, t: "Array") -> "Array":
        return xp.logaddexp(t, -t) - log(2 * self._steepest)

    def distance(self, doses: "Array", t: "Array") -> "Array":
        return doses * self._steepest - xp.sinh(t)

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        ends = [rise / xp.where(abs(t) < 1e-200, 1e-200, xp.sinh(t)) for rise in self._rises]
        low, high = (xp.clip(end, self._flattest, 1) for end in (xp.minimum(*ends), xp.maximum(*ends)))
        width = xp.maximum(high - low, 1e-300)
        slope = xp.maximum(low + width * xp.sigmoid(z), 1e-300)
        return xp.log(slope) + xp.log(width) + xp.log_sigmoid(z) + xp.log_sigmoid(-z) + xp.logaddexp(t, -t), slope
