"""The curve that is set by ρ0 and the MTD γ, with the priors on both. Two models share it."""

from decimal import Decimal
from typing import Self

from trialctl.engine.models.base import DoseModel, nearby_betas
from trialctl.engine.models.priors import (
    Beta,
    Fixed,
    Lognormal,
    MtdPrior,
    Normal,
    Rho0Prior,
    UniformMtd,
    belief,
    mean_share,
)
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.wording import percent
from trialctl.frozen import plain

_WIDEST = 100  # a prior's scale, in dose ranges


class TwoParameter(DoseModel):
    rho0: Rho0Prior = key(
        "Prior of ρ0", "The risk of a DLT at the minimum dose, from 0 to θ.", default=Beta(a=1, b=1), spans="theta"
    )
    mtd: MtdPrior = key("Prior of the MTD", "The MTD γ, from the minimum dose up.", default=UniformMtd(), spans="doses")

    def conflicts(self, basis: ModelBasis) -> list[Conflict]:
        fixed = self.rho0.value if isinstance(self.rho0, Fixed) else 0
        found: list[Conflict] = [(fixed >= basis.target, "model.rho0.value", f"must be under θ ({basis.theta}).")]
        return found + [(wrong, f"model.mtd.{name}", message) for wrong, name, message in self._mtd_conflicts(basis)]

    def _mtd_conflicts(self, basis: ModelBasis) -> list[Conflict]:
        doses = basis.doses
        prior = self.mtd
        widest, narrowest = _WIDEST * doses.span, doses.span / 10_000
        too_far = f"can be at most {plain(doses.max + widest)}. Check the unit."
        if isinstance(prior, Normal | Lognormal):
            shift = prior.shift if isinstance(prior, Normal) else 0
            return [
                (prior.mean < doses.min, "mean", f"must be at least the minimum dose ({plain(doses.min)})."),
                (prior.mean > doses.max + widest, "mean", too_far),
                (not narrowest <= prior.sd <= widest, "sd", f"must be from {plain(narrowest)} to {plain(widest)}."),
                (isinstance(prior, Lognormal) and prior.sd > 5 * prior.mean, "sd", "can be at most 5 times the mean."),
                (shift > 20 * prior.sd, "shift", "can be at most 20 times the SD."),
                (shift and isinstance(self.rho0, Fixed), "shift", "needs a ρ0 that is not fixed. Remove it."),
            ]
        top = self._top(basis)
        return [
            (top < doses.max, "max", f"must be at least the maximum dose ({plain(doses.max)})."),
            (top > doses.max + widest, "max", too_far),
        ]

    def _top(self, basis: ModelBasis) -> Decimal:
        return (self.mtd.max if isinstance(self.mtd, UniformMtd) else None) or basis.doses.max

    def mtd_floor(self, basis: ModelBasis) -> Decimal:
        return basis.doses.min

    def mtd_ceiling(self, basis: ModelBasis) -> float | None:
        return None if isinstance(self.mtd, Normal | Lognormal) else float(self._top(basis))

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        doses = basis.doses
        wider = doses.max + doses.span / 2
        priors = {
            "MTD equally likely anywhere in the dose range": UniformMtd(),
            "Low MTD more likely: Beta(1, 2)": Beta(a=1, b=2),
            f"MTD equally likely up to {doses.label(wider)}": UniformMtd().model_copy(update={"max": wider}),
        }
        found = [(label, self._with(mtd=prior)) for label, prior in priors.items() if prior != self.mtd]
        low = Beta(a=1, b=3)
        if self.rho0 == low or isinstance(self.rho0, Fixed):
            return [*found, ("Risk at the minimum dose equally likely up to θ", self._with(rho0=Beta(a=1, b=1)))]
        return [*found, ("Low risk at the minimum dose more likely: Beta(1, 3)", self._with(rho0=low))]

    def nearby_priors(self, basis: ModelBasis) -> list[Self]:
        rho0s = [] if isinstance(self.rho0, Fixed) else nearby_betas(*self.rho0.shape)
        return [*(self._with(rho0=one) for one in rho0s), *(self._with(mtd=one) for one in self._nearby_mtds(basis))]

    def _nearby_mtds(self, basis: ModelBasis) -> list[MtdPrior]:
        doses = basis.doses
        prior = self.mtd
        if isinstance(prior, Normal | Lognormal):
            # Never narrower, or the prior could come to name the answer.
            steps = [("mean", prior.mean + prior.sd / 4), ("mean", prior.mean - prior.sd / 4), ("sd", 2 * prior.sd)]
            return [prior.model_copy(update={name: value}) for name, value in steps]
        return [
            *nearby_betas(*prior.shape),
            UniformMtd().model_copy(update={"max": self._top(basis) + doses.span / 2}),
            Lognormal.model_construct(mean=doses.min + doses.span / 2, sd=doses.span),
        ]

    def _beliefs(self, basis: ModelBasis) -> str:
        if isinstance(self.rho0, Fixed):
            rho0 = f"is fixed at {percent(self.rho0.value)}"
        else:
            mean = percent(basis.target * mean_share(self.rho0))
            rho0 = belief(self.rho0, f"0 to {percent(basis.target)}", f"about {mean}")
        low = basis.doses.label(basis.doses.min)
        return (
            f"The curve is set by the MTD (γ) and by the risk at {low} (ρ0). "
            f"Before any outcome is known, the MTD {self._mtd_belief(basis)}. The risk at {low} {rho0}."
        )

    def _mtd_belief(self, basis: ModelBasis) -> str:
        doses = basis.doses
        prior = self.mtd
        if isinstance(prior, Normal | Lognormal):
            text = (
                f"is thought to be around {doses.label(prior.mean)}, give or take {doses.width(prior.sd)}, and never "
                f"below {doses.label(doses.min)} (a {prior.prior} prior with that mean and standard deviation, "
                "cut off there)"
            )
            if isinstance(prior, Normal) and prior.shift:
                text += (
                    f". A higher risk at the minimum dose goes with a lower MTD: that mean holds when "
                    f"ρ0 is {percent(basis.target / 2)}, "
                    f"and falls by {doses.width(prior.shift)} as ρ0 goes from 0 to {percent(basis.target)}"
                )
            return text
        mean = doses.estimate(float(doses.min) + float(doses.span) * mean_share(prior))
        bounds = f"{doses.label(doses.min)} to {doses.label(self._top(basis))}"
        return belief(prior, bounds, f"about {mean}" if doses.unit else mean)
