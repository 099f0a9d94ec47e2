"""Recompute a recorded decision from the events before it, and compare."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from trialctl.engine.values.decision import Decision
from trialctl.engine.values.review import Review, held_dose
from trialctl.errors import TrialctlError
from trialctl.ledger.event import Event, Recorded
from trialctl.trial.commands.recommendations import WITH_METHOD_3, decision_for
from trialctl.trial.events import RecommendationIssued
from trialctl.trial.fold import apply
from trialctl.trial.recommendation import concluded_dose, conclusion
from trialctl.trial.state import Trial

# Vector arithmetic differs in the last bits between processors. Doses are compared as shares of the dose range.
TOLERANCE = 1e-6
# The mode and the HPD interval's ends lie where the density is flat, so last bits move them further.
FLAT_TOLERANCE = 1e-4
_FLAT = ("mode", "hpd_low", "hpd_high")


@dataclass(frozen=True)
class Replay:
    number: int
    seq: int
    final: bool
    covariates: Mapping[str, str]
    recorded: Decision
    recomputed: Decision | None
    differences: tuple[str, ...]  # the names of what differs
    conclusions: tuple[str, str]  # as recorded, and as recomputed
    chosen: str = ""  # the committee's conclusion, if it made one

    @property
    def agrees(self) -> bool:
        return not self.differences


def replay_all(history: Iterable[Recorded[Event]]) -> Iterator[Replay]:
    trial = None
    for recorded in history:
        if trial and isinstance(recorded.event, RecommendationIssued):
            yield replay(trial, recorded.event)
        trial = apply(trial, recorded)


def replay(before: Trial, event: RecommendationIssued) -> Replay:
    # This changes only the warnings, in which workflow 3 began to say that the MTD was not reached.
    final = event.final and before.workflow.number >= WITH_METHOD_3
    try:
        again = decision_for(before, event.covariates, final, event.expansion)
    except TrialctlError as error:
        return _replayed(before, event, None, [f"no answer ({error})"])
    differences = list(_differences(event.decision, again, float(before.design.doses.span)))
    held = again if event.final else again.model_copy(update={"dose": held_dose(again.dose, event.reviews)})
    places = before.workflow.places_for(before, held, event.final, event.expansion)
    if (event.final or not event.committee) and event.places != places:
        differences.append("places")
    if not _reviews_agree(before, event, again):
        differences.append("reviews")
    if not _other_doses_agree(before, event, held):
        differences.append("other doses")
    if not _expansion_agrees(before, event, again):
        differences.append("expansion")
    if event.committee and any(
        before.workflow.declaration_problems(before, again, event.committee, event.covariates)
        if event.final
        else before.workflow.choice_problems(before, again, event.committee, event.places, event.expansion)
    ):
        differences.append("the committee's choice")
    if (event.position, event.number) != (before.seq, len(before.recommendations) + 1):
        differences.append("position")
    return _replayed(before, event, again, differences)


def _replayed(before: Trial, event: RecommendationIssued, again: Decision | None, differences: list[str]) -> Replay:
    about = before.design.doses, event.final, event.covariates
    chosen = conclusion(event.decision, *about, event.committee) if event.committee and again else ""
    dose = concluded_dose(event.decision, event.final)
    recorded = conclusion(event.decision, *about)
    recomputed = conclusion(again, *about) if again else "no answer"
    if again and not chosen and (event.awaits or any(review.holds(dose) for review in event.reviews)):
        held = conclusion(event.decision, *about, None, event.reviews, event.awaits)
        recorded, recomputed = f"{held} (held; model: {recorded})", f"{recomputed} (model)"
    if chosen:
        recorded, recomputed = f"{chosen} (committee; model: {recorded})", f"{recomputed} (model)"
    return Replay(
        event.number,
        before.seq + 1,
        event.final,
        event.covariates,
        event.decision,
        again,
        tuple(differences),
        (recorded, recomputed),
        chosen,
    )


def _reviews_agree(before: Trial, event: RecommendationIssued, again: Decision) -> bool:
    """Every review that was due is on record. The terms of toxicities, which are not read here, can only add more."""
    workflow, dose = before.workflow, concluded_dose(again, event.final)
    due = workflow.reviews(
        before, dose, event.covariates, final=event.final, in_expansion=bool(event.expansion), by_terms=False
    )
    # A committee's choice that is carried forward lists only what it saw, and so settles nothing else.
    if event.committee and not event.final:
        due = [review for review in due if review.holds(event.committee.dose)]
    paused = not (event.committee or event.final) and dose is not None and held_dose(dose, event.reviews) is None
    awaits = () if event.final or event.expansion else workflow.awaited(before, again, event.covariates)
    on_record = all(any(_covers(recorded, review) for recorded in event.reviews) for review in due)
    return on_record and not paused and event.awaits == awaits


def _covers(recorded: Review, due: Review) -> bool:
    return (recorded.code, recorded.facts) == (due.code, due.facts) and (recorded.limit or 0) <= (due.limit or 0)


def _other_doses_agree(before: Trial, event: RecommendationIssued, again: Decision) -> bool:
    if event.committee and not event.final:
        problems = before.workflow.other_dose_problems(
            before, event.committee.dose, event.places, event.expansion, event.other_doses
        )
        return not any(problems)
    return event.other_doses == before.workflow.other_doses_for(before, again.dose, event.places, event.expansion)


def _expansion_agrees(before: Trial, event: RecommendationIssued, again: Decision) -> bool:
    """A new plan must have been within the engine's estimate, and no report returns to the escalation."""
    if event.expansion is None:
        return event.final or before.expansion is None
    return event.expansion == before.expansion or not any(before.workflow.plan_problems(before, again, event.expansion))


def _differences(recorded: Decision, again: Decision, span: float) -> Iterator[str]:
    exact = zip(_exact(recorded).items(), _exact(again).values(), strict=True)
    yield from (name for (name, first), second in exact if first != second)
    for name, value in recorded.mtd:
        if not _close(value, getattr(again.mtd, name), span * (FLAT_TOLERANCE if name in _FLAT else TOLERANCE)):
            yield f"mtd.{name}"
    for name in ("overdose_probability", "dlt_risk"):
        if not _close(getattr(recorded, name), getattr(again, name), TOLERANCE):
            yield name
    if not _close(recorded.estimate.value, again.estimate.value, span * TOLERANCE):
        yield "estimate.value"
    if any(not _close(value, again.parameters.get(name), TOLERANCE) for name, value in recorded.parameters.items()):
        yield "parameters"
    risks = {candidate.dose: candidate for candidate in again.candidates}
    # Other candidates are picked round figures that last bits can move.
    listed = recorded.dose is None or any(candidate.dose == recorded.dose for candidate in recorded.candidates)
    if not listed or any(
        not _close(getattr(candidate, name), getattr(risks[candidate.dose], name), TOLERANCE)
        for candidate in recorded.candidates
        if candidate.dose in risks
        for name in ("overdose_probability", "dlt_risk")
    ):
        yield "candidates"


def _exact(decision: Decision) -> dict[str, object]:
    return {
        "method": decision.method,
        "action": decision.action,
        "dose": decision.dose,
        "unit": decision.unit,
        "alpha": decision.alpha,
        "estimate": (decision.estimate.estimator, decision.estimate.dose, decision.estimate.patients_treated),
        "rules": [(verdict.rule, verdict.effect, verdict.limit) for verdict in decision.rules],
        "counts": decision.counts,
    }


def _close(first: float | None, second: float | None, tolerance: float) -> bool:
    if first is None or second is None:
        return first is second
    return abs(first - second) <= tolerance
