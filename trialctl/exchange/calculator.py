"""The calculator's answer: the engine's dose, and a warning for each review that a live trial would open."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from trialctl.engine import reviews as counted
from trialctl.engine.decide import decide
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import checked_values
from trialctl.engine.explore.tree import Node, Reviewing, dose_tree
from trialctl.engine.reviews import Proposal
from trialctl.engine.values.decision import Decision, Notice
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.review import AWAITED, Review
from trialctl.engine.values.wording import listed
from trialctl.exchange.patients.details.as_harms import harms_in
from trialctl.exchange.patients.reading import GivenPatients
from trialctl.trial import reviews
from trialctl.trial.recommendation import stops_unplanned


class Calculation(NamedTuple):
    decision: Decision
    awaited: str  # the pending patients whose outcomes could lift a stop, in words


def calculate(design: Design, patients: GivenPatients, covariates: Mapping[str, str]) -> Calculation:
    decision = decide(design, patients.observations, covariates)
    proposal = Proposal(design, patients.observations, decision.dose, checked_values(design, covariates))
    pending = counted.awaited(proposal) if stops_unplanned(decision) else []
    awaited = listed([patient.patient for patient in pending]) if pending else ""
    warnings = review_warnings(design, patients, decision.dose, covariates)
    if awaited:
        message = (
            f"This stop is a pause: the model would not stop if {awaited}, still pending, had no DLT. "
            "A live trial would dose nobody until those outcomes are known."
        )
        warnings.insert(0, Notice(code=AWAITED, message=message))
    warnings += [*patients.notices, *decision.warnings]
    return Calculation(decision.model_copy(update={"warnings": tuple(warnings)}), awaited)


def tree_for(design: Design, patients: GivenPatients, depth: int, covariates: Mapping[str, str]) -> Node:
    values = checked_values(design, covariates)

    def reviews_at(observations: Sequence[Observation], dose: Decimal | None) -> list[Review]:
        return list(_reviews(Proposal(design, observations, dose, values), patients))

    return dose_tree(design, patients.observations, depth, covariates, reviewing=Reviewing(reviews_at))


def review_warnings(
    design: Design, patients: GivenPatients, dose: Decimal | None, covariates: Mapping[str, str]
) -> list[Notice]:
    proposal = Proposal(design, patients.observations, dose, checked_values(design, covariates))
    return [_warning(design, review, dose) for review in _reviews(proposal, patients)]


def _reviews(proposal: Proposal, patients: GivenPatients) -> Iterator[Review]:
    """The pauses first. A file has no approvals, so it shows no committee's ceiling and no dose above one."""
    harms = harms_in(patients.records, proposal.design)
    shares = {record.patient: reviews.share_in_doubt(record.values.get("dose_received")) for record in patients.records}
    yield from reviews.related_deaths(proposal, harms)
    yield from counted.pauses(proposal)
    yield from reviews.severe_events(proposal, harms)
    yield from reviews.returns_to_a_death(proposal, harms)
    yield from counted.limits(proposal)
    yield from reviews.weak_clearance(proposal, harms, {code: share for code, share in shares.items() if share})


def _warning(design: Design, review: Review, dose: Decimal | None) -> Notice:
    if dose is None:
        would = "put that before its committee"
    elif review.limit is None:
        would = "pause, and dose nobody until its committee has reviewed that"
    else:
        would = f"give no more than {design.doses.label(min(review.limit, dose))} until its committee has reviewed that"
    return Notice(code=review.code, message=f"{review.cause}. A live trial would {would}.")
