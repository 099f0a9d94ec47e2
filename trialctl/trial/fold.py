"""State as the fold of the log. It folds in place, which keeps a long stream linear."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from trialctl.engine.design.covariates import binary_of
from trialctl.ledger.event import Event, Recorded, vocabulary
from trialctl.ledger.record import trial_of
from trialctl.roles import STATISTICIAN
from trialctl.trial import events as ev
from trialctl.trial.attribution import Attribution
from trialctl.trial.expansion import boundary_in_words
from trialctl.trial.fold_patients import apply_to_patient
from trialctl.trial.fold_team import apply_to_oversight, apply_to_queries, apply_to_reservations, apply_to_team
from trialctl.trial.parts import Amendment, Hold, NotedDeviation, Simulation, Suspicion, TrailReview
from trialctl.trial.readings import OpenReading
from trialctl.trial.recommendation import Invalidation, Recommendation
from trialctl.trial.reviews import CEILING
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import missed_harms
from trialctl.trial.workflows import newest_workflow, workflow_numbered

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
    if type(event) in trial.workflow.may_end:
        if latest and not latest.invalidation and (cause := trial.workflow.cause_of_staleness(trial, latest, event)):
            _update(trial, latest.number, invalidation=Invalidation(attribution, cause))
    elif type(event) not in trial.workflow.never_end:
        raise ValueError(f"workflow {trial.workflow.number} does not list {type(event).__name__}")
    if trial.closed and trial.workflow.locks_data and isinstance(event, ev.PatientEvent | ev.DeviationNoted):
        _supersede_final_reports(trial, attribution)
    for apply_to in (apply_to_team, apply_to_reservations, apply_to_oversight, apply_to_queries):
        apply_to(trial, event, attribution)
    if isinstance(event, ev.Correction):
        _supersede_those_that_used(trial, event, attribution)
    if isinstance(event, ev.EntryVoided):
        trial.just_voided = (*trial.just_voided, event)
    elif not isinstance(event, ev.DltSuspected | ev.SuspicionDismissed | ev.BoundaryCrossed | ev.WorkflowChanged):
        trial.just_voided = ()
    if isinstance(event, ev.PatientEvent):
        apply_to_patient(trial, event, attribution)
    else:
        for step in (_apply_to_design, _apply_to_recommendation, _apply_to_conduct):
            step(trial, event, attribution)


def upgrade_of(trial: Trial) -> ev.WorkflowChanged | None:
    """The event that brings the trial to the newest workflow, if it is not there yet."""
    if trial.workflow.number == newest_workflow():
        return None
    suspected = tuple(harm.entry for harm in missed_harms(trial))
    upgraded = replace(trial, workflow=workflow_numbered(newest_workflow()))
    return ev.WorkflowChanged(workflow=newest_workflow(), suspected=suspected, under_review=_is_held(upgraded))


def _is_held(trial: Trial) -> bool:
    """Whether a review stands in the way of the latest recommendation. A closed trial's final report stays."""
    latest = trial.latest
    if latest is None or latest.dose is None or latest.invalidation or trial.closed:
        return False
    reviews = trial.workflow.reviews(
        trial, latest.dose, latest.covariates, final=latest.final, in_expansion=bool(latest.expansion)
    )
    # Its own committee has set any earlier ceiling aside.
    return any(review.holds(latest.dose) for review in reviews if not (latest.committee and review.code == CEILING))


def as_judged_now(trial: Trial, now: datetime) -> Trial:
    """Whatever is recorded next is judged by the newest workflow, so what a reader is told must be too."""
    if upgrade := upgrade_of(trial):
        _adopt(trial, upgrade, Attribution(trial.seq + 1, now.astimezone(trial.zone), "", "trialctl"))
    return trial


def _adopt(trial: Trial, upgrade: ev.WorkflowChanged, attribution: Attribution) -> None:
    """From here on. Missed harm suspends dosing, and a safety stop that is still the last word holds the trial."""
    trial.workflow = workflow_numbered(upgrade.workflow)
    harms = {harm.entry: harm for harm in trial.harms()} if upgrade.suspected else {}
    for harm in map(harms.__getitem__, upgrade.suspected):
        trial.suspicions.append(Suspicion(harm.patient.entry, harm.day, "", attribution, harm.entry, at_upgrade=True))
        if (latest := trial.latest) and not latest.invalidation:
            cause = f"a harm to {harm.patient.code} that it did not weigh is now a suspected DLT"
            _update(trial, latest.number, invalidation=Invalidation(attribution, cause))
    if upgrade.under_review and (latest := trial.latest) and not latest.invalidation:
        cause = "the safety committee now has to review the trial first"
        _update(trial, latest.number, invalidation=Invalidation(attribution, cause))
    approved = [one for one in trial.recommendations if one.approved]
    if approved and not trial.closed and not any(hold.stop == approved[-1].number for hold in trial.holds):
        _hold_for_a_stop(trial, approved[-1])


