"""State as the fold of the log. It folds in place, which keeps a long stream linear."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from trialctl.ledger.event import Event, Recorded, vocabulary
from trialctl.ledger.record import trial_of
from trialctl.roles import STATISTICIAN
from trialctl.trial import events as ev
from trialctl.trial.state import (
    Amendment,
    Attribution,
    Hold,
    Invalidation,
    Member,
    NotedDeviation,
    Patient,
    Query,
    Recommendation,
    Review,
    Simulation,
    Trial,
)
from trialctl.trial.workflows import workflow_numbered

EVENTS = vocabulary(ev)


def fold(history: Iterable[Recorded[Event]]) -> Trial:
    trial = None
    for recorded in history:
        trial = apply(trial, recorded)
    if trial is None:
        raise ValueError("a trial has at least one event")
    return trial


def apply(trial: Trial | None, recorded: Recorded[Event]) -> Trial:
    """Raises LookupError or ValueError for an event that cannot follow from those before it."""
    event = recorded.event
    account = recorded.actor or ""
    if trial is None:
        return _begin(recorded, account)
    trial.seq = recorded.seq - 1
    suppose(trial, event, recorded.time, account)
    return trial


def suppose(trial: Trial, event: Event, time: datetime, account: str) -> None:
    """Apply an event as the trial's next, whether or not it is recorded."""
    trial.seq += 1
    attribution = Attribution(trial.seq, time.astimezone(trial.zone), account, trial.names.get(account, account))
    latest = trial.latest
    if latest and not latest.invalidation and (cause := trial.workflow.cause_of_staleness(trial, latest, event)):
        _update(trial, latest.number, invalidation=Invalidation(attribution, cause))
    if isinstance(event, ev.Correction):
        _correct(trial, event, attribution)
    elif isinstance(event, ev.PatientEvent):
        _apply_to_patient(trial, event, attribution)
    elif isinstance(event, ev.QueryEvent):
        _apply_to_query(trial, event, attribution)
    else:
        for step in (_apply_to_team, _apply_to_design, _apply_to_recommendation, _apply_to_conduct):
            step(trial, event, attribution)


def _begin(recorded: Recorded[Event], account: str) -> Trial:
    event = recorded.event
    if not isinstance(event, ev.TrialCreated):
        raise ValueError("a trial begins with TrialCreated")
    zone = ZoneInfo(event.timezone)
    attribution = Attribution(recorded.seq, recorded.time.astimezone(zone), account, event.full_name)
    trial = Trial(
        trial_of(recorded.record.stream),
        event.design,
        zone,
        event.paper,
        attribution,
        attribution,
        workflow_numbered(event.workflow),
        recorded.seq,
    )
    _apply_to_team(trial, ev.MemberAdded(account=account, full_name=event.full_name, role=STATISTICIAN), attribution)
    return trial


