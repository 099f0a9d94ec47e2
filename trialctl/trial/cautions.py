"""What whoever signs a recommendation must know beside the engine's answer. Reports and signature pages say these."""

from collections.abc import Iterator, Sequence

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted, listed
from trialctl.ledger.event import Event, Recorded
from trialctl.trial.fold import fold
from trialctl.trial.patient import FATAL
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.safety_words import death_in_words, toxicity_in_words
from trialctl.trial.state import Trial


def cautions_of(history: Sequence[Recorded[Event]], now: Trial, recommendation: Recommendation) -> list[str]:
    """All of them, for someone who is about to sign."""
    then = fold(history[: recommendation.issued.seq])
    return [*alerts(now), *conduct_warnings(then, then.recommendation()), *open_queries(now)]


def alerts(trial: Trial) -> list[str]:
    """Deaths, serious toxicities, and stops: the latest of each kind first."""
    deaths = []
    toxicities = []
    for patient in trial.patients.values():
        who = f"Patient {patient.code}, given {trial.amount(patient.dosing.dose)} on {patient.dosing.dosed_on},"
        outcome = f"Outcome on record: {patient.outcome.label}."
        if patient.death:
            deaths.append((patient.death_entry, f"{who} {death_in_words(patient.death)}. {outcome}"))
        elif patient.result and patient.result.grade == FATAL:
            deaths.append((patient.outcome_entry, f"{who} has a toxicity of grade 5, which is a death. {outcome}"))
        toxicities += [
            (entry, f"{who} had a {toxicity_in_words(one)}. {outcome}")
            for entry, one in patient.toxicities
            if one.serious
        ]
    harms = [text for kind in (deaths, toxicities) for _, text in sorted(kind, reverse=True)]
    return [*harms, *_stops(trial)]


def _stops(trial: Trial) -> Iterator[str]:
    for hold in reversed(trial.holds):
        if hold.stop is None:
            continue
        stop = trial.recommendation(hold.stop)
        rule = next((one.message for one in stop.decision.rules if one.effect == "stop"), "The committee chose that.")
        text = f"Report {stop.number} said: {stop.conclusion}. {rule} It was approved on {hold.begun.time.date()}."
        if hold.ended:
            text += f" {hold.ended.name} signed a restart on {hold.ended.time.date()}: {hold.resume_reason}"
        yield text


def conduct_warnings(trial: Trial, recommendation: Recommendation) -> Iterator[str]:
    """`trial` stands as it did when the recommendation was issued."""
    committee = recommendation.committee
    if recommendation.final:
        if trial.closes_early(recommendation.decision) and trial.workflow.locks_data and not recommendation.reason:
            yield "The trial is being closed before any rule ends it, and no reason was given."
        if committee and committee.dose and committee.dose > (recommendation.engine_dose or 0):
            yield f"The declared MTD is above the engine’s estimate ({recommendation.engine_conclusion})."
    yield from _set_aside(trial, recommendation)
    if overdue := [patient.code for patient in trial.pending() if trial.window_end(patient) <= recommendation.as_of]:
        yield f"The DLT window has ended with no outcome on record for {listed(overdue, 10)}."
    if trial.design.conduct.min_dose_received:
        results = ((one.code, one.result) for one in trial.patients.values() if one.outcome is Outcome.NO_DLT)
        if unknown := [code for code, result in results if result and result.dose_received is None]:
            yield f"The share of the planned dose received is not on record for {listed(unknown, 10)}."
    if trial.proposal:
        yield f"{trial.proposal.title} is proposed but not signed, and is not applied here."
    if superseded := [str(old.number) for old in trial.recommendations if old.approved and old.superseded]:
        noun = "report" if len(superseded) == 1 else "reports"
        yield f"Data were corrected after {noun} {listed(superseded, 10)}; this report uses the corrected data."
    if any(not hold.stop for hold in trial.open_holds()):
        yield "The trial is on hold."


def _set_aside(trial: Trial, current: Recommendation) -> Iterator[str]:
    """More cautious answers since the last approval, which a newer recommendation would otherwise bury."""
    for old in reversed(trial.recommendations[: current.number - 1]):
        if old.approved:
            return
        if old.wanted_dose and old.declined:
            yield f"{old.declined.name} declined report {old.number}, and asked for {trial.amount(old.wanted_dose)}."
        if current.dose is None or old.final:
            continue
        if old.stops_for_safety:
            yield f"Recommendation {old.number} said: {old.conclusion}. It was never approved."
        elif old.committee and old.dose and old.dose < current.dose:
            yield f"The committee chose {old.conclusion} in recommendation {old.number}, which was never approved."


def open_queries(trial: Trial) -> Iterator[str]:
    """Without their messages, which sponsors do not see."""
    for query in trial.queries:
        if not query.closed:
            about = query.patient or (f"report {query.recommendation}" if query.recommendation else "the trial")
            yield f"Query {query.number}, raised on {query.messages[0][0].time.date()} about {about}, is open."


def committee_sentences(recommendation: Recommendation) -> Iterator[str]:
    committee = recommendation.committee
    if committee is None:
        if recommendation.reason:
            yield f"Reason for closing: {recommendation.reason}"
        return
    if recommendation.final:
        estimate = recommendation.engine_conclusion
        yield f"The team’s conclusion: {recommendation.conclusion}. The engine’s estimate: {estimate}."
    else:
        size = f" for {counted(recommendation.places, 'patient')}" if recommendation.places else ""
        yield (
            f"The committee chose: {recommendation.conclusion}{size}. "
            f"The engine’s answer, which is a ceiling: {recommendation.engine_conclusion}."
        )
    if recommendation.reason:
        yield f"Reason: {recommendation.reason}"
    met = f"The committee met on {committee.met_on}." if committee.met_on else ""
    present = f"Attended: {recommendation.attendees}" if recommendation.attendees else ""
    if met or present:
        yield f"{met} {present}".strip()
