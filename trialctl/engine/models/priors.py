"""Priors on one parameter. A Beta prior is that of its share of the way from one bound to the other."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from trialctl.engine.values.fields import Amount, Dose, Number, Probability, key
from trialctl.frozen import Frozen


class Uniform(Frozen):
    prior: Literal["uniform"] = key("Uniform", "Every value in the range is equally likely.", default="uniform")

    @property
    def shape(self) -> tuple[float, float]:
        return 1.0, 1.0


class Beta(Frozen):
    prior: Literal["beta"] = key("Beta", "Stretched over the range. With a = b = 1 it is uniform.", default="beta")
    a: Number = key("Shape a", "Larger favours high values.", ge=0.1, le=1000)
    b: Number = key("Shape b", "Larger favours low values.", ge=0.1, le=1000)

    @property
    def shape(self) -> tuple[float, float]:
        return self.a, self.b


class Fixed(Frozen):
    prior: Literal["fixed"] = key("Fixed", "Taken as known. No outcome changes it.", default="fixed")
    value: Probability = key("Value", "The risk itself, under θ, such as 0.05.")


class UniformMtd(Uniform):
    max: Dose | None = key(
        "Highest possible MTD",
        "Set it above the maximum dose, so that the top dose can be reached. If empty, the maximum dose.",
        default=None,
    )


class Normal(Frozen):
    prior: Literal["normal"] = key("Normal", "Cut off at the minimum dose, with no upper end.", default="normal")
    mean: Dose = key("Mean", "Before the cut.")
    sd: Dose = key("SD", "Before the cut.")
    shift: Amount = key(
        "Shift with ρ0",
        "How far the mean falls as ρ0 goes from 0 to θ. With 0 the two are independent.",
        default=Decimal(0),
    )


class Lognormal(Frozen):
    prior: Literal["lognormal"] = key(
        "Lognormal", "Skewed to high doses, cut off at the minimum dose, with no upper end.", default="lognormal"
    )
    mean: Dose = key("Mean", "Of the MTD itself, not of its logarithm, before the cut.")
    sd: Dose = key("SD", "Of the MTD itself, not of its logarithm, before the cut.")


Prior = Annotated[Uniform | Beta, Field(discriminator="prior")]
Rho0Prior = Annotated[Uniform | Beta | Fixed, Field(discriminator="prior")]
MtdPrior = Annotated[UniformMtd | Beta | Normal | Lognormal, Field(discriminator="prior")]


def belief(prior: Uniform | Beta, bounds: str, average: str) -> str:
    """`average` is the prior's mean, in the terms of `bounds`."""
    a, b = prior.shape
    if a == b == 1:
        return f"is taken as equally likely to be anywhere from {bounds}"
    return f"may be anywhere from {bounds}, and is expected to be {average} (a Beta({a:g}, {b:g}) prior on that range)"


def mean_share(prior: Uniform | Beta) -> float:
    """How far the mean lies from the lower bound to the upper."""
    return prior.shape[0] / sum(prior.shape)