def _apply_to_team(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.MemberAdded():
            trial.team[event.account] = Member(event.account, event.full_name, event.role)
            trial.names[event.account] = event.full_name
        case ev.MemberRemoved():
            del trial.team[event.account]


def _apply_to_design(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.DesignRevised():
            trial.design = event.design
            trial.drafted = attribution
        case ev.DesignSigned():
            trial.opened = attribution
        case ev.SimulationSaved():
            trial.simulations.append(
                Simulation(
                    event.number, attribution, event.file, event.design, event.scenarios, event.trials, event.seed
                )
            )
        case ev.SimulationAttached():
            trial.simulations[event.number - 1].attached = attribution
        case ev.AmendmentProposed():
            trial.amendments.append(
                Amendment(event.number, event.scope, trial.design, event.design, event.reason, attribution)
            )
        case ev.AmendmentSigned():
            trial.amendments[-1] = replace(trial.amendments[-1], stage="signed", settled=attribution)
            trial.design = trial.amendments[-1].design
        case ev.AmendmentDeclined():
            trial.amendments[-1] = replace(trial.amendments[-1], stage="declined", settled=attribution)
        case ev.AmendmentWithdrawn():
            trial.amendments[-1] = replace(trial.amendments[-1], stage="withdrawn", settled=attribution)


def _apply_to_patient(trial: Trial, event: ev.PatientEvent, attribution: Attribution) -> None:
    match event:
        case ev.PatientEnrolled():
            trial.patients[event.patient.lower()] = Patient(
                event.patient,
                attribution.seq,
                event.dosing,
                event.cover,
                trial.design.cohort_size,
                trial.workflow.number,
                event.reason,
            )
        case ev.OutcomeResolved():
            _change(trial, event, result=event.result, term=event.term, outcome_entry=attribution.seq)
        case ev.FollowUpAssessed():
            earlier = trial.patients[event.patient.lower()].assessments
            _change(trial, event, assessments=(*earlier, (attribution.seq, event.assessed_on)))
        case ev.PatientWithdrawn():
            _change(trial, event, withdrawn_on=event.withdrawn_on, withdrawal_entry=attribution.seq)


def _correct(trial: Trial, event: ev.Correction, attribution: Attribution) -> None:
    patient = trial.patients[event.patient.lower()]
    match event:
        case ev.EnrolmentCorrected():
            reason = (patient.deviation_reason or event.reason) if event.cover.deviations else ""
            _change(
                trial,
                event,
                dosing=event.new,
                cover=event.cover,
                deviation_reason=reason,
                corrected=patient.corrected or not event.only_adds,
            )
        case ev.OutcomeCorrected():
            term = event.term if event.term_changed else patient.term
            changed = attribution.seq if event.new.outcome != event.old.outcome else patient.outcome_changed
            _change(trial, event, result=event.new, term=term, outcome_changed=changed, corrected=True)
        case ev.EntryVoided(what="enrolment"):
            del trial.patients[event.patient.lower()]
        case ev.EntryVoided(what="outcome"):
            _change(trial, event, result=None, term="", outcome_entry=None, outcome_changed=None, corrected=True)
        case ev.EntryVoided(what="follow-up"):
            kept = tuple(assessment for assessment in patient.assessments if assessment[0] != event.entry)
            _change(trial, event, assessments=kept, corrected=True)
        case ev.EntryVoided(what="withdrawal"):
            _change(trial, event, withdrawn_on=None, withdrawal_entry=None, corrected=True)
    if isinstance(event, ev.EntryVoided):
        trial.voided.add(event.patient.lower())
    for recommendation in reversed(trial.recommendations):
        if recommendation.issued.seq < event.entry or event.only_adds:
            break
        _update(trial, recommendation.number, superseded=recommendation.superseded or attribution)


def _apply_to_recommendation(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.RecommendationIssued():
            trial.recommendations.append(
                Recommendation(
                    event.number,
                    attribution,
                    event.as_of,
                    event.covariates,
                    event.final,
                    event.places,
                    event.decision,
                    event.software,
                )
            )
        case ev.ReportSigned():
            _update(trial, event.number, signed=attribution, file=event.file)
        case ev.ReportApproved():
            _update(trial, event.number, approved=attribution, file=event.file)
        case ev.ReportDeclined():
            _update(trial, event.number, declined=attribution, decline_reason=event.reason)


def _apply_to_conduct(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.TrialHeld():
            trial.holds.append(Hold(attribution, event.reason))
        case ev.TrialResumed():
            trial.holds[-1] = replace(trial.holds[-1], ended=attribution)
        case ev.WorkflowChanged():
            if event.workflow <= trial.workflow.number:
                raise ValueError("a trial never goes back to an earlier workflow")
            trial.workflow = workflow_numbered(event.workflow)
        case ev.TrialClosed():
            trial.closed = attribution
        case ev.DeviationNoted():
            trial.deviations.append(
                NotedDeviation(attribution.seq, event.patient, event.occurred_on, event.description)
            )
        case ev.FileImported():
            trial.imports.add((event.file, event.layout))
        case ev.TrailReviewed():
            trial.review = Review(attribution, event.position)


def _apply_to_query(trial: Trial, event: ev.QueryEvent, attribution: Attribution) -> None:
    match event:
        case ev.QueryRaised():
            trial.queries.append(
                Query(event.number, event.patient, event.recommendation, [(attribution, event.message)])
            )
        case ev.QueryAnswered():
            trial.queries[event.number - 1].messages.append((attribution, event.message))
        case ev.QueryClosed():
            trial.queries[event.number - 1].closed = attribution


def _change(trial: Trial, event: ev.PatientEvent, **changes: Any) -> None:
    key = event.patient.lower()
    trial.patients[key] = replace(trial.patients[key], **changes)


def _update(trial: Trial, number: int, **changes: Any) -> None:
    trial.recommendations[number - 1] = replace(trial.recommendations[number - 1], **changes)
