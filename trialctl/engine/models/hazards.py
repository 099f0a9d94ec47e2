"""The two-parameter model for the time to a DLT, with proportional and constant hazards."""

from collections.abc import Sequence
from typing import Literal

from trialctl.engine.models.evidence import evidence_of
from trialctl.engine.models.two_parameter import TwoParameter
from trialctl.engine.quadrature.family import Family
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import key
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior


class Hazards(TwoParameter):
    kind: Literal["hazards"] = key(
        "Time to toxicity",
        "For late toxicity: uses the day of each DLT and the follow-up so far (proportional hazards).",
        default="hazards",
    )

    @property
    def uses_follow_up(self) -> bool:
        return True

    def family(self, basis: ModelBasis) -> Family:
        from trialctl.engine.models.two_parameter_family import family_of

        return family_of(self, basis, "cloglog")

    def fit(self, basis: ModelBasis, observations: Sequence[Observation], tolerance: float) -> Posterior:
        evidence = evidence_of(basis, observations, follow_up=True, timed=True)
        from trialctl.engine.quadrature.family_posterior import FamilyPosterior

        return FamilyPosterior(self.family(basis), evidence, tolerance)

    def describe(self, basis: ModelBasis) -> str:
        return (
            "The daily rate of DLTs is assumed to be constant within the DLT period, and to rise with the dose "
            f"(proportional hazards). Risks are those of a DLT within {basis.dlt_window_days} days. "
            f"{self._beliefs(basis)} Each day that a patient passes without a DLT updates these beliefs, and an "
            "early DLT weighs more than a late one."
        )
