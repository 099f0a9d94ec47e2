"""The logistic curve through the risks at both ends of the dose range. Its MTD may lie outside the range."""

from math import asinh, log
from typing import TYPE_CHECKING, Literal, Self

from trialctl.engine.models.base import DoseModel, FollowUp, follow_up_key, limit_sentence, nearby_betas, summary_limit
from trialctl.engine.models.log_dose_family import LogDoseFamily
from trialctl.engine.models.priors import Beta, Prior, belief, mean_share
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family, graded_edges, logit
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.wording import percent

if TYPE_CHECKING:
    from trialctl.engine.quadrature.panels import Array

Shape = tuple[float, float]  # of a Beta distribution


class FlexibleRange(DoseModel):
    kind: Literal["flexible-range"] = key(
        "Flexible-range EWOC",
        "An S-shaped curve, set by the risks at the minimum and the maximum dose. The MTD may lie outside the range.",
        default="flexible-range",
    )
    scale: Literal["linear", "log"] = key(
        "Dose scale",
        "The logarithmic scale suits doses that rise by multiples, such as by doubling.",
        default="linear",
        labels={"linear": "Linear", "log": "Logarithmic"},
        wide=True,
    )
    rho0: Prior = key(
        "Prior of ρ0",
        "The risk of a DLT at the minimum dose, as a share of the highest value that ρ1 leaves possible.",
        default=Beta(a=1, b=1),
    )
    rho1: Prior = key(
        "Prior of ρ1", "The risk of a DLT at the maximum dose.", default=Beta(a=1, b=1), spans="probability"
    )
    follow_up: FollowUp = follow_up_key()

    @property
    def is_linear_in_dose(self) -> bool:
        return self.scale == "linear"

    def conflicts(self, basis: ModelBasis) -> list[Conflict]:
        message = "must be above 0 on the logarithmic scale. Remove it, and the range begins at the lowest level."
        return [(self.scale == "log" and not basis.doses.min, "doses.min", message)]

    def family(self, basis: ModelBasis) -> Family:
        return (_LinearScaleFamily if self.is_linear_in_dose else _LogScaleFamily)(self, basis)

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        flat = Beta(a=1, b=1)
        others = {
            "Both risks equally likely anywhere": self._with(rho0=flat, rho1=flat),
            "High risk at the maximum dose more likely: Beta(2, 1)": self._with(rho1=Beta(a=2, b=1)),
            "Low risk at the maximum dose more likely: Beta(1, 2)": self._with(rho1=Beta(a=1, b=2)),
            "Low risk at the minimum dose more likely: Beta(1, 3)": self._with(rho0=Beta(a=1, b=3)),
        }
        own = self.rho0.shape, self.rho1.shape
        return [(label, one) for label, one in others.items() if (one.rho0.shape, one.rho1.shape) != own]

    def nearby_priors(self, basis: ModelBasis) -> list[Self]:
        return [
            *(self._with(rho0=prior) for prior in nearby_betas(*self.rho0.shape)),
            *(self._with(rho1=prior) for prior in nearby_betas(*self.rho1.shape)),
        ]

    def describe(self, basis: ModelBasis) -> str:
        doses = basis.doses
        low, high = doses.label(doses.min), doses.label(doses.max)
        top = f"the risk at {high}"
        curve = "The curve is logistic, and treats each doubling of the dose as an equal step (a logarithmic scale)."
        if self.is_linear_in_dose:
            top = "the highest value at which the curve still rises and the MTD is above 0"
            curve = "The curve is logistic, and treats each equal increase in the dose as an equal step."
        rho1 = belief(self.rho1, "0 to 100%", f"about {percent(mean_share(self.rho1))}")
        rho0 = belief(self.rho0, f"0 to {top}", f"about {percent(mean_share(self.rho0))} of that")
        return (
            f"The risk of a DLT is assumed to rise with the dose along an S-shaped curve. {curve} "
            f"Two unknown risks set it: the risk at {low} (ρ0) and the risk at {high} (ρ1). "
            f"Before any outcome is known, the risk at {high} {rho1}. The risk at {low} {rho0}. "
            f"{self._updating()} {limit_sentence(basis)}"
        )


