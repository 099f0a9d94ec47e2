"""The Bayesian logistic regression model: logit p = a + exp(b) log(x / reference dose).

(a, b) is normal, or a mixture of normals.
"""

from functools import reduce
from itertools import product
from math import asinh, exp, log, sqrt
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import Field, model_validator

from trialctl.engine.models.base import DoseModel, FollowUp, ParameterSummary, follow_up_key, limit_sentence
from trialctl.engine.models.log_dose_family import LogDoseFamily
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family, graded_edges, logit
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Dose, Number, key, refuse_conflicts
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.wording import listed, percent
from trialctl.frozen import Frozen

if TYPE_CHECKING:
    from trialctl.engine.quadrature.family_posterior import FamilyPosterior
    from trialctl.engine.quadrature.panels import Array

_Spread = Annotated[Number, Field(ge=0.05, le=10)]
_Means = tuple[Annotated[Number, Field(ge=-20, le=20)], Annotated[Number, Field(ge=-5, le=5)]]
_Spreads = tuple[_Spread, Annotated[_Spread, Field(le=3)]]
_MEANS = "Of the log odds of a DLT at the reference dose, and of the log of the slope."
_SPREADS = "Of the same two parameters."
_ROUNDING = 0.0105  # of the sum of published weights
_FAR = 3  # times the highest dose, or under the lowest
_PAIR = {"a": "Log odds at the reference dose", "b": "Log of the slope"}


def _correlation_key() -> Any:
    return key("Correlation", "Between the two parameters.", default=0.0, ge=-0.99, le=0.99)


class MixturePart(Frozen):
    weight: Number = key("Weight", "The prior probability of this part. The weights add up to 1.", ge=0.0001, le=1)
    mean: _Means = key("Prior means", _MEANS, labels=_PAIR)
    sd: _Spreads = key("Prior SDs", _SPREADS, labels=_PAIR)
    correlation: Number = _correlation_key()

    def risk(self) -> str:
        """At the reference dose."""
        steps = (-1.959964, 0, 1.959964)
        low, middle, high = (percent(1 / (1 + exp(-self.mean[0] - step * self.sd[0]))) for step in steps)
        return f"about {middle} (95% interval {low} to {high})"

    def moments(self) -> str:
        return (
            f"means {self.mean[0]:g} and {self.mean[1]:g}, standard deviations {self.sd[0]:g} and {self.sd[1]:g} and "
            f"correlation {self.correlation:g}"
        )


