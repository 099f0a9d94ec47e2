"""From a design with covariates and its patients to the posterior."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import binary_of, continuous_of, evaluated, loadings
from trialctl.engine.models import Logistic
from trialctl.engine.models.priors import Beta, UniformMtd
from trialctl.engine.quadrature.covariate_joint import CovariateJoint
from trialctl.engine.quadrature.covariate_posterior import CovariatePosterior
from trialctl.engine.quadrature.covariate_priors import NormalPrior, ReferencePrior, StretchedBeta
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.observation import Observation, Outcome

_ORDERS = {"protective": (1, 0), "harmful": (0, 1), "unknown": None}
_USUAL_AIM = 2.5e-4
_UTMOST_AIM = 2e-5
_UTMOST = 1e-8  # a tolerance under this asks for all that the lattice can give


def covariate_posterior(
    design: Design, observations: Sequence[Observation], values: Mapping[str, str], tolerance: float
) -> CovariatePosterior:
    patient = loadings(continuous_of(design), binary_of(design), values)
    aim = _UTMOST_AIM if tolerance < _UTMOST else max(tolerance, _USUAL_AIM)
    return CovariatePosterior(covariate_joint(design, observations), patient, design.doses, aim)


def covariate_joint(design: Design, observations: Sequence[Observation]) -> CovariateJoint:
    model = cast(Logistic, design.model)  # a design with covariates has no other
    continuous, binary = continuous_of(design), binary_of(design)
    risks = 1 + len(design.covariates)
    low = design.doses.min
    span = design.doses.span
    counts = Counter(
        (float((one.dose - low) / span), 1 if one.outcome == Outcome.DLT else -1, *loadings(continuous, binary, own))
        for one, own in evaluated(design, observations)
    )
    rows = np.array([(count, *row) for row, count in sorted(counts.items())]).reshape(-1, 3 + risks)
    return CovariateJoint(
        link=model.link,
        theta=design.target,
        prior=_prior(model, design.doses),
        order=_ORDERS[continuous.effect] if continuous else None,
        counts=rows[:, 0].copy(),
        shares=rows[:, 1].copy(),
        signs=rows[:, 2].copy(),
        loadings=rows[:, 3:].copy(),
    )


def _prior(model: Logistic, doses: Doses) -> ReferencePrior:
    prior = model.mtd
    if isinstance(prior, Beta):
        return StretchedBeta(prior.a, prior.b)
    if isinstance(prior, UniformMtd):
        return StretchedBeta(1, 1, float(((prior.max or doses.max) - doses.min) / doses.span))
    mean, sd, minimum = (float(dose / doses.span) for dose in (prior.mean, prior.sd, doses.min))
    return NormalPrior(mean, sd, minimum, lognormal=prior.prior == "lognormal")
