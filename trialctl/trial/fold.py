"""State as the fold of the log. It folds in place, which keeps a long stream linear."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from trialctl.engine.design.covariates import binary_of
from trialctl.engine.values.observation import Outcome
from trialctl.ledger.event import Event, Recorded, vocabulary
from trialctl.ledger.record import trial_of
from trialctl.roles import STATISTICIAN
from trialctl.trial import events as ev
from trialctl.trial.attribution import Attribution
from trialctl.trial.expansion import boundary_in_words
from trialctl.trial.fold_team import apply_to_oversight, apply_to_queries, apply_to_reservations, apply_to_team
from trialctl.trial.parts import Amendment, Hold, NotedDeviation, Review, Simulation
from trialctl.trial.patient import Patient, Suspicion
from trialctl.trial.recommendation import Invalidation, Recommendation
from trialctl.trial.state import Trial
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
    if latest and not latest.invalidation and (cause := trial.workflow.cause_of_staleness(trial, latest, event)):
        _update(trial, latest.number, invalidation=Invalidation(attribution, cause))
    if trial.closed and trial.workflow.locks_data and isinstance(event, ev.PatientEvent | ev.DeviationNoted):
        _supersede_final_reports(trial, attribution)
    for apply_to in (apply_to_team, apply_to_reservations, apply_to_oversight, apply_to_queries):
        apply_to(trial, event, attribution)
    if isinstance(event, ev.Correction):
        _correct(trial, event, attribution)
    elif isinstance(event, ev.PatientEvent):
        _apply_to_patient(trial, event, attribution)
    else:
        for step in (_apply_to_design, _apply_to_recommendation, _apply_to_conduct):
            step(trial, event, attribution)


def as_judged_now(trial: Trial) -> Trial:
    """Whatever is recorded next is judged by the newest workflow, so what a reader is told must be too."""
    if trial.workflow.number < newest_workflow():
        _adopt(trial, newest_workflow())
    return trial


def _adopt(trial: Trial, workflow: int) -> None:
    """From here on. A safety stop that is still the last word begins to hold the trial."""
    trial.workflow = workflow_numbered(workflow)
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


def _end_suspicion(trial: Trial, patient: Patient, attribution: Attribution, dismissal: str = "") -> None:
    trial.suspicions = [
        replace(one, ended=attribution, dismissal=dismissal) if one.entry == patient.entry and not one.ended else one
        for one in trial.suspicions
    ]


def _rename(trial: Trial, patient: Patient, code: str) -> None:
    del trial.patients[patient.code.lower()]
    trial.patients[code.lower()] = replace(patient, code=code, former_codes=(*patient.former_codes, patient.code))
    # An old file must not bring the wrong code back as a second patient.
    trial.voided.add(patient.code.lower())
    trial.deviations = [replace(one, patient=code) if one.patient == patient.code else one for one in trial.deviations]
    for query in trial.queries:
        query.patient = code if query.patient == patient.code else query.patient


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
            _change(
                trial,
                event,
                result=event.result,
                term=event.term,
                outcome_entry=attribution.seq,
                kept_approval=event.keeps_approval,
            )
            if event.result.outcome is Outcome.DLT:
                _end_suspicion(trial, trial.patients[event.patient.lower()], attribution)
        case ev.FollowUpAssessed():
            earlier = trial.patients[event.patient.lower()].assessments
            _change(trial, event, assessments=(*earlier, (attribution.seq, event.assessed_on)))
        case ev.PatientWithdrawn():
            _change(
                trial,
                event,
                withdrawn_on=event.withdrawn_on,
                withdrawal_entry=attribution.seq,
                withdrawal_category=event.category,
                withdrawal_reason=event.reason,
            )
        case ev.DltSuspected():
            entry = trial.patients[event.patient.lower()].entry
            trial.suspicions.append(Suspicion(entry, event.onset_on, event.term, attribution))
        case ev.SuspicionDismissed():
            _end_suspicion(trial, trial.patients[event.patient.lower()], attribution, event.reason)
        case ev.ToxicityRecorded():
            known = trial.patients[event.patient.lower()].toxicities
            _change(trial, event, toxicities=(*known, (attribution.seq, event)))
        case ev.DeathRecorded():
            _change(trial, event, death=event, death_entry=attribution.seq)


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
            if event.new.outcome is Outcome.DLT:
                _end_suspicion(trial, patient, attribution)
        case ev.CodeCorrected():
            _rename(trial, patient, event.code)
        case ev.EntryVoided(what="toxicity"):
            others = tuple(toxicity for toxicity in patient.toxicities if toxicity[0] != event.entry)
            _change(trial, event, toxicities=others, corrected=True)
        case ev.EntryVoided(what="death"):
            _change(trial, event, death=None, death_entry=None, corrected=True)
        case ev.EntryVoided(what="enrolment"):
            _end_suspicion(trial, patient, attribution)
            del trial.patients[event.patient.lower()]
        case ev.EntryVoided(what="outcome"):
            _change(trial, event, result=None, term="", outcome_entry=None, outcome_changed=None, corrected=True)
        case ev.EntryVoided(what="follow-up"):
            kept = tuple(assessment for assessment in patient.assessments if assessment[0] != event.entry)
            _change(trial, event, assessments=kept, corrected=True)
        case ev.EntryVoided(what="withdrawal"):
            _change(trial, event, withdrawn_on=None, withdrawal_entry=None, withdrawal_category=None, corrected=True)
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
                    trial.design.doses,
                    committee=event.committee,
                    reason=event.reason,
                    attendees=event.attendees,
                    other_doses=event.other_doses,
                    expansion=event.expansion,
                )
            )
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
            _adopt(trial, event.workflow)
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


def _change(trial: Trial, event: ev.PatientEvent, **changes: Any) -> None:
    key = event.patient.lower()
    trial.patients[key] = replace(trial.patients[key], **changes)


def _update(trial: Trial, number: int, **changes: Any) -> None:
    trial.recommendations[number - 1] = replace(trial.recommendations[number - 1], **changes)