class Blrm(DoseModel):
    kind: Literal["blrm"] = key(
        "BLRM",
        "Bayesian logistic regression on the logarithm of the dose, with a normal prior.",
        default="blrm",
    )
    reference_dose: Dose = key("Reference dose", "The dose at which the prior of the risk is stated.")
    mean: _Means | None = key("Prior means", _MEANS, default=None, labels=_PAIR)
    sd: _Spreads | None = key("Prior SDs", _SPREADS, default=None, labels=_PAIR)
    correlation: Number = _correlation_key()
    mixture: tuple[MixturePart, ...] = key(
        "Mixture prior",
        "In place of the three keys above: several normal priors with weights, as derived from earlier trials.",
        default=(),
        max_length=10,
        rare=True,
    )
    follow_up: FollowUp = follow_up_key()

    @model_validator(mode="after")
    def _one_prior(self) -> Self:
        if not self.mixture:
            missing = "is missing. Add it, or give a mixture."
            refuse_conflicts((self.mean is None, "mean", missing), (self.sd is None, "sd", missing))
            return self
        both = "cannot be combined with a mixture, whose parts have their own. Remove it."
        total = sum(part.weight for part in self.mixture)
        refuse_conflicts(
            *((getattr(self, name), name, both) for name in ("mean", "sd", "correlation")),
            (abs(total - 1) > _ROUNDING, "mixture", f"has weights that add up to {total:g}. Make them add up to 1."),
        )
        return self

    @property
    def parts(self) -> tuple[MixturePart, ...]:
        """A single normal prior is a mixture of one."""
        if self.mean and self.sd:
            return (MixturePart.model_construct(weight=1.0, mean=self.mean, sd=self.sd, correlation=self.correlation),)
        return self.mixture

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

    def parameter_summary(self, posterior: Posterior) -> ParameterSummary | None:
        if not self.mixture:
            return None
        weights = cast("FamilyPosterior", posterior).weights_of_parts
        now, before = (listed([percent(weight) for weight in each]) for each in (weights, self._weights))
        return ParameterSummary(
            {f"weight_{number}": weight for number, weight in enumerate(weights, 1)},
            f"The parts of the mixture prior now weigh {now}; before any outcome they weighed {before}.",
        )

    @property
    def _weights(self) -> list[float]:
        return [part.weight / sum(one.weight for one in self.parts) for part in self.parts]

    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        return [
            ("More toxic: twice the odds of a DLT", self._moved(log(2), 1)),
            ("Less toxic: half the odds of a DLT", self._moved(-log(2), 1)),
            ("Less certain: both SDs 1.5 times as large", self._moved(0, 1.5)),
        ]

    def _moved(self, shift: float, factor: float) -> Self:
        changes = [
            {"mean": (one.mean[0] + shift, one.mean[1]), "sd": (factor * one.sd[0], factor * one.sd[1])}
            for one in self.parts
        ]
        if not self.mixture:
            return self._with(**changes[0])
        parts = zip(self.mixture, changes, strict=True)
        return self._with(mixture=tuple(one.model_copy(update=change) for one, change in parts))

    def describe(self, basis: ModelBasis) -> str:
        risk = f"the risk at {basis.doses.label(self.reference_dose)}"
        if self.mixture:
            parts = (
                f"Part {number}, with a weight of {percent(weight)}, takes {risk} to be {part.risk()}, from "
                f"{part.moments()}."
                for number, (weight, part) in enumerate(zip(self._weights, self.mixture, strict=True), 1)
            )
            prior = (
                f"The prior mixes several opinions, called its parts, and the outcomes shift weight to those that "
                f"agree with them. In each part, the log odds of {risk} and the logarithm of the slope are normal. "
                f"{' '.join(parts)}"
            )
        else:
            prior = (
                f"Before any outcome is known, {risk} is taken to be {self.parts[0].risk()}. "
                f"In statistical terms, its log odds and the logarithm of the slope are normal, "
                f"with {self.parts[0].moments()}."
            )
        return (
            "The risk of a DLT is assumed to rise along an S-shaped curve in the logarithm of the dose (Bayesian "
            f"logistic regression model, BLRM). {prior} {self._updating()} {limit_sentence(basis)}"
        )


class _BlrmFamily(LogDoseFamily):
    """sinh t = log(γ / reference dose) in units of its prior spread, which tames its tails. z = b."""

    def __init__(self, model: Blrm, basis: ModelBasis) -> None:
        self._parts = model.parts
        self.parts = len(self._parts)
        super().__init__(
            basis, log(model.reference_dose), min(1, *(one.sd[0] * exp(-one.mean[1]) for one in self._parts))
        )
        scales = [one.weight / (one.sd[0] * one.sd[1] * sqrt(1 - one.correlation**2)) for one in self._parts]
        self._log_scales = [log(scale / scales[0]) for scale in scales]

    def edges(self, tail: float) -> list[float]:
        sds = sqrt(2 * tail)
        farthest = max(
            (abs(logit(self.theta) - one.mean[0]) + sds * one.sd[0]) * exp(min(sds * one.sd[1] - one.mean[1], 150))
            for one in self._parts
        )
        reach = asinh(farthest / self._unit) + 4
        # Beside a wide part, a narrow one could lie between two nodes unseen.
        around = [edge for one in self._parts for edge in self._around(one)] if self.parts > 1 else []
        return [*graded_edges(-reach, reach), *around]

    def _around(self, part: MixturePart) -> list[float]:
        """The least and the most of t on the curves within two SDs of a part's means."""
        corners = [
            asinh((logit(self.theta) - part.mean[0] - u * part.sd[0]) * exp(v * part.sd[1] - part.mean[1]) / self._unit)
            for u, v in product((-2, 2), repeat=2)
        ]
        return [min(corners), max(corners)]

    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        parts = [self.prior_of_part(part, t, z) for part in range(self.parts)]
        return reduce(xp.logaddexp, (logs for logs, _ in parts)), parts[0][1]

    def prior_of_part(self, part: int, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        a, b = self._parts[part].mean
        sd_a, sd_b = self._parts[part].sd
        r = self._parts[part].correlation
        slope = xp.exp(xp.minimum(z, 100))
        u, v = (logit(self.theta) - a - slope * self._unit * xp.sinh(t)) / sd_a, (z - b) / sd_b
        logs = z + xp.logaddexp(t, -t) - ((u - r * v) ** 2 / (1 - r * r) + v * v) / 2
        return logs + self._log_scales[part], slope
