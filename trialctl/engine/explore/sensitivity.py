"""The next dose under a few other reasonable priors. Never stored."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from trialctl.engine.choice import choose
from trialctl.engine.design import Design
from trialctl.engine.values.observation import Observation
from trialctl.errors import Refused
from trialctl.frozen import Frozen, PlainDecimal


class Sensitivity(Frozen):
    prior: str
    dose: PlainDecimal | None  # after the rules; None to stop
    quantile: float  # the α-quantile of the MTD


def sensitivity(
    design: Design, observations: Sequence[Observation], covariates: Mapping[str, str] | None = None
) -> tuple[Sensitivity, ...]:
    """The design's own prior comes first. Another is left out if it does not fit the design or gives no answer."""

    def under(prior: str, variant: Design) -> Sensitivity:
        choice = choose(variant, observations, covariates)
        return Sensitivity(prior=prior, dose=choice.dose, quantile=choice.posterior.quantile(choice.alpha))

    rows = [under("The design’s prior", design)]
    for label, model in design.model.alternatives(design.model_basis):
        variant = design.model_copy(update={"model": model})
        if not any(wrong for wrong, _, _ in variant.conflicts()):
            with suppress(Refused):
                rows.append(under(label, variant))
    return tuple(rows)
