"""The one-parameter model, as in section 2.1 of Tighiouart and Rogatko (2010)."""

from collections.abc import Sequence
from decimal import Decimal
from math import exp, log
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal, Self

from trialctl.engine.models.base import DoseModel, FollowUp, LinkName, follow_up_key, link_key
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family, logit
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Amount, Conflict, Dose, Number, Probability, key
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.wording import figure, percent
from trialctl.errors import invalid
from trialctl.frozen import plain

if TYPE_CHECKING:
    from trialctl.engine.quadrature.panels import Array


class OneParameter(DoseModel):
    kind: Literal["one-parameter"] = key(
        "One-parameter EWOC",
        "A curve from a harmless dose to a very toxic one. Only its steepness β is unknown.",
        default="one-parameter",
    )
    zero_dose: Amount = key("Harmless dose", "No DLT can occur at this dose. It lies under the lowest allowed dose.")
    top_dose: Dose = key("Very toxic dose", "At this dose the risk of a DLT is 1 − ε.")
    epsilon: Probability = key("ε", "The chance of no DLT at the very toxic dose, such as 0.05.")
    beta_min: Number = key("Lowest β", "It sets the lowest possible MTD.", ge=0.01, le=1000)
    beta_max: Number = key("Highest β", "It sets the highest possible MTD.", ge=0.01, le=1000)
    link: LinkName = link_key()
    follow_up: FollowUp = follow_up_key()

    def conflicts(self, basis: ModelBasis) -> list[Conflict]:
        doses = basis.doses
        found: list[Conflict] = [
            (
                self.zero_dose >= doses.lowest,
                "model.zero_dose",
                f"must be under {plain(doses.lowest)}, the lowest dose.",
            ),
            (self.top_dose < doses.max, "model.top_dose", f"must be at least the maximum dose ({plain(doses.max)})."),
            (self.epsilon > 0.999 - basis.target, "model.epsilon", "must be under 1 − θ. Lower it."),
            (self.beta_max < 1.01 * self.beta_min, "model.beta_max", "must be at least 1% above the lowest β."),
            (
                any(one.dlt and one.dose <= self.zero_dose for one in basis.pilot),
                "model.zero_dose",
                "must be under every dose at which a pilot patient had a DLT.",
            ),
        ]
        if any(wrong for wrong, _, _ in found):
            return found
        top = self._mtd(basis, self.beta_max)
        return [(top <= doses.lowest, "model.beta_max", "puts every possible MTD under the lowest dose. Raise it.")]

    def _fall(self, basis: ModelBasis) -> float:
        """L(1 − ε) − L(θ)."""
        inverse = logit if self.link == "logit" else NormalDist().inv_cdf
        return inverse(1 - self.epsilon) - inverse(basis.target)

    def _mtd(self, basis: ModelBasis, beta: float) -> float:
        return float(self.zero_dose) + float(self.top_dose - self.zero_dose) * exp(-self._fall(basis) / beta)

    @property
    def is_linear_in_dose(self) -> bool:
        return False

    def mtd_floor(self, basis: ModelBasis) -> Decimal:
        return Decimal(self._mtd(basis, self.beta_min))

    def mtd_ceiling(self, basis: ModelBasis) -> float:
        return self._mtd(basis, self.beta_max)

    def family(self, basis: ModelBasis) -> Family:
        return _OneParameterFamily(self, basis, self._fall(basis))

    def fit(self, basis: ModelBasis, observations: Sequence[Observation], tolerance: float) -> Posterior:
        for one in observations:
            if one.outcome == Outcome.DLT and one.dose <= self.zero_dose:
                remedy = "Check the dose, or lower the design’s harmless dose."
                raise invalid(f"the dose of {one.patient}", f"is one at which the model allows no DLT. {remedy}")
        return super().fit(basis, observations, tolerance)

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        low, high = self.beta_min, self.beta_max
        bounds = {"Lower MTD": (low / 1.25, high / 1.25), "Higher MTD": (low * 1.25, high * 1.25)}
        bounds["Less certain"] = low / 1.5, high * 1.5
        return [
            (f"{label}: β from {figure(a)} to {figure(b)}", self._with(beta_min=a, beta_max=b))
            for label, (a, b) in bounds.items()
        ]

    def describe(self, basis: ModelBasis) -> str:
        doses = basis.doses
        low, high = (self._mtd(basis, beta) for beta in (self.beta_min, self.beta_max))
        within = (
            f"between {figure(low)} and {doses.estimate(high)}" if doses.unit else f"from {doses.interval(low, high)}"
        )
        return (
            f"The risk of a DLT is assumed to rise from 0 at {doses.label(self.zero_dose)} to "
            f"{percent(1 - self.epsilon)} at {doses.label(self.top_dose)} (one parameter, {self.link} link). Only the "
            f"curve’s steepness β is unknown. Before any outcome is known, β is taken as equally likely to be anywhere "
            f"from {self.beta_min:g} to {self.beta_max:g}, which puts the MTD {within}. "
            f"{self._updating()}"
        )


class _OneParameterFamily(Family):
    """t = log β."""

    has_slope = False
    open_ends = (False, False)

    def __init__(self, model: OneParameter, basis: ModelBasis, fall: float) -> None:
        super().__init__(basis)
        self.link = model.link
        self._fall = fall
        self._ends = (log(model.beta_min), log(model.beta_max))
        self._zero = float(model.zero_dose)
        self._reach = float(model.top_dose - model.zero_dose)

    def edges(self, tail: float) -> list[float]:
        low, high = self._ends
        return [low + (high - low) * step / 8 for step in range(9)]

    def _log_share(self, doses: "Array") -> "Array":
        return xp.log(xp.maximum((doses - self._zero) / self._reach, 1e-300))

    def mtd(self, t: "Array") -> "Array":
        return self._zero + self._reach * xp.exp(-self._fall * xp.exp(-t))

    def place(self, mtd: "Array") -> "Array":
        return -xp.log(xp.maximum(-self._log_share(mtd) / self._fall, 1e-300))

    def log_jacobian(self, t: "Array") -> "Array":
        return log(self._reach * self._fall) - t - self._fall * xp.exp(-t)

    def distance(self, doses: "Array", t: "Array") -> "Array":
        return xp.where(doses > self._zero, self._log_share(doses) + self._fall * xp.exp(-t), -1e30)

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        return t, xp.exp(t)
