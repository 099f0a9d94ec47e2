"""What goes with a recommendation and is never stored: the next doses, other priors, and the covariates' effects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import TypeVar

from trialctl.engine.design.covariates import checked_values
from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.engine.explore.tree import Node, Reviewing, dose_tree
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.review import Review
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
    has_tree = 0 < latest.places <= design.cohort_size
    tree = attempt("dose tree", lambda: tree_of(trial, latest.as_of, 1, values)) if has_tree else None
    priors = (
        attempt("doses under other priors", lambda: sensitivity(design, known, values))
        if latest.decision.counts.evaluable
        else None
    )
    covariates = attempt("covariates' effects", lambda: analyse(design, known)) if design.covariates else None
    return Projections(tree, priors or (), covariates, tuple(known), tuple(missing))


def tree_of(trial: Trial, today: date, depth: int, covariates: Mapping[str, str]) -> Node:
    """It grows from the dose of a report that stands, as if that were approved, or else from the next one."""
    if trial.expansion:
        raise Refused("The escalation is over, so there is no dose tree. The design shows the expansion's boundary.")
    covariates = checked_values(trial.design, covariates)
    last = trial.last_for_dosing
    in_force = last and not (last.declined or last.withdrawn) and (not last.approved or trial.stopped_by)
    if last and in_force and last.committee and last.dose is None:
        note = f"the committee’s decision in report {last.number}"
        return Node(dose=None, alpha=last.decision.alpha, patients=0, dlts=0, note=note, children=())
    latest, dose, places = trial.latest, None, trial.next_places()
    stands = latest and latest.places and trial.stage(latest, today) in ("issued", "signed", "approved")
    if latest and stands and latest.covariates == covariates and not latest.expansion:
        dose, places = latest.dose, min(trial.places_left(latest), trial.design.cohort_size)
        approved = replace(latest, approved=latest.approved or latest.issued)
        trial = replace(trial, recommendations=[*trial.recommendations[:-1], approved])

    def reviews(observations: Sequence[Observation], proposed: Decimal | None) -> list[Review]:
        return trial.workflow.reviews(trial, proposed, covariates, supposing=observations)

    return dose_tree(
        trial.design, trial.observations(), depth, covariates, places or None, Reviewing(reviews, True, dose)
    )