class _LinearScaleFamily(Family):
    """t = log(γ / max). The slope is per `max`, and z is the logarithm of the slope times (1 + γ / max)."""

    def __init__(self, model: FlexibleRange, basis: ModelBasis) -> None:
        super().__init__(basis)
        self.limit = float(summary_limit(basis))
        self._rho0 = model.rho0.shape
        self._rho1 = model.rho1.shape

    def edges(self, tail: float) -> list[float]:
        reach = min(tail / min(self._rho0[1], 1), 500)
        width = self.span / self.high
        # The prior turns where the MTD passes either end of the range.
        turns = [0.0, log(self.low / self.high)] if self.low else [0.0]
        return [
            *graded_edges(-reach, reach),
            *(turn + step * width for turn in turns for step in (-1, -0.2, 0, 0.2, 1)),
        ]

    def mtd(self, t: "Array") -> "Array":
        return self.high * xp.exp(t)

    def place(self, mtd: "Array") -> "Array":
        return xp.log(xp.maximum(mtd / self.high, 1e-300))

    def log_jacobian(self, t: "Array") -> "Array":
        return t + log(self.high)

    def distance(self, doses: "Array", t: "Array") -> "Array":
        return doses / self.high - xp.exp(t)

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        log_slope = xp.minimum(z, 200) + xp.log_sigmoid(-t)
        slope = xp.exp(log_slope)
        low = logit(self.theta) + slope * (self.low / self.high - xp.exp(t))
        high = logit(self.theta) - slope * xp.expm1(t)
        log_gap = log_slope + xp.minimum(t, 0) + log(self.span / self.high)
        return _log_prior(self._rho0, self._rho1, low, high, log_gap) + 2 * log_slope + t, slope


class _LogScaleFamily(LogDoseFamily):
    """sinh t runs from −1 at `min` to 1 at `max`. z = log(cosh t · the rise in log odds between them)."""

    def __init__(self, model: FlexibleRange, basis: ModelBasis) -> None:
        low, high = log(basis.doses.min), log(basis.doses.max)
        super().__init__(basis, (low + high) / 2, (high - low) / 2)
        self._rho0, self._rho1 = model.rho0.shape, model.rho1.shape

    def edges(self, tail: float) -> list[float]:
        reach = min(tail / min(self._rho0[1], 1) + log(max(self._rho0[0], 1)), 500)
        return [*graded_edges(-reach, reach), -asinh(1), asinh(1)]

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        log_cosh = xp.logaddexp(t, -t) - log(2)
        log_rise = xp.minimum(z, 200) - log_cosh
        half_rise = xp.exp(log_rise) / 2
        low = logit(self.theta) - half_rise * (xp.sinh(t) + 1)
        high = logit(self.theta) - half_rise * (xp.sinh(t) - 1)
        density = _log_prior(self._rho0, self._rho1, low, high, log_rise) + 2 * log_rise + log_cosh
        return density, half_rise / self._unit


def _log_prior(rho0: Shape, rho1: Shape, low: "Array", high: "Array", log_gap: "Array") -> "Array":
    """The density of (logit ρ0, logit ρ1), which are `low` and `high`.

    ρ0 / c and ρ1 are Beta, where c is the most that ρ0 can be. The gap runs from logit ρ0 up to logit c.
    """
    a0, b0 = rho0
    a1, b1 = rho1
    gap = xp.exp(xp.maximum(log_gap, -40))
    # 1 − ρ0 / c = (1 − ρ0)(1 − exp(−gap)), without cancellation.
    log_rest = xp.log(-xp.expm1(-gap)) + xp.minimum(log_gap + 40, 0)
    of_rho0 = a0 * (xp.log_sigmoid(low) - xp.log_sigmoid(low + gap)) + b0 * xp.log_sigmoid(-low) + (b0 - 1) * log_rest
    density: Array = of_rho0 + a1 * xp.log_sigmoid(high) + b1 * xp.log_sigmoid(-high)
    return density
