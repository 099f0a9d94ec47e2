"""What goes with a recommendation and is never stored: the next doses, other priors, and the covariates' effects."""

from collections.abc import Callable
from typing import TypeVar

from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.engine.explore.tree import dose_tree
from trialctl.errors import Refused
from trialctl.reports.content import Projections
from trialctl.trial.state import Trial

T = TypeVar("T")


def projections(trial: Trial) -> Projections:
    """For the latest recommendation, given the trial as it stood then."""

    design = trial.design
    known = trial.observations()
    latest = trial.recommendation()
    values = latest.covariates
    missing = list[str]()

    def attempt(name: str, compute: Callable[[], T]) -> T | None:
        # The dose itself is sound, so a figure beside it that cannot be computed must not hold up its report.
        try:
            return compute()
        except Refused:
            missing.append(name)
            return None

    if latest.expansion:
        # Neither an outcome nor a prior moves its doses. The design's description has the boundary.
        return Projections(observations=tuple(known))
    # The tree grows from the engine's own dose and cohort.
    as_engine = latest.places and latest.dose == latest.engine_dose and latest.places <= design.cohort_size
    tree = attempt("dose tree", lambda: dose_tree(design, known, 1, values, latest.places)) if as_engine else None
    priors = (
        attempt("doses under other priors", lambda: sensitivity(design, known, values))
        if latest.decision.counts.evaluable
        else None
    )
    covariates = attempt("covariates' effects", lambda: analyse(design, known)) if design.covariates else None
    return Projections(tree, priors or (), covariates, tuple(known), tuple(missing))