def _hold_for_a_stop(trial: Trial, report: Recommendation) -> None:
    if not (report.approved and report.stops_for_safety and trial.workflow.stops_hold):
        return
    only_for = dict(report.covariates) if report.stops_some_only else {}
    if only_for and (binary := binary_of(trial.design)) and not trial.design.stops_every_group:
        only_for = {name: value for name, value in only_for.items() if name == binary.name}
    reason = f"Report {report.number} was approved: {report.conclusion}."
    trial.holds.append(Hold(report.approved, reason, stop=report.number, only_for=only_for))


def _supersede_final_reports(trial: Trial, attribution: Attribution) -> None:
    for report in trial.recommendations:
        if report.final and not report.superseded:
            _update(trial, report.number, superseded=attribution)


def _supersede_those_that_used(trial: Trial, event: ev.Correction, attribution: Attribution) -> None:
    standing = trial.latest if event.keeps_approval else None
    for report in () if event.only_adds else trial.recommendations:
        if report.issued.seq >= event.entry and not report.superseded and report is not standing:
            _update(trial, report.number, superseded=attribution)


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
    apply_to_team(trial, ev.MemberAdded(account=account, full_name=event.full_name, role=STATISTICIAN), attribution)
    return trial


def _apply_to_design(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.ProtocolIdentified():
            trial.protocol = event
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
            trial.amendments[-1] = replace(
                trial.amendments[-1], stage="signed", settled=attribution, irb_approval=event.irb_approval
            )
            trial.design = trial.amendments[-1].design
        case ev.AmendmentDeclined():
            trial.amendments[-1] = replace(
                trial.amendments[-1], stage="declined", settled=attribution, settled_reason=event.reason
            )
        case ev.AmendmentWithdrawn():
            trial.amendments[-1] = replace(
                trial.amendments[-1], stage="withdrawn", settled=attribution, settled_reason=event.reason
            )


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
                    trial.design.doses,
                    committee=event.committee,
                    reason=event.reason,
                    attendees=event.attendees,
                    other_doses=event.other_doses,
                    mtd_ceiling=trial.design.mtd_ceiling,
                    expansion=event.expansion,
                    reviews=event.reviews,
                    awaits=event.awaits,
                    workflow=trial.workflow.number,
                )
            )
        case ev.ReportWithdrawn():
            _update(trial, event.number, withdrawn=attribution)
        case ev.ReportSigned():
            _update(trial, event.number, signed=attribution, file=event.file)
        case ev.ReportApproved():
            _update(trial, event.number, approved=attribution, file=event.file)
            report = trial.recommendations[event.number - 1]
            _hold_for_a_stop(trial, report)
            if report.expansion:
                trial.expansion_begun = trial.expansion_begun or attribution
            if report.final:
                trial.unlocked = None
        case ev.ReportEndorsed():
            _update(trial, event.number, endorsed=(*trial.recommendations[event.number - 1].endorsed, attribution))
        case ev.ReportDeclined():
            _update(
                trial, event.number, declined=attribution, decline_reason=event.reason, wanted_dose=event.wanted_dose
            )


def _apply_to_conduct(trial: Trial, event: Event, attribution: Attribution) -> None:
    match event:
        case ev.TrialHeld():
            trial.holds.append(Hold(attribution, event.reason))
        case ev.BoundaryCrossed():
            trial.holds.append(Hold(attribution, boundary_in_words(trial, event), boundary=event))
        case ev.TrialResumed():
            if not trial.holds:
                raise LookupError("there is no hold to end")
            for hold in trial.holds_to_resume():
                trial.holds[trial.holds.index(hold)] = replace(hold, ended=attribution, resume_reason=event.reason)
        case ev.DataUnlocked():
            trial.unlocked = attribution
        case ev.WorkflowChanged():
            if event.workflow <= trial.workflow.number:
                raise ValueError("a trial never goes back to an earlier workflow")
            _adopt(trial, event, attribution)
        case ev.TrialClosed():
            trial.closed = attribution
        case ev.DeviationNoted():
            trial.deviations.append(
                NotedDeviation(attribution.seq, event.patient, event.occurred_on, event.description)
            )
        case ev.FileImported():
            trial.imports.add((event.file, event.layout))
            if event.unconfirmed:
                trial.open_readings.append(
                    OpenReading(attribution, event.file, event.name, event.unconfirmed, event.mapping)
                )
            elif event.mapping:
                trial.mappings.append(event.mapping)
        case ev.ReadingConfirmed():
            confirmed = [reading for reading in trial.open_readings if reading.imported.seq in event.imports]
            trial.open_readings = [reading for reading in trial.open_readings if reading not in confirmed]
            trial.mappings += filter(None, (*(reading.mapping for reading in confirmed), event.mapping))
        case ev.TrailReviewed():
            if not trial.review or event.position >= trial.review.position:
                trial.review = TrailReview(attribution, event.position)


def _update(trial: Trial, number: int, **changes: Any) -> None:
    trial.recommendations[number - 1] = replace(trial.recommendations[number - 1], **changes)
