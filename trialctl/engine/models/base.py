"""What every model has, and the keys and sentences that several share."""

from abc import abstractmethod
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, ClassVar, Literal, NamedTuple, Self

from trialctl.engine.models.evidence import evidence_of
from trialctl.engine.models.priors import Beta
from trialctl.engine.quadrature.family import Family
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.frozen import Frozen

FollowUp = Literal["complete", "weighted"]
LinkName = Literal["logit", "probit"]
# None is worth more than a few patients, so that outcomes can overrule a calibrated prior.
_WEAK_SHAPES = (0.5, 1, 2, 3, 5)


class ParameterSummary(NamedTuple):
    """What a posterior says of the model's own parameters."""

    parameters: dict[str, float]
    sentence: str


class DoseModel(Frozen):
    accuracy: ClassVar[float] = 1e-6  # of the model's dose, as a share of the dose range
    plug_in_risks: ClassVar[bool] = False  # whether its posterior is a `PlugInPosterior`

    @property
    def is_linear_in_dose(self) -> bool:
        """Rather than in its logarithm."""
        return True

    @property
    def uses_follow_up(self) -> bool:
        return getattr(self, "follow_up", None) == "weighted"

    @abstractmethod
    def family(self, basis: ModelBasis) -> Family: ...

    @abstractmethod
    def describe(self, basis: ModelBasis) -> str: ...

    @abstractmethod
    def alternatives(self, basis: ModelBasis) -> list[tuple[str, Self]]:
        """Other reasonable priors, each with a plain label."""

    def nearby_priors(self, basis: ModelBasis) -> list[Self]:
        """The steps that a calibration may take from this prior, a few in a row."""
        return [model for _, model in self.alternatives(basis)]

    def conflicts(self, basis: ModelBasis) -> list[Conflict]:
        return []

    def warning(self, basis: ModelBasis) -> str | None:
        """Of keys that are valid and probably a mistake."""
        return None

    def parameter_summary(self, posterior: Posterior) -> ParameterSummary | None:
        """For a decision, if those who use this model expect any."""
        return None

    def mtd_ceiling(self, basis: ModelBasis) -> float | None:
        """The highest MTD that the prior allows, if there is one."""
        return None

    def mtd_floor(self, basis: ModelBasis) -> Decimal:
        """The lowest MTD that the prior allows, or 0."""
        return Decimal(0)

    def fit(self, basis: ModelBasis, observations: Sequence[Observation], tolerance: float) -> Posterior:
        """`tolerance` is the error to aim for in the MTD's distribution function."""
        from trialctl.engine.quadrature.family_posterior import FamilyPosterior

        return FamilyPosterior(self.family(basis), evidence_of(basis, observations, self.uses_follow_up), tolerance)

    def _with(self, **changes: object) -> Self:
        return self.model_copy(update=changes)

    def _updating(self) -> str:
        if not self.uses_follow_up:
            return "Each outcome updates these beliefs."
        return (
            "Each outcome updates these beliefs. A patient who is still in the DLT period and has had no DLT counts "
            "in proportion to the share of that period that has passed."
        )


def nearby_betas(a: float, b: float) -> list[Beta]:
    """With one of the two shapes a step lower or higher."""

    def steps(shape: float) -> list[float]:
        return [one for one in _WEAK_SHAPES if one < shape][-1:] + [one for one in _WEAK_SHAPES if one > shape][:1]

    return [*(Beta(a=one, b=b) for one in steps(a)), *(Beta(a=a, b=one) for one in steps(b))]


def link_key() -> Any:
    labels = {"logit": "Logit", "probit": "Probit"}
    return key("Link", "The scale on which the curve is a straight line.", default="logit", labels=labels, rare=True)


def follow_up_key() -> Any:
    return key(
        "Patients still in the DLT period",
        "For late toxicity, they can count by the share of the DLT period that they have passed without a DLT.",
        default="complete",
        labels={"complete": "Left out until their outcome is known", "weighted": "Weighted by follow-up"},
    )


def summary_limit(basis: ModelBasis) -> Decimal:
    return basis.doses.summary_limit


def limit_sentence(basis: ModelBasis) -> str:
    if basis.doses.are_regimens:
        return "The MTD may lie below or above every regimen."
    limit = basis.doses.label(summary_limit(basis))
    return (
        f"The MTD may lie outside the dose range. Its estimates and intervals go no lower than 0 and no higher than "
        f"{limit}, so {limit} means that dose or more."
    )
