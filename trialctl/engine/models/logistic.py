"""The two-parameter model of Babb, Rogatko and Zacks (1998), in terms of ρ0 and the MTD γ."""

from collections.abc import Sequence
from typing import Literal

from trialctl.engine.models.base import FollowUp, LinkName, follow_up_key, link_key
from trialctl.engine.models.priors import Fixed, Lognormal, Normal
from trialctl.engine.models.two_parameter import TwoParameter
from trialctl.engine.quadrature.family import Family
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.fields import key
from trialctl.engine.values.history import counts_by_dose, outcomes_of
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior


class Logistic(TwoParameter):
    kind: Literal["logistic"] = key(
        "Two-parameter EWOC",
        "An S-shaped curve, set by the MTD and the risk at the minimum dose (Babb, Rogatko and Zacks, 1998).",
        default="logistic",
    )
    link: LinkName = link_key()
    follow_up: FollowUp = follow_up_key()

    def family(self, basis: ModelBasis) -> Family:
        from trialctl.engine.models.two_parameter_family import family_of

        return family_of(self, basis, self.link)

    def fit(self, basis: ModelBasis, observations: Sequence[Observation], tolerance: float) -> Posterior:
        """Beta priors on the dose range with whole outcomes have a quicker rule of their own."""
        from trialctl.engine.quadrature.two_parameter import Shapes, TwoParameterPosterior

        rho0, mtd = self.rho0, self.mtd
        general = self.uses_follow_up or self._top(basis) != basis.doses.max
        if general or isinstance(rho0, Fixed) or isinstance(mtd, Normal | Lognormal):
            return super().fit(basis, observations, tolerance)
        counts = counts_by_dose([*outcomes_of(observations), *((one.dose, one.dlt) for one in basis.pilot)])
        shapes = Shapes(self.link, rho0.shape, mtd.shape)
        return TwoParameterPosterior(shapes, basis.target, basis.doses, counts, tolerance)

    def describe(self, basis: ModelBasis) -> str:
        return (
            "The risk of a DLT is assumed to rise with the dose along an S-shaped curve "
            f"(a {self.link} model with two unknowns). {self._beliefs(basis)} {self._updating()}"
        )
