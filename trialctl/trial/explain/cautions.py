"""What whoever signs a recommendation must know beside the engine's answer. Reports and signature pages say these."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction

from trialctl.engine.safety.toxic_share import ToxicShare
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted, listed
from trialctl.ledger.event import Event, Recorded
from trialctl.trial.events import DeviationNoted, PatientEvent
from trialctl.trial.explain.alerts import alerts
from trialctl.trial.explain.late_news import dosed_after_harm
from trialctl.trial.explain.narrative import narrate
from trialctl.trial.fold import fold
from trialctl.trial.oversight import oversight_warnings
from trialctl.trial.recommendation import Recommendation, expansion_in_words
from trialctl.trial.reviews import CEILING
from trialctl.trial.state import Trial


def cautions_of(
    history: Sequence[Recorded[Event]], trial: Trial, recommendation: Recommendation, now: datetime
) -> list[str]:
    """All of them, for someone who is about to sign."""
    then = fold(history[: recommendation.issued.seq])
    own = [*alerts(trial), *conduct_warnings(then, then.recommendation())]
    return [*news_since(history, recommendation), *own, *open_matters(trial, now)]


def news_since(history: Sequence[Recorded[Event]], report: Recommendation) -> list[str]:
    """What was recorded about patients after a report that awaits a signature, and so is not in it."""
    if report.approved or report.declined or report.invalidation:
        return []
    lines = narrate(history, after=report.issued.seq)
    about_patients = (line for line in lines if isinstance(history[line.seq - 1].event, PatientEvent | DeviationNoted))
    return [f"New since this report was issued, and not in it: {line.text}" for line in about_patients]


def before_resuming(trial: Trial) -> list[str]:
    """What an investigator reads before signing a resumption or a restart."""
    outcomes = [patient.outcome for patient in trial.patients.values()]
    dlts = outcomes.count(Outcome.DLT)
    evaluated = counted(dlts + outcomes.count(Outcome.NO_DLT), "evaluated patient")
    counts = f"So far {dlts} of {evaluated} had a DLT. Pending: {outcomes.count(Outcome.PENDING)}."
    return [counts, *alerts(trial), *open_queries(trial)]


def conduct_warnings(trial: Trial, recommendation: Recommendation) -> Iterator[str]:
    """`trial` stands as it did when the recommendation was issued."""
    committee = recommendation.committee
    if recommendation.final:
        if trial.closes_early(recommendation.decision) and trial.workflow.locks_data and not recommendation.reason:
            yield "The trial is being closed before any rule ends it, and no reason was given."
        if committee and committee.dose and committee.dose > (recommendation.engine_dose or 0):
            yield f"The declared MTD is above the model’s estimate ({recommendation.engine_conclusion})."
        closed = trial.expansion.closed_from if trial.expansion else None
        if closed and max(recommendation.dose or 0, (committee and committee.phase_2_dose) or 0) >= closed:
            yield f"This puts forward a dose at or above {trial.amount(closed)}, which the toxicity boundary closed."
        if (plan := trial.expansion) and recommendation.dose != plan.mtd:
            yield f"Before the expansion, the MTD was declared at {trial.amount(plan.mtd)}. This report differs."
        declared = [one for one in trial.recommendations[:-1] if one.final and one.committee and not one.declined]
        if declared and not committee and declared[-1].conclusion != recommendation.conclusion:
            yield f"Final analysis {declared[-1].number} declared: {declared[-1].conclusion}. This one does not."
    yield from _still_to_review(recommendation)
    yield from _set_aside(trial, recommendation)
    yield from _of_the_cohort(trial, recommendation)
    yield from _of_lower_doses(trial, recommendation)
    if overdue := [patient.code for patient in trial.pending() if trial.window_end(patient) <= recommendation.as_of]:
        yield f"The DLT period has ended with no outcome on record for {listed(overdue, 10)}."
    if trial.design.conduct.min_dose_received:
        results = ((one.code, one.result) for one in trial.patients.values() if one.outcome is Outcome.NO_DLT)
        if unknown := [code for code, result in results if result and result.dose_received is None]:
            yield f"The share of the planned dose received is not on record for {listed(unknown, 10)}."
    if trial.proposal:
        yield f"{trial.proposal.title} is proposed but not signed, and is not applied here."
    approved = [old for old in trial.recommendations if old.approved]
    told = approved[-1].issued.seq if approved else 0
    if superseded := [str(old.number) for old in approved if old.superseded and old.superseded.seq > told]:
        noun = "report" if len(superseded) == 1 else "reports"
        yield f"Data were corrected after {noun} {listed(superseded, 10)}; this report uses the corrected data."
    if any(not hold.stop for hold in trial.open_holds()):
        yield "The trial is on hold."


def _still_to_review(report: Recommendation) -> Iterator[str]:
    """Open reviews that do not hold this dose."""
    for review in () if report.committee and not report.final else report.reviews:
        if not review.holds(report.engine_dose) and review.code != CEILING:
            ahead = (
                "No committee has reviewed that"
                if report.final or not report.dose
                else "The committee has yet to review that"
                if report.expansion
                else "The committee reviews that before any rise"
            )
            yield f"{review.cause}. {ahead}."


def _of_the_cohort(trial: Trial, recommendation: Recommendation) -> Iterator[str]:
    last = trial.last_approved_dose
    cohort = {patient.code for patient in trial.dosed_under(last.number)} if last else set()
    about_cohort = (sentence for codes, sentence in dosed_after_harm(trial) if codes & cohort)
    newly_known = (sentence for _, sentence in dosed_after_harm(trial, last.issued.seq if last else 0))
    yield from dict.fromkeys([*about_cohort, *newly_known])
    dose = recommendation.dose
    if dose and recommendation.places:
        same = [one.outcome for one in trial.patients.values() if one.dosing.dose >= dose]
        if Outcome.PENDING in same and not any(outcome in EVALUABLE for outcome in same):
            total = same.count(Outcome.PENDING) + recommendation.places
            yield f"With these, {total} patients will have had {trial.amount(dose)} or more before any is evaluated."
    met_on = recommendation.committee.met_on if recommendation.committee else None
    if met_on and (
        later := [one.code for one in trial.patients.values() if one.result and one.result.resolved_on > met_on]
    ):
        yield f"The committee met on {met_on}, before the outcome of {listed(later, 10)}."


def _of_lower_doses(trial: Trial, recommendation: Recommendation) -> Iterator[str]:
    """Patients who did well higher up can outweigh these DLTs in the rules, so that no reason mentions them."""
    design = trial.design
    if not (design.backfill or design.expansion):
        return
    toxic = ToxicShare(design.rule_basis, Fraction(design.theta))
    for dose, evaluable, dlts in design.history_of(trial.observations()).counts:
        if dose < (recommendation.dose or 0) and toxic.reached(evaluable, dlts):
            seen = f"{dlts} of {evaluable} patients evaluated at the lower dose {trial.amount(dose)} had a DLT."
            if recommendation.places_at(dose):
                seen += " This report opens that dose to more patients."
            elif design.backfill and recommendation.places and not recommendation.expansion:
                seen += " Backfill is closed from that dose up."
            yield seen


def _set_aside(trial: Trial, current: Recommendation) -> Iterator[str]:
    """More cautious answers since the last approval, which a newer recommendation would otherwise bury."""
    for old in reversed(trial.recommendations[: current.number - 1]):
        if old.approved:
            if (
                old.committee
                and old.dose
                and old.engine_dose
                and current.places
                and not any(review.code == CEILING for review in current.reviews)
                and old.dose < old.engine_dose <= (current.dose or 0)
            ):
                yield f"In report {old.number} the committee held back from {old.engine_conclusion}: {old.reason}"
            widened = [
                trial.amount(one.dose)
                for one in current.other_doses
                if one.dose < (old.dose or 0) and one.places > trial.places_left(old, one.dose)
            ]
            if widened and old.reason and not (current.committee or current.expansion):
                yield (
                    f"This opens more backfill at {listed(widened)} than the committee’s "
                    f"report {old.number} left open: {old.reason}"
                )
            return
        if old.wanted_dose and old.declined:
            yield f"{old.declined.name} declined report {old.number}, and asked for {trial.amount(old.wanted_dose)}."
        if current.dose is None or old.final:
            continue
        if old.dose and old.expansion and old.expansion.doses != getattr(current.expansion, "doses", ()):
            yield (
                f"Recommendation {old.number} was never approved. It said: "
                f"{expansion_in_words(trial.design.doses, old.expansion)}"
            )
        elif old.stops_for_safety:
            yield f"Recommendation {old.number} said: {old.conclusion}. It was never approved."
        elif old.committee and old.dose and old.dose < current.dose:
            yield f"The committee chose {old.conclusion} in recommendation {old.number}, which was never approved."


def open_matters(trial: Trial, now: datetime) -> Iterator[str]:
    """These do not make a report stale, so it lists them as they stand when it is signed."""
    yield from oversight_warnings(trial, now)
    evaluated = (one for one in trial.in_order_of_dosing() if one.result) if trial.signs_off else ()
    if unsigned := [one.code for one in evaluated if not one.signed_off]:
        yield f"No investigator has signed off the present data of {listed(unsigned, 10)}."
    yield from open_queries(trial)


def open_queries(trial: Trial) -> Iterator[str]:
    """Without their messages, which sponsors do not see."""
    for query in trial.queries:
        if not query.closed:
            about = query.patient or (f"report {query.recommendation}" if query.recommendation else "the trial")
            yield f"Query {query.number}, raised on {query.messages[0][0].time.date()} about {about}, is open."


def review_messages(report: Recommendation) -> list[Notice]:
    """The reviews that held its dose, or that its committee passed."""
    if report.committee:
        passed = (review for review in report.reviews if not report.final or review.holds(report.engine_dose))
        verb = "Reviewed" if report.committee.met_on else "On record"
        return [Notice(code=review.code, message=f"{verb}: {review.cause}.") for review in passed]
    return [Notice(code=review.code, message=review.message(report.doses, report.final)) for review in report.held_by]


def committee_sentences(recommendation: Recommendation) -> Iterator[str]:
    """Why its conclusion is not simply the engine's: the committee's choice, the reviews, or a pause."""
    committee = recommendation.committee
    if committee is None:
        yield from (notice.message for notice in review_messages(recommendation))
        if recommendation.held_by and (allowed := recommendation.engine_dose):
            what = "The model’s estimate, from DLTs alone" if recommendation.final else "The most that the model allows"
            yield f"{what}: {recommendation.doses.label(allowed)}."
        if recommendation.pauses:
            yield (
                f"The model stops on the outcomes so far, and would not if {listed(list(recommendation.awaits), 10)} "
                "had no DLT. Nobody is dosed until those outcomes are recorded."
            )
        if recommendation.reason:
            yield f"Reason for closing: {recommendation.reason}"
        return
    if recommendation.final:
        estimate = recommendation.engine_conclusion
        yield f"The team’s conclusion: {recommendation.conclusion}. The model’s estimate: {estimate}."
    elif not recommendation.by_committee:
        yield f"The committee chose this expansion, for {counted(recommendation.places, 'patient')} at this dose."
    else:
        size = f" for {counted(recommendation.places, 'patient')}" if recommendation.places else ""
        yield (
            f"The committee chose: {recommendation.conclusion}{size}. "
            f"The model’s answer, which is a ceiling: {recommendation.engine_conclusion}."
        )
    if recommendation.reason:
        yield f"Reason: {recommendation.reason}"
    met = f"The committee met on {committee.met_on}." if committee.met_on else ""
    present = f"Attended: {recommendation.attendees}" if recommendation.attendees else ""
    if met or present:
        yield f"{met} {present}".strip()
    yield from (notice.message for notice in review_messages(recommendation))
